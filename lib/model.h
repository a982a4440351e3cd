/* What the library's files share. */
#ifndef COCAST_LIB_MODEL_H
#define COCAST_LIB_MODEL_H

#include "lib/cocast.h"
#include "scenario/scenario.h"

struct cocast_model {
    json_t *document;
    struct cocast_scenario scenario;
};

/* Writes "field: cause", and returns false. */
bool cocast_refuse(char error[COCAST_ERROR_SIZE], const char *field, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

bool cocast_expect_pointer(const void *argument, const char *name, char error[COCAST_ERROR_SIZE]);

/* A program that was built for a later release must not have its wishes ignored. */
bool cocast_expect_unused(const uint64_t *reserved, size_t count, const char *name,
                          char error[COCAST_ERROR_SIZE]);

#endif
