/* The paths by which a client sees this node: behind a reverse proxy, and through another node. */
#ifndef COCAST_API_PROXY_H
#define COCAST_API_PROXY_H

#include "api/exchange.h"

/* Of a path such as /api/v1/nodes/3/radio, gives the node and writes "/api/v1/radio". Any other
 * path gives 0. */
int cocast_split_node_path(const char *path, char *inner, size_t size);

/* Sets the request's `prefix` from X-Forwarded-Prefix. False if that is not a plain path. */
bool cocast_read_prefix(struct cocast_request *request, struct cocast_problem *problem);

/* Makes a reply's Location, which is a path on the node that answered, one that the client can
 * ask for. */
void cocast_relocate(const struct cocast_request *request, struct cocast_reply *reply);

#endif
