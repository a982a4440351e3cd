/* The routes that nodes use among themselves. */
#ifndef COCAST_DAEMON_ROUTES_PEER_H
#define COCAST_DAEMON_ROUTES_PEER_H

#include "daemon/control/node.h"

struct cocast_routes cocast_peer_routes(struct cocast_node *node);

#endif
