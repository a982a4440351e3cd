/* A single-carrier burst's first symbols, and what they tell of its timing and carrier. */
#ifndef COCAST_DSP_PHY_PREAMBLE_H
#define COCAST_DSP_PHY_PREAMBLE_H

#include "dsp/phy/burst_common.h"
#include "dsp/phy/burst_start.h"

enum {
    COCAST_PREAMBLE_SYMBOLS = 32,
    /* The last two edges are left out, since the unknown symbols that follow reach them. */
    COCAST_PREAMBLE_EDGES = COCAST_PREAMBLE_SYMBOLS - 1,
};

/* One node's preamble, and what the listener has learnt of its link. */
struct cocast_preamble {
    cocast_cf symbols[COCAST_PREAMBLE_SYMBOLS];
    cocast_cf edges[COCAST_PREAMBLE_EDGES];  /* early minus late, half a symbol before each */
    cocast_cf edge_for_level, edge_for_tilt; /* what the edges show when the timing is right */
    float edge_slope;                        /* and for each symbol of lateness */
    struct cocast_excess churn;              /* the fading's slope, over the noise in it */
    struct cocast_burst_start start;
    struct cocast_sounding sounding;
};

void cocast_preamble_symbols(int node, cocast_cf symbols[COCAST_PREAMBLE_SYMBOLS]);

/* Fills the table's entries for `nodes`. False if memory runs out. */
bool cocast_preambles_prepare(struct cocast_preamble table[COCAST_NODE_TABLE], cocast_nodeset nodes,
                              struct cocast_pulse *pulse, double samples_per_symbol);

/* From a node's preamble as it was received, with noise of variance 1. */
struct cocast_sounding cocast_preamble_sound(int node, const cocast_cf *received, float energy);

/* `at` is the preamble's own start, and `energy` that of each of its symbols. */
struct cocast_burst_measurement cocast_preamble_measure(struct cocast_preamble *preamble,
                                                        const struct cocast_slot_capture *capture,
                                                        struct cocast_placement at, float energy,
                                                        float mean_gain);

#endif
