/* What every scheme keeps for a node. It is the first member of the scheme's own struct. */
#ifndef COCAST_DSP_SCHEME_INSTANCE_H
#define COCAST_DSP_SCHEME_INSTANCE_H

#include "dsp/detect/constellation.h"
#include "dsp/scheme/scheme.h"

struct cocast_instance {
    const struct cocast_network *network;
    const struct cocast_plan *plan;
    const struct cocast_truth *truth;
    int node;
    bool is_destination;
    struct cocast_constellation constellation;
};

/* A struct of `size` bytes that begins with an instance. The rest is zero. NULL without memory. */
void *cocast_instance_create(const struct cocast_scheme_setup *setup, size_t size,
                             struct cocast_arena *arena);

#endif
