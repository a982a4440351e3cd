#include "dsp/phy/native/build.h"

const struct cocast_phy_native COCAST_NATIVE(cocast_phy_native) = {
    .remove_dc = COCAST_NATIVE(cocast_remove_dc),
    .match = COCAST_NATIVE(cocast_match_piece),
    .shape = COCAST_NATIVE(cocast_shape_piece),
    .correlate_chirps = COCAST_NATIVE(cocast_correlate_chirps),
    .overlay_peaks = COCAST_NATIVE(cocast_overlay_peaks),
};
