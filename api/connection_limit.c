#include "api/connection_limit.h"

#include "util/clock.h"

#include <malloc.h>
#include <stddef.h>
#include <sys/socket.h>

enum {
    /* However many are being served, a newcomer outlasts this many later ones: time enough to ask
     * for a stop. */
    LEAST_WAITING = 64,
    MOST_LEAVING = 32,
    CROWD = 64,
};

static int count_in_state(const struct cocast_seats *seats, unsigned state)
{
    int count = 0;
    for (int i = 0; i < COCAST_SEATS; i++)
        count += seats->seats[i].state == state;
    return count;
}

static struct cocast_seat *oldest_in_state(struct cocast_seats *seats, unsigned state)
{
    struct cocast_seat *oldest = NULL;
    for (struct cocast_seat *seat = seats->seats; seat < seats->seats + COCAST_SEATS; seat++)
        if (seat->state == state && (!oldest || seat->since < oldest->since))
            oldest = seat;
    return oldest;
}

static void make_room(struct cocast_seats *seats)
{
    const int waiting = count_in_state(seats, COCAST_SEAT_WAITING);
    if (waiting < LEAST_WAITING ||
        waiting + count_in_state(seats, COCAST_SEAT_SERVED) < COCAST_MAX_CONNECTIONS)
        return;
    struct cocast_seat *laggard = oldest_in_state(seats, COCAST_SEAT_WAITING);
    laggard->state = COCAST_SEAT_LEAVING;
    shutdown(laggard->socket, SHUT_RDWR);
}

struct cocast_seat *cocast_seats_take(struct cocast_seats *seats, int socket)
{
    pthread_mutex_lock(&seats->lock);
    make_room(seats);
    struct cocast_seat *seat = oldest_in_state(seats, COCAST_SEAT_FREE);
    if (seat)
        *seat = (struct cocast_seat){COCAST_SEAT_WAITING, socket, ++seats->count};
    seats->crowded |= COCAST_SEATS - count_in_state(seats, COCAST_SEAT_FREE) >= CROWD;
    const int backlog = count_in_state(seats, COCAST_SEAT_LEAVING) - MOST_LEAVING;
    pthread_mutex_unlock(&seats->lock);
    /* Newcomers wait in the kernel meanwhile. With no seat free, they would be turned away. */
    if (backlog > 0)
        cocast_sleep_s(0.001 * backlog);
    return seat;
}

void cocast_seats_leave(struct cocast_seats *seats, struct cocast_seat *seat)
{
    pthread_mutex_lock(&seats->lock);
    if (seat)
        seat->state = COCAST_SEAT_FREE;
    const bool cleared =
        seats->crowded && COCAST_SEATS - count_in_state(seats, COCAST_SEAT_FREE) <= CROWD / 2;
    seats->crowded &= !cleared;
    pthread_mutex_unlock(&seats->lock);
    if (cleared) /* or the heap would keep what the crowd used */
        malloc_trim(0);
}

bool cocast_seats_serve(struct cocast_seats *seats, struct cocast_seat *seat)
{
    pthread_mutex_lock(&seats->lock);
    if (seat && seat->state == COCAST_SEAT_WAITING)
        seat->state = COCAST_SEAT_SERVED;
    const bool within = count_in_state(seats, COCAST_SEAT_SERVED) <= COCAST_MAX_CONNECTIONS;
    pthread_mutex_unlock(&seats->lock);
    return seat && within;
}

void cocast_seats_wait(struct cocast_seats *seats, struct cocast_seat *seat)
{
    pthread_mutex_lock(&seats->lock);
    if (seat && seat->state == COCAST_SEAT_SERVED) {
        seat->state = COCAST_SEAT_WAITING;
        seat->since = ++seats->count;
    }
    pthread_mutex_unlock(&seats->lock);
}
