/* The IP packets that wait for one link. Each flow has a queue, and the flows share the link by
 * fair queueing, so one that sends little does not wait behind one that sends much. */
#ifndef COCAST_DSP_LLC_FLOW_QUEUE_H
#define COCAST_DSP_LLC_FLOW_QUEUE_H

#include "dsp/llc/frame.h"
#include "dsp/llc/port.h"

enum { COCAST_QUEUE_PACKETS = 128, COCAST_QUEUE_FLOWS = 192, COCAST_SHORT_IP_BYTES = 256 };

struct cocast_queued_packet {
    struct cocast_queued_packet *next;
    double queued_s;
    size_t size;
    uint8_t bytes[COCAST_IP_MTU];
};

struct cocast_flow {
    uint32_t id;
    struct cocast_queued_packet *head, *tail;
    size_t bytes;
    uint64_t served; /* virtual time, in bytes */
    /* Where its last packet ends. Until that is acknowledged, one in the other channel could
     * overtake it. */
    enum cocast_llc_channel channel;
    uint64_t end_offset;
};

/* Starts as {0}. */
struct cocast_flow_queue {
    int flow_count, packets_used;
    uint64_t served;
    struct cocast_queued_packet *spare;
    struct cocast_flow flows[COCAST_QUEUE_FLOWS];
    struct cocast_queued_packet packets[COCAST_QUEUE_PACKETS];
};

/* When full, it drops the oldest packet of the longest flow, or this one if there are too many
 * flows. Returns how many it dropped. */
int cocast_flow_queue_put(struct cocast_flow_queue *queue, const struct cocast_ip_packet *packet,
                          double now_s);

/* Drops the packets that were queued before `oldest_s`, and returns how many. Forgets the flows
 * that have no packet left. `bases` are the first unacknowledged offsets of the channels. */
int cocast_flow_queue_expire(struct cocast_flow_queue *queue, double oldest_s,
                             const uint64_t *bases);

/* The flow whose head packet is next for this channel, or NULL. */
struct cocast_flow *cocast_flow_queue_next(struct cocast_flow_queue *queue,
                                           enum cocast_llc_channel channel, const uint64_t *bases);
/* Its head packet has gone into the channel's stream, and ends there at `end_offset`. */
void cocast_flow_queue_pop(struct cocast_flow_queue *queue, struct cocast_flow *flow,
                           enum cocast_llc_channel channel, uint64_t end_offset);

#endif
