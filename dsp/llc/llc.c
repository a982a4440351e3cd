#include "dsp/llc/llc_state.h"

#include <math.h>

/* A queue holds most of TCP's first window, but within these bounds. */
#define QUEUE_PACKETS 8
#define SHORTEST_QUEUE_S 1.0
#define LONGEST_QUEUE_S 5.0
#define SHORTEST_RETRY_S 2.0
#define LEAST_RETRIES 6

enum {
    ACK_COPIES = 2,
    SHORTEST_IP_BYTES = 20,
    PACKETS_PER_ADVANCE = 4 * COCAST_QUEUE_PACKETS,
};

int cocast_llc_timeout_rounds(const struct cocast_llc_setup *setup)
{
    /* With many sources and short slots, each must wait its turn for an ACK. */
    const size_t acks = setup->downlink_bytes / 2 / COCAST_LLC_ACK_BYTES;
    const int turns = (cocast_nodeset_size(setup->sources) - 1) / (acks ? (int)acks : 1);
    return setup->round_trip_rounds + ACK_COPIES + turns;
}

static void derive_constants(struct cocast_llc *llc)
{
    const struct cocast_llc_setup *setup = &llc->setup;
    const size_t uplink = cocast_llc_uplink_frame_size(setup->uplink_bytes);
    llc->counters = setup->port.counters ? setup->port.counters : &llc->unread_counters;
    llc->is_destination = setup->node == setup->destination;
    llc->frame_out = llc->is_destination ? setup->downlink_bytes : uplink;
    llc->frame_in = llc->is_destination ? uplink : setup->downlink_bytes;
    llc->slots_out = llc->is_destination ? 2 : 1;
    llc->slots_in = llc->is_destination ? 1 : 2;
    llc->timeout_rounds = cocast_llc_timeout_rounds(setup);
    const double packet_s =
        COCAST_IP_MTU * setup->round_s / ((double)llc->frame_out * llc->slots_out);
    llc->queue_limit_s = fmin(fmax(QUEUE_PACKETS * packet_s, SHORTEST_QUEUE_S), LONGEST_QUEUE_S);
    llc->retry_limit_s =
        fmax(SHORTEST_RETRY_S, LEAST_RETRIES * llc->timeout_rounds * setup->round_s);
    const size_t rounds = (size_t)llc->timeout_rounds + COCAST_LLC_ACK_FRAMES;
    llc->sent_capacity = rounds * COCAST_LLC_SEGMENTS_PER_PEER * llc->slots_out;
    llc->received_capacity = rounds * llc->slots_in;
}

static void build_peer(struct cocast_llc *llc, struct cocast_llc_peer *peer,
                       struct cocast_arena *arena)
{
    const struct cocast_traffic_port *port = &llc->setup.port;
    const size_t window = cocast_llc_window(llc->frame_out);
    for (int channel = 0; channel < COCAST_LLC_CHANNELS; channel++) {
        const bool is_ip = channel != COCAST_LLC_BYTES;
        struct cocast_llc_outgoing *stream = &peer->outgoing[channel];
        cocast_arq_receiver_init(&peer->incoming[channel].arq, cocast_llc_window(llc->frame_in),
                                 arena);
        if (is_ip ? !port->take_packet : !port->waiting || llc->is_destination)
            continue;
        cocast_arq_sender_init(&stream->arq, window, arena);
        stream->packet_capacity = is_ip ? window / SHORTEST_IP_BYTES : 1;
        stream->packets =
            COCAST_ALLOCATE(arena, struct cocast_llc_packet_record, stream->packet_capacity);
    }
    if (port->take_packet)
        peer->queue = COCAST_ALLOCATE(arena, struct cocast_flow_queue, 1);
    peer->sent = COCAST_ALLOCATE(arena, struct cocast_llc_sent, llc->sent_capacity);
    peer->received = COCAST_ALLOCATE(arena, int64_t, llc->received_capacity);
}

struct cocast_llc *cocast_llc_create(const struct cocast_llc_setup *setup,
                                     struct cocast_arena *arena)
{
    struct cocast_llc *llc = COCAST_ALLOCATE(arena, struct cocast_llc, 1);
    if (!llc)
        return NULL;
    llc->setup = *setup;
    derive_constants(llc);
    const cocast_nodeset peers =
        llc->is_destination ? setup->sources : cocast_node_bit(setup->destination);
    llc->scratch = COCAST_ALLOCATE(arena, uint8_t, llc->frame_in + llc->frame_out);
    llc->peers = COCAST_ALLOCATE(arena, struct cocast_llc_peer, cocast_nodeset_size(peers));
    if (arena->failed)
        return NULL;
    COCAST_EACH_NODE (node, peers) {
        llc->peers[llc->peer_count].node = node;
        build_peer(llc, &llc->peers[llc->peer_count++], arena);
    }
    if (arena->failed)
        return NULL;
    cocast_llc_renumber(llc);
    return llc;
}

struct cocast_llc_peer *cocast_llc_peer(struct cocast_llc *llc, int node)
{
    for (int i = 0; i < llc->peer_count; i++)
        if (llc->peers[i].node == node)
            return &llc->peers[i];
    return NULL;
}

/* ---- What becomes of segments ---- */

static bool is_current_open(const struct cocast_llc_outgoing *stream,
                            const struct cocast_llc_sent *sent)
{
    return !sent->range.size && sent->range.offset == stream->origin &&
           stream->state != COCAST_LLC_OPENED;
}

