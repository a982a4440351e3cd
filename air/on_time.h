/* When a transmitter was on, on the air's clock: the measure of its duty cycle. */
#ifndef COCAST_AIR_ON_TIME_H
#define COCAST_AIR_ON_TIME_H

#include <jansson.h>
#include <stddef.h>

struct air_span {
    double from_s, to_s;
};

struct air_on_time {
    double total_s;
    double known_from_s; /* earlier spans have been dropped for want of room */
    struct air_span *spans;
    size_t count, capacity;
};

/* Spans come in order. One that begins within `gap_s` of the last one's end continues it. */
void air_on_time_add(struct air_on_time *on, struct air_span span, double gap_s);
void air_on_time_free(struct air_on_time *on);

/* What lies in `period`, and the largest share that it takes of any window of that length. */
json_t *air_on_time_describe(const struct air_on_time *on, struct air_span period, double window_s);

#endif
