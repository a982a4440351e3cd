/* /nodes/{node}/...: another node's own routes, reached through this one. */
#ifndef COCAST_DAEMON_ROUTES_FORWARD_H
#define COCAST_DAEMON_ROUTES_FORWARD_H

#include "api/server.h"
#include "daemon/control/node.h"

struct cocast_forwarder cocast_node_forwarder(struct cocast_node *node);

#endif
