/* Codes that let several senders share a slot. Chip c of symbol k is entry k * chips + c. It is -1
 * where bit c of codes[k] is set, and otherwise 1. */
#ifndef COCAST_DSP_SCHEME_SPREADING_H
#define COCAST_DSP_SCHEME_SPREADING_H

#include "dsp/detect/simd.h"
#include "util/types.h"

enum cocast_spreading { COCAST_SPREAD_NONE, COCAST_SPREAD_WALSH, COCAST_SPREAD_PN };

/* A cluster's code is a row of the Walsh matrix, or drawn for each symbol from `key`, which stands
 * for the round and slot. */
void cocast_spreading_codes(enum cocast_isa isa, enum cocast_spreading spreading, uint64_t key,
                            int cluster, int count, uint32_t *codes);

void cocast_spread_symbols(enum cocast_isa isa, const uint32_t *codes, int chips,
                           const cocast_cf *u, int count, cocast_cf *out);

/* Correlates each symbol's chips with its code. With a `stride` of 0, every chip is *z. */
void cocast_despread(enum cocast_isa isa, const uint32_t *codes, int chips, const cocast_cf *z,
                     int stride, float scale, int count, cocast_cf *out);

#endif
