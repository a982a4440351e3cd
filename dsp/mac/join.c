/* What a node makes of each beacon that it hears: its own epoch's, a higher one's to join, one
 * out of its place, or another network's. */
#include "dsp/mac/epoch.h"

static void adopt(struct cocast_epoch *epoch, const struct cocast_beacon *beacon)
{
    set_term(epoch, whole_term(epoch, beacon->term), beacon->timekeeper);
    epoch->timekeeper_heard_time = COCAST_NEVER;
}

static bool is_same_epoch(const struct cocast_epoch *epoch, const struct cocast_beacon *beacon)
{
    return beacon->term == cocast_low_bits(epoch->term, COCAST_TERM_BITS) &&
           beacon->timekeeper == epoch->timekeeper;
}

static bool is_higher_epoch(const struct cocast_epoch *epoch, const struct cocast_beacon *beacon)
{
    if (beacon->term == cocast_low_bits(epoch->term, COCAST_TERM_BITS))
        return beacon->timekeeper < epoch->timekeeper;
    return cocast_is_later(beacon->term, epoch->term, COCAST_TERM_BITS);
}

static bool is_own_network(const struct cocast_station *station, const struct cocast_beacon *beacon)
{
    return beacon->version == station->schedule.air_version &&
           beacon->generation ==
               cocast_low_bits(station->setup.generation, COCAST_GENERATION_BITS) &&
           beacon->hash == cocast_low_bits(station->setup.network_hash, COCAST_HASH_BITS) &&
           cocast_nodeset_has(station->schedule.members, beacon->sender) &&
           cocast_nodeset_has(station->schedule.plan.sources, beacon->timekeeper) &&
           beacon->frame < INT64_MAX / 8 / station->schedule.frame_symbols;
}

bool cocast_epoch_expects(const struct cocast_station *station,
                          const struct cocast_heard_beacon *heard)
{
    const struct cocast_beacon *beacon = &heard->find.beacon;
    if (!station_in_epoch(station) || !is_own_network(station, beacon) || beacon->ranging ||
        beacon->lineage != station->epoch.lineage)
        return false;
    const struct cocast_clock *clock = &station->frame_clock.clock;
    const int64_t time = cocast_beacon_time(&station->schedule, beacon->frame, beacon->sender);
    const double late =
        (double)(heard->at.sample - clock->at.sample) / clock->step - (double)(time - clock->time);
    return late >= -station->schedule.search_symbols && late <= station_late_reach(station);
}

static void note_conflict(const struct cocast_station *station, struct cocast_conflict *conflict,
                          int node)
{
    *conflict = (struct cocast_conflict){{station_now(station), conflict->samples[0]}, node};
}

void cocast_epoch_handle_beacon(struct cocast_station *station, int64_t time,
                                const struct cocast_heard_beacon *heard)
{
    const struct cocast_beacon *beacon = &heard->find.beacon;
    struct cocast_epoch *epoch = &station->epoch;
    struct cocast_link *link = &station->links[beacon->sender];
    /* A takeover keeps the schedule, so there is nothing to fall silent for. */
    const bool taken_over = is_higher_epoch(epoch, beacon);
    if (taken_over)
        adopt(epoch, beacon);
    cocast_link_handle_beacon(station, time, heard);
    if (taken_over)
        cocast_frame_clock_follow(station, beacon->sender);

    if (beacon->sender == beacon->timekeeper && beacon->sender != epoch->timekeeper)
        note_conflict(station, &epoch->other_timekeeper, beacon->sender);
    else if (beacon->sender == epoch->other_timekeeper.node)
        epoch->other_timekeeper.node = 0;

    link->placement = beacon->placement;
    link->beacon_time = time;
    link->hops = COCAST_HOPS_UNKNOWN;
    if (!is_same_epoch(epoch, beacon) || beacon->age == COCAST_AGE_UNKNOWN)
        return;
    link->hops = beacon->hops;
    link->timekeeper_heard_time = time - beacon->age * age_unit(station);
    if (link->timekeeper_heard_time > epoch->timekeeper_heard_time)
        epoch->timekeeper_heard_time = link->timekeeper_heard_time;
}

