/* The scheme registry as JSON, and each scheme's `options`. */
#ifndef COCAST_SCENARIO_SCHEMES_H
#define COCAST_SCENARIO_SCHEMES_H

#include "dsp/scheme/scheme.h"
#include "util/settings.h"

/* The built-in schemes, and then those of plug-ins. NULL past the end, or for another name. */
const struct cocast_scheme *cocast_known_scheme(int index);
const struct cocast_scheme *cocast_known_scheme_named(const char *name);

/* For a plug-in's scheme, before the program has threads. */
bool cocast_schemes_add(const struct cocast_scheme *scheme, struct cocast_error *error);

/* The hash of each plug-in's file, by its scheme's name; NULL if none is loaded. */
json_t *cocast_plugin_files(void);

/* A scenario with the fewest nodes that show a plug-in's scheme; NULL if it names none. */
json_t *cocast_plugin_scenario(const char *name);

/* {"schemes": [{name, title, summary, sources: {min, max}, relays: {min, max}, modulations,
 *               has_power_split, has_coding_vectors, has_offer, options: [setting, ...],
 *               plugin: {file, file_hash} for a plug-in}, ...],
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
