#include "api/counters.h"

#include "util/json_build.h"

#include <math.h>

#define ERRORS(member) #member, offsetof(struct cocast_errors, member)

static const struct cocast_counter error_rows[] = {
    {ERRORS(bits), "Bits of every scheduled packet."},
    {ERRORS(bit_errors), "Wrong bits; half of those of a packet that was missed."},
    {ERRORS(symbols), "Information symbols."},
    {ERRORS(symbol_errors), "Wrong information symbols."},
    {ERRORS(codewords), "Groups of symbols that are detected as one."},
    {ERRORS(codeword_errors), "Codewords with a wrong symbol."},
    {ERRORS(packets), "Scheduled packets."},
    {ERRORS(packet_errors), "Packets that were missed or had a wrong bit."},
};
const struct cocast_counter_table cocast_error_table = {error_rows, COCAST_COUNT(error_rows)};

#define RADIO(member) #member, offsetof(struct cocast_radio_counters, member)

static const struct cocast_counter radio_rows[] = {
    {RADIO(overflows), "RX overflows: times that received samples were lost."},
    {RADIO(lost_samples), "Received samples that were lost."},
    {RADIO(underflows), "TX underflows: times that the TX stream ran out of samples."},
    {"bursts_sent", offsetof(struct cocast_radio_counters, bursts), "Bursts handed to the radio."},
    {RADIO(late_bursts), "Bursts that were not ready in time."},
    {RADIO(withheld_bursts), "Bursts that would have exceeded limits.max_duty_cycle."},
    {RADIO(clipped_samples), "Received samples at the ADC's full scale."},
    {RADIO(clock_jumps), "Times that the radio's clock ran backwards."},
    {RADIO(device_faults), "Times that the radio disappeared or hung, and was reopened."},
    {RADIO(rounds_unlocked), "Rounds that passed while the node had no lock."},
    {RADIO(searches_cut), "Detector searches that reached their limit."},
};
const struct cocast_counter_table cocast_radio_table = {radio_rows, COCAST_COUNT(radio_rows)};
_Static_assert(sizeof(struct cocast_radio_counters) == COCAST_COUNT(radio_rows) * sizeof(uint64_t),
               "each radio counter needs its row");

static const struct cocast_counter fault_rows[COCAST_FAULT_KINDS] = {
    {"overflow", COCAST_FAULT_OVERFLOW * sizeof(uint64_t), NULL},
    {"underflow", COCAST_FAULT_UNDERFLOW * sizeof(uint64_t), NULL},
    {"late_burst", COCAST_FAULT_LATE_BURST * sizeof(uint64_t), NULL},
    {"device", COCAST_FAULT_DEVICE * sizeof(uint64_t), NULL},
};
const struct cocast_counter_table cocast_fault_table = {fault_rows, COCAST_COUNT(fault_rows)};

#define TRAFFIC(member) #member, offsetof(struct cocast_traffic_counters, member)

static const struct cocast_counter traffic_rows[] = {
    {TRAFFIC(datagrams_taken), "Datagrams that this source queued for transmission."},
    {TRAFFIC(bytes_taken), "The payload of the datagrams queued."},
    {TRAFFIC(queue_drops), "Datagrams that did not fit in the queue."},
    {TRAFFIC(socket_drops), "Datagrams that the kernel dropped before the daemon read them."},
    {TRAFFIC(role_drops), "Datagrams that came while the node was not a source."},
    {TRAFFIC(datagrams_delivered), "Datagrams that this destination sent on, whole and checked."},
    {TRAFFIC(bytes_delivered), "The payload of the datagrams delivered."},
    {TRAFFIC(datagrams_lost), "Datagrams that are missing from a source's sequence."},
    {TRAFFIC(delivery_drops), "Intact datagrams that had no address, or could not be sent."},
    {TRAFFIC(segments_sent), "Segments that the link layer sent, retries included."},
    {TRAFFIC(segments_retried), "Segments that were sent again for lack of an ACK."},
    {TRAFFIC(frames_malformed), "Link-layer frames that passed their CRC but made no sense."},
    {TRAFFIC(ip_packets_taken), "IP packets from the interface that were queued for transmission."},
    {TRAFFIC(ip_bytes_taken), "The size of the IP packets taken."},
    {TRAFFIC(ip_packets_forwarded),
     "IP packets that this destination queued from one source for another."},
    {TRAFFIC(ip_packets_acknowledged), "IP packets whose every byte the next node acknowledged."},
    {TRAFFIC(ip_delay_microseconds), "The sum of their times from the queue to the last ACK."},
    {TRAFFIC(ip_packets_delivered), "IP packets from the air that were given to the interface."},
    {TRAFFIC(ip_bytes_delivered), "The size of the IP packets delivered."},
    {TRAFFIC(ip_queue_drops), "IP packets that waited too long, or did not fit in the queue."},
    {TRAFFIC(ip_timeout_drops), "IP packets that were sent, and given up without an ACK."},
    {TRAFFIC(ip_malformed_drops),
     "IP packets with a bad header or size, from the interface or the air."},
    {TRAFFIC(ip_filter_drops), "IP packets from another's address, or that would change a route."},
    {TRAFFIC(ip_route_drops), "IP packets to an address that no link leads to."},
    {TRAFFIC(ip_multicast_drops), "Multicast packets from the interface, which are not carried."},
};
const struct cocast_counter_table cocast_traffic_table = {traffic_rows, COCAST_COUNT(traffic_rows)};
_Static_assert(sizeof(struct cocast_traffic_counters) ==
                   COCAST_COUNT(traffic_rows) * sizeof(uint64_t),
               "each traffic counter needs its row");