static struct cocast_event event_after_beacon(const struct cocast_schedule *schedule,
                                              const struct cocast_beacon *beacon)
{
    struct cocast_event event = cocast_frame_start(schedule, beacon->frame);
    while (event.kind == COCAST_EVENT_BEACON && event.index <= beacon->sender)
        cocast_event_advance(schedule, &event);
    return event;
}

static void join(struct cocast_station *station, const struct cocast_heard_beacon *heard)
{
    const struct cocast_beacon *beacon = &heard->find.beacon;
    const int64_t time = cocast_beacon_time(&station->schedule, beacon->frame, beacon->sender);
    cocast_epoch_enter(
        station, beacon->lineage,
        (struct cocast_frame_clock){.clock = {time, heard->at, station->samples_per_symbol},
                                    .carrier = heard->find.at.carrier,
                                    .parent = beacon->sender});
    adopt(&station->epoch, beacon);
    cocast_receiver_jump(station, event_after_beacon(&station->schedule, beacon));
    cocast_transmitter_jump(station, beacon->frame);
    cocast_epoch_handle_beacon(station, time, heard);
}

/* An untimed timekeeper's bursts are the frame clock, but only its followers can show it where that
 * lies in what it receives. Its timestamps stay as they are. */
static void find_own_frame_clock(struct cocast_station *station,
                                 const struct cocast_heard_beacon *heard)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const struct cocast_beacon *beacon = &heard->find.beacon;
    const int64_t time = cocast_beacon_time(schedule, beacon->frame, beacon->sender);
    const int64_t heard_time = last_beacon_time(station, station_peers(station));
    const double late =
        cocast_instant_minus(heard->at, cocast_clock_at(&station->frame_clock.clock, time));
    if (heard_time != COCAST_NEVER)
        cocast_feedback_begin_outage(station, cocast_air_round_at(schedule, heard_time),
                                     COCAST_FAULT_UNDERFLOW);
    cocast_clock_shift(&station->frame_clock.clock, late);
    station->transmitter.advance += late;
    cocast_links_forget(station);
    cocast_receiver_jump(station, event_after_beacon(schedule, beacon));
    cocast_epoch_handle_beacon(station, time, heard);
}

/* A timekeeper that starts a new epoch was restarted, so its silence was not the channel's doing.
 * It cannot report those rounds itself, as it never learnt their numbers. */
static void spoil_timekeepers_absence(struct cocast_station *station)
{
    const int64_t heard_time = station->links[station->epoch.timekeeper].heard_time;
    if (station_is_destination(station) && heard_time != COCAST_NEVER)
        cocast_feedback_spoil(station, cocast_air_round_at(&station->schedule, heard_time) - 1,
                              station->receiver.event.air_round, COCAST_FAULT_DEVICE);
}

/* A beacon with this node's own round count, at the wrong time: someone's samples slipped. */
static void handle_slip(struct cocast_station *station, const struct cocast_heard_beacon *heard)
{
    const struct cocast_beacon *beacon = &heard->find.beacon;
    const struct cocast_epoch *epoch = &station->epoch;
    const bool alone = cocast_links_all_absent(station);
    const bool from_timekeeper = beacon->sender == epoch->timekeeper;
    station->receiver.beacons_misplaced += from_timekeeper;
    if (station_keeps_time(station) && !is_higher_epoch(epoch, beacon)) {
        if (station_is_untimed(station, station->setup.node) && followers_are_elsewhere(station))
            find_own_frame_clock(station, heard);
        return;
    }
    if (!alone && !from_timekeeper && !is_higher_epoch(epoch, beacon)) {
        cocast_feedback_handle_misplaced(station, heard);
        return;
    }
    const int64_t heard_time = last_beacon_time(
        station, alone ? station_peers(station) : cocast_node_bit(epoch->timekeeper));
    const int64_t since = heard_time != COCAST_NEVER ? heard_time : station->receiver.event.time;
    /* An expired holdover is caused by the channel, and is not a fault. */
    if (!cocast_sync_has_expired(&station->sync))
        cocast_feedback_begin_outage(station, cocast_air_round_at(&station->schedule, since) - 1,
                                     station_is_untimed(station, epoch->timekeeper)
                                         ? COCAST_FAULT_UNDERFLOW
                                         : COCAST_FAULT_DEVICE);
    /* A timekeeper that could not store its term starts the same lineage again. */
    if (from_timekeeper &&
        cocast_beacon_time(&station->schedule, beacon->frame, beacon->sender) <= heard_time)
        spoil_timekeepers_absence(station);
    if (from_timekeeper)
        cocast_feedback_report_lost(station, epoch->timekeeper);
    join(station, heard);
}

