/* Who must answer for a stop, start or reset to be complete: every active node, listed in `peers`
 * or not. */
#ifndef COCAST_DAEMON_CONTROL_ROSTER_H
#define COCAST_DAEMON_CONTROL_ROSTER_H

#include "daemon/control/node.h"

/* Gives {"complete": ..., "nodes": ...}. It takes `outcomes`, by node, and adds a failure for each
 * active node that was not asked. `answers` are the peers' answers to the request. */
json_t *cocast_roster_account(struct cocast_node *node, struct cocast_answers *answers,
                              json_t *outcomes);

/* Appends a sentence if `peers` lacks an active node. */
void cocast_roster_warn(struct cocast_node *node, json_t *warnings);

#endif
