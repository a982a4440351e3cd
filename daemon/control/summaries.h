/* Asks every peer for its status and counters. */
#ifndef COCAST_DAEMON_CONTROL_SUMMARIES_H
#define COCAST_DAEMON_CONTROL_SUMMARIES_H

#include "daemon/control/node.h"

/* The document of GET /nodes. Takes over `own`, this node's entry. */
json_t *cocast_gather_summaries(struct cocast_node *node, double window_s, json_t *own);

#endif
