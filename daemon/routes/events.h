/* The node's state as server-sent events. */
#ifndef COCAST_DAEMON_ROUTES_EVENTS_H
#define COCAST_DAEMON_ROUTES_EVENTS_H

#include "daemon/control/node.h"

bool cocast_events_open(struct cocast_node *node, double window_s, struct cocast_stream *stream);

#endif
