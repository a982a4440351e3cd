/* A survey of the bench: each link's level and headroom, from the beacons that every node hears,
 * and the gains that would suit. */
#ifndef COCAST_DAEMON_GAINS_SURVEY_H
#define COCAST_DAEMON_GAINS_SURVEY_H

#include "daemon/control/node.h"

/* `body` may be NULL. */
json_t *cocast_node_survey(struct cocast_node *node, const json_t *body,
                           struct cocast_problem *problem);

#endif
