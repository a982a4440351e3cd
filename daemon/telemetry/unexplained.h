/* The diagnosis `unexplained_errors`: the destination replays each round in the simulator, on the
 * gains that the nodes measured, and compares the errors. */
#ifndef COCAST_DAEMON_TELEMETRY_UNEXPLAINED_H
#define COCAST_DAEMON_TELEMETRY_UNEXPLAINED_H

#include "daemon/control/node.h"

/* It reads the node's round watch, so destroy it after that. NULL if memory runs out. */
struct cocast_unexplained *cocast_unexplained_create(struct cocast_node *node);
void cocast_unexplained_destroy(struct cocast_unexplained *self);

/* Adds the diagnosis if it holds, and nothing in the list explains the errors. Or adds that of
 * phase_check.h, which comes from the same replays. */
void cocast_unexplained_diagnose(struct cocast_unexplained *self,
                                 const struct cocast_engine_snapshot *snapshot, json_t *list);

#endif
