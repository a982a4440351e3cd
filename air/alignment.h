/* How well the senders of one slot agree in timing and CFO, as they reach the destination. */
#ifndef COCAST_AIR_ALIGNMENT_H
#define COCAST_AIR_ALIGNMENT_H

#include "air/burst_fit.h"

#include <jansson.h>

struct air;
struct air_radio;

enum { AIR_PENDING_SLOTS = 256 };

/* One occurrence of a slot with several senders, while they are being measured. */
struct air_joint_slot {
    uint64_t draw;
    cocast_nodeset measured;
    int64_t first_ns;
    double after_first_s[COCAST_NODE_TABLE], offset_hz[COCAST_NODE_TABLE];
};

/* Starts as {0}, and measures nothing until the first report is asked for. */
struct air_alignment {
    json_t *slots;
    int unfitted;
    struct air_burst_fit *fits[COCAST_NODE_TABLE];
    struct air_joint_slot joint_slots[AIR_PENDING_SLOTS];
    int next_joint_slot;
};

/* How many samples of a radio's past the measurement needs. */
int air_alignment_past(const struct air *air, const struct air_radio *radio);

/* The network or a rate has changed. */
void air_alignment_refit(struct air_alignment *alignment);

void air_alignment_step(struct air *air);

/* What has been measured since the last call. */
json_t *air_alignment_report(struct air *air);

void air_alignment_free(struct air_alignment *alignment);

#endif
