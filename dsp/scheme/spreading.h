/* Codes that let several senders share a slot. Chip c of symbol k is entry k * chips + c. */
#ifndef COCAST_DSP_SCHEME_SPREADING_H
#define COCAST_DSP_SCHEME_SPREADING_H

#include "dsp/scheme/scheme.h"

enum { COCAST_MAX_CHIPS = 32 };

enum cocast_spreading { COCAST_SPREAD_NONE, COCAST_SPREAD_WALSH, COCAST_SPREAD_PN };

/* One sender's code in one slot: chips of 1 or -1. Without spreading there is one chip. */
struct cocast_signature {
    enum cocast_spreading spreading;
    int chips;
    int cluster;  /* a Walsh code's row */
    uint64_t key; /* of the round and slot, from which PN codes are drawn for each symbol */
};

void cocast_spread_symbols(const struct cocast_signature *signature, const cocast_cf *u, int count,
                           cocast_cf *chips);

/* Correlates with an orthogonal code, which leaves y[k] = h[k] u[k] + noise of variance 1.
 * Returns the stride of `h`. */
int cocast_despread(const struct cocast_signature *signature, const cocast_cf *chips,
                    const struct cocast_arrival *from, int count, float amplitude, cocast_cf *y,
                    cocast_cf *h);

/* For joint detection: y[chip][k], and one sender's h[chip][k] with its code and amplitude in. */
void cocast_sort_chips(const cocast_cf *chips, int chip_count, int count, cocast_cf *y);
void cocast_chip_channels(const struct cocast_signature *signature,
                          const struct cocast_arrival *from, int count, float amplitude,
                          cocast_cf *h);

#endif
