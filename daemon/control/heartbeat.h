/* The heartbeat. About once a second the node exchanges views with every peer. That spreads the
 * stop latch, brings a node that was away up to date, and tells one that is prepared how its change
 * ended. */
#ifndef COCAST_DAEMON_CONTROL_HEARTBEAT_H
#define COCAST_DAEMON_CONTROL_HEARTBEAT_H

#include "daemon/control/node.h"

struct cocast_heartbeat *cocast_heartbeat_create(struct cocast_node *node);
bool cocast_heartbeat_start(struct cocast_heartbeat *heartbeat, struct cocast_error *error);
void cocast_heartbeat_destroy(struct cocast_heartbeat *heartbeat);

/* Brings the next heartbeat forward. */
void cocast_heartbeat_soon(struct cocast_heartbeat *heartbeat);

/* A whole heartbeat, in the calling thread. */
void cocast_heartbeat_now(struct cocast_node *node);

/* Acts on nothing but the latch. A peer that is known to hang gets no more than the grace. */
void cocast_heartbeat_exchange_views(struct cocast_node *node, struct cocast_timeouts waiting,
                                     struct cocast_answers *answers);

/* Like cocast_node_is_free(), for every node that answers. */
bool cocast_heartbeat_network_is_free(struct cocast_node *node, struct cocast_problem *problem);

#endif
