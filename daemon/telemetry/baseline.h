/* The BER that the network's sources would get without cooperation, for the same energy. */
#ifndef COCAST_DAEMON_TELEMETRY_BASELINE_H
#define COCAST_DAEMON_TELEMETRY_BASELINE_H

#include "daemon/control/node.h"

/* It keeps the last result, which every open dashboard asks for. */
struct cocast_baseline *cocast_baseline_create(void);
void cocast_baseline_destroy(struct cocast_baseline *baseline);

json_t *cocast_node_baseline(struct cocast_node *node, struct cocast_problem *problem);

#endif
