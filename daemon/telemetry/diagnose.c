/* Who is heard, and what else is in the channel. */
#include "daemon/telemetry/diagnose.h"

#include <math.h>

/* Over the noise: this costs 0.6 dB. A tone does more harm to subcarriers, since it hits one. */
static const double least_interference = 0.15, least_tone_on_subcarriers = 0.04;
static const double least_burst_share = 1e-3;
static const double clipping_lasts_s = 3;
static const double sigmas = 3;

static double decibels(double ratio)
{
    return 10 * log10(ratio);
}

/* Adding 0 turns -0 into 0. */
static double whole_decibels(double ratio)
{
    return round(decibels(ratio)) + 0.0;
}

static bool is_destination(const struct cocast_examination *exam)
{
    return exam->node->id == exam->record->schedule.plan.destination;
}

/* The senders of the slots in which this node listens. */
static cocast_nodeset needed_senders(const struct cocast_examination *exam)
{
    const struct cocast_plan *plan = &exam->record->schedule.plan;
    cocast_nodeset senders = 0;
    for (int slot = 0; slot < plan->slot_count; slot++)
        if (cocast_nodeset_has(plan->slots[slot].listeners, exam->node->id))
            senders |= cocast_slot_transmitters(&plan->slots[slot]);
    return senders & ~cocast_node_bit(exam->node->id);
}

static bool finds_no_network(const struct cocast_station_status *station)
{
    return station->lock == COCAST_SEARCHING &&
           (station->obstacle == COCAST_OBSTACLE_HIDDEN ||
            station->obstacle == COCAST_OBSTACLE_UNREADABLE ||
            station->obstacle == COCAST_OBSTACLE_NOTHING_HEARD);
}

/* A node without lock needs the timekeeper before any other. */
static cocast_nodeset unheard_senders(const struct cocast_examination *exam)
{
    const struct cocast_station_status *station = &exam->snapshot->station;
    if (!finds_no_network(station))
        return station->unheard;
    if (is_destination(exam))
        return needed_senders(exam);
    const int timekeeper = station->obstacle == COCAST_OBSTACLE_HIDDEN
                               ? station->obstacle_node
                               : exam->record->schedule.timekeeper;
    return cocast_node_bit(timekeeper) & ~cocast_node_bit(exam->node->id);
}

static json_t *advise_on_unheard(const struct cocast_examination *exam, int sender)
{
    const struct cocast_engine_snapshot *snapshot = exam->snapshot;
    if (cocast_nodeset_has(snapshot->quality.inverted, sender))
        return json_string("correct the inverted spectrum");
    if (snapshot->quality.links[sender].muted)
        return json_string("lengthen the lead-in");
    if (snapshot->station.lock == COCAST_SEARCHING && snapshot->quality.steady_interference > 0)
        return json_string("avoid the interference");
    if (snapshot->station.obstacle == COCAST_OBSTACLE_HIDDEN)
        return json_sprintf("raise node %d's tx_gain_db, and check node %d's RX antenna. If the "
                            "others hear node %d, make it network.timekeeper",
                            sender, exam->node->id, exam->node->id);
    return json_sprintf("read node %d's status (`cocast ctl nodes`). If it is running, raise its "
                        "tx_gain_db (`cocast ctl autogain`), and check the antennas or cables",
                        sender);
}

static void find_unheard(const struct cocast_examination *exam, cocast_nodeset unheard)
{
    const int here = exam->node->id;
    const bool silent = exam->snapshot->station.lock == COCAST_SEARCHING;
    COCAST_EACH_NODE (sender, unheard)
        cocast_diagnosis_add(
            exam->list, COCAST_UNHEARD_NODE, (struct cocast_subject){sender, sender, here},
            is_destination(exam)
                ? json_sprintf("the destination does not hear node %d, so the BER is not that of "
                               "the whole network",
                               sender)
                : json_sprintf("node %d does not hear node %d, %s", here, sender,
                               silent ? "the timekeeper, and so stays silent"
                                      : "and so cannot relay for it"),
            advise_on_unheard(exam, sender));
}

