/* The conditions of a result in one line, for its row and its figure. */
#ifndef COCAST_SCENARIO_CONDITIONS_H
#define COCAST_SCENARIO_CONDITIONS_H

#include "util/json.h"

/* Words such as "sources=1+2 destination=3 packet_symbols=128 fading=block links.1-3.gain_db=-10":
 * the roles, the packet length, the fading, and each other setting that is not at its default and
 * has no column of its own. `channel` is NULL if there is none, and a JSON null for the default
 * one. The caller frees the text. */
char *cocast_conditions(const json_t *network, const json_t *channel);

#endif
