#include "dsp/mac/bench.h"
#include "dsp/mac/station_state.h"

#include <string.h>

/* For a report to cross the network before any sender has queued the frame that it is for. */
#define DELIVERY_S 0.015
#define SPOILT_REPORT_INTERVAL_S 0.1

void cocast_feedback_forget(struct cocast_station *station)
{
    station->feedback = (struct cocast_feedback){.sent_sample = COCAST_NEVER};
}

/* Each transmitted round carries phase I of itself and later phases of earlier ones. */
static void spoil_here(struct cocast_station *station, const struct cocast_spoilt_span *span)
{
    const struct cocast_schedule *schedule = &station->schedule;
    for (int lag = schedule->decision_lag_rounds; lag > 0; lag -= schedule->lag_rounds)
        cocast_error_counter_spoil(&station->error_counter, span->first_round - lag,
                                   span->last_round - lag, span->cause);
    cocast_error_counter_spoil(&station->error_counter, span->first_round, span->last_round,
                               span->cause);
}

void cocast_feedback_spoil(struct cocast_station *station, int64_t first_air_round,
                           int64_t last_air_round, enum cocast_fault cause)
{
    const struct cocast_spoilt_span span = {first_air_round, last_air_round, cause};
    spoil_here(station, &span);
    /* The destination's faults cost the others nothing. */
    if (station_is_destination(station) || last_air_round < station->schedule.first_counted_round)
        return;

    struct cocast_report *report = &station->feedback.outgoing;
    for (int index = 0; index < report->span_count; index++) {
        struct cocast_spoilt_span *other = &report->spans[index];
        const bool touches =
            span.first_round <= other->last_round + 1 && span.last_round >= other->first_round - 1;
        if (touches || index == COCAST_REPORT_SPANS - 1) {
            if (span.first_round < other->first_round)
                other->first_round = span.first_round;
            if (span.last_round > other->last_round)
                other->last_round = span.last_round;
            return;
        }
    }
    report->spans[report->span_count++] = span;
}

void cocast_feedback_begin_outage(struct cocast_station *station, int64_t air_round,
                                  enum cocast_fault cause)
{
    struct cocast_feedback *feedback = &station->feedback;
    if (!feedback->in_outage)
        feedback->outage_cause = cause;
    if (!feedback->in_outage || air_round < feedback->outage_round)
        feedback->outage_round = air_round;
    feedback->in_outage = true;
}

/* An outage is marked as it goes, and ends once the node's next bursts are transmitted. */
static void follow_outage(struct cocast_station *station, int64_t air_round)
{
    struct cocast_feedback *feedback = &station->feedback;
    if (!feedback->in_outage)
        return;
    const enum cocast_lock lock = cocast_epoch_lock(station);
    const int64_t queued = station->transmitter.event.air_round;
    const int64_t last = (queued > air_round ? queued : air_round) + 3;
    cocast_feedback_spoil(station, feedback->outage_round, last, feedback->outage_cause);
    feedback->outage_round = air_round;
    feedback->in_outage = lock == COCAST_SETTLING;
}

static int64_t frame_for_commands(const struct cocast_station *station)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const double ahead_s = schedule->radios.lead_s + schedule->radios.latency_s + DELIVERY_S;
    const int64_t time = cocast_clock_time(&station->frame_clock.clock, station_now(station)) +
                         (int64_t)(ahead_s * schedule->symbol_rate_hz) + schedule->lead_in_symbols;
    /* In the idle time at a frame's end, the trackers have been readied for the next already. */
    const int64_t frame = time / schedule->frame_symbols;
    return (frame > station->receiver.event.frame ? frame : station->receiver.event.frame) + 1;
}

/* The entry for a node in the next report, or NULL while an earlier command stands. */
static struct cocast_link_report *report_about(struct cocast_station *station, int node)
{
    struct cocast_feedback *feedback = &station->feedback;
    struct cocast_link_report *link = &feedback->outgoing.links[node];
    if (feedback->commands[node].pending)
        return NULL;
    if (!cocast_nodeset_has(feedback->outgoing.about, node)) {
        const int64_t heard_time = station->links[node].heard_time;
        *link = (struct cocast_link_report){
            .placement = station->links[node].placement,
            .heard_round = heard_time == COCAST_NEVER
                               ? -1
                               : cocast_air_round_at(&station->schedule, heard_time)};
    }
    feedback->outgoing.about |= cocast_node_bit(node);
    feedback->urgent = true;
    return link;
}

