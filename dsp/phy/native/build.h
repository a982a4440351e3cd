/* What the files of one build share. */
#ifndef COCAST_DSP_PHY_NATIVE_BUILD_H
#define COCAST_DSP_PHY_NATIVE_BUILD_H

#include "dsp/detect/native/registers.h"
#include "dsp/phy/native/table.h"

cocast_remove_dc COCAST_NATIVE(cocast_remove_dc);
cocast_scale_within COCAST_NATIVE(cocast_scale_within);
cocast_match_piece COCAST_NATIVE(cocast_match_piece);
cocast_shape_piece COCAST_NATIVE(cocast_shape_piece);
cocast_rotate COCAST_NATIVE(cocast_rotate);
cocast_correlate_chirps COCAST_NATIVE(cocast_correlate_chirps);
cocast_overlay_peaks COCAST_NATIVE(cocast_overlay_peaks);

COCAST_INLINE cocast_floats load(const void *from)
{
    cocast_floats x;
    memcpy(&x, from, sizeof x);
    return x;
}

COCAST_INLINE void store(void *to, cocast_floats x)
{
    memcpy(to, &x, sizeof x);
}

COCAST_INLINE cocast_floats spread_pair(const cocast_cf *z)
{
    typedef uint64_t words __attribute__((vector_size(sizeof(cocast_floats))));
    uint64_t word;
    memcpy(&word, z, sizeof word);
    return (cocast_floats)(word + (words){0});
}

#endif
