/* The recursive systematic code [1, 5/7], terminated by two tail steps.
 *
 *     a[t] = u[t] ^ a[t-1] ^ a[t-2];   p[t] = a[t] ^ a[t-2]
 *
 * Its coded bits are u[0], p[0], u[1], p[1], ... An LLR is log P(0) / P(1).
 */
#ifndef COCAST_DSP_DETECT_TRELLIS_H
#define COCAST_DSP_DETECT_TRELLIS_H

#include "dsp/arena.h"
#include "dsp/detect/simd.h"
#include "util/types.h"

enum { COCAST_TAIL_STEPS = 2 };

static inline int cocast_coded_bits(int inputs)
{
    return 2 * (inputs + COCAST_TAIL_STEPS);
}

/* Reads the inputs from the even entries of `coded`, and fills in the rest. */
void cocast_trellis_encode(uint8_t *coded, int inputs);

/* For inputs taken from `count` packets in turn, bit by bit. */
struct cocast_interleaved {
    const uint8_t *bits; /* each packet is read in whole batches */
    int count, length, spacing;
};

enum { COCAST_SHARE_BATCH = 16 };

/* Of that codeword, only the parities of one packet's steps, written in whole batches, and the
 * tail's u, p, u, p. */
void cocast_trellis_encode_share(enum cocast_isa isa, const struct cocast_interleaved *inputs,
                                 unsigned packet, uint8_t *parities, uint8_t *tail);

struct cocast_trellis;

struct cocast_trellis *cocast_trellis_create(int most_inputs, struct cocast_arena *arena);

/* The likeliest path (Viterbi), from each coded bit's LLR; 0 stands for a bit not received.
 * It decides the tail's inputs too. */
void cocast_trellis_decide(struct cocast_trellis *trellis, const float *llrs, int inputs,
                           uint8_t *decided);

/* Multiply-adds for each step of it, or of bcjr.h's decoder. */
enum { COCAST_TRELLIS_COST = 400 };

#endif
