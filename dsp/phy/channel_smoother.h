/* Follows one link's channel through a burst, from noisy observations of it.
 *
 * The channel is a level and a slope, and the slope takes a random walk. A Kalman filter runs for
 * each of several Doppler spreads at once, from none to fast. The likeliest, over this burst and
 * the link's recent ones, is smoothed backward. So a still channel is averaged over the whole
 * burst, and a moving one is followed.
 */
#ifndef COCAST_DSP_PHY_CHANNEL_SMOOTHER_H
#define COCAST_DSP_PHY_CHANNEL_SMOOTHER_H

#include "dsp/phy/burst_common.h"

enum { COCAST_DOPPLER_MODELS = 8 };

/* The log-likelihood of each Doppler spread over a link's recent bursts. Starts as {0}. */
struct cocast_doppler_memory {
    float scores[COCAST_DOPPLER_MODELS];
};

/* The mean of some known symbols, with their modulation taken off. Each had noise of variance 1. */
struct cocast_observation {
    float time; /* of their centre, in symbols */
    float symbols;
    cocast_cf value;
};

struct cocast_channel_prior {
    float mean_power;       /* of an observation without its noise; 0 if unknown */
    float carrier_variance; /* (cycles a symbol)^2 */
    struct cocast_doppler_memory *memory;
    bool learn; /* add this burst to the memory */
};

/* The channel at one time: level, slope a symbol, and their covariance. */
struct cocast_channel_belief {
    float time;
    cocast_cf level, slope;
    float level_variance, covariance, slope_variance;
    float drift; /* what each symbol adds to the slope's variance */
    float noise; /* of one symbol, with the modem's own */
};

struct cocast_smoother;

/* NULL if memory runs out. */
struct cocast_smoother *cocast_smoother_create(int max_observations, struct cocast_arena *arena);

/* It starts with the best instruction set that the CPU has. */
void cocast_smoother_use(struct cocast_smoother *smoother, enum cocast_isa isa);

/* Takes one or more observations in time order. Returns the belief at the last. */
struct cocast_channel_belief cocast_smoother_filter(struct cocast_smoother *smoother,
                                                    const struct cocast_observation *observations,
                                                    int count,
                                                    const struct cocast_channel_prior *prior);

/* The channel at an observation's time, given all of them. */
struct cocast_knot {
    float time;
    cocast_cf level, slope;
};

/* One knot for each observation of the last filter call. They hold until the next. */
const struct cocast_knot *cocast_smoother_smooth(struct cocast_smoother *smoother);

/* The cubic through two neighbouring knots, times `scale`, at `count` symbols from `first`. */
void cocast_knots_interpolate(const struct cocast_knot pair[2], float first, int count, float scale,
                              cocast_cf *out);

/* The covariance's part of a Kalman step, for floats or for vectors of them: `dt` symbols pass,
 * and then an observation arrives with an error of variance 1 / `precision`, of which `noise` is
 * its own. */
#define COCAST_BELIEF_AGE(b, dt)                                                              \
    do {                                                                                      \
        (b).level_variance +=                                                                 \
            (dt) * (2 * (b).covariance + (dt) * ((b).slope_variance + (dt) / 3 * (b).drift)); \
        (b).covariance += (dt) * ((b).slope_variance + (dt) / 2 * (b).drift);                 \
        (b).slope_variance += (dt) * (b).drift;                                               \
    } while (0)

#define COCAST_BELIEF_SHARPEN(b, precision, noise)                           \
    do {                                                                     \
        (b).slope_variance -= (b).covariance * (precision) * (b).covariance; \
        (b).covariance *= (precision) * (noise);                             \
        (b).level_variance *= (precision) * (noise);                         \
    } while (0)

#endif
