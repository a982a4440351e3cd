/* The detectors in this folder are compiled once for each instruction set, with vectors of its own
 * width: GCC's code for wider vectors is many times slower. Each build fills in one table. */
#ifndef COCAST_DSP_DETECT_NATIVE_TABLE_H
#define COCAST_DSP_DETECT_NATIVE_TABLE_H

#include "dsp/detect/chain.h"
#include "dsp/detect/sphere.h"

/* The nodes that a search may visit, on average: for each level of its tree in real time, and
 * otherwise. */
enum {
    COCAST_SPHERE_NODES_PER_LEVEL = 256,
    COCAST_CHAIN_NODES_PER_LEVEL = 40,
    COCAST_MOST_NODES = 1 << 20,
};

enum { COCAST_CHAIN_PATHS = 4 };

/* A chain or a sphere begins with its constellation, which names the build that made it. */
struct cocast_native {
    __typeof__(cocast_code_packets) *code_packets;
    __typeof__(cocast_chain_create) *chain_create;
    __typeof__(cocast_chain_set_rows) *chain_set_rows;
    __typeof__(cocast_chain_detect) *chain_detect;
    __typeof__(cocast_sphere_create) *sphere_create;
    __typeof__(cocast_sphere_detect) *sphere_detect;
    __typeof__(cocast_sphere_demap) *sphere_demap;
    __typeof__(cocast_sphere_equalise) *sphere_equalise;
};

extern const struct cocast_native cocast_native_plain, cocast_native_avx2, cocast_native_avx512;

/* Rotating every symbol by 180 degrees, or past BPSK by 90, keeps the constellation. */
static inline int cocast_chain_rotations(enum cocast_modulation modulation)
{
    return modulation == COCAST_BPSK ? 2 : 4;
}

static inline bool cocast_chain_has_tree(enum cocast_modulation modulation,
                                         struct cocast_chain_shape shape)
{
    enum { MOST_EXHAUSTIVE_BITS = 12 };
    if (shape.search == COCAST_CHAIN_FASTEST)
        return shape.sources * (int)modulation > MOST_EXHAUSTIVE_BITS;
    return shape.search == COCAST_CHAIN_SPHERE;
}

#endif
