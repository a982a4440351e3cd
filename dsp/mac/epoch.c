/* Whether a node may send, and when it starts an epoch, follows another node or takes over. */
#include "dsp/mac/epoch.h"

#include "dsp/hash.h"

#include <string.h>

/* After a commit, for the other daemons to start listening. */
#define FRESH_START_S 0.02
#define CONVERGED_SYMBOLS 0.15

static const struct cocast_wait LISTEN_FIRST = {0.3, 4}; /* for an epoch that is already running */
static const struct cocast_wait LISTEN_FOR_TIMEKEEPER = {0.4, 4};
static const struct cocast_wait EACH_RANK = {0.4, 4};
static const struct cocast_wait REMEMBER_OBSTACLE = {5.0, 50};

static bool has_passed(const struct cocast_station *station, int64_t since_sample, int64_t symbols)
{
    return (double)(station_now(station) - since_sample) >=
           (double)symbols * station->samples_per_symbol;
}

static bool hears_older_peer(const struct cocast_station *station)
{
    return station->hearing && !has_passed(station, station->epoch.older_peer.samples[1],
                                           symbols_in(station, TAKEOVER));
}

/* Longer than any wait between two quiet frames. */
static int64_t conflict_memory(const struct cocast_station *station)
{
    return symbols_in(station, TAKEOVER) +
           2 * station->schedule.quiet_period * station->schedule.frame_symbols;
}

static bool must_give_way(const struct cocast_station *station)
{
    return hears_older_peer(station) ||
           (station->hearing && !has_passed(station, station->epoch.newer_generation.samples[1],
                                            conflict_memory(station)));
}

int cocast_epoch_other_timekeeper(const struct cocast_station *station)
{
    const struct cocast_conflict *other = &station->epoch.other_timekeeper;
    return other->node == station->epoch.timekeeper ||
                   has_passed(station, other->samples[0], conflict_memory(station))
               ? 0
               : other->node;
}

/* After one conflicting beacon, its own bursts would keep a node from hearing another. */
static bool awaits_second_beacon(const struct cocast_station *station)
{
    const int64_t recent = symbols_in(station, RECENT);
    return !has_passed(station, station->epoch.newer_generation.samples[0], recent) ||
           !has_passed(station, station->epoch.older_peer.samples[0], recent);
}

enum cocast_lock cocast_epoch_lock(const struct cocast_station *station)
{
    const enum cocast_lock lock = cocast_sync_lock(&station->sync);
    if (lock == COCAST_SEARCHING || must_give_way(station))
        return COCAST_SEARCHING;
    return awaits_second_beacon(station) ? COCAST_SETTLING : lock;
}

enum cocast_obstacle cocast_epoch_obstacle(const struct cocast_station *station, int *node)
{
    const struct cocast_epoch *epoch = &station->epoch;
    const enum cocast_lock lock = cocast_epoch_lock(station);
    const int64_t timeout = symbols_in(station, STALE);
    *node = 0;
    if (!station->hearing)
        return COCAST_OBSTACLE_LISTENING;
    if (hears_older_peer(station)) {
        *node = epoch->older_peer.node;
        return COCAST_OBSTACLE_OLDER_PEER;
    }
    if (lock == COCAST_SETTLING)
        return cocast_sync_is(&station->sync, COCAST_SYNC_RANGED) ? COCAST_OBSTACLE_LISTENING
                                                                  : COCAST_OBSTACLE_NOT_RANGED;
    /* A timekeeper may rightly hear nobody: a destination need not transmit. */
    const bool alone = station->receiver.event.time - cocast_links_heard_time(station) >
                       symbols_in(station, TAKEOVER);
    if (lock == COCAST_LOCKED && !alone)
        return COCAST_OBSTACLE_NONE;
    const bool noted =
        !has_passed(station, epoch->obstacle_sample, symbols_in(station, REMEMBER_OBSTACLE));
    if (lock == COCAST_SEARCHING && station_now(station) < cocast_hidden_silent_until(station) &&
        has_passed(station, station->receiver.listening_since, timeout) &&
        (!noted || epoch->obstacle == COCAST_OBSTACLE_UNREADABLE)) {
        *node = epoch->reported.epoch.timekeeper;
        return COCAST_OBSTACLE_HIDDEN;
    }
    if (noted) {
        *node = epoch->obstacle_node;
        return epoch->obstacle;
    }
    if (station_keeps_time(station))
        return COCAST_OBSTACLE_NONE;
    return has_passed(station, station->receiver.listening_since, timeout)
               ? COCAST_OBSTACLE_NOTHING_HEARD
               : COCAST_OBSTACLE_LISTENING;
}

