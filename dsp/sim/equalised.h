/* Echoes on a single carrier in the sweep, heard through the equaliser. */
#ifndef COCAST_DSP_SIM_EQUALISED_H
#define COCAST_DSP_SIM_EQUALISED_H

#include "dsp/phy/equaliser.h"
#include "dsp/scheme/scheme.h"
#include "dsp/sim/link.h"

/* Symbols on each side of a slot's symbols, in the equaliser's window. */
enum { COCAST_SIM_EQUALISER_MARGIN = 16 };

struct cocast_sim_equalised;

/* `start` is the slot's, in symbols into the round. Refuses echoes that the modem cannot
 * equalise. Paths may share an equaliser. */
struct cocast_sim_equalised *
cocast_sim_equalised_create(const struct cocast_sim_link *link, const struct cocast_slot *slot,
                            double start, double symbol_rate_hz, struct cocast_equaliser *equaliser,
                            struct cocast_arena *arena, struct cocast_error *error);

/* Replaces `heard`, noise and all, since the equaliser needs noise at two samples a symbol.
 * `channel` gets a value for each symbol if the link moves, and otherwise one. */
void cocast_sim_equalised_carry(struct cocast_sim_equalised *path, const cocast_cf *sent,
                                cocast_cf *heard, cocast_cf *channel);

#endif
