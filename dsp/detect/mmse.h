/* Linear separation of senders that share a symbol's chips. */
#ifndef COCAST_MMSE_H
#define COCAST_MMSE_H

#include "dsp/detect/simd.h"
#include "dsp/types.h"

/* y[chip][k] = the sum over senders of h[sender][chip][k] x[sender][k], plus noise of variance 1.
 * Each array is flat, with `count` values of k. */
struct cocast_chip_model {
    int senders; /* up to COCAST_MAX_GROUP */
    int chips, count;
    const cocast_cf *y, *h;
};

/* Gives each sender's MMSE output as y[sender][k] = h[sender][k] x[sender][k] + a residue of
 * variance 1, which is the noise and what is left of the others. */
void cocast_mmse_separate(enum cocast_isa isa, const struct cocast_chip_model *model, cocast_cf *y,
                          cocast_cf *h);

#endif
