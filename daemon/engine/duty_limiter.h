/* The last check of limits.max_duty_cycle before the radio. It knows nothing of the schedule but
 * the length of a frame, and admits a burst only if no window of that length would hold more keyed
 * time than the limit allows. Times are in samples.
 *
 * What was sent before a start is not known, so the window before it counts as full.
 */
#ifndef COCAST_DAEMON_ENGINE_DUTY_LIMITER_H
#define COCAST_DAEMON_ENGINE_DUTY_LIMITER_H

#include <stdbool.h>
#include <stdint.h>

enum { COCAST_LIMITER_BURSTS = 2048 };

struct cocast_limiter {
    int64_t window;
    bool started;
    int64_t start;

    struct cocast_keying {
        int64_t end, length;
    } bursts[COCAST_LIMITER_BURSTS]; /* a ring of those that may still be in the window */
    uint64_t oldest, next;
    int64_t keyed; /* their sum */

    int64_t peaks[2], peak_since; /* the fullest window of this spell, and of the last */
};

/* For a start, or a break in the sample clock. */
void cocast_limiter_reset(struct cocast_limiter *limiter, int64_t window);

/* Call as time passes. The first call after a reset is the start. */
void cocast_limiter_advance(struct cocast_limiter *limiter, int64_t now);

/* Counts the burst, unless it would pass the limit. `length` is all the time that it is keyed. */
bool cocast_limiter_admit(struct cocast_limiter *limiter, double max_duty_cycle, int64_t first,
                          int64_t length);

/* The largest keyed share of any window, over the last three to six windows. */
double cocast_limiter_duty_cycle(const struct cocast_limiter *limiter);

#endif
