/* Joins the link layer to the uplink's packets and the downlink's slots. */
#include "dsp/mac/station_state.h"
#include "dsp/scheme/plugin.h"

#include <string.h>

/* A repeat takes the place of a second frame, so it pays only on a link that loses most. */
#define LOSS_MEMORY_ROUNDS 8
#define LOSS_TO_ASK 0.75
#define LOSS_TO_STOP_ASKING 0.5

/* Frames that all fail their CRC are not recognised as data, so fill goes between them. */
enum { UNANSWERED_FILL_PERIOD = 8 };

bool cocast_has_link_layer(const struct cocast_network *network, struct cocast_error *error)
{
    const int bits = (int)network->modulation;
    if (cocast_downlink_bytes(network) < COCAST_LLC_LEAST_DOWNLINK_BYTES)
        return cocast_fail(error, "network.downlink_symbols",
                           "is %d, and the link layer needs a downlink of at least %d symbols; "
                           "512 suits most networks",
                           network->downlink_symbols,
                           (8 * COCAST_LLC_LEAST_DOWNLINK_BYTES + bits - 1) / bits);
    if (network->packet_symbols * bits / 8 < COCAST_LLC_LEAST_UPLINK_BYTES)
        return cocast_fail(error, "network.packet_symbols",
                           "is %d, and the link layer needs packets of at least %d symbols",
                           network->packet_symbols,
                           (8 * COCAST_LLC_LEAST_UPLINK_BYTES + bits - 1) / bits);
    return true;
}

static int round_trip_rounds(const struct cocast_station *station)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const double ahead = (schedule->radios.lead_s + schedule->radios.latency_s +
                          cocast_worker_budget_s(&station->network)) *
                         schedule->symbol_rate_hz / schedule->round_symbols;
    return 2 * ((int)ceil(ahead) + 1) + schedule->decision_lag_rounds + schedule->lag_rounds;
}

bool cocast_two_way_init(struct cocast_station *station, int *wait_rounds)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const struct cocast_llc_setup setup = {
        .node = station->setup.node,
        .destination = schedule->plan.destination,
        .sources = schedule->plan.sources,
        .uplink_bytes = station->traffic.packet_bytes,
        .downlink_bytes = (size_t)cocast_downlink_bytes(&station->network),
        .round_s =
            (double)schedule->frame_symbols / schedule->rounds_per_frame / schedule->symbol_rate_hz,
        .round_trip_rounds = round_trip_rounds(station),
        .port = station->setup.port,
    };
    *wait_rounds = cocast_llc_timeout_rounds(&setup) + 2 * UNANSWERED_FILL_PERIOD;
    if (!station_is_destination(station) && !cocast_nodeset_has(setup.sources, setup.node))
        return true;
    station->traffic.llc = cocast_llc_create(&setup, &station->arena);
    return station->traffic.llc;
}

/* ---- At a source ---- */

bool cocast_two_way_make(struct cocast_station *station, int64_t round, uint8_t *bytes)
{
    struct cocast_traffic *traffic = &station->traffic;
    if (cocast_epoch_lock(station) != COCAST_LOCKED || !station->setup.can_transmit)
        return false;
    if (traffic->fill_due == COCAST_FILL_PACKETS && round % UNANSWERED_FILL_PERIOD == 0 &&
        cocast_llc_is_unanswered(traffic->llc))
        return true;
    if (cocast_llc_make_uplink(traffic->llc, round, bytes)) {
        traffic->fill_due = COCAST_FILL_PACKETS;
        return true;
    }
    if (!traffic->fill_due)
        return false;
    traffic->fill_due--;
    return true;
}

void cocast_traffic_hear_downlink(struct cocast_station *station, int64_t round, int slot,
                                  int sender, const uint8_t *bytes)
{
    const bool direct = sender == station->schedule.plan.destination;
    if (direct && slot == 0)
        station->traffic.direct_round = round;
    if (station->traffic.llc)
        cocast_llc_hear_downlink(station->traffic.llc, round, direct ? slot : 0, bytes);
}

static double recent_snr(const struct cocast_station *station, int node)
{
    return !node || cocast_link_is_absent(&station->links[node])
               ? 0
               : station->error_counter.counters.links[node].recent_snr;
}

static cocast_nodeset heard_transmitters(const struct cocast_station *station)
{
    const struct cocast_plan *plan = &station->schedule.plan;
    cocast_nodeset heard = 0;
    COCAST_EACH_NODE (node, (plan->sources | plan->relays) & station_peers(station))
        if (!cocast_link_is_absent(&station->links[node]))
            heard |= cocast_node_bit(node);
    return heard;
}

static void ask_for_repeats(struct cocast_station *station)
{
    const double direct_snr = recent_snr(station, station->schedule.plan.destination);
    cocast_nodeset left = station->traffic.needs_repeats ? heard_transmitters(station) : 0;
    int helpers[COCAST_LLC_HELPERS] = {0};
    for (int i = 0; i < COCAST_LLC_HELPERS; i++) {
        COCAST_EACH_NODE (node, left)
            if (recent_snr(station, node) > fmax(recent_snr(station, helpers[i]), 2 * direct_snr))
                helpers[i] = node;
        left &= ~cocast_node_bit(helpers[i]);
    }
    cocast_llc_ask_for_repeats(station->traffic.llc, helpers);
}

void cocast_two_way_end_round(struct cocast_station *station, int64_t air_round)
{
    const struct cocast_schedule *schedule = &station->schedule;
    struct cocast_traffic *traffic = &station->traffic;
    if (cocast_round_is_scheduled(schedule, station->epoch.lineage, air_round) &&
        cocast_epoch_lock(station) == COCAST_LOCKED) {
        traffic->direct_loss +=
            ((traffic->direct_round != air_round) - traffic->direct_loss) / LOSS_MEMORY_ROUNDS;
        traffic->needs_repeats =
            traffic->direct_loss > (traffic->needs_repeats ? LOSS_TO_STOP_ASKING : LOSS_TO_ASK);
        ask_for_repeats(station);
    }
    const int64_t repeated = air_round - schedule->lag_rounds;
    if (cocast_round_is_scheduled(schedule, station->epoch.lineage, repeated))
        cocast_llc_close_round(traffic->llc, repeated);
}

/* ---- At the destination ---- */

int cocast_traffic_choose_repeater(struct cocast_station *station)
{
    struct cocast_llc *llc = station->traffic.llc;
    return llc ? cocast_llc_choose_repeater(llc, heard_transmitters(station)) : 0;
}

void cocast_traffic_fill_downlink(struct cocast_station *station, int64_t round, int slot,
                                  uint8_t *bytes)
{
    if (station->traffic.llc)
        cocast_llc_make_downlink(station->traffic.llc, round, slot, bytes);
    else
        memset(bytes, 0, (size_t)cocast_downlink_bytes(&station->network));
}
