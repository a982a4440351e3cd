/* A scenario's `channel`, as the sweep and the emulator read it. */
#ifndef COCAST_DSP_CHANNEL_CHANNEL_H
#define COCAST_DSP_CHANNEL_CHANNEL_H

#include "util/types.h"

enum { COCAST_MAX_TAPS = 24, COCAST_MAX_LINK_OVERRIDES = 128 };

enum cocast_fading { COCAST_FADING_NONE, COCAST_FADING_BLOCK, COCAST_FADING_JAKES };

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
};

/* An entry of `links`, with what it leaves out already filled in from the channel. */
struct cocast_link_override {
    int from, to;
    bool has_gain; /* otherwise the gain follows the roles, which can change */
    struct cocast_link_model model;
};

struct cocast_channel {
    double snr_db;
    double inter_node_gain_db;
    struct cocast_link_model common; /* its gain_db is 0 */
    bool reciprocal;
    double carrier_offset_ppm, clock_offset_ppm; /* the emulator only */
    double residual_offset_per_symbol;           /* the sweep only */
    int override_count;
    struct cocast_link_override overrides[COCAST_MAX_LINK_OVERRIDES];
};

/* The model of the link from -> to. An override "a-b" holds for both directions, unless "b-a"
 * has its own. */
void cocast_channel_link(const struct cocast_channel *channel, int from, int to, int destination,
                         struct cocast_link_model *model);

#endif