void cocast_feedback_command_advance(struct cocast_station *station, int node, double late_samples,
                                     int placement)
{
    struct cocast_link_report *link = report_about(station, node);
    if (!link)
        return;
    link->placed = true;
    link->lost = false;
    link->late_s = late_samples / station->setup.sample_rate_hz;
    link->placement = placement;
}

int64_t cocast_feedback_request_measurements(struct cocast_station *station)
{
    report_about(station, station->setup.node);
    return frame_for_commands(station);
}

static bool ranges_others(const struct cocast_station *station)
{
    return station->schedule.ranging && station_is_destination(station) &&
           !station->is_reference_receiver && cocast_epoch_lock(station) != COCAST_SEARCHING;
}

void cocast_feedback_report_lost(struct cocast_station *station, int node)
{
    struct cocast_link_report *report = ranges_others(station) && station_is_untimed(station, node)
                                            ? report_about(station, node)
                                            : NULL;
    if (report && !report->placed)
        report->lost = true;
}

static bool is_in_a_beacon_slot(const struct cocast_station *station, int64_t time)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const int64_t into_frame = (time + schedule->search_symbols) % schedule->frame_symbols;
    return into_frame < schedule->noise_start &&
           into_frame % schedule->beacon_pitch <= 2 * schedule->search_symbols;
}

void cocast_feedback_handle_misplaced(struct cocast_station *station,
                                      const struct cocast_heard_beacon *heard)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const struct cocast_beacon *beacon = &heard->find.beacon;
    if (!ranges_others(station))
        return;

    if (heard->find.decoded) {
        const int64_t time = beacon->ranging
                                 ? cocast_ranging_time(schedule, beacon->frame, beacon->hops)
                                 : cocast_beacon_time(schedule, beacon->frame, beacon->sender);
        /* While the timekeeper is away, the frame clock here may be the one that is wrong. */
        const bool sure = !cocast_link_is_absent(&station->links[station->epoch.timekeeper]);
        if (station_is_untimed(station, beacon->sender) && (sure || beacon->ranging))
            cocast_feedback_command_advance(
                station, beacon->sender,
                cocast_instant_minus(heard->at, cocast_clock_at(&station->frame_clock.clock, time)),
                beacon->placement);
        return;
    }

    /* An unreadable beacon where none belongs, and an untimed sender that has gone missing. */
    const int64_t time = cocast_clock_time(&station->frame_clock.clock, heard->at.sample);
    if (time < 0 || is_in_a_beacon_slot(station, time) ||
        cocast_frame_is_quiet(schedule, station->epoch.lineage, time / schedule->frame_symbols))
        return;
    COCAST_EACH_NODE (node, station_peers(station))
        if (station->links[node].known && cocast_link_is_absent(&station->links[node]))
            cocast_feedback_report_lost(station, node);
}

static void keep_untimed_in_guard(struct cocast_station *station)
{
    const int timekeeper = station->epoch.timekeeper;
    if (!station->links[timekeeper].known)
        return;
    const double tolerance = station->schedule.guard_symbols / 8.0 * station->samples_per_symbol;
    COCAST_EACH_NODE (node, station->schedule.radios.untimed & station_peers(station) &
                                ~cocast_node_bit(timekeeper)) {
        const struct cocast_link *link = &station->links[node];
        if (cocast_link_is_absent(link) || link->beacon_time == COCAST_NEVER)
            continue;
        const double late = cocast_link_lateness(station, node);
        if (fabs(late) > tolerance)
            cocast_feedback_command_advance(station, node, late, link->placement);
    }
}

/* Often while the averages are young, then now and again. */
static void report_mean_gains(struct cocast_station *station, int64_t frame)
{
    COCAST_EACH_NODE (node, station->receiver.heard_senders) {
        const struct cocast_link *link = &station->links[node];
        const bool due = link->gains_averaged < 256 || frame % 16 == 0;
        struct cocast_link_report *report =
            link->known && link->mean_gain > 0 && due ? report_about(station, node) : NULL;
        if (report)
            report->mean_gain = link->mean_gain;
    }
}

