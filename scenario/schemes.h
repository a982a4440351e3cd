/* The scheme registry as JSON, and each scheme's `options`. */
#ifndef COCAST_SCENARIO_SCHEMES_H
#define COCAST_SCENARIO_SCHEMES_H

#include "dsp/scheme/scheme.h"
#include "util/settings.h"

/* {"schemes": [{name, title, summary, sources: {min, max}, relays: {min, max}, modulations,
 *               has_power_split, has_coding_vectors, has_offer, options: [setting, ...]}, ...],
 *  "settings": {"network": [setting, ...], "channel": [setting, ...]}}
 * with each setting as cocast_settings_describe() gives it. An option's type is choice, flag,
 * integer, number, taps or list. */
json_t *cocast_schemes_describe(void);

/* Reads `options` for the scheme that `network` already has. */
bool cocast_options_read(const json_t *object, const char *field, struct cocast_network *network,
                         struct cocast_error *error);

/* Every option, as the plan resolved it. With no plan, derived defaults are left out. */
json_t *cocast_options_write(const struct cocast_network *network, const struct cocast_plan *plan);

/* The options that `object` has, spelt the plain way. It was read into `network`. */
json_t *cocast_options_tidy(const json_t *object, const struct cocast_network *network);

#endif
