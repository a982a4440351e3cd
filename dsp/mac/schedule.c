#include "dsp/mac/schedule.h"

#include "dsp/channel/fader.h"
#include "dsp/mac/features.h"
#include "dsp/mac/timeline.h"
#include "dsp/phy/beacon.h"
#include "dsp/phy/burst.h"
#include "dsp/phy/downlink_packet.h"
#include "dsp/phy/equaliser.h"
#include "dsp/scheme/planning.h"
#include "dsp/scheme/plugin.h"

#include <math.h>
#include <string.h>

/* TX latency after the timestamp is up to 180 samples and a few microseconds. */
#define DEFAULT_GUARD_SYMBOLS 50
#define DEFAULT_GUARD_EXTRA_S 20e-6
#define MIN_GUARD_SYMBOLS (2 * COCAST_PULSE_REACH + 6)
#define MAX_GUARD_SYMBOLS 100000
#define MAX_LEAD_IN_SYMBOLS 100000
#define MAX_SEARCH_SYMBOLS 2000

#define DECODING_ALLOWANCE_S 1e-3
#define MAX_LAG_ROUNDS 4096

/* Sixteen rounds of three sources, so that beacons take about 7% of the time. */
#define FRAME_SYMBOLS 23500.0
#define LONGEST_FRAME_S 0.1
/* On a wide channel, the search for every node's beacon in each usual frame would take a core. */
#define WIDE_FRAME_S 0.01
/* A ranging beacon aims at the middle of a quiet frame, and may be tens of milliseconds off. */
#define RANGING_FRAME_S 0.08

/* The same for every scheme whose peaks allow it, so that on hardware one gain is one energy. */
#define UNIT_AMPLITUDE 0.1F

/* As a share of the frequency. Wandering radios that share a slot lose about 0.4 dB here. */
#define CLOSEST_SUBCARRIERS 0.3e-6

/* What one core of a small host does in a second, with room for the modem. */
#define MULTIPLY_ADDS_PER_S 4e9

int64_t cocast_schedule_span(const struct cocast_schedule *schedule, double seconds, int frames)
{
    const double needed = ceil(seconds * schedule->symbol_rate_hz / schedule->frame_symbols);
    return (int64_t)fmax(needed, frames) * schedule->frame_symbols;
}

int cocast_schedule_rank(const struct cocast_schedule *schedule, int source)
{
    if (source == schedule->timekeeper)
        return 0;
    const cocast_nodeset rest = schedule->plan.sources & ~cocast_node_bit(schedule->timekeeper);
    const cocast_nodeset timed = rest & ~schedule->radios.untimed;
    if (cocast_nodeset_has(timed, source))
        return 1 + cocast_nodeset_rank(timed, source);
    return 1 + cocast_nodeset_size(timed) + cocast_nodeset_rank(rest & ~timed, source);
}

static bool plan_downlink(const struct cocast_network *network, struct cocast_schedule *schedule,
                          struct cocast_error *error)
{
    struct cocast_plan *plan = &schedule->plan;
    schedule->scheme_slots = plan->slot_count;
    if (!network->downlink_symbols)
        return true;
    if (cocast_downlink_bytes(network) < 1)
        return cocast_fail(error, "network.downlink_symbols",
                           "%d is less than a byte in %s; use 0, or at least 8",
                           network->downlink_symbols, cocast_modulation_name(network->modulation));
    if (plan->slot_count + 2 > COCAST_MAX_SLOTS)
        return cocast_fail(error, "network.downlink_symbols",
                           "the scheme takes %d of a round's %d slots, and the downlink needs two",
                           plan->slot_count, COCAST_MAX_SLOTS);
    /* The scheme's waveform was chosen for the channel. */
    const struct cocast_slot *model = &plan->slots[0];
    struct cocast_slot slot = {
        .phase = 1,
        .senders = cocast_node_bit(plan->destination),
        .listeners = plan->sources | plan->relays,
        .symbols = cocast_downlink_slot_symbols(network, model->subcarriers),
        .pilots = !model->subcarriers,
        .equalised = model->equalised,
        .symbols_per_pilot = network->symbols_per_pilot,
        .subcarriers = model->subcarriers,
        .prefix_s = model->prefix_s,
    };
    const double crest = cocast_modulation_peak(network->modulation);
    cocast_plan_slot(plan, slot, 1, crest);
    slot.phase = 2;
    slot.candidates = slot.senders | slot.listeners;
    slot.senders = 0;
    cocast_plan_slot(plan, slot, 1, crest);
    return true;
}

