/* Starting the counters again. */
#ifndef COCAST_DAEMON_CONTROL_RESET_H
#define COCAST_DAEMON_CONTROL_RESET_H

#include "daemon/control/node.h"

/* `body` is NULL, or {"rounds": N}. The first is for this node alone. */
bool cocast_reset_here(struct cocast_node *node, const json_t *body,
                       struct cocast_problem *problem);
json_t *cocast_node_reset_counters(struct cocast_node *node, const json_t *body, const char *origin,
                                   struct cocast_problem *problem);

#endif
