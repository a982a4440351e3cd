/* A frame holds ACKs and other control first, and then segments. The streams that have something
 * to send share the frames by fair queueing. */
#include "dsp/llc/llc_state.h"

#include <math.h>
#include <string.h>

/* How often an idle source that needs repeats says so, for the sake of packets that are to come. */
#define ASKING_INTERVAL_S 1.0

struct draft {
    struct cocast_llc *llc;
    struct cocast_llc_cursor cursor;
    int64_t round, serial;
    const struct cocast_llc_peer *addressed;
};

/* ---- What waits ---- */

static struct cocast_flow *next_flow(struct cocast_llc_peer *peer, enum cocast_llc_channel channel)
{
    const struct cocast_llc_outgoing *stream = &peer->outgoing[channel];
    return stream->packet_count < stream->packet_capacity
               ? cocast_flow_queue_next(peer->queue, channel, llc_bases(peer).of)
               : NULL;
}

static bool has_more(const struct cocast_llc *llc, struct cocast_llc_peer *peer,
                     enum cocast_llc_channel channel)
{
    const struct cocast_traffic_port *port = &llc->setup.port;
    if (!cocast_arq_wants_bytes(&peer->outgoing[channel].arq))
        return false;
    return channel == COCAST_LLC_BYTES ? port->waiting(port->context) > 0
                                       : next_flow(peer, channel) != NULL;
}

static bool has_segment(const struct cocast_llc *llc, struct cocast_llc_peer *peer,
                        enum cocast_llc_channel channel)
{
    const struct cocast_llc_outgoing *stream = &peer->outgoing[channel];
    return stream->state == COCAST_LLC_OPENED &&
           (stream->arq.lost || cocast_arq_due(&stream->arq, 1).size ||
            has_more(llc, peer, channel));
}

static bool needs_opening(const struct cocast_llc *llc, struct cocast_llc_peer *peer,
                          enum cocast_llc_channel channel)
{
    return peer->outgoing[channel].state == COCAST_LLC_CLOSED && has_more(llc, peer, channel);
}

static bool has_more_than_acks(const struct cocast_llc *llc, struct cocast_llc_peer *peer)
{
    for (int channel = 0; channel < COCAST_LLC_CHANNELS; channel++)
        if (peer->incoming[channel].rejecting || needs_opening(llc, peer, channel) ||
            has_segment(llc, peer, channel))
            return true;
    return false;
}

static bool needs_repeats(const struct cocast_llc *llc, const struct cocast_llc_peer *peer)
{
    return llc->is_destination && peer->helpers[0];
}

static bool will_hear(const struct cocast_llc *llc, const struct cocast_llc_peer *peer)
{
    return !needs_repeats(llc, peer) || peer->node == llc->repeated_for ||
           (llc->repeater > 0 &&
            (peer->helpers[0] == llc->repeater || peer->helpers[1] == llc->repeater));
}

/* ---- Control ---- */

static size_t address_size(const struct draft *draft, const struct cocast_llc_peer *peer)
{
    return draft->llc->is_destination && draft->addressed != peer;
}

static bool address(struct draft *draft, const struct cocast_llc_peer *peer)
{
    struct cocast_llc_element element = {COCAST_LLC_ADDRESS, .node = peer->node};
    if (address_size(draft, peer) && !cocast_llc_write(&draft->cursor, &element))
        return false;
    draft->addressed = peer;
    return true;
}

static void record(struct draft *draft, struct cocast_llc_peer *peer,
                   enum cocast_llc_channel channel, struct cocast_arq_range range)
{
    struct cocast_llc *llc = draft->llc;
    if (peer->sent_count == llc->sent_capacity)
        cocast_llc_settle_oldest(llc, peer, false, 0);
    *llc_sent_at(llc, peer, peer->sent_count++) =
        (struct cocast_llc_sent){draft->serial, llc->rounds_closed, channel, range};
}

static bool write_ack(struct draft *draft, struct cocast_llc_peer *peer)
{
    const struct cocast_llc *llc = draft->llc;
    const int64_t age = draft->round - llc->closed_round;
    const int64_t last = (llc->closed_round + 1) * llc->slots_in - 1;
    if (age < 0 || age > COCAST_LLC_MAX_ACK_AGE)
        return false;
    struct cocast_llc_element ack = {COCAST_LLC_ACK,
                                     .node = llc->is_destination ? peer->node : llc->setup.node,
                                     .age = (int)age};
    for (int k = 0; k < COCAST_LLC_ACK_FRAMES; k++)
        ack.received |= (uint16_t)(llc_was_received(llc, peer, last - k) << k);
    if (!cocast_llc_write(&draft->cursor, &ack))
        return false;
    draft->addressed = peer;
    peer->acks_owed--;
    peer->ack_round = draft->round;
    return true;
}

