/* Differential chains through Rayleigh fading, for the chain detector's tests and benchmark. */
#ifndef COCAST_TESTS_UNIT_CHAIN_RIG_H
#define COCAST_TESTS_UNIT_CHAIN_RIG_H

#include "dsp/detect/chain.h"

enum { RIG_LENGTH = 128, RIG_COPIES = 2 };

struct chain_rig {
    struct cocast_constellation constellation;
    struct cocast_chain_shape shape;
    cocast_cf rows[COCAST_MAX_GROUP * COCAST_MAX_GROUP];
    uint8_t sent[COCAST_MAX_GROUP][RIG_LENGTH], decided[COCAST_MAX_GROUP][RIG_LENGTH];
    cocast_cf y[COCAST_MAX_GROUP * RIG_COPIES][RIG_LENGTH + 1];
    unsigned searches_cut; /* in the last packet */
};

/* With the "auto" coding vectors. */
void chain_rig_init(struct chain_rig *rig, enum cocast_modulation modulation, int sources,
                    int copies, bool survivors);

/* A detector for the rig's present constellation and rows. */
struct cocast_chain *chain_rig_detector(const struct chain_rig *rig,
                                        enum cocast_chain_search search,
                                        struct cocast_arena *arena);

/* Draws packets, fades and noise. One seed gives the same draws at every SNR. */
void chain_rig_draw(struct chain_rig *rig, uint64_t seed, double snr_db);

/* Fills `decided`, and returns its bit errors. */
int chain_rig_detect(struct chain_rig *rig, struct cocast_chain *detector);

#endif
