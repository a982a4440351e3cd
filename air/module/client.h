/* The module's end of the air's socket. */
#ifndef COCAST_AIR_MODULE_CLIENT_H
#define COCAST_AIR_MODULE_CLIENT_H

#include "util/error.h"

#include <jansson.h>

/* The socket, or -1. */
int air_client_connect(const char *path, struct cocast_error *error);

/* Takes ownership of `request`, and waits for the answer. NULL if the air refuses it or is gone.
 * `fds` is NULL, or takes the AIR_FDS descriptors that come with the answer. */
json_t *air_client_ask(int socket, json_t *request, int *fds, struct cocast_error *error);

#endif
