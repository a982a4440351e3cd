/* The node in Prometheus's text format. Its counters run from the daemon's start. */
#ifndef COCAST_DAEMON_TELEMETRY_METRICS_H
#define COCAST_DAEMON_TELEMETRY_METRICS_H

#include "daemon/control/node.h"

/* The caller frees it. */
char *cocast_node_metrics(struct cocast_node *node);

#endif
