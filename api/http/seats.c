#include "api/http/seats.h"

#include <stddef.h>
#include <sys/socket.h>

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
    if (count_in_state(seats, COCAST_SEAT_WAITING) + count_in_state(seats, COCAST_SEAT_SERVED) <
        COCAST_MAX_CONNECTIONS)
        return;
    struct cocast_seat *laggard = oldest_in_state(seats, COCAST_SEAT_WAITING);
    if (!laggard)
        return;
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
    pthread_mutex_unlock(&seats->lock);
    return seat;
}

void cocast_seats_leave(struct cocast_seats *seats, struct cocast_seat *seat)
{
    pthread_mutex_lock(&seats->lock);
    if (seat)
        seat->state = COCAST_SEAT_FREE;
    pthread_mutex_unlock(&seats->lock);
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