bool cocast_destination_must_send(const struct cocast_network *network, int node,
                                  struct cocast_error *error)
{
    struct cocast_plan plan;
    const bool for_scheme =
        cocast_plan_round(network, &plan, NULL) && cocast_plan_sends(&plan, node);
    if (!for_scheme && !network->downlink_symbols)
        return false;
    if (!error)
        return true;
    const struct cocast_error cause = *error;
    if (for_scheme)
        cocast_fail(error, "network.scheme", "%s needs feedback from the destination, node %d: %s",
                    network->scheme->name, node, cause.message);
    else
        cocast_fail(error, "network.downlink_symbols",
                    "a downlink needs the destination, node %d, to transmit: %s", node,
                    cause.message);
    return true;
}

/* A destination that sends must time its bursts, since nobody could range it. And whoever it sends
 * to must listen. */
static bool check_way_back(const struct cocast_network *network,
                           const struct cocast_schedule *schedule, struct cocast_error *error)
{
    const struct cocast_network_radios *radios = &schedule->radios;
    const int destination = schedule->plan.destination;
    const int deaf = cocast_nodeset_next(radios->deaf_sending & schedule->members, 0);
    if (!cocast_plan_sends(&schedule->plan, destination))
        return true;
    if (cocast_nodeset_has(radios->untimed, destination))
        cocast_fail(error, "",
                    "its radio has no timed transmission; make another node the destination");
    else if (deaf)
        cocast_fail(error, "",
                    "node %d's radio switches between TX and RX too slowly to do both in a round",
                    deaf);
    else
        return true;
    cocast_destination_must_send(network, destination, error);
    return false;
}

static bool adapt_to_radios(const struct cocast_network *network, struct cocast_schedule *schedule,
                            struct cocast_error *error)
{
    const struct cocast_plan *plan = &schedule->plan;
    const cocast_nodeset senders = plan->sources | plan->relays;
    const cocast_nodeset untimed = senders & schedule->radios.untimed;
    for (int slot = 0; slot < plan->slot_count; slot++)
        if (cocast_nodeset_size(plan->slots[slot].senders) > 1)
            schedule->aligned |= plan->slots[slot].senders;
    schedule->members = senders | cocast_node_bit(plan->destination);
    schedule->simultaneous = schedule->aligned != 0;
    const cocast_nodeset deaf = senders & schedule->radios.deaf_sending;
    schedule->ranging = (untimed & ~deaf) && cocast_nodeset_size(senders) > 1;

    if (!check_way_back(network, schedule, error))
        return false;
    if (schedule->simultaneous && untimed)
        return cocast_fail(error, "network.roles",
                           "node %d's radio cannot time its bursts, and this scheme has several "
                           "nodes send at the same instant; make it the destination or idle",
                           cocast_nodeset_next(untimed, 0));
    if (deaf && (deaf != plan->sources || cocast_nodeset_size(deaf) > 1))
        return cocast_fail(error, "network.roles",
                           "node %d's radio switches between TX and RX too slowly for "
                           "TDMA; it can be the destination, or the only source",
                           cocast_nodeset_next(deaf, 0));

    const cocast_nodeset timed = plan->sources & ~untimed;
    schedule->timekeeper = network->timekeeper
                               ? network->timekeeper
                               : cocast_nodeset_next(timed ? timed : plan->sources, 0);
    return true;
}

static bool adapt_to_bench(const struct cocast_network *network, struct cocast_schedule *schedule,
                           struct cocast_error *error)
{
    if (!network->has_bench_channel)
        return true;
    const struct cocast_plan *plan = &schedule->plan;
    for (int slot = 0; slot < plan->slot_count; slot++)
        if (cocast_nodeset_size(plan->slots[slot].senders) > 1 &&
            plan->slots[slot].listeners & ~cocast_node_bit(plan->destination))
            return cocast_fail(error, "network.bench_channel",
                               "nodes that send at once must fade their own bursts, and here they "
                               "have several listeners, who each need another fade");
    const double spread_s = cocast_channel_spread_s(&network->bench_channel);
    if (spread_s * schedule->symbol_rate_hz > schedule->guard_symbols)
        return cocast_fail(error, "network.bench_channel.taps",
                           "a delay of %g s reaches into the next slot; set a longer guard_s",
                           spread_s);
    schedule->bench_echo_symbols = (int)ceil(spread_s * schedule->symbol_rate_hz);
    return true;
}

