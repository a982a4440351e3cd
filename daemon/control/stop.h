/* Stopping and starting transmission. It needs no agreement, and waits for no change. */
#ifndef COCAST_DAEMON_CONTROL_STOP_H
#define COCAST_DAEMON_CONTROL_STOP_H

#include "daemon/control/node.h"

bool cocast_stop_load(struct cocast_node *node, struct cocast_error *error);

/* Acts on the latch in a peer's message, and returns once the node obeys it. */
void cocast_stop_hear(struct cocast_node *node, const json_t *message);

/* Adds "latch_unstored", with the cause, to an answer of this node's if its disk lacks the latch.
 */
void cocast_stop_add_latch_status(struct cocast_node *node, json_t *answer);

/* Here, and on every peer that answers. Gives the outcome of each peer and active node. */
json_t *cocast_node_set_stopped(struct cocast_node *node, bool stopped, const char *origin);

#endif
