/* The documents that show what a node, and its network, are doing. */
#ifndef COCAST_DAEMON_TELEMETRY_STATUS_H
#define COCAST_DAEMON_TELEMETRY_STATUS_H

#include "daemon/control/node.h"

enum cocast_state {
    COCAST_STATE_IDLE,
    COCAST_STATE_SEARCHING,
    COCAST_STATE_RUNNING,
    COCAST_STATE_STOPPED,
    COCAST_STATE_FAULT,
    COCAST_STATES,
};

extern const char *const cocast_state_names[COCAST_STATES];

struct cocast_condition {
    enum cocast_state state;
    char reason[COCAST_REASON_LENGTH];
};

struct cocast_condition cocast_node_condition(struct cocast_node *node,
                                              const struct cocast_engine_snapshot *snapshot);

/* Where the numbers come from; NULL until the radio has opened. `record` may be NULL. */
const char *cocast_node_origin(struct cocast_node *node, const struct cocast_record *record,
                               const struct cocast_engine_snapshot *snapshot);

double cocast_node_max_duty_cycle(struct cocast_node *node);

json_t *cocast_node_status(struct cocast_node *node);
json_t *cocast_node_counters(struct cocast_node *node, double window_s);

/* This node's entry in GET /nodes, and the whole of it. */
json_t *cocast_node_summary(struct cocast_node *node, double window_s);
json_t *cocast_node_nodes(struct cocast_node *node, double window_s);

#endif