double cocast_least_oversampling(const struct cocast_plan *plan)
{
    for (int slot = 0; slot < plan->slot_count; slot++)
        if (!plan->slots[slot].subcarriers)
            return COCAST_SINGLE_CARRIER_OVERSAMPLING;
    return COCAST_OFDM_OVERSAMPLING;
}

double cocast_guard_for_latency(double symbol_rate_hz)
{
    return DEFAULT_GUARD_SYMBOLS + DEFAULT_GUARD_EXTRA_S * symbol_rate_hz;
}

/* Echoes as late as an OFDM prefix or the equaliser allows must die away before the next slot. */
static double default_guard(const struct cocast_schedule *schedule)
{
    const double rate = schedule->symbol_rate_hz;
    double latency = cocast_guard_for_latency(rate), prefix_s = 0;
    int echo = 0;
    if (schedule->radios.wide)
        latency =
            fmax(latency, COCAST_MOST_LATENCY_SAMPLES / cocast_least_oversampling(&schedule->plan));
    for (int slot = 0; slot < schedule->plan.slot_count; slot++) {
        prefix_s = fmax(prefix_s, schedule->plan.slots[slot].prefix_s);
        if (schedule->plan.slots[slot].equalised)
            echo = COCAST_EQUALISER_ECHO_SYMBOLS;
    }
    return latency + prefix_s * rate + echo;
}

static bool choose_guard(const struct cocast_network *network, struct cocast_schedule *schedule,
                         struct cocast_error *error)
{
    const double rate = network->symbol_rate_hz;
    const double guard = network->guard_s > 0 ? network->guard_s * rate : default_guard(schedule);
    const double whole = ceil(guard - 1e-6);
    if (whole < MIN_GUARD_SYMBOLS || whole > MAX_GUARD_SYMBOLS)
        return cocast_fail(error, "network.guard_s",
                           "%g s is %.0f symbols; at this symbol rate it must be from %g to %g s",
                           network->guard_s, whole, MIN_GUARD_SYMBOLS / rate,
                           MAX_GUARD_SYMBOLS / rate);
    schedule->guard_symbols = (int)whole;
    schedule->search_symbols = (int)fmin(whole, MAX_SEARCH_SYMBOLS);
    return true;
}

static bool choose_lead_in(const struct cocast_network *network, struct cocast_schedule *schedule,
                           struct cocast_error *error)
{
    const double rate = network->symbol_rate_hz;
    const double whole = ceil(network->lead_in_s * rate - 1e-6);
    if (whole > MAX_LEAD_IN_SYMBOLS)
        return cocast_fail(error, "network.lead_in_s",
                           "%g s is %.0f symbols; at this symbol rate it must be at most %g s",
                           network->lead_in_s, whole, MAX_LEAD_IN_SYMBOLS / rate);
    schedule->lead_in_symbols = (int)whole;
    return true;
}

/* A lead-in takes none of the guard: a keyed transmitter leaks, and its own radio may be deaf. */
static void lay_out_frame(struct cocast_schedule *schedule)
{
    const double rate = schedule->symbol_rate_hz;
    const int gap = schedule->guard_symbols + schedule->lead_in_symbols;
    for (int slot = 0; slot < schedule->plan.slot_count; slot++) {
        schedule->slot_start[slot] = schedule->round_symbols;
        schedule->slot_length[slot] = cocast_burst_length(&schedule->plan.slots[slot], rate);
        schedule->round_symbols += schedule->slot_length[slot] + gap;
    }
    schedule->beacon_pitch = COCAST_BEACON_SYMBOLS + gap;
    schedule->noise_start =
        cocast_nodeset_size(schedule->members) * schedule->beacon_pitch - schedule->lead_in_symbols;
    schedule->rounds_start = schedule->noise_start + COCAST_NOISE_SYMBOLS + gap;

    double length = fmin(FRAME_SYMBOLS, LONGEST_FRAME_S * rate);
    if (schedule->simultaneous)
        length /= 2; /* each step of the calibration takes a frame */
    if (schedule->radios.wide)
        length = fmax(length, WIDE_FRAME_S * rate);
    if (schedule->ranging)
        length = RANGING_FRAME_S * rate;
    length = fmax(length, (schedule->ranging ? 4.0 : 2.0) * schedule->rounds_start);
    schedule->rounds_per_frame = (int)fmax(1, length / schedule->round_symbols);
    const int idle = schedule->radios.idle_symbols;
    schedule->round_symbols += idle;
    if (schedule->radios.rounds_per_frame > 0)
        schedule->rounds_per_frame = schedule->radios.rounds_per_frame;
    schedule->frame_symbols =
        schedule->rounds_start + (int64_t)schedule->rounds_per_frame * schedule->round_symbols;

    schedule->quiet_period = schedule->ranging ? 6 : 32;
    /* Another epoch's beacon may straddle the frame's edge. */
    const double straddle = fmax(0, schedule->beacon_pitch - idle);
    schedule->quiet_lead_rounds =
        (int)fmin(schedule->rounds_per_frame, ceil(straddle / schedule->round_symbols));
}

