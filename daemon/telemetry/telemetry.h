/* What a node remembers only to show it: earlier counters, and the last baseline. */
#ifndef COCAST_DAEMON_TELEMETRY_TELEMETRY_H
#define COCAST_DAEMON_TELEMETRY_TELEMETRY_H

#include "daemon/control/node.h"

bool cocast_telemetry_open(struct cocast_node *node, struct cocast_error *error);
/* Call several times a second. */
void cocast_telemetry_tick(struct cocast_node *node);
/* Before the node is closed. Accepts NULL. */
void cocast_telemetry_close(struct cocast_node *node);

#endif
