/* One direction of one link in the sweep: the gain of each tap, round by round. */
#ifndef COCAST_DSP_SIM_LINK_H
#define COCAST_DSP_SIM_LINK_H

#include "dsp/arena.h"
#include "dsp/channel/fading.h"

struct cocast_sim_tap {
    uint64_t key, stretch_key; /* the second names this stretch of Jakes's fading */
    float amplitude;
    cocast_cf gain;     /* in this round; without the fade where that is Jakes's */
    cocast_cf *to_come; /* block fades, which are cheaper to draw many at a time */
};

struct cocast_sim_link {
    enum cocast_isa isa;
    struct cocast_link_model model; /* with at least one tap */
    float mean_gain;                /* E/N0 times the link's mean power gain */
    bool moves;                     /* its gains change within a round */
    bool draws_ahead;               /* into `to_come`, as Rayleigh block fading does */
    struct cocast_sim_tap *taps;
    uint64_t first_drawn; /* the hold that `to_come` starts with */
    uint64_t offset_key;
    uint64_t noise_key; /* for a path that makes its own noise */
    uint64_t round;
    double max_offset, offset; /* cycles a symbol */
    double round_start;        /* in symbols, from the start of its stretch */
};

/* By sender and listener; NULL where the plan has no use for a link. */
struct cocast_sim_links {
    struct cocast_sim_link *link[COCAST_NODE_TABLE][COCAST_NODE_TABLE];
};

/* NULL if memory runs out. */
struct cocast_sim_link *cocast_sim_link_create(const struct cocast_channel *channel, uint64_t seed,
                                               int from, int to, struct cocast_link_context context,
                                               struct cocast_arena *arena);

/* One path of slow Jakes's fading would take for ever to visit its deep fades. So it is cut into
 * independent stretches of `hold_rounds` rounds. */
void cocast_sim_link_begin(struct cocast_sim_link *link, uint64_t round, double round_symbols);

/* How many consecutive rounds share much of a fade. */
double cocast_sim_link_coherence_rounds(const struct cocast_sim_link *link, double round_symbols);

/* A tap's gain at each of `count` symbols, from `start` symbols into the round. */
void cocast_sim_link_gains(const struct cocast_sim_link *link, int tap, double start,
                           cocast_cf *gains, int count);

#endif
