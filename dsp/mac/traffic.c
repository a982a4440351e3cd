#include "dsp/llc/frame.h"
#include "dsp/mac/station_state.h"

#include <string.h>

bool cocast_traffic_init(struct cocast_station *station)
{
    struct cocast_traffic *traffic = &station->traffic;
    const int symbols = station->network.packet_symbols;
    int wait_rounds = 0;
    traffic->packet_bytes = (size_t)symbols * station->network.modulation / 8;
    traffic->bytes = COCAST_ALLOCATE(&station->arena, uint8_t, symbols);
    traffic->labels = COCAST_ALLOCATE(&station->arena, uint8_t, symbols);
    traffic->two_way = cocast_has_link_layer(&station->network, NULL);
    if (traffic->two_way && !cocast_two_way_init(station, &wait_rounds))
        return false;
    cocast_marks_init(&traffic->marks, &station->error_counter, wait_rounds, &station->arena);
    return !station->arena.failed;
}

/* ---- Bytes and labels ---- */

/* Fill is this alone. Under data, it keeps runs of equal bytes from being tones, or peaks in OFDM.
 */
static void write_whitening(const struct cocast_station *station, int source, int64_t round,
                            uint8_t *labels)
{
    cocast_test_packet(COCAST_MAX_NODES + source, round, station->network.modulation,
                       station->network.packet_symbols, labels);
}

static void add_bytes(const struct cocast_station *station, uint8_t *labels)
{
    const unsigned bits = station->network.modulation;
    unsigned word = 0, held = 0;
    for (size_t n = 0; n < station->traffic.packet_bytes; n++) {
        word |= (unsigned)station->traffic.bytes[n] << held;
        for (held += 8; held >= bits; held -= bits, word >>= bits)
            *labels++ ^= word & ((1U << bits) - 1);
    }
    if (held)
        *labels ^= word;
}

/* Into `traffic.bytes`. */
static void read_bytes(struct cocast_station *station, int source, int64_t round,
                       const uint8_t *labels)
{
    const unsigned bits = station->network.modulation;
    const uint8_t *whitening = station->traffic.labels;
    write_whitening(station, source, round, station->traffic.labels);
    unsigned word = 0, held = 0;
    for (size_t n = 0; n < station->traffic.packet_bytes; n++, held -= 8, word >>= 8) {
        for (; held < 8; held += bits)
            word |= (unsigned)(*labels++ ^ *whitening++) << held;
        station->traffic.bytes[n] = (uint8_t)word;
    }
}

void cocast_traffic_fill(void *context, int64_t round, uint8_t *labels)
{
    struct cocast_station *station = context;
    struct cocast_traffic *traffic = &station->traffic;
    const struct cocast_network *network = &station->network;
    const int node = station->setup.node;
    /* An earlier round is only opened again when the time to send it has passed. */
    if (traffic->packet_bytes && round >= traffic->filled_until) {
        traffic->filled_until = round + 1;
        memset(traffic->bytes, 0, traffic->packet_bytes);
        if (traffic->two_way ? cocast_two_way_make(station, round, traffic->bytes)
                             : cocast_one_way_make(station, round, traffic->bytes)) {
            write_whitening(station, node, round, labels);
            add_bytes(station, labels);
            return;
        }
    }
    cocast_test_packet(node, round, network->modulation, network->packet_symbols, labels);
}

/* ---- What was received ---- */

static size_t differences_from_test(struct cocast_station *station, int source, int64_t round,
                                    const uint8_t *labels)
{
    const struct cocast_network *network = &station->network;
    struct cocast_errors errors = {0};
    cocast_test_packet(source, round, network->modulation, network->packet_symbols,
                       station->traffic.labels);
    cocast_compare_packet(station->traffic.labels, labels, network->modulation,
                          network->packet_symbols, 1, &errors);
    return errors.bit_errors;
}

static bool holds_fill(const struct cocast_traffic *traffic)
{
    size_t ones = 0;
    for (size_t n = 0; n < traffic->packet_bytes; n++)
        ones += __builtin_popcount(traffic->bytes[n]);
    return cocast_resembles(ones, 8 * traffic->packet_bytes);
}