void cocast_epoch_note_obstacle(struct cocast_station *station, enum cocast_obstacle obstacle,
                                int node)
{
    struct cocast_epoch *epoch = &station->epoch;
    /* Any network has some beacons that fade; what a readable one said tells more. */
    if (obstacle == COCAST_OBSTACLE_UNREADABLE && epoch->obstacle != obstacle &&
        !has_passed(station, epoch->obstacle_sample, symbols_in(station, REMEMBER_OBSTACLE)))
        return;
    epoch->obstacle = obstacle;
    epoch->obstacle_node = node;
    epoch->obstacle_sample = station_now(station);
}

bool cocast_epoch_wants_scanning(const struct cocast_station *station)
{
    const struct cocast_schedule *schedule = &station->schedule;
    if (cocast_epoch_lock(station) == COCAST_SEARCHING || awaits_second_beacon(station))
        return true;
    if (station_keeps_time(station))
        return schedule->ranging && station_is_untimed(station, station->setup.node) &&
               followers_are_elsewhere(station);

    cocast_nodeset watched = cocast_node_bit(station->epoch.timekeeper);
    if (station_is_destination(station))
        watched = station_peers(station);
    COCAST_EACH_NODE (node, watched & schedule->radios.untimed)
        if (cocast_link_is_absent(&station->links[node]))
            return true;
    return cocast_links_all_absent(station) ||
           timekeeper_unheard_for(station, symbols_in(station, RECENT));
}

void cocast_epoch_leave(struct cocast_station *station)
{
    cocast_sync_dispatch(&station->sync, COCAST_SYNC_ON_LEAVE);
    cocast_links_forget(station);
    station->feedback.outgoing.epoch.heard = 0;
}

void cocast_epoch_enter(struct cocast_station *station, int lineage,
                        struct cocast_frame_clock frame_clock)
{
    struct cocast_epoch *epoch = &station->epoch;
    const bool keeps_time = frame_clock.parent == 0;
    cocast_epoch_leave(station);
    epoch->lineage = lineage;
    epoch->rounds_listened = 0;
    epoch->resigning = epoch->outranked = false;
    epoch->holdover = (struct cocast_holdover){.end_time = COCAST_NEVER};
    epoch->entered_time = frame_clock.clock.time;
    epoch->next_report_time = epoch->entered_time + symbols_in(station, REPORT_INTERVAL);
    cocast_sync_dispatch(&station->sync,
                         keeps_time ? COCAST_SYNC_ON_START_EPOCH : COCAST_SYNC_ON_JOIN);
    if (!keeps_time && station->setup.can_transmit &&
        station_is_untimed(station, station->setup.node))
        cocast_sync_dispatch(&station->sync, COCAST_SYNC_ON_TX_OFFSET_UNKNOWN);
    station->frame_clock = frame_clock;
    cocast_transmitter_enter(station);
}

static bool may_keep_time(const struct cocast_station *station)
{
    return station->setup.can_transmit && !must_give_way(station) &&
           cocast_nodeset_has(station->schedule.plan.sources, station->setup.node);
}

static int64_t listening_time(const struct cocast_station *station)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const int rank = cocast_schedule_rank(schedule, station->setup.node);
    if (rank > 0)
        return symbols_in(station, LISTEN_FIRST) + symbols_in(station, LISTEN_FOR_TIMEKEEPER) +
               rank * symbols_in(station, EACH_RANK);
    const bool cannot_listen =
        cocast_nodeset_has(schedule->radios.deaf_sending, station->setup.node);
    if (!cocast_sync_is(&station->sync, COCAST_SYNC_NEW_GENERATION) && !cannot_listen)
        return symbols_in(station, LISTEN_FIRST);
    return (int64_t)(FRESH_START_S * schedule->symbol_rate_hz) +
           (station->setup.duty_limited ? schedule->frame_symbols : 0);
}

