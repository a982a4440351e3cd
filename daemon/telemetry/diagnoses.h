/* A node's list of diagnoses: its own, and what its peers have found. */
#ifndef COCAST_DAEMON_TELEMETRY_DIAGNOSES_H
#define COCAST_DAEMON_TELEMETRY_DIAGNOSES_H

#include "daemon/control/node.h"

struct cocast_peer_diagnoses *cocast_peer_diagnoses_create(void);
void cocast_peer_diagnoses_destroy(struct cocast_peer_diagnoses *peers);

/* The destination's list has those of all its peers. Another node's has those of the destination's
 * own that name it. This may ask the peers, and wait briefly. `record` may be NULL. */
json_t *cocast_node_diagnoses(struct cocast_node *node, const struct cocast_record *record,
                              const struct cocast_engine_snapshot *snapshot);

/* What this node tells a peer that asks. It asks nobody. */
json_t *cocast_diagnoses_share(struct cocast_node *node);

#endif
