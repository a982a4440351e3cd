/* Users' bytes in place of test packets.
 *
 * A source with bytes waiting claims its next rounds in a report, so that every node leaves them
 * out of the error counts before it knows how they fared. To tell data by its own CRC would keep
 * the damaged ones in the counts and drop the good ones.
 */
#include "dsp/mac/station_state.h"

#include <string.h>

/* For the claim to reach the others before they count its first round, on top of the lead. */
#define NOTICE_S 0.01
#define SHORTEST_INTERVAL_S 0.02
#define LONGEST_CLAIM_S 0.25

static size_t packet_bytes(const struct cocast_station *station)
{
    return (size_t)station->network.packet_symbols * station->network.modulation / 8;
}

static int64_t rounds_in(const struct cocast_station *station, double seconds)
{
    const struct cocast_schedule *schedule = &station->schedule;
    return (int64_t)ceil(seconds * schedule->symbol_rate_hz / schedule->round_symbols);
}

/* Runs of equal bytes would otherwise be tones, and peaks in OFDM. */
static void fill_with_whitening(const struct cocast_station *station, int source, int64_t round,
                                uint8_t *labels)
{
    cocast_test_packet(COCAST_MAX_NODES + source, round, station->network.modulation,
                       station->network.packet_symbols, labels);
}

static bool is_scheduled(const struct cocast_station *station, int64_t round)
{
    return cocast_round_is_scheduled(&station->schedule, station->epoch.lineage, round);
}

void cocast_traffic_claim(struct cocast_station *station)
{
    const struct cocast_byte_port *port = &station->setup.port;
    struct cocast_traffic *traffic = &station->traffic;
    const int64_t queued = station_filled_round(station);
    const int64_t earliest = queued + 1 + rounds_in(station, NOTICE_S);
    if (!port->waiting || !packet_bytes(station) || !station->setup.can_transmit ||
        !cocast_nodeset_has(station->schedule.plan.sources, station->setup.node) ||
        cocast_epoch_lock(station) != COCAST_LOCKED ||
        queued < station->schedule.first_counted_round || queued < traffic->next_claim_round ||
        traffic->claimed_until > earliest + 2 * rounds_in(station, SHORTEST_INTERVAL_S) ||
        station->feedback.outgoing.data_rounds)
        return;

    int64_t wanted = (int64_t)((port->waiting(port->context) + packet_bytes(station) - 1) /
                               packet_bytes(station));
    for (int64_t round = traffic->filled_until > queued ? traffic->filled_until : queued;
         round < traffic->claimed_until; round++)
        wanted -=
            is_scheduled(station, round) &&
            cocast_nodeset_has(cocast_error_counter_data_sources(&station->error_counter, round),
                               station->setup.node);
    if (wanted <= 0)
        return;

    const int64_t first = traffic->claimed_until > earliest ? traffic->claimed_until : earliest;
    int64_t end = first;
    for (; wanted > 0 && end < first + rounds_in(station, LONGEST_CLAIM_S); end++)
        wanted -= is_scheduled(station, end);
    cocast_error_counter_claim(&station->error_counter, station->setup.node, first,
                               (int)(end - first));
    traffic->claimed_until = end;
    traffic->next_claim_round = queued + rounds_in(station, SHORTEST_INTERVAL_S);
    station->feedback.outgoing.first_data_round = first;
    station->feedback.outgoing.data_rounds = (int)(end - first);
    station->feedback.urgent = true;
}

void cocast_traffic_fill(void *context, int64_t round, uint8_t *labels)
{
    struct cocast_station *station = context;
    const struct cocast_network *network = &station->network;
    const struct cocast_byte_port *port = &station->setup.port;
    const int node = station->setup.node;
    /* Rounds are only claimed ahead of this. */
    if (round < station->traffic.filled_until || round >= station->traffic.claimed_until ||
        !cocast_nodeset_has(cocast_error_counter_data_sources(&station->error_counter, round),
                            node)) {
        cocast_test_packet(node, round, network->modulation, network->packet_symbols, labels);
        return;
    }
    station->traffic.filled_until = round + 1;
    fill_with_whitening(station, node, round, labels);
    if (cocast_epoch_lock(station) != COCAST_LOCKED)
        return;
    const uint8_t *bytes = station->traffic.bytes;
    const size_t count = port->take(port->context, station->traffic.bytes, packet_bytes(station));
    for (size_t bit = 0; bit < 8 * count; bit++)
        labels[bit / network->modulation] ^= (bytes[bit / 8] >> bit % 8 & 1)
                                             << bit % network->modulation;
}

void cocast_traffic_deliver(struct cocast_station *station, int64_t round,
                            const struct cocast_decisions *decisions)
{
    const struct cocast_byte_port *port = &station->setup.port;
    const unsigned bits = station->network.modulation;
    uint8_t *bytes = station->traffic.bytes;
    uint8_t *whitening = station->traffic.labels;
    COCAST_EACH_NODE (source, cocast_error_counter_data_sources(&station->error_counter, round)) {
        const uint8_t *labels = decisions->labels[source];
        if (!labels)
            continue;
        fill_with_whitening(station, source, round, whitening);
        memset(bytes, 0, packet_bytes(station));
        for (size_t bit = 0; bit < 8 * packet_bytes(station); bit++)
            bytes[bit / 8] |= ((labels[bit / bits] ^ whitening[bit / bits]) >> bit % bits & 1)
                              << bit % 8;
        port->give(port->context, source, bytes, packet_bytes(station));
    }
}
