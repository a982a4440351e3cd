#include "dsp/phy/native/build.h"

const struct cocast_phy_native COCAST_NATIVE(cocast_phy_native) = {
    .remove_dc = COCAST_NATIVE(cocast_remove_dc),
    .scale = COCAST_NATIVE(cocast_scale_within),
    .match = COCAST_NATIVE(cocast_match_piece),
    .shape = COCAST_NATIVE(cocast_shape_piece),
    .rotate = COCAST_NATIVE(cocast_rotate),
    .correlate_chirps = COCAST_NATIVE(cocast_correlate_chirps),
    .overlay_peaks = COCAST_NATIVE(cocast_overlay_peaks),
};
