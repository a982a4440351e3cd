/* The network as a campaign sets it: through the calls that a change by hand would use. */
#ifndef COCAST_DAEMON_CAMPAIGN_APPLY_H
#define COCAST_DAEMON_CAMPAIGN_APPLY_H

#include "daemon/control/message.h"

/* Like PATCH /radio, but let through during a campaign. */
#define COCAST_CAMPAIGN_RADIO_PATH COCAST_PEER "/campaign/radio"

#define COCAST_GAIN_TOLERANCE_DB 0.3

struct cocast_target {
    struct cocast_node *node;
};

/* The present {network, channel, round_limit}. `channel` is null on hardware. */
json_t *cocast_target_capture(const struct cocast_target *target, struct cocast_problem *problem);

/* A node's radio, after `patch` if that is not NULL. */
json_t *cocast_target_radio(const struct cocast_target *target, int node, const json_t *patch,
                            struct cocast_error *error);

/* Whether every node would accept the network of each of a campaign's points. Changes nothing. */
bool cocast_target_can_run(const struct cocast_target *target, const json_t *points,
                           struct cocast_problem *problem);

/* A stored network as it is to be applied. One that 0.1.0 stored has no lead-in, and does not ask
 * for the default. */
json_t *cocast_stored_network(const json_t *stored);

/* {id: {rx_gain_db, tx_gain_db, ...}}. Refuses an attenuation that a radio cannot reach. */
json_t *cocast_target_radios(const struct cocast_target *target, cocast_nodeset nodes,
                             double attenuation_db, struct cocast_problem *problem);

/* What the campaign knows of the transmit gains of `radios`: each one's full value, and where the
 * campaign may have left it, which at first is any of these attenuations below that. */
json_t *cocast_target_gains(const json_t *radios, const double *attenuations_db, size_t count);

/* False if one was found lowered from outside the campaign, which then no longer touches it. */
bool cocast_target_gains_are_ours(const json_t *gains, struct cocast_error *error);

/* Makes the network and the channel those of `settings`, leaving alone what already is. With
 * `gains`, also sets each to its full value less the settings' attenuation. */
bool cocast_target_apply(const struct cocast_target *target, const json_t *settings, json_t *gains,
                         struct cocast_error *error);

/* Starts the counters again on `needed` at least. A limit of 0 is none. */
bool cocast_target_restart_counters(const struct cocast_target *target, cocast_nodeset needed,
                                    json_int_t round_limit, struct cocast_error *error);

/* The nodes to which a network document gives `role`; with NULL, any role but idle. */
cocast_nodeset cocast_document_nodes(const json_t *network, const char *role);
int cocast_document_destination(const json_t *network);

/* Whether its power split is chosen from the measured links, each time that it is applied. */
bool cocast_document_follows_links(const json_t *network);

#endif
