/* The modem's heaviest loops. Like dsp/detect/native/, they are compiled once for each instruction
 * set, with vectors of its own width. Each build fills in one table. */
#ifndef COCAST_DSP_PHY_NATIVE_TABLE_H
#define COCAST_DSP_PHY_NATIVE_TABLE_H

#include "dsp/phy/native/pulse_filter.h"

/* Reads up to two blocks of samples past the piece. */
typedef void cocast_match_piece(const struct cocast_filter_bank *bank,
                                const struct cocast_piece *piece, const cocast_cf *samples,
                                cocast_cf *out);
typedef void cocast_shape_piece(const struct cocast_filter_bank *bank,
                                const struct cocast_piece *piece, const cocast_cf *symbols,
                                cocast_cf *samples);

/* Multiplies element n by phasor rotation^n. */
typedef void cocast_rotate(cocast_cf *values, int count, double complex phasor,
                           double complex rotation);

enum {
    COCAST_CHIRP_BLOCK = 48,
    COCAST_MOST_CHIRP_PLACES = 19 * COCAST_CHIRP_BLOCK,
    COCAST_PEAK_SHIFTS = 72,
};

/* rising[n] and falling[n]: the squared correlation of `x[n + 2 k]` with a symmetric chirp and with
 * its conjugate, as a share of what those samples' energy allows. `count` is rounded up to a
 * multiple of COCAST_CHIRP_BLOCK, and `x` must have two chirps' symbols more than that. */
typedef void cocast_correlate_chirps(const cocast_cf *x, const cocast_cf *chirp, int count,
                                     float *rising, float *falling);

/* Lists the places before `count` where `rising` is over the floor, and returns their number.
 * overlaps[shift] is the sum over them of (rising[n] - floor) other[n + shift]. Both arrays must be
 * readable for COCAST_LANES more. */
typedef int cocast_overlay_peaks(const float *rising, int count, float floor, const float *other,
                                 uint16_t *places, float overlaps[COCAST_PEAK_SHIFTS]);

struct cocast_moments {
    cocast_cf sum;
    float energy;
};

/* out = in - dc, which may be done in place. Returns the sums of `out` and of its squares. */
typedef struct cocast_moments cocast_remove_dc(const cocast_cf *in, size_t count, cocast_cf dc,
                                               cocast_cf *out);

/* A part that does not come out under the limit becomes 0. */
typedef void cocast_scale_within(cocast_cf *values, int count, float factor, float limit);

struct cocast_phy_native {
    cocast_remove_dc *remove_dc;
    cocast_scale_within *scale;
    cocast_match_piece *match;
    cocast_shape_piece *shape;
    cocast_rotate *rotate;
    cocast_correlate_chirps *correlate_chirps;
    cocast_overlay_peaks *overlay_peaks;
};

extern const struct cocast_phy_native cocast_phy_native_plain, cocast_phy_native_avx2,
    cocast_phy_native_avx512;

static inline const struct cocast_phy_native *cocast_phy_native(enum cocast_isa isa)
{
#if defined(__x86_64__)
    if (isa != COCAST_ISA_PLAIN)
        return isa == COCAST_ISA_AVX512 ? &cocast_phy_native_avx512 : &cocast_phy_native_avx2;
#endif
    (void)isa;
    return &cocast_phy_native_plain;
}

#endif