static void handle_other_network(struct cocast_station *station, const struct cocast_beacon *beacon)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const bool readable = beacon->version <= COCAST_AIR_VERSION;
    cocast_epoch_note_obstacle(
        station, readable ? COCAST_OBSTACLE_OTHER_NETWORK : COCAST_OBSTACLE_OTHER_VERSION,
        beacon->sender);
    if (readable &&
        cocast_is_later(beacon->generation, station->setup.generation, COCAST_GENERATION_BITS))
        note_conflict(station, &station->epoch.newer_generation, beacon->sender);
    /* An older release ignores this network's beacons, so it would never give way. */
    if (beacon->version < schedule->air_version &&
        cocast_nodeset_has(schedule->members | schedule->radios.peers, beacon->sender))
        note_conflict(station, &station->epoch.older_peer, beacon->sender);
}

/* Nobody ranges a network's only sender, so if it is untimed it can send only in an epoch that it
 * started. The destination may still be in holdover on the one from before its restart. */
static bool must_start_own_epoch(const struct cocast_station *station)
{
    const int node = station->setup.node;
    return station->setup.can_transmit && !station->schedule.ranging &&
           station_is_untimed(station, node) &&
           cocast_nodeset_has(station->schedule.plan.sources, node);
}

void cocast_epoch_handle_unexpected(struct cocast_station *station,
                                    const struct cocast_heard_beacon *heard)
{
    const struct cocast_beacon *beacon = &heard->find.beacon;
    const struct cocast_epoch *epoch = &station->epoch;
    if (heard->find.decoded && station->setup.any_network && !station->receiver.numbered) {
        station->setup.generation = beacon->generation;
        station->setup.network_hash = beacon->hash;
    }
    if (!heard->find.decoded) {
        if (!station_keeps_time(station))
            cocast_epoch_note_obstacle(station, COCAST_OBSTACLE_UNREADABLE, 0);
        cocast_feedback_handle_misplaced(station, heard);
    } else if (!is_own_network(station, beacon)) {
        handle_other_network(station, beacon);
    } else if (beacon->sender == station->setup.node || beacon->frame >= COCAST_FINAL_FRAME) {
        /* Its own, leaking into its receiver; or the last of an epoch that has ended. */
    } else if (station_in_epoch(station) && beacon->lineage == epoch->lineage) {
        if (beacon->ranging)
            cocast_feedback_handle_misplaced(station, heard);
        else
            handle_slip(station, heard);
    } else if (must_start_own_epoch(station)) {
        /* So that its own term will be the higher. */
        if (!station_in_epoch(station))
            adopt(&station->epoch, beacon);
    } else if (!beacon->ranging && !cocast_hidden_is_rival_beacon(station, beacon) &&
               (!station_in_epoch(station) || cocast_sync_has_expired(&station->sync) ||
                is_higher_epoch(epoch, beacon) ||
                timekeeper_unheard_for(station, symbols_in(station, STALE)))) {
        if (station_in_epoch(station) && beacon->sender == epoch->timekeeper)
            spoil_timekeepers_absence(station);
        join(station, heard);
    } else if (station_in_epoch(station)) {
        note_conflict(station, &station->epoch.other_timekeeper, beacon->timekeeper);
    }
}
