/* A scenario: a network, a channel and, for the emulator, its radios and faults. */
#ifndef COCAST_SCENARIO_SCENARIO_H
#define COCAST_SCENARIO_SCENARIO_H

#include "scenario/air.h"
#include "scenario/channel.h"
#include "scenario/network.h"

struct cocast_scenario {
    struct cocast_network network;
    struct cocast_plan plan;
    struct cocast_channel channel;
    struct cocast_air_part air;
};

extern const struct cocast_settings cocast_scenario_settings;

/* The document of a file, or else of the shipped scenario of that name, with each of the `sets`
 * ("network.modulation=qpsk") applied in order. Its keys "network", "channel" and "air" are in
 * lower case. Its values are not yet checked. */
json_t *cocast_scenario_load(const char *file_or_name, const char *const *sets, int set_count,
                             struct cocast_error *error);

/* The same for a document that is at hand. */
json_t *cocast_scenario_with(const json_t *given, const char *const *sets, int set_count,
                             struct cocast_error *error);

/* One more "KEY=VALUE". A value that is valid JSON is read as JSON, and replaces what was there;
 * null removes the key. A change of network.scheme follows cocast_network_patch(). */
json_t *cocast_scenario_set(const json_t *document, const char *assignment,
                            struct cocast_error *error);

/* Checks and reads the document. */
bool cocast_scenario_read(const json_t *document, struct cocast_scenario *scenario,
                          struct cocast_error *error);

/* The names of the shipped scenarios, as a sorted array, and the document of one. */
json_t *cocast_scenario_names(void);
json_t *cocast_scenario_shipped(const char *name, struct cocast_error *error);

/* Every node that the roles name, the idle ones too. */
cocast_nodeset cocast_scenario_nodes(const json_t *document);

#endif
