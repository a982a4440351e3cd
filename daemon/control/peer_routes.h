/* The routes that nodes use among themselves. */
#ifndef COCAST_PEER_ROUTES_H
#define COCAST_PEER_ROUTES_H

#include "daemon/control/node.h"

struct cocast_routes cocast_peer_routes(struct cocast_node *node);

#endif
