/* The node, as the API's routes see it. */
#ifndef COCAST_INTERFACE_H
#define COCAST_INTERFACE_H

#include "api/http/node.h"

struct cocast_node_interface cocast_node_interface(struct cocast_node *node);

#endif
