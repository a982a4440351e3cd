/* Inside pulse.c: what the mixer and the polyphase filter work on. */
#ifndef COCAST_DSP_PHY_NATIVE_PULSE_FILTER_H
#define COCAST_DSP_PHY_NATIVE_PULSE_FILTER_H

#include "dsp/detect/simd.h"
#include "util/types.h"

enum {
    COCAST_TAP_BLOCK = COCAST_LANES / 2,
    COCAST_PIECE_PULSES = 513, /* at most */
    COCAST_PIECE_SPARE = 6 * COCAST_TAP_BLOCK,
    COCAST_FRACTION_BITS = 32,
};

/* Each tap is stored twice, to multiply both parts of a sample. Every row has COCAST_TAP_BLOCK taps
 * of zeros before and behind it. */
struct cocast_filter_bank {
    float *rows;
    int phase_bits;
    int taps;  /* in a row */
    int pitch; /* from row to row, in taps: a multiple of COCAST_TAP_BLOCK */
};

/* One stretch of samples, and the pulses that lie wholly inside it. */
struct cocast_piece {
    int sample_count, pulse_count;
    int64_t first, step;             /* where the pulses' taps begin, in fixed point */
    double complex phasor, rotation; /* the carrier at the first sample, and from one to the next */
    cocast_cf *baseband;             /* room for the samples, and for COCAST_PIECE_SPARE more */
};

COCAST_INLINE float *cocast_row_at(const struct cocast_filter_bank *bank, int64_t position)
{
    const uint32_t phase = (uint32_t)position >> (COCAST_FRACTION_BITS - bank->phase_bits);
    return bank->rows + 2 * (COCAST_TAP_BLOCK + (size_t)phase * bank->pitch);
}

COCAST_INLINE int cocast_sample_at(int64_t position)
{
    return (int)(position >> COCAST_FRACTION_BITS);
}

#endif
