#include "dsp/llc/flow_queue.h"

#include <string.h>

static void drop_head(struct cocast_flow_queue *queue, struct cocast_flow *flow)
{
    struct cocast_queued_packet *packet = flow->head;
    flow->head = packet->next;
    flow->bytes -= packet->size;
    packet->next = queue->spare;
    queue->spare = packet;
}

static struct cocast_flow *flow_of(struct cocast_flow_queue *queue, uint32_t id)
{
    for (int i = 0; i < queue->flow_count; i++)
        if (queue->flows[i].id == id)
            return &queue->flows[i];
    if (queue->flow_count == COCAST_QUEUE_FLOWS)
        return NULL;
    queue->flows[queue->flow_count] = (struct cocast_flow){.id = id};
    return &queue->flows[queue->flow_count++];
}

static struct cocast_flow *longest_flow(struct cocast_flow_queue *queue)
{
    struct cocast_flow *longest = &queue->flows[0];
    for (int i = 1; i < queue->flow_count; i++)
        if (queue->flows[i].bytes > longest->bytes)
            longest = &queue->flows[i];
    return longest;
}

int cocast_flow_queue_put(struct cocast_flow_queue *queue, const struct cocast_ip_packet *packet,
                          double now_s)
{
    struct cocast_flow *flow = flow_of(queue, packet->flow);
    if (!flow)
        return 1;
    const bool full = !queue->spare && queue->packets_used == COCAST_QUEUE_PACKETS;
    if (full)
        drop_head(queue, longest_flow(queue));
    struct cocast_queued_packet *queued =
        queue->spare ? queue->spare : &queue->packets[queue->packets_used++];
    queue->spare = queued->next;
    queued->next = NULL;
    queued->queued_s = now_s;
    queued->size = packet->size;
    memcpy(queued->bytes, packet->bytes, packet->size);

    /* A flow saves no credit while it is idle. */
    if (!flow->head && flow->served < queue->served)
        flow->served = queue->served;
    *(flow->head ? &flow->tail->next : &flow->head) = queued;
    flow->tail = queued;
    flow->bytes += packet->size;
    return full;
}

static bool is_in_flight(const struct cocast_flow *flow, const uint64_t *bases)
{
    return flow->end_offset > bases[flow->channel];
}

int cocast_flow_queue_expire(struct cocast_flow_queue *queue, double oldest_s,
                             const uint64_t *bases)
{
    int dropped = 0;
    for (int i = queue->flow_count - 1; i >= 0; i--) {
        struct cocast_flow *flow = &queue->flows[i];
        for (; flow->head && flow->head->queued_s < oldest_s; dropped++)
            drop_head(queue, flow);
        if (!flow->head && !is_in_flight(flow, bases))
            *flow = queue->flows[--queue->flow_count];
    }
    return dropped;
}

/* A short packet follows its flow's long ones, and a long one waits for its flow's short ones. */
static bool may_use(const struct cocast_flow *flow, enum cocast_llc_channel channel,
                    const uint64_t *bases)
{
    const bool is_long = flow->head->size > COCAST_SHORT_IP_BYTES;
    if (!is_in_flight(flow, bases))
        return is_long == (channel == COCAST_LLC_LONG_IP);
    return channel == flow->channel && (!is_long || channel == COCAST_LLC_LONG_IP);
}

struct cocast_flow *cocast_flow_queue_next(struct cocast_flow_queue *queue,
                                           enum cocast_llc_channel channel, const uint64_t *bases)
{
    struct cocast_flow *next = NULL;
    for (struct cocast_flow *flow = queue->flows; flow < queue->flows + queue->flow_count; flow++)
        if (flow->head && may_use(flow, channel, bases) &&
            (!next || flow->served + flow->head->size < next->served + next->head->size))
            next = flow;
    return next;
}

void cocast_flow_queue_pop(struct cocast_flow_queue *queue, struct cocast_flow *flow,
                           enum cocast_llc_channel channel, uint64_t end_offset)
{
    if (queue->served < flow->served)
        queue->served = flow->served;
    flow->served += flow->head->size;
    flow->channel = channel;
    flow->end_offset = end_offset;
    drop_head(queue, flow);
}
