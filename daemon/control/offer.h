/* Options that a scheme has fitted to the channel that the destination measured, such as a
 * subcarrier map. Any node asks the destination. */
#ifndef COCAST_DAEMON_CONTROL_OFFER_H
#define COCAST_DAEMON_CONTROL_OFFER_H

#include "daemon/control/node.h"

/* {"node", "generation", "patch"}. A node that was itself asked by a peer may not ask on. */
json_t *cocast_node_offer(struct cocast_node *node, bool may_ask, struct cocast_problem *problem);

#endif
