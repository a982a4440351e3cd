/* The limit on connections. When it is reached, the one that has kept the server waiting longest
 * makes room, so that slow or idle clients cannot starve the others. */
#ifndef COCAST_API_CONNECTION_LIMIT_H
#define COCAST_API_CONNECTION_LIMIT_H

#include <pthread.h>
#include <stdbool.h>

enum {
    COCAST_MAX_CONNECTIONS = 256,
    /* The rest are for connections on their way out, and for saying "too many". */
    COCAST_CONNECTION_SLOTS = 2 * COCAST_MAX_CONNECTIONS,
    COCAST_MAX_STREAMS = 32,
};

struct cocast_connection {
    enum {
        COCAST_CONNECTION_FREE,
        COCAST_CONNECTION_WAITING,
        COCAST_CONNECTION_SERVED,
        COCAST_CONNECTION_LEAVING
    } state;
    int socket;
    unsigned long since; /* by the connection limit's own counter */
};

struct cocast_connections {
    pthread_mutex_t lock;
    unsigned long count;
    struct cocast_connection connections[COCAST_CONNECTION_SLOTS];
};

/* For a new connection. NULL if there is none. */
struct cocast_connection *cocast_connection_open(struct cocast_connections *connections,
                                                 int socket);
void cocast_connection_close(struct cocast_connections *connections,
                             struct cocast_connection *entry);

/* The server works for this connection, which is safe meanwhile. False if that makes too many. */
bool cocast_connection_serve(struct cocast_connections *connections,
                             struct cocast_connection *entry);
/* The server waits for the client again. */
void cocast_connection_wait(struct cocast_connections *connections,
                            struct cocast_connection *entry);

#endif