#define FEEDBACK(member) #member, offsetof(struct cocast_feedback_counters, member)

static const struct cocast_counter feedback_rows[] = {
    {FEEDBACK(feedback_words), "Feedback words that this node listened for."},
    {FEEDBACK(feedback_lost), "Feedback words that were missed, or failed their CRC."},
    {FEEDBACK(assigned_slots), "Assigned slots of the scheme that this node listens to."},
    {FEEDBACK(assigned_unused), "Assigned slots for which nobody was named."},
    {FEEDBACK(assigned_unheard), "Assigned slots in which the named node was not heard."},
    {FEEDBACK(downlink_sent), "Downlink packets that this destination sent."},
    {FEEDBACK(downlink_repeats_sent), "Downlink packets that this node repeated."},
    {FEEDBACK(downlink_rounds), "Rounds in which this node listened for the downlink."},
    {FEEDBACK(downlink_received), "Downlink packets that passed their CRC."},
    {FEEDBACK(downlink_repeats_received), "Downlink packets that came through a repeater."},
};
const struct cocast_counter_table cocast_feedback_table = {feedback_rows,
                                                           COCAST_COUNT(feedback_rows)};
_Static_assert(sizeof(struct cocast_feedback_counters) ==
                   COCAST_COUNT(feedback_rows) * sizeof(uint64_t),
               "each feedback counter needs its row");

const char *const cocast_stage_names[COCAST_STAGES] = {"destination", "relay"};

struct cocast_link_key cocast_link_key(int from, int to)
{
    struct cocast_link_key key;
    snprintf(key.text, sizeof key.text, "%d-%d", from, to);
    return key;
}

void cocast_counters_add(const struct cocast_counter_table *table, void *counts, const void *more)
{
    for (const struct cocast_counter *row = table->rows; row < table->rows + table->count; row++)
        *(uint64_t *)((char *)counts + row->offset) += cocast_counter_value(row, more);
}

void cocast_counters_subtract(const struct cocast_counter_table *table, void *counts,
                              const void *earlier)
{
    for (const struct cocast_counter *row = table->rows; row < table->rows + table->count; row++)
        *(uint64_t *)((char *)counts + row->offset) -= cocast_counter_value(row, earlier);
}

static json_t *count(uint64_t value)
{
    return json_integer((json_int_t)value);
}

static json_t *write_table(const struct cocast_counter_table *table, const void *counts)
{
    json_t *object = json_object();
    for (const struct cocast_counter *row = table->rows; row < table->rows + table->count; row++)
        json_object_set_new(object, row->key, count(cocast_counter_value(row, counts)));
    return object;
}

static json_t *write_packets(const struct cocast_packet_counters *packets)
{
    const struct cocast_errors *sum = &packets->tally.sum;
    const struct cocast_interval unknown = {NAN, NAN, NAN};
    const struct cocast_interval interval =
        sum->bits ? cocast_tally_interval(&packets->tally) : unknown;
    const struct cocast_interval per =
        sum->bits ? cocast_tally_packet_interval(&packets->tally) : unknown;
    const double clean_bits = (double)(sum->bits - packets->spoilt_bits);
    const double clean_errors = (double)(sum->bit_errors - packets->spoilt_bit_errors);
    json_t *object = write_table(&cocast_error_table, sum);
    /* clang-format off */
    json_object_update_new(object, json_pack("{so so so so so so so so so so}",
        "ber", cocast_json_number(interval.ber),
        "ber_low", cocast_json_number(interval.low),
        "ber_high", cocast_json_number(interval.high),
        "per", cocast_json_number(per.ber),
        "per_low", cocast_json_number(per.low),
        "per_high", cocast_json_number(per.high),
        "error_rounds", count(packets->tally.error_rounds),
        "spoilt_bits", count(packets->spoilt_bits),
        "spoilt_bit_errors", count(packets->spoilt_bit_errors),
        "ber_excluding_faults", cocast_json_number(clean_bits ? clean_errors / clean_bits : NAN)));
    /* clang-format on */
    return object;
}

