/* The air's inner loops. Signals are kept as separate real and imaginary arrays. */
#ifndef COCAST_AIR_KERNELS_H
#define COCAST_AIR_KERNELS_H

#include "air/port.h"
#include "dsp/detect/simd.h"
#include "util/types.h"

enum {
    AIR_SHORT_TAPS = 32,
    AIR_PHASES = 512,
    AIR_SPARE = 64, /* a kernel may read and write this many floats past its count */
};

struct air_signal {
    float *re, *im;
};

static inline struct air_signal air_signal_at(struct air_signal signal, ptrdiff_t index)
{
    return (struct air_signal){signal.re + index, signal.im + index};
}

/* An interpolating filter. Row p, of AIR_PHASES + 1, gives the signal at p / AIR_PHASES of a
 * sample after the input under tap taps / 2 - 1. */
struct air_filter {
    int taps;       /* a multiple of COCAST_LANES */
    float *re, *im; /* `im` is NULL if the band is centred */
};

/* A gain that moves in a straight line, times a steady rotation. */
struct air_rotation {
    cocast_cf gain, slope;
    double cycles; /* a sample */
};

/* out[n] = sum of row[k] * in[n + k], over AIR_SHORT_TAPS. */
void air_delay(enum cocast_isa isa, const float *row, struct air_signal in, struct air_signal out,
               int count);

/* out[n] is the signal at position + n * step, counted from in[0]. */
void air_resample(enum cocast_isa isa, const struct air_filter *filter, struct air_signal in,
                  double position, double step, struct air_signal out, int count);

/* Adds exactly `count` samples to `sum`. */
void air_mix(enum cocast_isa isa, const struct air_rotation *rotation, struct air_signal in,
             struct air_signal sum, int count);

/* Likewise, for an input of 1 and no slope. */
void air_add_tone(enum cocast_isa isa, const struct air_rotation *rotation, struct air_signal sum,
                  int count);

/* Rounds signal + noise + dc to steps within `scale`, and adds to `*clipped` the samples that
 * clipped. */
void air_quantise(enum cocast_isa isa, struct air_signal in, const cocast_cf *noise, cocast_cf dc,
                  int scale, struct air_sample *out, int count, uint64_t *clipped);

void air_unpack(enum cocast_isa isa, const struct air_sample *in, float gain, struct air_signal out,
                int count);

#endif
