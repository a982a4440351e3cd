/* A network's `coding_vectors` as JSON. `choice` is a struct cocast_vector_choice. */
#ifndef COCAST_SCENARIO_CODING_VECTORS_H
#define COCAST_SCENARIO_CODING_VECTORS_H

#include "util/settings.h"

bool cocast_coding_vectors_read(const json_t *value, const char *field, void *choice,
                                struct cocast_error *error);
json_t *cocast_coding_vectors_write(const void *choice);

#endif
