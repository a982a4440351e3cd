/* What the library's files share. */
#ifndef COCAST_LIB_MODEL_H
#define COCAST_LIB_MODEL_H

#include "api/scenario.h"
#include "lib/cocast.h"

struct cocast_model {
    json_t *document;
    struct cocast_scenario scenario;
};

/* Writes the cause in the public form, and returns false. */
bool cocast_refuse(char error[COCAST_ERROR_SIZE], const struct cocast_error *cause);

#endif
