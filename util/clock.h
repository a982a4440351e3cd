/* Time for deadlines. It is monotonic, so a wall clock that jumps changes nothing. */
#ifndef COCAST_UTIL_CLOCK_H
#define COCAST_UTIL_CLOCK_H

#include <math.h>
#include <time.h>

static inline double cocast_now_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static inline struct timespec cocast_timespec(double time_s)
{
    return (struct timespec){(time_t)time_s, (long)(1e9 * (time_s - floor(time_s)))};
}

static inline void cocast_sleep_s(double duration_s)
{
    const struct timespec duration = cocast_timespec(duration_s);
    nanosleep(&duration, NULL);
}

#endif