/* Those that have waited longest first. Where data waits too, they take half of the frame. */
static void write_acks(struct draft *draft)
{
    struct cocast_llc *llc = draft->llc;
    struct cocast_llc_peer *const end = llc->peers + llc->peer_count;
    size_t kept = 0;
    for (struct cocast_llc_peer *peer = llc->peers; peer < end && !kept; peer++)
        if (will_hear(llc, peer) && has_more_than_acks(llc, peer))
            kept = llc->frame_out / 2;
    for (;;) {
        struct cocast_llc_peer *next = NULL;
        for (struct cocast_llc_peer *peer = llc->peers; peer < end; peer++)
            if (peer->acks_owed && peer->ack_round != draft->round && will_hear(llc, peer) &&
                (!next || peer->ack_round < next->ack_round))
                next = peer;
        if (!next || !write_ack(draft, next) ||
            (size_t)(draft->cursor.end - draft->cursor.next) < kept + COCAST_LLC_ACK_BYTES)
            return;
    }
}

static bool write_control(struct draft *draft, const struct cocast_llc_peer *peer,
                          enum cocast_llc_element_type type, enum cocast_llc_channel channel)
{
    struct cocast_llc_element element = {type, channel, .node = 0};
    return address(draft, peer) && cocast_llc_write(&draft->cursor, &element);
}

static void write_controls(struct draft *draft, struct cocast_llc_peer *peer)
{
    for (int channel = 0; channel < COCAST_LLC_CHANNELS; channel++) {
        struct cocast_llc_outgoing *stream = &peer->outgoing[channel];
        if (peer->incoming[channel].rejecting &&
            write_control(draft, peer, COCAST_LLC_REJECT, channel))
            peer->incoming[channel].rejecting = false;
        if (needs_opening(draft->llc, peer, channel) &&
            write_control(draft, peer, COCAST_LLC_OPEN, channel)) {
            stream->state = COCAST_LLC_OPENING;
            record(draft, peer, channel, (struct cocast_arq_range){stream->origin, 0});
        }
    }
}

/* ---- Segments ---- */

static bool append_packet(struct cocast_llc_peer *peer, enum cocast_llc_channel channel)
{
    struct cocast_llc_outgoing *stream = &peer->outgoing[channel];
    struct cocast_flow *flow = next_flow(peer, channel);
    if (!flow)
        return false;
    const struct cocast_queued_packet *packet = flow->head;
    const uint8_t size[COCAST_LLC_SIZE_BYTES] = {(uint8_t)packet->size,
                                                 (uint8_t)(packet->size >> 8)};
    cocast_arq_append(&stream->arq, size, sizeof size);
    cocast_arq_append(&stream->arq, packet->bytes, packet->size);
    stream->packets[(stream->first_packet + stream->packet_count++) % stream->packet_capacity] =
        (struct cocast_llc_packet_record){stream->arq.end, packet->queued_s};
    cocast_flow_queue_pop(peer->queue, flow, channel, stream->arq.end);
    return true;
}

/* No more than this frame needs, so that what comes later can still go first. */
static void top_up(struct cocast_llc *llc, struct cocast_llc_peer *peer,
                   enum cocast_llc_channel channel, size_t room)
{
    const struct cocast_traffic_port *port = &llc->setup.port;
    struct cocast_arq_sender *arq = &peer->outgoing[channel].arq;
    while (!arq->lost && arq->end - arq->next < room && arq->end - arq->base < arq->window) {
        if (channel == COCAST_LLC_BYTES) {
            const size_t wanted = room - (arq->end - arq->next);
            cocast_arq_append(arq, llc->scratch, port->take(port->context, llc->scratch, wanted));
            return;
        }
        if (!append_packet(peer, channel))
            return;
    }
}

static bool write_segment(struct draft *draft, struct cocast_llc_peer *peer,
                          enum cocast_llc_channel channel)
{
    struct cocast_llc *llc = draft->llc;
    struct cocast_llc_outgoing *stream = &peer->outgoing[channel];
    const size_t room = cocast_llc_segment_room(&draft->cursor, address_size(draft, peer));
    if (!room || !address(draft, peer))
        return false;
    top_up(llc, peer, channel, room);
    struct cocast_arq_range range = cocast_arq_due(&stream->arq, room);
    range.size = cocast_llc_fit_segment(&draft->cursor, range.size);
    struct cocast_llc_element segment = {COCAST_LLC_SEGMENT, channel,
                                         .offset = (uint32_t)(range.offset - stream->origin),
                                         .size = range.size};
    if (!range.size || !cocast_llc_write(&draft->cursor, &segment))
        return false;
    llc->counters->segments_sent++;
    llc->counters->segments_retried += range.offset < stream->arq.next;
    cocast_arq_send(&stream->arq, range, segment.bytes);
    record(draft, peer, channel, range);
    stream->served += range.size;
    return true;
}

