/* Maps the epoch's time, in symbols, to this node's samples. Both counts are 64-bit integers
 * and only differences are floating, so nothing blurs however long a radio has run. */
#ifndef COCAST_DSP_PHY_CLOCK_H
#define COCAST_DSP_PHY_CLOCK_H

#include <math.h>
#include <stdint.h>

struct cocast_instant {
    int64_t sample;
    double fraction; /* from 0 up to 1 */
};

static inline struct cocast_instant cocast_instant_plus(struct cocast_instant at, double samples)
{
    const double sum = at.fraction + samples;
    const double whole = floor(sum);
    return (struct cocast_instant){at.sample + (int64_t)whole, sum - whole};
}

/* a - b, in samples */
static inline double cocast_instant_minus(struct cocast_instant a, struct cocast_instant b)
{
    return (double)(a.sample - b.sample) + (a.fraction - b.fraction);
}

struct cocast_clock {
    int64_t time;
    struct cocast_instant at; /* where that time falls */
    double step;              /* samples a symbol */
};

static inline struct cocast_instant cocast_clock_at(const struct cocast_clock *clock, int64_t time)
{
    return cocast_instant_plus(clock->at, (double)(time - clock->time) * clock->step);
}

static inline int64_t cocast_clock_time(const struct cocast_clock *clock, int64_t sample)
{
    const double since = cocast_instant_minus((struct cocast_instant){sample, 0}, clock->at);
    return clock->time + (int64_t)floor(since / clock->step);
}

/* Restates the clock from another time, without changing it. */
static inline void cocast_clock_rebase(struct cocast_clock *clock, int64_t time)
{
    clock->at = cocast_clock_at(clock, time);
    clock->time = time;
}

static inline void cocast_clock_shift(struct cocast_clock *clock, double samples)
{
    clock->at = cocast_instant_plus(clock->at, samples);
}

#endif
