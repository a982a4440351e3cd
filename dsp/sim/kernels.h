/* The loops over symbols that the sweep's channel is made of. */
#ifndef COCAST_DSP_SIM_KERNELS_H
#define COCAST_DSP_SIM_KERNELS_H

#include "dsp/detect/simd.h"
#include "util/types.h"

void cocast_sim_add_scaled_by(enum cocast_isa isa, float re, float im, const cocast_cf *x,
                              cocast_cf *y, int count);

/* y += gain * x. GCC passes a complex argument on through the stack, which stalls a short call. */
static inline void cocast_sim_add_scaled(enum cocast_isa isa, cocast_cf gain, const cocast_cf *x,
                                         cocast_cf *y, int count)
{
    cocast_sim_add_scaled_by(isa, crealf(gain), cimagf(gain), x, y, count);
}

/* y[k] += gains[k] * x[k] */
void cocast_sim_add_products(enum cocast_isa isa, const cocast_cf *gains, const cocast_cf *x,
                             cocast_cf *y, int count);

/* x[k] *= gain * exp(j 2 pi (phase + k * step) / 2^32) */
void cocast_sim_rotate(enum cocast_isa isa, cocast_cf gain, uint32_t phase, uint32_t step,
                       cocast_cf *x, int count);

#endif
