/* A folder for the targets whose input is a file. It goes when the process ends. */
#ifndef COCAST_TESTS_FUZZ_SCRATCH_H
#define COCAST_TESTS_FUZZ_SCRATCH_H

#include <stddef.h>

const char *scratch_folder(void);
void scratch_empty(void);

/* `name` may have one folder in front. The path lasts until the next call. */
char *scratch_write(const char *name, const void *bytes, size_t size);

#endif
