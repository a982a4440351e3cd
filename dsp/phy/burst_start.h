/* How much of a preamble a sender loses while its transmitter switches on, learnt over many bursts:
 * in one alone, the loss cannot be told from noise or a fade. */
#ifndef COCAST_DSP_PHY_BURST_START_H
#define COCAST_DSP_PHY_BURST_START_H

#include "util/types.h"

enum { COCAST_BURST_START_SYMBOLS = 32 };

/* Starts as {0}. */
struct cocast_burst_start {
    float profile[COCAST_BURST_START_SYMBOLS - 1]; /* the mean power at each place, normalised */
    float noise;                                   /* on the same scale */
    int count;
    int damaged; /* symbols from the first, up to where the level is steady; 0 for most radios */
};

/* In both, `z` is a preamble with its modulation removed and noise of variance 1. */
void cocast_burst_start_learn(struct cocast_burst_start *start,
                              const cocast_cf z[COCAST_BURST_START_SYMBOLS]);

/* The signal's power after the damage: unbiased, and unharmed by a phase that is still settling. */
float cocast_burst_start_power(const struct cocast_burst_start *start,
                               const cocast_cf z[COCAST_BURST_START_SYMBOLS]);

#endif
