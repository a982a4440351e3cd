/* Information outage: the sources for which a round's fades do not support a rate. */
#ifndef COCAST_DSP_SIM_OUTAGE_H
#define COCAST_DSP_SIM_OUTAGE_H

#include "dsp/scheme/scheme.h"
#include "dsp/sim/link.h"

struct cocast_outage;

/* `rate` is in bits for each channel use of a source's share of the round. `instance` is the
 * destination's. Refuses, in the name of --outage, a scheme that gives no mutual information, and
 * links that are not flat and still through a round. */
struct cocast_outage *cocast_outage_create(const struct cocast_scheme_setup *setup, void *instance,
                                           const struct cocast_sim_links *links, double rate,
                                           struct cocast_arena *arena, struct cocast_error *error);

/* Once the links have begun the round. */
cocast_nodeset cocast_outage_sources(struct cocast_outage *outage, uint64_t round);

#endif
