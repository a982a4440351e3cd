#include "dsp/llc/llc_state.h"

#include <string.h>

struct arrival {
    struct cocast_llc *llc;
    struct cocast_llc_peer *peer;
    int64_t round, serial;
    bool wants_ack, refused;
    int helper_count, helpers[COCAST_LLC_HELPERS];
};

static void hear_ack(const struct arrival *arrival, const struct cocast_llc_element *ack)
{
    struct cocast_llc *llc = arrival->llc;
    struct cocast_llc_peer *peer = arrival->peer;
    const int64_t last = (arrival->round - ack->age + 1) * llc->slots_out - 1;
    while (peer->sent_count) {
        const int64_t before = last - llc_sent_at(llc, peer, 0)->serial;
        if (before < 0)
            break;
        cocast_llc_settle_oldest(llc, peer,
                                 before < COCAST_LLC_ACK_FRAMES && (ack->received >> before & 1),
                                 arrival->round);
    }
}

/* A frame that is decided late can come after newer ones, so serials tell what is stale. */
static void hear_open(const struct arrival *arrival, struct cocast_llc_incoming *stream)
{
    if (arrival->serial <= stream->last_serial)
        return;
    cocast_arq_restart(&stream->arq);
    stream->open = true;
    stream->rejecting = false;
    stream->held = 0;
    stream->opened_serial = stream->last_serial = arrival->serial;
}

static void hear_reject(const struct arrival *arrival, struct cocast_llc_outgoing *stream)
{
    if (stream->state == COCAST_LLC_OPENED && arrival->round > stream->opened_round)
        cocast_llc_abandon(arrival->llc, stream);
}

static void deliver_bytes(const struct arrival *arrival, struct cocast_llc_incoming *stream)
{
    const struct cocast_traffic_port *port = &arrival->llc->setup.port;
    size_t count;
    while ((count = cocast_arq_read(&stream->arq, stream->packet, sizeof stream->packet)))
        if (port->give)
            port->give(port->context, arrival->peer->node, stream->packet, count);
}

static bool read_up_to(struct cocast_llc_incoming *stream, size_t size)
{
    if (stream->held < size)
        stream->held +=
            cocast_arq_read(&stream->arq, stream->packet + stream->held, size - stream->held);
    return stream->held >= size;
}

/* False at a size that no packet has. */
static bool deliver_packets(const struct arrival *arrival, struct cocast_llc_incoming *stream)
{
    const struct cocast_traffic_port *port = &arrival->llc->setup.port;
    while (read_up_to(stream, COCAST_LLC_SIZE_BYTES)) {
        const size_t size = stream->packet[0] | (size_t)stream->packet[1] << 8;
        if (!size || size > COCAST_IP_MTU)
            return false;
        if (!read_up_to(stream, COCAST_LLC_SIZE_BYTES + size))
            break;
        stream->held = 0;
        if (port->give_packet)
            port->give_packet(port->context, arrival->peer->node,
                              stream->packet + COCAST_LLC_SIZE_BYTES, size);
        else
            arrival->llc->counters->ip_route_drops++;
    }
    return true;
}

static bool store_and_deliver(const struct arrival *arrival, struct cocast_llc_incoming *stream,
                              const struct cocast_llc_element *segment)
{
    if (!cocast_arq_store(&stream->arq, segment->offset, segment->bytes, segment->size))
        return false;
    if (segment->channel != COCAST_LLC_BYTES)
        return deliver_packets(arrival, stream);
    deliver_bytes(arrival, stream);
    return true;
}

static void hear_segment(struct arrival *arrival, const struct cocast_llc_element *segment)
{
    struct cocast_llc_incoming *stream = &arrival->peer->incoming[segment->channel];
    if (arrival->serial < stream->opened_serial)
        return;
    if (stream->open) {
        if (stream->last_serial < arrival->serial)
            stream->last_serial = arrival->serial;
        stream->open = store_and_deliver(arrival, stream, segment);
        arrival->llc->counters->frames_malformed += !stream->open;
    }
    if (!stream->open)
        stream->rejecting = arrival->refused = true;
}

static void hear_element(struct arrival *arrival, const struct cocast_llc_element *element)
{
    switch (element->type) {
    case COCAST_LLC_ACK:
        hear_ack(arrival, element);
        break;
    case COCAST_LLC_OPEN:
        arrival->wants_ack = true;
        hear_open(arrival, &arrival->peer->incoming[element->channel]);
        break;
    case COCAST_LLC_REJECT:
        hear_reject(arrival, &arrival->peer->outgoing[element->channel]);
        break;
    case COCAST_LLC_HELPER:
        if (arrival->helper_count < COCAST_LLC_HELPERS)
            arrival->helpers[arrival->helper_count++] = element->node;
        break;
    case COCAST_LLC_SEGMENT:
        arrival->wants_ack = true;
        hear_segment(arrival, element);
        break;
    default:
        break;
    }
}

static bool is_address(const struct cocast_llc_element *element)
{
    return element->type == COCAST_LLC_ADDRESS || element->type == COCAST_LLC_ACK;
}

static bool suits_direction(const struct arrival *arrival, const struct cocast_llc_element *element)
{
    if (arrival->llc->is_destination)
        return !is_address(element) || element->node == arrival->peer->node;
    return element->type != COCAST_LLC_HELPER &&
           (element->channel != COCAST_LLC_BYTES || element->type == COCAST_LLC_REJECT);
}

static bool is_well_formed(const struct arrival *arrival, struct cocast_llc_cursor cursor)
{
    struct cocast_llc_element element;
    while (cocast_llc_read(&cursor, &element) && suits_direction(arrival, &element))
        if (element.type == COCAST_LLC_END)
            return true;
    return false;
}

/* False if the frame is a copy, or malformed. */
static bool hear(struct arrival *arrival, const uint8_t *frame)
{
    struct cocast_llc *llc = arrival->llc;
    if (llc_was_received(llc, arrival->peer, arrival->serial))
        return false;
    memcpy(llc->scratch, frame, llc->frame_in);
    struct cocast_llc_cursor cursor = cocast_llc_cursor(llc->scratch, llc->frame_in);
    if (!is_well_formed(arrival, cursor)) {
        llc->counters->frames_malformed++;
        return false;
    }
    bool for_this_node = llc->is_destination;
    struct cocast_llc_element element;
    while (cocast_llc_read(&cursor, &element) && element.type != COCAST_LLC_END) {
        if (is_address(&element) && !llc->is_destination)
            for_this_node = element.node == llc->setup.node;
        if (for_this_node)
            hear_element(arrival, &element);
    }
    if (arrival->wants_ack && !arrival->refused)
        *llc_received_at(llc, arrival->peer, arrival->serial) = arrival->serial;
    return true;
}

void cocast_llc_hear_uplink(struct cocast_llc *llc, int64_t round, int source,
                            const uint8_t *packet)
{
    struct cocast_llc_peer *peer = cocast_llc_peer(llc, source);
    struct arrival arrival = {llc, peer, .round = round, .serial = round};
    if (!peer || !hear(&arrival, packet) || round < peer->helpers_round)
        return;
    peer->helpers_round = round;
    memcpy(peer->helpers, arrival.helpers, sizeof peer->helpers);
}

void cocast_llc_hear_downlink(struct cocast_llc *llc, int64_t round, int slot, const uint8_t *frame)
{
    struct arrival arrival = {llc, llc->peers, .round = round,
                              .serial = round * llc->slots_in + slot};
    hear(&arrival, frame);
}