/* Without a link layer a packet has no CRC, so all but test packets go to the stream's deframer. */
static void hear_packet(struct cocast_station *station, int source, int64_t round,
                        const uint8_t *labels, struct cocast_packet_kinds *kinds)
{
    struct cocast_traffic *traffic = &station->traffic;
    const struct cocast_traffic_port *port = &station->setup.port;
    const size_t wrong = differences_from_test(station, source, round, labels);
    const bool like_test = cocast_resembles(wrong, (size_t)station->network.packet_symbols *
                                                       station->network.modulation);
    if (like_test && !(traffic->two_way && wrong)) {
        kinds->test |= cocast_node_bit(source);
        return;
    }
    read_bytes(station, source, round, labels);
    const bool is_frame =
        traffic->two_way && cocast_llc_passes(traffic->bytes, traffic->packet_bytes);
    if (is_frame || holds_fill(traffic))
        kinds->other |= cocast_node_bit(source);
    else if (like_test)
        kinds->test |= cocast_node_bit(source);

    if (!station_is_destination(station))
        return;
    if (is_frame)
        cocast_llc_hear_uplink(traffic->llc, round, source, traffic->bytes);
    else if (!traffic->two_way && port->give)
        port->give(port->context, source, traffic->bytes, traffic->packet_bytes);
}

void cocast_traffic_hear_early(struct cocast_station *station, int64_t round, int slot)
{
    struct cocast_traffic *traffic = &station->traffic;
    const struct cocast_plan *plan = &station->schedule.plan;
    if (!traffic->two_way || !station_is_destination(station) || plan->slots[slot].phase != 1)
        return;
    COCAST_EACH_NODE (source, plan->slots[slot].senders & plan->sources) {
        const uint8_t *labels = cocast_pipeline_passed(&station->pipeline, round, source);
        if (labels)
            hear_packet(station, source, round, labels, &(struct cocast_packet_kinds){0});
    }
}

bool cocast_traffic_wants_decisions(const struct cocast_station *station)
{
    return station_is_destination(station) && !station->is_reference_receiver &&
           (station->traffic.two_way || station->setup.port.give);
}

void cocast_traffic_close_round(struct cocast_station *station, int64_t round,
                                const struct cocast_decisions *decisions, bool counts, bool locked)
{
    struct cocast_traffic *traffic = &station->traffic;
    struct cocast_packet_kinds kinds = {0};
    COCAST_EACH_NODE (source, traffic->packet_bytes ? decisions->sources : 0)
        if (decisions->labels[source])
            hear_packet(station, source, round, decisions->labels[source], &kinds);
    if (traffic->llc && station_is_destination(station))
        cocast_llc_close_round(traffic->llc, round);
    if (counts)
        cocast_marks_count(&traffic->marks, kinds, round, decisions, locked);
    else
        cocast_marks_note(&traffic->marks, kinds);
}

/* ---- Time ---- */

void cocast_traffic_end_round(struct cocast_station *station, int64_t air_round)
{
    if (!cocast_nodeset_has(station->schedule.plan.sources, station->setup.node))
        return;
    if (station->traffic.two_way)
        cocast_two_way_end_round(station, air_round);
    else
        cocast_one_way_claim(station);
}

void cocast_traffic_pass_time(struct cocast_station *station, size_t samples)
{
    if (station->traffic.llc)
        cocast_llc_advance(station->traffic.llc, (double)samples / station->setup.sample_rate_hz);
}

void cocast_traffic_resume(struct cocast_station *station)
{
    if (station->traffic.llc)
        cocast_llc_drop_packets(station->traffic.llc);
}

void cocast_traffic_renumber(struct cocast_station *station)
{
    struct cocast_traffic *traffic = &station->traffic;
    traffic->claimed_until = traffic->filled_until = traffic->next_claim_round = 0;
    traffic->in_datagram = false;
    if (traffic->llc)
        cocast_llc_renumber(traffic->llc);
}
