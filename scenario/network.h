/* A scenario's `network` as JSON. Errors name fields from "network" down. */
#ifndef COCAST_SCENARIO_NETWORK_H
#define COCAST_SCENARIO_NETWORK_H

#include "dsp/scheme/scheme.h"
#include "util/settings.h"

extern const struct cocast_settings cocast_network_settings;

/* Reads the document, and checks it by planning a round. `plan` may be NULL. */
bool cocast_network_read(const json_t *document, struct cocast_network *network,
                         struct cocast_plan *plan, struct cocast_error *error);

/* The same check. Gives the document with the keys that it has, each spelt and typed the one
 * plain way ("915 MHz" becomes 915000000), and no defaults added: the form to store and serve. */
json_t *cocast_network_tidy(const json_t *document, struct cocast_error *error);

/* A merge patch, except that a change of scheme resets `power_split`, `coding_vectors` and
 * `options` unless the patch gives them. The result is not checked. */
json_t *cocast_network_patch(const json_t *document, const json_t *patch);

/* The whole network, with its defaults and the plan's power split. It reads back. */
json_t *cocast_network_write(const struct cocast_network *network, const struct cocast_plan *plan);

/* What follows from a plan: {power_split, options, diversity, product_distance, distance_is_bound,
 * slots, channel_uses, bits_per_channel_use, warnings}. */
json_t *cocast_plan_describe(const struct cocast_network *network, const struct cocast_plan *plan);

#endif
