/* A source without a downlink sends its bytes in runs of rounds. Each run starts with fill, which
 * marks it on the air. The source also claims the rounds in a report beforehand: release 0.1.0
 * delivers no others, and a node that starts to listen in the middle of a run has missed the fill.
 */
#include "dsp/mac/station_state.h"

/* For the claim to reach the others before they count its first round, on top of the lead. */
#define NOTICE_S 0.01
#define SHORTEST_INTERVAL_S 0.02
#define LONGEST_CLAIM_S 0.25

static int64_t rounds_in(const struct cocast_station *station, double seconds)
{
    const struct cocast_schedule *schedule = &station->schedule;
    return (int64_t)ceil(seconds * schedule->symbol_rate_hz / schedule->round_symbols);
}

static bool is_scheduled(const struct cocast_station *station, int64_t round)
{
    return cocast_round_is_scheduled(&station->schedule, station->epoch.lineage, round);
}

static bool is_claimed(const struct cocast_station *station, int64_t round)
{
    return round < station->traffic.claimed_until &&
           cocast_nodeset_has(cocast_error_counter_data_sources(&station->error_counter, round),
                              station->setup.node);
}

/* A report that is still waiting for HTTP must not hold up the data, so it grows. */
static void report_claim(struct cocast_station *station, int64_t first, int64_t end)
{
    struct cocast_report *report = &station->feedback.outgoing;
    if (!report->data_rounds || end - report->first_data_round > COCAST_ERROR_COUNTER_ROUNDS / 2)
        report->first_data_round = first;
    report->data_rounds = (int)(end - report->first_data_round);
    station->feedback.urgent = true;
}

void cocast_one_way_claim(struct cocast_station *station)
{
    const struct cocast_traffic_port *port = &station->setup.port;
    struct cocast_traffic *traffic = &station->traffic;
    const int64_t queued = station_filled_round(station);
    const int64_t earliest = queued + 1 + rounds_in(station, NOTICE_S);
    if (!port->waiting || !traffic->packet_bytes || !station->setup.can_transmit ||
        cocast_epoch_lock(station) != COCAST_LOCKED ||
        queued < station->schedule.first_counted_round || queued < traffic->next_claim_round ||
        traffic->claimed_until > earliest + 2 * rounds_in(station, SHORTEST_INTERVAL_S))
        return;

    /* It is too late to extend this run, and the next must not lend it bytes. */
    if (traffic->claimed_until > queued && traffic->claimed_until < earliest)
        return;

    const size_t waiting = traffic->claimed_bytes = port->waiting(port->context);
    int64_t wanted = (int64_t)((waiting + traffic->packet_bytes - 1) / traffic->packet_bytes);
    const int64_t first = traffic->claimed_until > earliest ? traffic->claimed_until : earliest;
    int fill_due = traffic->fill_due;
    for (int64_t round = traffic->filled_until > queued ? traffic->filled_until : queued;
         round < first; round++) {
        if (!is_scheduled(station, round))
            continue;
        if (!is_claimed(station, round))
            fill_due = COCAST_FILL_PACKETS;
        else if (fill_due > 0)
            fill_due--;
        else
            wanted--;
    }
    if (wanted <= 0)
        return;

    int64_t end = first;
    for (wanted += fill_due; wanted > 0 && end < first + rounds_in(station, LONGEST_CLAIM_S); end++)
        wanted -= is_scheduled(station, end);
    cocast_error_counter_claim(&station->error_counter, station->setup.node, first,
                               (int)(end - first));
    traffic->claimed_until = end;
    traffic->next_claim_round = queued + rounds_in(station, SHORTEST_INTERVAL_S);
    report_claim(station, first, end);
}

bool cocast_one_way_make(struct cocast_station *station, int64_t round, uint8_t *bytes)
{
    const struct cocast_traffic_port *port = &station->setup.port;
    struct cocast_traffic *traffic = &station->traffic;
    if (!is_claimed(station, round)) {
        /* Zeros end a datagram, so fill may not come in the middle of one. */
        traffic->fill_due = traffic->in_datagram ? 0 : COCAST_FILL_PACKETS;
        return false;
    }
    if (cocast_epoch_lock(station) != COCAST_LOCKED)
        return true;
    if (traffic->fill_due > 0) {
        traffic->fill_due--;
        return true;
    }
    const size_t most = traffic->claimed_bytes < traffic->packet_bytes ? traffic->claimed_bytes
                                                                       : traffic->packet_bytes;
    traffic->claimed_bytes -= port->take(port->context, bytes, most);
    traffic->in_datagram = bytes[traffic->packet_bytes - 1] != 0;
    return true;
}
