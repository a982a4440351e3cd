/* A survey of the bench: each link's level and headroom, from the beacons that every node hears,
 * and the gains that would suit. */
#ifndef COCAST_DAEMON_TELEMETRY_SURVEY_H
#define COCAST_DAEMON_TELEMETRY_SURVEY_H

#include "daemon/control/node.h"

/* What this node contributes. */
json_t *cocast_survey_share(struct cocast_node *node);

json_t *cocast_node_survey(struct cocast_node *node, struct cocast_problem *problem);

#endif