void cocast_diagnose_split(const struct cocast_examination *exam, int timekeeper, int other)
{
    cocast_diagnosis_add(
        exam->list, COCAST_SPLIT_NETWORK,
        (struct cocast_subject){.node = timekeeper > other ? timekeeper : other},
        json_sprintf("there are two timekeepers, nodes %d and %d, and their bursts collide",
                     timekeeper < other ? timekeeper : other,
                     timekeeper > other ? timekeeper : other),
        json_string("raise their tx_gain_db until they hear each other, or stop one. A node gives "
                    "way by itself if the destination reaches it over HTTP, and both are newer "
                    "than cocast 0.1.0"));
}

/* One link cannot tell which of its ends swaps. Other links can. */
static void find_inverted(const struct cocast_examination *exam)
{
    static const char remedy[] = "correct the order of I and Q in that radio's driver, FPGA image "
                                 "or wiring, or remove a converter that mirrors the spectrum";
    const struct cocast_quality *quality = &exam->snapshot->quality;
    const int here = exam->node->id;
    const bool others_hear = exam->snapshot->station.obstacle == COCAST_OBSTACLE_HIDDEN;
    const bool in_receiver =
        !quality->beacons_heard && (others_hear || cocast_nodeset_size(quality->inverted) > 1);
    COCAST_EACH_NODE (sender, quality->inverted) {
        char where[80];
        if (in_receiver)
            snprintf(where, sizeof where, "node %d's RX", here);
        else if (quality->beacons_heard)
            snprintf(where, sizeof where, "node %d's TX", sender);
        else
            snprintf(where, sizeof where, "node %d's TX or node %d's RX", sender, here);
        cocast_diagnosis_add(exam->list, COCAST_SPECTRUM_INVERTED,
                             (struct cocast_subject){in_receiver ? here : sender, sender, here},
                             json_sprintf("node %d's beacons reach node %d mirrored about the LO, "
                                          "so %s swaps I and Q",
                                          sender, here, where),
                             json_string(remedy));
    }
}

static void find_weak(const struct cocast_examination *exam, cocast_nodeset senders)
{
    const struct cocast_link_quality *links = exam->snapshot->quality.links;
    const int here = exam->node->id;
    double strongest = 0;
    COCAST_EACH_NODE (sender, senders)
        strongest = fmax(strongest, links[sender].snr);
    const double limit_db =
        fmax(COCAST_WEAK_LINK_DB,
             fmin(COCAST_WEAKER_LINK_DB, decibels(strongest) - COCAST_WEAKER_BY_DB));
    COCAST_EACH_NODE (sender, senders) {
        const struct cocast_link_quality *link = &links[sender];
        if (!link->measured || link->snr + sigmas * link->snr_error >= pow(10, limit_db / 10))
            continue;
        cocast_diagnosis_add(
            exam->list, COCAST_WEAK_LINK, (struct cocast_subject){sender, sender, here},
            json_sprintf("node %d reaches node %d with a mean SNR of only %.0f dB", sender, here,
                         whole_decibels(fmaxf(link->snr, link->snr_error))),
            exam->record->network.has_bench_channel
                ? json_string("raise that link's gain, or snr_db, in network.bench_channel")
                : json_sprintf("raise node %d's tx_gain_db by %.0f dB (`cocast ctl autogain` sets "
                               "every gain), or improve its antenna or its path",
                               sender,
                               COCAST_WEAKER_LINK_DB + 3 -
                                   decibels(fmaxf(link->snr, link->snr_error))));
    }
}

static bool find_clipping(const struct cocast_examination *exam)
{
    const struct cocast_engine_snapshot *snapshot = exam->snapshot;
    const int here = exam->node->id;
    if (!(snapshot->clipping.share > 0) ||
        snapshot->radio_time_s - snapshot->clipping.time_s > clipping_lasts_s)
        return false;
    cocast_diagnosis_add(
        exam->list, COCAST_CLIPPING, (struct cocast_subject){.node = here},
        json_sprintf("at node %d the receiver is clipping, in %.2g%% of its samples", here,
                     100 * snapshot->clipping.share),
        json_string("lower rx_gain_db there or tx_gain_db at the others (`cocast ctl autogain` "
                    "sets them), or add attenuation (30 dB or more on a cable)"));
    return true;
}