void cocast_epoch_start_if_due(struct cocast_station *station)
{
    struct cocast_epoch *epoch = &station->epoch;
    if (!station->hearing || cocast_epoch_lock(station) != COCAST_SEARCHING ||
        !may_keep_time(station) ||
        !has_passed(station, epoch->searching_since, listening_time(station)) ||
        !has_passed(station, cocast_hidden_silent_until(station), listening_time(station)))
        return;

    const int node = station->setup.node;
    const uint64_t term = epoch->highest_term + 1;
    const int64_t frame = station->setup.first_frame;
    station->setup.first_frame = 0;
    const int margin = COCAST_SCAN_MARGIN + station->schedule.lead_in_symbols;
    const int64_t start = station_now(station) +
                          (int64_t)(station->lead_samples + margin * station->samples_per_symbol);
    cocast_epoch_enter(
        station, (int)cocast_low_bits(cocast_key(node, 0) + term, COCAST_LINEAGE_BITS),
        (struct cocast_frame_clock){.clock = {frame * station->schedule.frame_symbols,
                                              {start, 0},
                                              station->samples_per_symbol},
                                    .carrier = station->channel_carrier});
    set_term(epoch, term, node);
    station->receiver.numbered = false;
    cocast_receiver_jump(station, cocast_frame_start(&station->schedule, frame));
    cocast_transmitter_jump(station, frame);
}

/* The timekeeper while it is heard, or else the node nearest to it that still hears of it. */
static void choose_parent(struct cocast_station *station, int64_t time)
{
    const int timekeeper = station->epoch.timekeeper;
    const int64_t recent = time - symbols_in(station, RECENT);
    int best = 0;
    if (station->links[timekeeper].known &&
        time - station->links[timekeeper].heard_time < symbols_in(station, STALE))
        best = timekeeper;
    int fewest = best ? 0 : COCAST_HOPS_UNKNOWN - 1;
    COCAST_EACH_NODE (node, station_peers(station)) {
        const struct cocast_link *link = &station->links[node];
        const bool usable =
            link->known && link->beacon_time > recent && link->timekeeper_heard_time > recent;
        if (usable && (link->hops < fewest ||
                       (link->hops == fewest && node == station->frame_clock.parent))) {
            best = node;
            fewest = link->hops;
        }
    }
    if (best && best != station->frame_clock.parent)
        cocast_frame_clock_follow(station, best);
}

static bool is_takeover_due(const struct cocast_station *station)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const int node = station->setup.node;
    if (!may_keep_time(station) || cocast_epoch_lock(station) != COCAST_LOCKED)
        return false;
    /* The others are in holdover on the timing that this node kept before it was restarted. */
    if (station->epoch.timekeeper == node)
        return true;
    int rank = cocast_schedule_rank(schedule, node);
    rank -= cocast_schedule_rank(schedule, station->epoch.timekeeper) < rank;
    const int64_t wait = symbols_in(station, TAKEOVER) + rank * symbols_in(station, EACH_RANK);
    return timekeeper_unheard_for(station, wait) &&
           station->receiver.event.time - cocast_hidden_timekeeper_heard_time(station) > wait;
}

static bool may_leave_guard(const struct cocast_station *station, int64_t time)
{
    return 3 * cocast_frame_clock_uncertainty(station, time) >
           station->schedule.guard_symbols / 2.0;
}

/* Noise passes for a preamble about once a minute, and makes the tracker sure of its timing again.
 * So a sender's holdover gets its end when it begins, and only repeated detections cancel that. */
static bool is_holdover_over(struct cocast_station *station, int64_t time)
{
    struct cocast_holdover *holdover = &station->epoch.holdover;
    int64_t *heard = holdover->heard_times;
    const int64_t latest = station->links[station->frame_clock.parent].heard_time;
    if (latest > heard[0]) {
        memmove(heard + 1, heard, (COCAST_HOLDOVER_DETECTIONS - 1) * sizeof *heard);
        heard[0] = latest;
    }
    const int64_t wait = symbols_in(station, TAKEOVER);
    if (station_is_destination(station) || time - station->epoch.entered_time < wait ||
        time - heard[COCAST_HOLDOVER_DETECTIONS - 1] < wait) {
        holdover->end_time = COCAST_NEVER;
        return false;
    }
    if (holdover->end_time == COCAST_NEVER) {
        int64_t length = wait;
        while (length < INT64_MAX / 16 && !may_leave_guard(station, time + length))
            length += length / 16;
        holdover->end_time = time + length;
    }
    return time > holdover->end_time;
}

