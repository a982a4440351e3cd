/* A decoded beacon is 396 known symbols. Fitting a channel to them shows what else befell it. */
#ifndef COCAST_DSP_PHY_BEACON_FIT_H
#define COCAST_DSP_PHY_BEACON_FIT_H

#include "dsp/phy/beacon.h"
#include "dsp/phy/pulse.h"

enum {
    /* Delays from the placement, in symbols. */
    COCAST_FIT_EARLIEST = -48,
    COCAST_FIT_DELAYS = 192,
    COCAST_FIT_TAPS = 48,

    COCAST_FIT_HEAD_SYMBOLS = 8, /* in each part of the preamble */
    COCAST_FIT_HEAD_PARTS = COCAST_BEACON_PREAMBLE / COCAST_FIT_HEAD_SYMBOLS,
};

/* Powers are at the matched filter's output. */
struct cocast_beacon_fit {
    int tap_count;
    struct cocast_fitted_tap {
        int delay;
        cocast_cf gain;
    } taps[COCAST_FIT_TAPS]; /* the first has no delay; the others stand out of the noise */
    float power;             /* of all taps */
    float along, across;     /* what they leave, in amplitude and in phase */
    float cubic;             /* the third-order product's share of the amplitude */
    float unsteadiness;      /* the variance of its power in time, over the squared mean */
    cocast_cf head[COCAST_FIT_HEAD_PARTS]; /* each part's gain, relative to the body's */
};

/* `noise` only saves looking for echoes where there are none. */
void cocast_beacon_fit(enum cocast_isa isa, struct cocast_pulse *pulse, const cocast_cf *samples,
                       struct cocast_placement at, const struct cocast_beacon *beacon, float noise,
                       struct cocast_beacon_fit *fit);

/* sums[n] = the sum over k below `count` of y[k] conj(x[k + n]), for n below COCAST_FIT_DELAYS. */
void cocast_correlate_delays(enum cocast_isa isa, const cocast_cf *y, const float *real,
                             const float *imaginary, int count, cocast_cf *sums);

#endif
