/* The routes of the public API that concern the node as a whole. */
#ifndef COCAST_DAEMON_ROUTES_PUBLIC_H
#define COCAST_DAEMON_ROUTES_PUBLIC_H

#include "daemon/control/node.h"

struct cocast_routes cocast_node_routes(struct cocast_node *node);

#endif