static json_t *decibels(double ratio)
{
    return cocast_json_number(round(1000 * log10(ratio)) / 100);
}

static json_t *write_link(const struct cocast_link_counters *link)
{
    const double known = link->tracked ? 1 : NAN;
    const double bursts = link->bursts ? (double)link->bursts : NAN, mean = link->snr_sum / bursts;
    const double variance = fmax(0, link->snr_square_sum / bursts - mean * mean);
    /* clang-format off */
    return json_pack("{so so sb so so so so so so so so so so so so}",
        "bursts", count(link->bursts),
        "beacons", count(link->beacons),
        "tracked", link->tracked,
        "rx_snr_db", decibels(mean),
        "snr_spread", cocast_json_number(round(1000 * sqrt(variance) / mean) / 1000),
        "recent_snr_db", decibels(link->recent_snr),
        "evm_db", decibels(link->recent_error / link->recent_snr),
        "level_dbfs", decibels(link->level),
        "clean_snr_db", decibels(link->clean_snr),
        "bench_margin_db", decibels(link->bench_margin),
        "carrier_offset_hz", cocast_json_number(known * link->carrier_offset_hz),
        "clock_offset_ppm", cocast_json_number(known * link->clock_offset_ppm),
        "timing_error_s", cocast_json_number(known * link->timing_error_s),
        "carrier_error_hz", cocast_json_number(known * link->carrier_error_hz),
        "damaged_start_s", cocast_json_number(known * link->damaged_start_s));
    /* clang-format on */
}

static json_t *write_links(int node, const struct cocast_counters *counters)
{
    json_t *links = json_object();
    for (int from = 1; from <= COCAST_MAX_NODES; from++) {
        const struct cocast_link_counters *link = &counters->links[from];
        if (link->bursts || link->beacons || link->tracked)
            json_object_set_new(links, cocast_link_key(from, node).text, write_link(link));
    }
    return links;
}

static json_t *write_traffic(const struct cocast_traffic_status *traffic)
{
    struct cocast_traffic_counters counts = traffic->now.totals;
    cocast_counters_subtract(&cocast_traffic_table, &counts, &traffic->start.totals);
    const double elapsed_s = traffic->now.time_s - traffic->start.time_s;
    const double bits = 8 * (double)(counts.bytes_delivered + counts.ip_bytes_delivered);
    const double goodput_bps = elapsed_s > 0 ? bits / elapsed_s : NAN;
    const double acknowledged = (double)counts.ip_packets_acknowledged;
    const double delay_s =
        acknowledged ? 1e-6 * (double)counts.ip_delay_microseconds / acknowledged : NAN;
    json_t *object = write_table(&cocast_traffic_table, &counts);
    json_object_set_new(object, "queued_bytes", count(traffic->queued_bytes));
    json_object_set_new(object, "elapsed_s", cocast_json_number(elapsed_s));
    json_object_set_new(object, "goodput_bps", cocast_json_number(goodput_bps));
    json_object_set_new(object, "ip_delay_s", cocast_json_number(delay_s));
    return object;
}

/* NULL where the node has had neither feedback nor a downlink. */
static json_t *write_feedback(const struct cocast_counters *counters)
{
    const struct cocast_feedback_counters *counts = &counters->feedback;
    if (!counts->feedback_words && !counts->assigned_slots && !counts->downlink_sent &&
        !counts->downlink_rounds)
        return NULL;
    json_t *object = write_table(&cocast_feedback_table, counts), *chosen = json_object();
    for (int node = 1; node <= COCAST_MAX_NODES; node++)
        if (counters->chosen[node])
            cocast_json_set_node(chosen, node, count(counters->chosen[node]));
    json_object_set_new(object, "chosen", chosen);
    return object;
}

json_t *cocast_counters_write(int node, const struct cocast_counts *counts, double round_s)
{
    const struct cocast_counters *counters = counts->counters;
    const bool counting = counters->sources || counts->role == COCAST_ROLE_DESTINATION;
    json_t *sources = json_object();
    COCAST_EACH_NODE (source, counters->sources)
        cocast_json_set_node(sources, source, write_packets(&counters->by_source[source]));
    /* clang-format off */
    return json_pack("{si so ss so sb so so so so so so so* so*}",
        "node", node,
        "generation", count(counts->generation),
        "stage", counting ? cocast_stage_names[counts->stage] : "none",
        "rounds", count(counters->rounds),
        "frozen", counters->frozen,
        "elapsed_s", cocast_json_number(round_s * (double)counters->rounds),
        "total", write_packets(&counters->total),
        "sources", sources,
        "links", write_links(node, counters),
        "radio", write_table(&cocast_radio_table, counts->radio),
        "rounds_spoilt", write_table(&cocast_fault_table, counters->rounds_spoilt),
        "feedback", write_feedback(counters),
        "traffic", counts->traffic ? write_traffic(counts->traffic) : NULL);
    /* clang-format on */
}