static bool write_next_segment(struct draft *draft)
{
    struct cocast_llc *llc = draft->llc;
    struct cocast_llc_peer *next = NULL;
    int next_channel = 0;
    for (int channel = 0; channel < COCAST_LLC_CHANNELS; channel++)
        for (int i = 0; i < llc->peer_count; i++) {
            struct cocast_llc_peer *peer = &llc->peers[i];
            struct cocast_llc_outgoing *stream = &peer->outgoing[channel];
            if (stream->served < llc->served)
                stream->served = llc->served;
            if ((!next || stream->served < next->outgoing[next_channel].served) &&
                will_hear(llc, peer) && has_segment(llc, peer, channel)) {
                next = peer;
                next_channel = channel;
            }
        }
    if (!next)
        return false;
    llc->served = next->outgoing[next_channel].served;
    return write_segment(draft, next, next_channel);
}

/* ---- Frames ---- */

static struct draft begin(struct cocast_llc *llc, int64_t round, int slot, uint8_t *frame)
{
    memset(frame, 0, llc->frame_out);
    return (struct draft){llc, cocast_llc_cursor(frame, llc->frame_out), round,
                          round * llc->slots_out + slot, NULL};
}

static void fill(struct draft *draft)
{
    struct cocast_llc *llc = draft->llc;
    write_acks(draft);
    for (int i = 0; i < llc->peer_count; i++)
        if (will_hear(llc, &llc->peers[i]))
            write_controls(draft, &llc->peers[i]);
    for (int i = 0; i < COCAST_LLC_SEGMENTS_PER_PEER * llc->peer_count; i++)
        if (!write_next_segment(draft))
            break;
}

void cocast_llc_ask_for_repeats(struct cocast_llc *llc, const int helpers[COCAST_LLC_HELPERS])
{
    if (helpers[0] && !llc->peers->helpers[0])
        llc->asked_s = -INFINITY;
    memcpy(llc->peers->helpers, helpers, sizeof llc->peers->helpers);
}

bool cocast_llc_make_uplink(struct cocast_llc *llc, int64_t round, uint8_t *packet)
{
    struct cocast_llc_peer *peer = llc->peers;
    const bool asks =
        peer->helpers[0] && peer->queue && llc->now_s - llc->asked_s >= ASKING_INTERVAL_S;
    if (!asks && !peer->acks_owed && !has_more_than_acks(llc, peer))
        return false;
    struct draft draft = begin(llc, round, 0, packet);
    for (int i = 0; i < COCAST_LLC_HELPERS && peer->helpers[i]; i++)
        cocast_llc_write(&draft.cursor,
                         &(struct cocast_llc_element){COCAST_LLC_HELPER, .node = peer->helpers[i]});
    llc->asked_s = llc->now_s;
    fill(&draft);
    cocast_llc_seal(packet, llc->setup.uplink_bytes);
    return true;
}

bool cocast_llc_is_unanswered(const struct cocast_llc *llc)
{
    return llc->peers->overdue > 0;
}

void cocast_llc_make_downlink(struct cocast_llc *llc, int64_t round, int slot, uint8_t *frame)
{
    struct draft draft = begin(llc, round, slot, frame);
    fill(&draft);
}

/* One that the source hears, if the destination hears it too, and else any that it does. */
static int helper_for(const struct cocast_llc *llc, const struct cocast_llc_peer *peer,
                      cocast_nodeset heard)
{
    cocast_nodeset able = heard & ~cocast_node_bit(peer->node);
    for (int i = 0; i < llc->peer_count; i++)
        if (needs_repeats(llc, &llc->peers[i]))
            able &= ~cocast_node_bit(llc->peers[i].node);
    for (int i = 0; i < COCAST_LLC_HELPERS; i++)
        if (peer->helpers[i] && cocast_nodeset_has(able, peer->helpers[i]))
            return peer->helpers[i];
    return cocast_nodeset_next(able, 0);
}

/* A repeat halves the round's capacity. So it takes only every other round from those that hear
 * the destination, if they have use for them. */
int cocast_llc_choose_repeater(struct cocast_llc *llc, cocast_nodeset heard)
{
    const bool just_repeated = llc->repeater > 0;
    llc->repeater = llc->repeated_for = 0;
    for (int i = 0; i < llc->peer_count && just_repeated; i++)
        if (!needs_repeats(llc, &llc->peers[i]) && has_more_than_acks(llc, &llc->peers[i]))
            return 0;
    for (int step = 1; step <= llc->peer_count; step++) {
        const int index = (llc->repeat_turn + step) % llc->peer_count;
        struct cocast_llc_peer *peer = &llc->peers[index];
        if (!needs_repeats(llc, peer) || !(peer->acks_owed || has_more_than_acks(llc, peer)))
            continue;
        llc->repeat_turn = index;
        llc->repeated_for = peer->node; /* with no helper, its own poor link is its best chance */
        llc->repeater = helper_for(llc, peer, heard);
        break;
    }
    return llc->repeater;
}
