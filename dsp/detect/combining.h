/* Maximum-ratio combining of copies of the same symbols. */
#ifndef COCAST_DSP_DETECT_COMBINING_H
#define COCAST_DSP_DETECT_COMBINING_H

#include "dsp/detect/constellation.h"

/* y[k] = amplitude * channel[k * stride] * s[k] + noise */
struct cocast_copy {
    const cocast_cf *y, *channel;
    int stride; /* 0 or 1 */
    float amplitude;
    float noise; /* its variance */
};

/* Adds a copy, so that sums[k] stays gains[k] * s[k] + noise of variance gains[k]. */
void cocast_add_copy(enum cocast_isa isa, const struct cocast_copy *copy, int count,
                     cocast_cf *sums, float *gains);

/* Spoils `sums`. */
void cocast_slice_sums(const struct cocast_constellation *constellation, cocast_cf *sums,
                       const float *gains, int count, uint8_t *labels);

/* The mean of |z[k * stride]|^2. */
float cocast_mean_power(const cocast_cf *z, int stride, int count);

#endif
