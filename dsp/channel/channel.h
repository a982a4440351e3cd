/* A scenario's `channel`, as the sweep and the emulator read it. */
#ifndef COCAST_DSP_CHANNEL_CHANNEL_H
#define COCAST_DSP_CHANNEL_CHANNEL_H

#include "util/error.h"
#include "util/types.h"

enum { COCAST_MAX_TAPS = 24, COCAST_MAX_LINK_OVERRIDES = 128, COCAST_TRACE_PATH_SIZE = 1024 };
enum { COCAST_LEAST_GAIN_DB = -300, COCAST_MOST_GAIN_DB = 150 };
#define COCAST_MOST_DOPPLER_PER_SYMBOL 0.5

enum cocast_fading {
    COCAST_FADING_NONE,
    COCAST_FADING_BLOCK,
    COCAST_FADING_JAKES,
    COCAST_FADING_TRACE
};

/* A delay profile. No taps means a flat channel. */
struct cocast_taps {
    int count;
    double delay_s[COCAST_MAX_TAPS];
    double power[COCAST_MAX_TAPS]; /* linear; they sum to 1 */
};

/* One direction of one link. */
struct cocast_link_model {
    double gain_db;
    enum cocast_fading fading;
    int hold_rounds;
    double doppler_per_symbol;
    double delay_s; /* propagation; the emulator only */
    struct cocast_taps taps;
    double doppler_hz; /* if above 0, cocast_channel_link() sets doppler_per_symbol from it */
    bool rician;       /* the first tap has a steady part */
    double k_factor_db;
    double nakagami_m; /* of block fades; 0 stands for 1, which is Rayleigh */

    /* Under a trace, cocast_channel_link() sets these, and the gain (trace.h). */
    const struct cocast_trace *trace;
    const struct cocast_traced_link *traced;
    bool untraced;
};

/* An entry of `links`, with what it leaves out already filled in from the channel. */
struct cocast_link_override {
    int from, to;
    bool has_gain; /* otherwise the gain follows the roles, which can change */
    struct cocast_link_model model;
    bool has_taps; /* likewise */
    bool cut;      /* it has the least gain for now, and keeps its own */
};

struct cocast_geometry {
    cocast_nodeset placed; /* none: the gains do not follow from positions */
    double position_m[COCAST_NODE_TABLE][2];
    double path_loss_exponent;
    double reference_distance_m; /* 0: the sources' mean distance to the destination */
};

struct cocast_channel {
    double snr_db;
    double inter_node_gain_db;
    struct cocast_link_model common; /* its gain_db is 0 */
    bool has_inter_node_taps;
    struct cocast_taps inter_node_taps; /* of the links that do not touch the destination */
    struct cocast_geometry geometry;
    bool reciprocal;
    char trace_path[COCAST_TRACE_PATH_SIZE];
    const struct cocast_trace *trace;            /* NULL unless this process has read it */
    double carrier_offset_ppm, clock_offset_ppm; /* the emulator only */
    double residual_offset_per_symbol;           /* the sweep only */
    int override_count;
    struct cocast_link_override overrides[COCAST_MAX_LINK_OVERRIDES];
};

/* What a channel's links take from the network. */
struct cocast_link_context {
    int destination;
    cocast_nodeset sources, active;
    double symbol_rate_hz;
    bool error_free_relays, noise_free_relays;
};

/* The model of the link from -> to. An override "a-b" holds for both directions, unless "b-a"
 * has its own. */
void cocast_channel_link(const struct cocast_channel *channel, int from, int to,
                         struct cocast_link_context context, struct cocast_link_model *model);

/* Refuses a node with no position, two nodes at one, and a Doppler shift that is too high for the
 * symbol rate. The error's field is a key of the channel. cocast_channel_link() works regardless:
 * such a link has the gain that it would have without positions, or the highest Doppler shift. */
bool cocast_channel_fits(const struct cocast_channel *channel, struct cocast_link_context context,
                         struct cocast_error *error);

#endif
