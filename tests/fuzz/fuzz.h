/* Each fuzz_NAME.c defines this. `tests/fuzz/run` links it with libFuzzer; `make check` links it
 * with replay.c, which gives it every file in inputs/NAME/. A target aborts on a wrong result. */
#ifndef COCAST_FUZZ_H
#define COCAST_FUZZ_H

#include <stddef.h>
#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#endif