static bool has_subcarriers(const struct cocast_plan *plan)
{
    for (int slot = 0; slot < plan->slot_count; slot++)
        if (plan->slots[slot].subcarriers)
            return true;
    return false;
}

/* The bands beside such a channel, which stand for the noise, may hold some of the interference. */
static bool is_wide(const struct cocast_examination *exam)
{
    return exam->snapshot->resolved.sample_rate_hz <
           COCAST_NARROW_OVERSAMPLING * exam->record->network.symbol_rate_hz;
}

/* NULL if there is too little to matter. */
static json_t *describe_interference(const struct cocast_examination *exam)
{
    const struct cocast_quality *quality = &exam->snapshot->quality;
    const int here = exam->node->id;
    const bool in_bursts = quality->burst_share > least_burst_share;
    const double least_tone = has_subcarriers(&exam->record->schedule.plan)
                                  ? least_tone_on_subcarriers
                                  : least_interference;
    if (in_bursts && quality->burst_share < 0.9)
        return json_sprintf("node %d receives bursts that are not ours, %.0f dB over the noise, "
                            "for %.2g%% of the time",
                            here, decibels(quality->burst_interference),
                            100 * quality->burst_share);
    if (quality->steady_interference > least_interference || quality->tone > least_tone ||
        in_bursts)
        return json_sprintf(
            "node %d receives a steady %s that is not ours, with an INR of %.0f dB%s", here,
            quality->tone > least_tone_on_subcarriers ? "tone" : "signal",
            whole_decibels(fmaxf(fmaxf(quality->steady_interference, quality->tone),
                                 quality->burst_interference)),
            is_wide(exam) ? " or more" : "");
    return NULL;
}

/* Such echoes fill the silence, and have their own diagnosis. */
static bool echoes_outlast_guard(const struct cocast_examination *exam)
{
    COCAST_EACH_NODE (sender, needed_senders(exam)) {
        const struct cocast_link_quality *link = &exam->snapshot->quality.links[sender];
        if (link->isi * link->snr > 1 &&
            2 * link->echo_symbols > exam->record->schedule.guard_symbols)
            return true;
    }
    return false;
}

static bool find_interference(const struct cocast_examination *exam)
{
    json_t *detail = echoes_outlast_guard(exam) ? NULL : describe_interference(exam);
    if (!detail)
        return false;
    const struct cocast_quality *quality = &exam->snapshot->quality;
    const bool may_be_leakage =
        quality->tone > least_tone_on_subcarriers && quality->tone_is_central;
    cocast_diagnosis_add(
        exam->list, COCAST_INTERFERENCE, (struct cocast_subject){.node = exam->node->id}, detail,
        json_sprintf(
            "move network.frequency_hz by %g MHz or more, to a channel that is free in the "
            "node's spectrum (the dashboard's Signal page), or turn the interferer off%s",
            1e-6 * (is_wide(exam) ? 2 : 8) * exam->record->network.symbol_rate_hz,
            may_be_leakage
                ? ". But if a sender's LO is on the channel (tx_lo_hz in GET /radio), this "
                  "is its leakage: lower its tx_gain_db, or the symbol rate"
                : ""));
    return true;
}

/* Causes come before their effects. */
void cocast_diagnose(const struct cocast_examination *exam)
{
    const struct cocast_station_status *station = &exam->snapshot->station;
    const cocast_nodeset unheard = unheard_senders(exam);
    if (station->other_timekeeper)
        cocast_diagnose_split(exam, station->timekeeper, station->other_timekeeper);
    find_inverted(exam);
    const bool clipping = find_clipping(exam);
    const bool interference = !station->other_timekeeper && find_interference(exam);
    COCAST_EACH_NODE (sender, exam->record->schedule.members & ~cocast_node_bit(exam->node->id))
        cocast_diagnose_signal(exam, sender, clipping || interference || station->other_timekeeper);
    /* With these, a sender's timing cannot be measured, and no timing advance would help. */
    if (!(cocast_diagnoses_codes(exam->list) & (1U << COCAST_ECHOES | 1U << COCAST_BURST_START)))
        cocast_diagnose_alignment(exam);
    find_unheard(exam, unheard);
    find_weak(exam, needed_senders(exam) & ~unheard);
}
