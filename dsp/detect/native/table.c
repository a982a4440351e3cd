#include "dsp/detect/native/lanes.h"

const struct cocast_native COCAST_NATIVE(cocast_native) = {
    .code_packets = cocast_code_packets,
    .chain_create = cocast_chain_create,
    .chain_set_rows = cocast_chain_set_rows,
    .chain_detect = cocast_chain_detect,
    .sphere_create = cocast_sphere_create,
    .sphere_detect = cocast_sphere_detect,
    .sphere_demap = cocast_sphere_demap,
    .sphere_equalise = cocast_sphere_equalise,
};