static void check_holdover(struct cocast_station *station, int64_t time)
{
    if (!is_holdover_over(station, time) && !may_leave_guard(station, time))
        cocast_sync_dispatch(&station->sync, COCAST_SYNC_ON_TIMING_REGAINED);
    else if (cocast_sync_dispatch(&station->sync, COCAST_SYNC_ON_TIMING_LOST))
        station->epoch.searching_since = station_now(station);
}

static void check_convergence(struct cocast_station *station, const struct cocast_event *event)
{
    const struct cocast_schedule *schedule = &station->schedule;
    struct cocast_epoch *epoch = &station->epoch;
    epoch->rounds_listened +=
        !cocast_air_round_is_quiet(schedule, epoch->lineage, event->air_round);
    if (epoch->rounds_listened >= schedule->rounds_per_frame &&
        cocast_frame_clock_uncertainty(station, event->time + schedule->frame_symbols) <
            CONVERGED_SYMBOLS + station->echo_symbols / 8) {
        cocast_sync_dispatch(&station->sync, COCAST_SYNC_ON_CONVERGED);
        cocast_frame_clock_align_to_earliest(station);
    }
}

void cocast_epoch_end_round(struct cocast_station *station, const struct cocast_event *event)
{
    struct cocast_epoch *epoch = &station->epoch;
    if (event->frame >= COCAST_FINAL_FRAME) {
        cocast_station_pause(station);
        return;
    }
    if (station->receiver.event.frame != event->frame && cocast_hidden_end_frame(station))
        return;
    if (station_keeps_time(station))
        return;
    cocast_hidden_report_epoch(station, event->time);
    choose_parent(station, event->time);

    check_holdover(station, event->time);
    /* Without the timekeeper, there is no new timing to wait for. */
    if (timekeeper_unheard_for(station, symbols_in(station, TAKEOVER)))
        cocast_sync_dispatch(&station->sync, COCAST_SYNC_ON_TIMEKEEPER_TIMEOUT);
    if (cocast_sync_is_acquiring(&station->sync))
        check_convergence(station, event);
    if (is_takeover_due(station)) {
        set_term(epoch, epoch->highest_term + 1, station->setup.node);
        station->frame_clock.parent = 0;
    }
}

struct cocast_beacon cocast_epoch_beacon(const struct cocast_station *station,
                                         const struct cocast_event *event)
{
    const struct cocast_epoch *epoch = &station->epoch;
    struct cocast_beacon beacon = {
        .version = station->schedule.air_version,
        .sender = station->setup.node,
        .generation = cocast_low_bits(station->setup.generation, COCAST_GENERATION_BITS),
        .hash = station->setup.network_hash,
        .term = cocast_low_bits(epoch->term, COCAST_TERM_BITS),
        .timekeeper = epoch->timekeeper,
        .lineage = epoch->lineage,
        .frame = event->frame,
        .ranging = event->kind == COCAST_EVENT_RANGING,
        .placement = station->transmitter.placement,
    };
    if (!station_keeps_time(station)) {
        /* Rounded up, so that word of the timekeeper gets no fresher by being passed around. */
        const int64_t age = (event->time - epoch->timekeeper_heard_time) / age_unit(station) + 1;
        const int parent = station->frame_clock.parent;
        const int hops = parent == epoch->timekeeper ? 1 : station->links[parent].hops + 1;
        beacon.age = age < COCAST_AGE_UNKNOWN ? (int)(age > 0 ? age : 0) : COCAST_AGE_UNKNOWN;
        beacon.hops = hops < COCAST_HOPS_UNKNOWN ? hops : COCAST_HOPS_UNKNOWN;
    }
    if (beacon.ranging)
        beacon.hops = event->index;
    return beacon;
}
