/* Importance sampling of flat block fades. */
#ifndef COCAST_DSP_SIM_RARE_H
#define COCAST_DSP_SIM_RARE_H

#include "dsp/scheme/scheme.h"
#include "dsp/sim/link.h"

struct cocast_rare;

/* False where senders can cancel each other. Such errors come with no link faded, so a run that
 * favours fades would end before it met any, far too low. The fades are then left as they are. */
bool cocast_rare_helps(const struct cocast_plan *plan, const struct cocast_channel *channel);

/* Cuts the routes of `sources`. Refuses links with multipath or Jakes's fading, and a channel in
 * which nothing fades. */
struct cocast_rare *cocast_rare_create(const struct cocast_network *network,
                                       const struct cocast_plan *plan,
                                       const struct cocast_channel *channel,
                                       const struct cocast_sim_links *links, cocast_nodeset sources,
                                       uint64_t key, struct cocast_arena *arena,
                                       struct cocast_error *error);

/* Replaces the fades that the links drew for this round, and returns its weight: the fades'
 * own density over the density that they were drawn from. */
double cocast_rare_draw(struct cocast_rare *rare, uint64_t round);

#endif
