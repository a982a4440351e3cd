/* The limit on connections. When it is reached, the one that has kept the server waiting longest
 * makes room, so that slow or idle clients cannot starve the others. */
#ifndef COCAST_API_CONNECTION_LIMIT_H
#define COCAST_API_CONNECTION_LIMIT_H

#include <pthread.h>
#include <stdbool.h>

enum {
    COCAST_MAX_CONNECTIONS = 256,
    /* The rest are for connections on their way out, and for saying "too many". */
    COCAST_SEATS = 2 * COCAST_MAX_CONNECTIONS,
    COCAST_MAX_STREAMS = 32,
};

struct cocast_seat {
    enum { COCAST_SEAT_FREE, COCAST_SEAT_WAITING, COCAST_SEAT_SERVED, COCAST_SEAT_LEAVING } state;
    int socket;
    unsigned long since; /* by the seats' own count */
};

struct cocast_seats {
    pthread_mutex_t lock;
    unsigned long count;
    bool crowded;
    struct cocast_seat seats[COCAST_SEATS];
};

/* For a new connection. NULL if there is none. */
struct cocast_seat *cocast_seats_take(struct cocast_seats *seats, int socket);
void cocast_seats_leave(struct cocast_seats *seats, struct cocast_seat *seat);

/* The server works for this connection, which is safe meanwhile. False if that makes too many. */
bool cocast_seats_serve(struct cocast_seats *seats, struct cocast_seat *seat);
/* It is the client's turn again. */
void cocast_seats_wait(struct cocast_seats *seats, struct cocast_seat *seat);

#endif