static void report_bench_gains(struct cocast_station *station)
{
    COCAST_EACH_NODE (node, station->schedule.aligned) {
        const double gain = cocast_bench_gain_for(station->bench, node);
        struct cocast_link_report *report = gain > 0 ? report_about(station, node) : NULL;
        if (report)
            report->bench_gain = gain;
    }
}

/* What the others are told to do, this node's trackers expect of them. */
static void expect_commands(struct cocast_station *station, int64_t frame)
{
    const double guard = station->schedule.search_symbols * station->samples_per_symbol;
    const struct cocast_link_command *request =
        &station->feedback.commands[station->schedule.plan.destination];
    const bool asked = request->pending && request->frame <= frame;
    COCAST_EACH_NODE (node, station_peers(station)) {
        struct cocast_link_command *command = &station->feedback.commands[node];
        struct cocast_link *link = &station->links[node];
        if (!command->pending || command->frame > frame)
            continue;
        command->pending = false;
        if (!command->link.placed)
            continue;
        link->placement = (int)cocast_low_bits(command->link.placement + 1U, COCAST_PLACEMENT_BITS);
        link->moved_frame = frame;
        link->move = -command->link.late_s * station->setup.sample_rate_hz;
        link->reported_late += link->move;
        if (link->known && fabs(link->move) <= 2 * guard)
            cocast_link_shift(station, node, link->move);
    }
    if (asked)
        cocast_alignment_answer(station);
}

/* Followers that keep the old frame clock would mask the beacons that show the new one. */
static void suspect_timekeeper(struct cocast_station *station,
                               const struct cocast_link_report *report)
{
    if (station_is_destination(station) || station_keeps_time(station) ||
        !cocast_link_is_absent(&station->links[station->epoch.timekeeper]))
        return;
    cocast_sync_dispatch(&station->sync, COCAST_SYNC_ON_TIMEKEEPER_SLIPPED);
    if (report->heard_round >= 0)
        cocast_feedback_begin_outage(station, report->heard_round, COCAST_FAULT_UNDERFLOW);
}

void cocast_feedback_end_round(struct cocast_station *station, const struct cocast_event *event)
{
    const struct cocast_schedule *schedule = &station->schedule;
    follow_outage(station, event->air_round);
    const struct cocast_link_command *about_timekeeper =
        &station->feedback.commands[station->epoch.timekeeper];
    if (about_timekeeper->pending && about_timekeeper->link.lost &&
        about_timekeeper->frame <= station->transmitter.event.frame)
        suspect_timekeeper(station, &about_timekeeper->link);

    const int64_t next_frame = station->receiver.event.frame;
    if (next_frame != event->frame)
        expect_commands(station, next_frame);
    /* Early in a frame, its beacons are in and the next frame is not queued yet. */
    if (!station_is_destination(station) || station->is_reference_receiver ||
        event->air_round % schedule->rounds_per_frame != 0)
        return;
    if (schedule->simultaneous)
        cocast_alignment_run(station, event);
    else
        keep_untimed_in_guard(station);
    if (schedule->plan.needs_report)
        report_mean_gains(station, event->frame);
    if (station->bench &&
        (event->air_round < schedule->first_counted_round || event->frame % 8 == 0))
        report_bench_gains(station);
}

void cocast_feedback_apply_command(struct cocast_station *station, int64_t frame)
{
    struct cocast_link_command *command = &station->feedback.commands[station->setup.node];
    struct cocast_transmitter *transmitter = &station->transmitter;
    const struct cocast_link_report *link = &command->link;
    if (!command->pending || command->frame > frame)
        return;
    command->pending = false;
    if (link->mean_gain > 0)
        transmitter->reported_gain = (float)link->mean_gain;
    if (station->bench && link->bench_gain > 0)
        station->bench->send_gain = fmin(1, link->bench_gain);
    if (link->placement != transmitter->placement || station_keeps_time(station))
        return;

    const double late = link->late_s * station->setup.sample_rate_hz;
    const bool slipped =
        link->lost || (link->placed &&
                       fabs(late) > station->schedule.search_symbols * station->samples_per_symbol);
    if (slipped && !station_is_untimed(station, station->setup.node))
        return;
    const bool ranged = cocast_sync_is(&station->sync, COCAST_SYNC_RANGED);
    /* Never heard on the destination's frame clock, and no timekeeper on its own: the frame clock
     * has moved. */
    if (slipped && ranged && link->heard_round < 0 &&
        cocast_link_is_absent(&station->links[station->epoch.timekeeper])) {
        suspect_timekeeper(station, link);
        return;
    }
    if (slipped && ranged && link->heard_round >= 0)
        cocast_feedback_begin_outage(station, link->heard_round, COCAST_FAULT_UNDERFLOW);
    if (link->lost)
        cocast_sync_dispatch(&station->sync, COCAST_SYNC_ON_TX_OFFSET_UNKNOWN);
    if (link->placed) {
        cocast_transmitter_move(station, late);
        transmitter->placement = (int)cocast_low_bits(link->placement + 1, COCAST_PLACEMENT_BITS);
        cocast_sync_dispatch(&station->sync, COCAST_SYNC_ON_TIMING_ADVANCE);
    }
}