static bool choose_lag(const struct cocast_network *network, struct cocast_schedule *schedule,
                       struct cocast_error *error)
{
    const struct cocast_plan *plan = &schedule->plan;
    if (schedule->phases == 1)
        return true;
    const double wait_s = schedule->radios.lead_s + schedule->radios.latency_s +
                          network->lead_in_s + DECODING_ALLOWANCE_S +
                          cocast_worker_budget_s(network);
    const double wait =
        wait_s * schedule->symbol_rate_hz + schedule->search_symbols + 2 * COCAST_BURST_MARGIN;
    const double needed = ceil(wait / schedule->round_symbols);
    if (network->lag_rounds > 0 && network->lag_rounds < needed)
        return cocast_fail(error, "network.lag_rounds",
                           "these radios need %.1f ms from hearing a packet to relaying it, "
                           "which is %.0f rounds or more",
                           wait_s * 1e3, needed);
    const double lag = fmax(network->lag_rounds, needed);
    if (lag > MAX_LAG_ROUNDS)
        return cocast_fail(
            error, network->lag_rounds > 0 ? "network.lag_rounds" : "network.packet_symbols",
            "a lag of %.0f rounds is over the limit of %d; longer packets need fewer", lag,
            MAX_LAG_ROUNDS);
    schedule->lag_rounds = (int)lag;
    schedule->decision_lag_rounds =
        (plan->slots[schedule->scheme_slots - 1].phase - 1) * schedule->lag_rounds;
    return true;
}

/* Late enough for every node to acquire, and to be ranged or calibrated where it must be. */
static void choose_first_counted_round(const struct cocast_network *network,
                                       struct cocast_schedule *schedule)
{
    int64_t start = cocast_schedule_span(schedule, 0.4, 6);
    if (schedule->simultaneous)
        start = cocast_schedule_span(schedule, 0.7, 10);
    if (schedule->ranging)
        start = cocast_schedule_span(schedule, 0, 4 * schedule->quiet_period + 2);
    /* Idle time leaves few bursts in a frame from which to learn the SFO. */
    if (schedule->radios.idle_symbols > 0 && schedule->rounds_per_frame < 8)
        start += 2 * schedule->frame_symbols;
    /* At each hop, the clean samples have to be acquired before the faded ones. */
    if (network->has_bench_channel)
        start += (schedule->ranging ? schedule->quiet_period : 4) * schedule->frame_symbols;
    schedule->first_counted_round = start / schedule->frame_symbols * schedule->rounds_per_frame;
}

static void choose_levels(struct cocast_schedule *schedule)
{
    float peak = COCAST_PULSE_CREST;
    for (int slot = 0; slot < schedule->plan.slot_count; slot++)
        peak = fmaxf(peak, cocast_burst_peak(&schedule->plan.slots[slot]));
    schedule->unit_amplitude = fminf(UNIT_AMPLITUDE, COCAST_PEAK_LIMIT / peak);
}

static bool measure_payload_share(struct cocast_schedule *schedule, struct cocast_error *error)
{
    /* Over several periods, as the quiet frame moves about in each. */
    const int64_t frames = 8 * schedule->quiet_period;
    int64_t scheduled = 0;
    for (int64_t round = 0; round < frames * schedule->rounds_per_frame; round++)
        scheduled += cocast_round_is_scheduled(schedule, 0, round);
    schedule->payload_share =
        schedule->plan.channel_uses * scheduled / (double)(frames * schedule->frame_symbols);
    if (scheduled == 0)
        return cocast_fail(error, "network.lag_rounds", "this lag leaves no round to be sent");
    return true;
}

