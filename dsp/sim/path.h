/* What a link does to the symbols of one slot. */
#ifndef COCAST_DSP_SIM_PATH_H
#define COCAST_DSP_SIM_PATH_H

#include "dsp/scheme/scheme.h"
#include "dsp/sim/link.h"

struct cocast_sim_path;

/* `start` is the slot's, in symbols into the round. Paths of one arena share `*transforms`, which
 * starts as NULL. Refuses multipath that a channel at symbol level cannot stand for. */
struct cocast_sim_transforms;
struct cocast_sim_path *cocast_sim_path_create(const struct cocast_sim_link *link,
                                               const struct cocast_slot *slot, double start,
                                               double symbol_rate_hz,
                                               struct cocast_sim_transforms **transforms,
                                               struct cocast_arena *arena,
                                               struct cocast_error *error);

/* Before the arena is freed. */
void cocast_sim_transforms_destroy(struct cocast_sim_transforms *transforms);

/* Adds what arrives of `sent` to `heard`, and tells the exact channel if the slot has pilots. */
void cocast_sim_path_carry(struct cocast_sim_path *path, const cocast_cf *sent, cocast_cf *heard,
                           struct cocast_arrival *arrival);

/* With the prefixes of OFDM symbols. */
double cocast_sim_slot_symbols(const struct cocast_slot *slot, double symbol_rate_hz);

#endif
