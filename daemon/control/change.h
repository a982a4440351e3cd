/* A change of the network, as its coordinator runs it: a two-phase commit, after a round of
 * questions that finds most refusals before any node has fallen silent. */
#ifndef COCAST_DAEMON_CONTROL_CHANGE_H
#define COCAST_DAEMON_CONTROL_CHANGE_H

#include "daemon/control/node.h"

/* The record that was committed, to be released; or NULL, and then nothing has changed. */
struct cocast_record *cocast_change_run(struct cocast_node *node,
                                        const struct cocast_change *change,
                                        struct cocast_problem *problem);

/* Whether the nodes would accept the change now. It asks them, and changes nothing. */
bool cocast_change_ask(struct cocast_node *node, const struct cocast_change *change,
                       struct cocast_problem *problem);

/* What a change would give, on the radios as last agreed. Asks no peer. `patch` may be NULL. */
struct cocast_record *cocast_change_try(struct cocast_node *node, const json_t *patch,
                                        struct cocast_problem *problem);

#endif
