/* What the HTTP server needs from the host: its socket, and its certificate if it has one. */
#ifndef COCAST_DAEMON_LISTENER_H
#define COCAST_DAEMON_LISTENER_H

#include "daemon/config.h"

/* The listening socket, or -1. */
int cocast_listen(const struct cocast_config *config, struct cocast_error *error);

/* PEM text; both NULL without TLS. */
struct cocast_credentials {
    char *certificate, *key;
};

bool cocast_credentials_read(const struct cocast_tls_config *tls,
                             struct cocast_credentials *credentials, struct cocast_error *error);
void cocast_credentials_free(struct cocast_credentials *credentials);

#endif
