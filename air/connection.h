/* One client's bytes. Nothing here blocks, so a slow client holds up only itself. */
#ifndef COCAST_AIR_CONNECTION_H
#define COCAST_AIR_CONNECTION_H

#include "air/requests.h"

struct air_connection {
    int fd;
    struct air_session session;
    char *in;
    size_t in_length, in_size;
    char *out; /* the part of an answer that the socket has not taken yet; or NULL */
    size_t out_sent, out_length;
};

/* Reads what has come, answers what it can, and sends what fits. False if the client is gone or
 * must go. `doorbell_fd` is handed to a client that opens a device. */
bool air_connection_serve(struct air *air, struct air_connection *connection, int doorbell_fd);

/* The same, if an answer was waiting for the air's time and no longer is. */
bool air_connection_resume(struct air *air, struct air_connection *connection, int doorbell_fd);

/* What to poll it for. */
short air_connection_events(const struct air_connection *connection);

void air_connection_close(struct air *air, struct air_connection *connection);

#endif