static bool is_plausible_round(int64_t round)
{
    return round > COCAST_NEVER && round < -COCAST_NEVER;
}

static void store_commands(struct cocast_station *station, const struct cocast_report *report)
{
    COCAST_EACH_NODE (node, report->about & station->schedule.members) {
        const struct cocast_link_report *link = &report->links[node];
        /* A stream that slipped runs behind, and may not have reached the frame of its last move.
         * Later commands were measured on its misplaced bursts, and must not replace that one. */
        const struct cocast_link_command *waiting = &station->feedback.commands[node];
        const bool overtakes = node == station->setup.node && waiting->pending &&
                               waiting->link.placed &&
                               waiting->link.placement == station->transmitter.placement;
        if (!overtakes && fabs(link->late_s) < 10 && fabs(link->mean_gain) < 1e30 &&
            is_plausible_round(link->heard_round))
            station->feedback.commands[node] = (struct cocast_link_command){
                true, report->from_round / station->schedule.rounds_per_frame, *link};
    }
}

bool cocast_station_take_report(struct cocast_station *station, struct cocast_report *report)
{
    struct cocast_feedback *feedback = &station->feedback;
    const bool waited = (double)(station_now(station) - feedback->sent_sample) >
                        SPOILT_REPORT_INTERVAL_S * station->setup.sample_rate_hz;
    const int spans = feedback->outgoing.span_count;
    if (!station_in_epoch(station) ||
        !(feedback->urgent || spans > COCAST_REPORT_SPANS / 2 || (spans > 0 && waited)))
        return false;

    *report = feedback->outgoing;
    report->generation = station->setup.generation;
    report->from = station->setup.node;
    report->lineage = station->epoch.lineage;
    report->from_round = frame_for_commands(station) * station->schedule.rounds_per_frame;
    if (station_is_destination(station))
        store_commands(station, report);
    if (station->bench)
        cocast_station_give_report(station->bench->reference_receiver, report);
    memset(&feedback->outgoing, 0, sizeof feedback->outgoing);
    feedback->urgent = false;
    feedback->sent_sample = station_now(station);
    return true;
}

void cocast_station_give_report(struct cocast_station *station, const struct cocast_report *report)
{
    const struct cocast_receiver *receiver = &station->receiver;
    if (station->bench)
        cocast_station_give_report(station->bench->reference_receiver, report);
    cocast_hidden_handle_report(station, report);
    if (report->generation != station->setup.generation || !receiver->numbered ||
        report->lineage != receiver->numbered_lineage)
        return;
    for (int index = 0; index < report->span_count && index < COCAST_REPORT_SPANS; index++) {
        const struct cocast_spoilt_span *span = &report->spans[index];
        if ((unsigned)span->cause < COCAST_FAULT_KINDS && is_plausible_round(span->first_round) &&
            is_plausible_round(span->last_round))
            spoil_here(station, span);
    }
    if (cocast_nodeset_has(station->schedule.plan.sources, report->from))
        cocast_error_counter_claim(&station->error_counter, report->from, report->first_data_round,
                                   report->data_rounds);
    if (station_in_epoch(station) && report->from == station->schedule.plan.destination)
        store_commands(station, report);
    else if (station_in_epoch(station) && station_is_destination(station))
        cocast_alignment_store(station, report);
}