static void lose(struct cocast_llc_peer *peer, const struct cocast_llc_sent *sent)
{
    struct cocast_llc_outgoing *stream = &peer->outgoing[sent->channel];
    if (is_current_open(stream, sent))
        stream->state = COCAST_LLC_CLOSED;
    cocast_arq_lose(&stream->arq, sent->range);
}

static void acknowledge(struct cocast_llc *llc, struct cocast_llc_peer *peer,
                        const struct cocast_llc_sent *sent, int64_t round)
{
    struct cocast_llc_outgoing *stream = &peer->outgoing[sent->channel];
    if (is_current_open(stream, sent)) {
        stream->state = COCAST_LLC_OPENED;
        stream->opened_round = round;
    }
    const uint64_t base = stream->arq.base;
    cocast_arq_acknowledge(&stream->arq, sent->range);
    if (stream->arq.base != base)
        stream->progress_s = llc->now_s;
    for (; stream->packet_count; stream->packet_count--) {
        const struct cocast_llc_packet_record *packet = &stream->packets[stream->first_packet];
        if (packet->end_offset > stream->arq.base)
            break;
        llc->counters->ip_delay_microseconds += (uint64_t)(1e6 * (llc->now_s - packet->queued_s));
        llc->counters->ip_packets_acknowledged++;
        stream->first_packet = (stream->first_packet + 1) % stream->packet_capacity;
    }
}

void cocast_llc_settle_oldest(struct cocast_llc *llc, struct cocast_llc_peer *peer, bool received,
                              int64_t round)
{
    const struct cocast_llc_sent *sent = llc_sent_at(llc, peer, 0);
    if (received)
        acknowledge(llc, peer, sent, round);
    else if (!peer->overdue)
        lose(peer, sent);
    peer->overdue -= peer->overdue > 0;
    peer->first_sent = (peer->first_sent + 1) % llc->sent_capacity;
    peer->sent_count--;
}

void cocast_llc_abandon(struct cocast_llc *llc, struct cocast_llc_outgoing *stream)
{
    llc->counters->ip_timeout_drops += stream->packet_count;
    stream->packet_count = 0;
    cocast_arq_abandon(&stream->arq);
    stream->origin = stream->arq.base;
    stream->state = COCAST_LLC_CLOSED;
}

/* ---- Time ---- */

void cocast_llc_close_round(struct cocast_llc *llc, int64_t round)
{
    llc->closed_round = round;
    llc->rounds_closed++;
    for (struct cocast_llc_peer *peer = llc->peers; peer < llc->peers + llc->peer_count; peer++) {
        for (int slot = 0; slot < llc->slots_in; slot++)
            if (llc_was_received(llc, peer, round * llc->slots_in + slot))
                peer->acks_owed = ACK_COPIES;
        for (; peer->overdue < peer->sent_count; peer->overdue++) {
            const struct cocast_llc_sent *sent = llc_sent_at(llc, peer, peer->overdue);
            if (llc->rounds_closed - sent->rounds_closed <= llc->timeout_rounds)
                break;
            lose(peer, sent);
        }
    }
}

void cocast_llc_renumber(struct cocast_llc *llc)
{
    llc->closed_round = -1;
    for (struct cocast_llc_peer *peer = llc->peers; peer < llc->peers + llc->peer_count; peer++) {
        while (peer->sent_count)
            cocast_llc_settle_oldest(llc, peer, false, 0);
        for (size_t i = 0; i < llc->received_capacity; i++)
            peer->received[i] = -1;
        peer->acks_owed = 0;
        peer->ack_round = peer->helpers_round = -1;
        for (int channel = 0; channel < COCAST_LLC_CHANNELS; channel++) {
            peer->outgoing[channel].opened_round = -1;
            peer->incoming[channel].opened_serial = peer->incoming[channel].last_serial = -1;
        }
    }
}

static void queue_packets(struct cocast_llc *llc)
{
    const struct cocast_traffic_port *port = &llc->setup.port;
    struct cocast_ip_packet *packet = &llc->packet;
    for (int i = 0; i < PACKETS_PER_ADVANCE && port->take_packet(port->context, packet); i++) {
        struct cocast_llc_peer *peer = cocast_llc_peer(llc, packet->peer);
        if (peer && packet->size)
            llc->counters->ip_queue_drops += cocast_flow_queue_put(peer->queue, packet, llc->now_s);
        else
            llc->counters->ip_route_drops++;
    }
}

static void drop_older(struct cocast_llc *llc, double queued_s, double progress_s)
{
    for (struct cocast_llc_peer *peer = llc->peers; peer < llc->peers + llc->peer_count; peer++) {
        for (int channel = 0; channel < COCAST_LLC_IP_CHANNELS; channel++) {
            struct cocast_llc_outgoing *stream = &peer->outgoing[channel];
            if (!stream->packet_count)
                stream->progress_s = llc->now_s;
            else if (stream->progress_s < progress_s)
                cocast_llc_abandon(llc, stream);
        }
        llc->counters->ip_queue_drops +=
            cocast_flow_queue_expire(peer->queue, queued_s, llc_bases(peer).of);
    }
}

void cocast_llc_advance(struct cocast_llc *llc, double seconds)
{
    llc->now_s += seconds;
    if (!llc->setup.port.take_packet)
        return;
    drop_older(llc, llc->now_s - llc->queue_limit_s, llc->now_s - llc->retry_limit_s);
    queue_packets(llc);
}

void cocast_llc_drop_packets(struct cocast_llc *llc)
{
    const struct cocast_traffic_port *port = &llc->setup.port;
    if (!port->take_packet)
        return;
    while (port->take_packet(port->context, &llc->packet))
        llc->counters->ip_queue_drops++;
    drop_older(llc, INFINITY, INFINITY);
}
