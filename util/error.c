#include "util/error.h"

#include <stdarg.h>
#include <stdio.h>

bool cocast_fail(struct cocast_error *error, const char *field, const char *format, ...)
{
    if (!error)
        return false;
    /* Built apart, so that the arguments may point into the error that they replace. */
    struct cocast_error made;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(made.message, sizeof made.message, format, arguments);
    va_end(arguments);
    snprintf(made.field, sizeof made.field, "%s", field ? field : "");
    *error = made;
    return false;
}
