/* `power_split: "auto"`: the split with the least simulated BER on a channel. */
#ifndef COCAST_DSP_SIM_SPLIT_H
#define COCAST_DSP_SIM_SPLIT_H

#include "dsp/scheme/scheme.h"

static inline bool cocast_split_is_open(const struct cocast_network *network)
{
    return network->auto_split && network->power_split == 0 && network->scheme->has_power_split;
}

/* Sets `power_split` if it is open, to two digits. The work is bounded, to a few tenths of a
 * second for all but the largest codes, and the same input gives the same answer. It makes
 * simulators, so FFTW's planner must be free. */
bool cocast_choose_split(struct cocast_network *network, const struct cocast_channel *channel,
                         struct cocast_error *error);

/* The same for a network that has been planned, whose plan then follows the split. */
bool cocast_resolve_split(struct cocast_network *network, const struct cocast_channel *channel,
                          struct cocast_plan *plan, struct cocast_error *error);

#endif
