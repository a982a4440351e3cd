/* Importance sampling of flat block fades. */
#ifndef COCAST_RARE_H
#define COCAST_RARE_H

#include "dsp/scheme/scheme.h"
#include "dsp/sim/link.h"

struct cocast_rare;

/* Refuses links with multipath or Jakes's fading, and a channel in which nothing fades. */
struct cocast_rare *cocast_rare_create(const struct cocast_network *network,
                                       const struct cocast_plan *plan,
                                       const struct cocast_sim_links *links, uint64_t key,
                                       struct cocast_arena *arena, struct cocast_error *error);

/* Replaces the fades that the links drew for this round, and returns its weight: the fades'
 * Rayleigh density over the density that they were drawn from. */
double cocast_rare_draw(struct cocast_rare *rare, uint64_t round);

#endif
