/* GET /signal: a look at what this node's radio hears, and at the round that it follows. */
#ifndef COCAST_DAEMON_TELEMETRY_SIGNAL_H
#define COCAST_DAEMON_TELEMETRY_SIGNAL_H

#include "daemon/control/node.h"

struct cocast_routes cocast_signal_routes(struct cocast_node *node);

#endif
