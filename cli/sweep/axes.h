/* The points of a sweep: its SNRs, and a series for each combination of varied values. */
#ifndef COCAST_CLI_SWEEP_AXES_H
#define COCAST_CLI_SWEEP_AXES_H

#include "scenario/scenario.h"
#include "util/command_line.h"

/* Appends the values of --snr or --ebn0, which `option` names, to `list`. */
bool sweep_parse_snrs(const char *option, const char *text, json_t *list,
                      struct cocast_error *error);

/* [{"name": "network.power_split=0.1", "scenario": {...}}], with the last of `varied` changing
 * fastest. `snr_count` is 0 without either. The scenarios are not yet checked. */
json_t *sweep_expand_series(const char *scenario, const struct cocast_words *sets,
                            const struct cocast_words *varied, size_t snr_count,
                            struct cocast_error *error);

/* The same series, once for each of its sources, which is under "source". */
json_t *sweep_series_by_source(const json_t *series, size_t snr_count, struct cocast_error *error);

#endif
