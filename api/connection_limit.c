#include "api/connection_limit.h"

#include "util/clock.h"

#include <stddef.h>
#include <sys/socket.h>

enum {
    /* However many are being served, a newcomer outlasts this many later ones: time enough to ask
     * for a stop. */
    LEAST_WAITING = 64,
    MOST_LEAVING = 32,
};

static int count_in_state(const struct cocast_connections *connections, unsigned state)
{
    int count = 0;
    for (int i = 0; i < COCAST_CONNECTION_SLOTS; i++)
        count += connections->connections[i].state == state;
    return count;
}

static struct cocast_connection *oldest_in_state(struct cocast_connections *connections,
                                                 unsigned state)
{
    struct cocast_connection *oldest = NULL;
    for (struct cocast_connection *entry = connections->connections;
         entry < connections->connections + COCAST_CONNECTION_SLOTS; entry++)
        if (entry->state == state && (!oldest || entry->since < oldest->since))
            oldest = entry;
    return oldest;
}

static void make_room(struct cocast_connections *connections)
{
    const int waiting = count_in_state(connections, COCAST_CONNECTION_WAITING);
    if (waiting < LEAST_WAITING ||
        waiting + count_in_state(connections, COCAST_CONNECTION_SERVED) < COCAST_MAX_CONNECTIONS)
        return;
    struct cocast_connection *oldest = oldest_in_state(connections, COCAST_CONNECTION_WAITING);
    oldest->state = COCAST_CONNECTION_LEAVING;
    shutdown(oldest->socket, SHUT_RDWR);
}

struct cocast_connection *cocast_connection_open(struct cocast_connections *connections, int socket)
{
    pthread_mutex_lock(&connections->lock);
    make_room(connections);
    struct cocast_connection *entry = oldest_in_state(connections, COCAST_CONNECTION_FREE);
    if (entry)
        *entry =
            (struct cocast_connection){COCAST_CONNECTION_WAITING, socket, ++connections->count};
    const int backlog = count_in_state(connections, COCAST_CONNECTION_LEAVING) - MOST_LEAVING;
    pthread_mutex_unlock(&connections->lock);
    /* Newcomers wait in the kernel meanwhile. At the limit, they would be refused. */
    if (backlog > 0)
        cocast_sleep_s(0.001 * backlog);
    return entry;
}

void cocast_connection_close(struct cocast_connections *connections,
                             struct cocast_connection *entry)
{
    pthread_mutex_lock(&connections->lock);
    if (entry)
        entry->state = COCAST_CONNECTION_FREE;
    pthread_mutex_unlock(&connections->lock);
}

bool cocast_connection_serve(struct cocast_connections *connections,
                             struct cocast_connection *entry)
{
    pthread_mutex_lock(&connections->lock);
    if (entry && entry->state == COCAST_CONNECTION_WAITING)
        entry->state = COCAST_CONNECTION_SERVED;
    const bool within =
        count_in_state(connections, COCAST_CONNECTION_SERVED) <= COCAST_MAX_CONNECTIONS;
    pthread_mutex_unlock(&connections->lock);
    return entry && within;
}

void cocast_connection_wait(struct cocast_connections *connections, struct cocast_connection *entry)
{
    pthread_mutex_lock(&connections->lock);
    if (entry && entry->state == COCAST_CONNECTION_SERVED) {
        entry->state = COCAST_CONNECTION_WAITING;
        entry->since = ++connections->count;
    }
    pthread_mutex_unlock(&connections->lock);
}
