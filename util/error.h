/* A refusal that names the field and the cause. */
#ifndef COCAST_UTIL_ERROR_H
#define COCAST_UTIL_ERROR_H

#include <stdbool.h>

struct cocast_error {
    char field[96];    /* a dotted path such as "network.roles"; empty if no field is at fault */
    char message[400]; /* the cause, and what would work */
};

/* Fills `error`, which may be NULL, and returns false. */
bool cocast_fail(struct cocast_error *error, const char *field, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