static bool afford_detector(const struct cocast_schedule *schedule, struct cocast_error *error)
{
    const double cost_per_symbol = schedule->plan.decide_cost / schedule->round_symbols;
    if (cost_per_symbol * schedule->symbol_rate_hz <= MULTIPLY_ADDS_PER_S)
        return true;
    return cocast_fail(error, "network.symbol_rate_hz",
                       "the detector cannot keep up with %g symbols a second; use at most %.3g, "
                       "a smaller modulation, or smaller groups",
                       schedule->symbol_rate_hz, 0.99 * MULTIPLY_ADDS_PER_S / cost_per_symbol);
}

/* The sweep gives static links one phase. Radios give them any, and hold it. */
static void warn_of_cancelling(const struct cocast_network *network, struct cocast_plan *plan)
{
    bool can_cancel = false;
    for (const struct cocast_slot *slot = plan->slots; slot < plan->slots + plan->slot_count;
         slot++)
        can_cancel |= cocast_nodeset_size(slot->senders) > 1 && !slot->pilots && !slot->subcarriers;
    if (can_cancel && !plan->senders_stay_apart && !network->leave_carrier_offset)
        cocast_plan_warn(plan,
                         "the relays send at once on one carrier, so on static links they can "
                         "cancel for the whole run, and the BER is then far above the sweep's; "
                         "choose a detector that keeps them apart");
}

static void warn_of_close_subcarriers(const struct cocast_network *network,
                                      struct cocast_plan *plan)
{
    const double most = network->symbol_rate_hz / (CLOSEST_SUBCARRIERS * network->frequency_hz);
    for (int slot = 0; slot < plan->slot_count; slot++)
        if (plan->slots[slot].subcarriers > most &&
            cocast_nodeset_size(plan->slots[slot].senders) > 1)
            cocast_plan_warn(plan,
                             "subcarriers %.0f Hz apart are too close for oscillators that wander, "
                             "which can cost several dB; use at most %.0f, a higher symbol rate or "
                             "a shared reference",
                             network->symbol_rate_hz / plan->slots[slot].subcarriers, floor(most));
}

bool cocast_schedule_lay_out(const struct cocast_network *network,
                             const struct cocast_network_radios *radios,
                             struct cocast_schedule *schedule, struct cocast_error *error)
{
    memset(schedule, 0, sizeof *schedule);
    schedule->radios = *radios;
    schedule->air_version = cocast_air_version(network, radios);
    schedule->symbol_rate_hz = network->symbol_rate_hz;
    if (!cocast_plan_round(network, &schedule->plan, error) ||
        !plan_downlink(network, schedule, error) || !adapt_to_radios(network, schedule, error) ||
        !choose_guard(network, schedule, error) || !choose_lead_in(network, schedule, error) ||
        !adapt_to_bench(network, schedule, error))
        return false;
    schedule->phases = cocast_plan_phases(&schedule->plan);
    lay_out_frame(schedule);
    return true;
}

bool cocast_schedule_usual(const struct cocast_network *network, struct cocast_schedule *schedule,
                           struct cocast_error *error)
{
    struct cocast_network_radios radios = {0};
    if (!network->lag_rounds) {
        radios.lead_s = COCAST_USUAL_LEAD_S;
        radios.latency_s = COCAST_USUAL_LATENCY_S;
    }
    return cocast_schedule_lay_out(network, &radios, schedule, error) &&
           choose_lag(network, schedule, error);
}

bool cocast_schedule_make(const struct cocast_network *network,
                          const struct cocast_network_radios *radios,
                          struct cocast_schedule *schedule, struct cocast_error *error)
{
    if (network->idealisations)
        return cocast_fail(error, "network.idealisations",
                           "no radio can do %s, so only `cocast sweep` takes it; leave it out",
                           cocast_idealisation_names[__builtin_ctz(network->idealisations)]);
    if (!cocast_schedule_lay_out(network, radios, schedule, error))
        return false;
    choose_first_counted_round(network, schedule);
    choose_levels(schedule);
    warn_of_close_subcarriers(network, &schedule->plan);
    warn_of_cancelling(network, &schedule->plan);
    return choose_lag(network, schedule, error) && measure_payload_share(schedule, error) &&
           afford_detector(schedule, error);
}
