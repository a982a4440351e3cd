/* Carries a station's reports to the other members, and repeats those that a peer did not take. */
#ifndef COCAST_DAEMON_CONTROL_DELIVERY_H
#define COCAST_DAEMON_CONTROL_DELIVERY_H

#include "dsp/mac/report.h"
#include "util/json.h"

struct cocast_node;

/* NULL if memory runs out. */
struct cocast_delivery *cocast_delivery_create(struct cocast_node *node);
/* Close the engine first. */
void cocast_delivery_destroy(struct cocast_delivery *delivery);

/* The engine's hook. Its context is the node. */
void cocast_report_deliver(void *context, const struct cocast_report *report);

/* The peers that have yet to take word of some spoilt or claimed rounds. */
cocast_nodeset cocast_delivery_owed(struct cocast_delivery *delivery);

/* Appends a sentence if a peer answers heartbeats, but has not taken reports for a while. */
void cocast_delivery_warn(struct cocast_delivery *delivery, json_t *warnings);

#endif
