#include "dsp/hash.h"
#include "dsp/modem/station_state.h"

/* Each wait is a time, or a number of frames where frames are so long that it is more. */
struct wait {
    double seconds;
    int frames;
};

static const struct wait LISTEN_FIRST = {0.3, 4}; /* for an epoch that is already running */
static const struct wait LISTEN_FOR_TIMEKEEPER = {0.4, 4};
static const struct wait EACH_RANK = {0.4, 4};
static const struct wait TAKEOVER = {3.0, 12};
static const struct wait STALE = {1.0, 8};  /* a parent is given up */
static const struct wait RECENT = {0.5, 4}; /* a node is fit to follow */
static const struct wait REMEMBER_OBSTACLE = {5.0, 50};

/* After a commit, for the other daemons to start listening. */
#define FRESH_START_S 0.02
#define SETTLED_SYMBOLS 0.15
#define AGE_UNITS 32

static int64_t symbols_in(const struct cocast_station *station, struct wait wait)
{
    return cocast_schedule_span(&station->schedule, wait.seconds, wait.frames);
}

static bool has_passed(const struct cocast_station *station, int64_t since_sample, int64_t symbols)
{
    return (double)(station_now(station) - since_sample) >=
           (double)symbols * station->samples_per_symbol;
}

static bool timekeeper_unheard_for(const struct cocast_station *station, int64_t symbols)
{
    return !station_keeps_time(station) &&
           station->receiver.event.time - station->epoch.timekeeper_heard_time > symbols;
}

static bool is_outdated(const struct cocast_station *station)
{
    /* Longer than any wait between two quiet frames. */
    const int64_t memory = symbols_in(station, TAKEOVER) +
                           2 * station->schedule.quiet_period * station->schedule.frame_symbols;
    return station->hearing &&
           !has_passed(station, station->epoch.newer_generation_samples[1], memory);
}

/* After one beacon of a newer generation, its own bursts would keep a node from hearing another. */
static bool awaits_second_beacon(const struct cocast_station *station)
{
    return !has_passed(station, station->epoch.newer_generation_samples[0],
                       symbols_in(station, RECENT));
}

enum cocast_lock cocast_epoch_lock(const struct cocast_station *station)
{
    const struct cocast_epoch *epoch = &station->epoch;
    if (!epoch->joined || epoch->adrift || is_outdated(station))
        return COCAST_SEARCHING;
    return epoch->settled && epoch->ranged && !epoch->doubtful && !awaits_second_beacon(station)
               ? COCAST_LOCKED
               : COCAST_SETTLING;
}

enum cocast_obstacle cocast_epoch_obstacle(const struct cocast_station *station, int *node)
{
    const struct cocast_epoch *epoch = &station->epoch;
    const enum cocast_lock lock = cocast_epoch_lock(station);
    const int64_t patience = symbols_in(station, STALE);
    *node = 0;
    if (!station->hearing)
        return COCAST_OBSTACLE_LISTENING;
    if (lock == COCAST_SETTLING)
        return epoch->ranged ? COCAST_OBSTACLE_LISTENING : COCAST_OBSTACLE_NOT_RANGED;
    /* A timekeeper may rightly hear nobody: a destination need not transmit. */
    const bool alone = station->receiver.event.time - cocast_links_heard_time(station) >
                       symbols_in(station, TAKEOVER);
    if (lock == COCAST_LOCKED && !alone)
        return COCAST_OBSTACLE_NONE;
    if (!has_passed(station, epoch->obstacle_sample, symbols_in(station, REMEMBER_OBSTACLE))) {
        *node = epoch->obstacle_node;
        return epoch->obstacle;
    }
    if (station_keeps_time(station))
        return COCAST_OBSTACLE_NONE;
    return has_passed(station, station->receiver.listening_since, patience)
               ? COCAST_OBSTACLE_NOTHING_HEARD
               : COCAST_OBSTACLE_LISTENING;
}

static void note_obstacle(struct cocast_station *station, enum cocast_obstacle obstacle, int node)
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
               cocast_links_all_absent(station);

    cocast_nodeset watched = cocast_node_bit(station->epoch.timekeeper);
    if (station_is_destination(station))
        watched = station_peers(station);
    COCAST_EACH_NODE (node, watched & schedule->facts.untimed)
        if (cocast_link_is_absent(&station->links[node]))
            return true;
    return cocast_links_all_absent(station) ||
           timekeeper_unheard_for(station, symbols_in(station, RECENT));
}

void cocast_epoch_leave(struct cocast_station *station)
{
    station->epoch.joined = false;
    station->epoch.fresh = false;
    cocast_links_forget(station);
}

static void set_term(struct cocast_epoch *epoch, uint32_t term, int timekeeper)
{
    epoch->term = term;
    epoch->timekeeper = timekeeper;
    if (term > epoch->highest_term)
        epoch->highest_term = term;
}

/* Takes a beacon's epoch. Its term has only the low bits, so the nearest that fits is meant. */
static void adopt(struct cocast_epoch *epoch, const struct cocast_beacon *beacon)
{
    const uint32_t wrap = 1U << COCAST_TERM_BITS;
    uint32_t term =
        epoch->highest_term + cocast_low_bits(beacon->term - epoch->highest_term, COCAST_TERM_BITS);
    if (term - epoch->highest_term >= wrap / 2 && term >= wrap)
        term -= wrap;
    set_term(epoch, term, beacon->timekeeper);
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
    return beacon->version == COCAST_AIR_VERSION &&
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
    if (!station->epoch.joined || !is_own_network(station, beacon) || beacon->ranging ||
        beacon->lineage != station->epoch.lineage)
        return false;
    const struct cocast_clock *clock = &station->grid.clock;
    const int64_t time = cocast_beacon_time(&station->schedule, beacon->frame, beacon->sender);
    const double late =
        (double)(heard->at.sample - clock->at.sample) / clock->step - (double)(time - clock->time);
    return fabs(late) <= station->schedule.search_symbols;
}

static int64_t age_unit(const struct cocast_station *station)
{
    return symbols_in(station, TAKEOVER) / AGE_UNITS;
}

void cocast_epoch_take_beacon(struct cocast_station *station, int64_t time,
                              const struct cocast_heard_beacon *heard)
{
    const struct cocast_beacon *beacon = &heard->find.beacon;
    struct cocast_epoch *epoch = &station->epoch;
    struct cocast_link *link = &station->links[beacon->sender];
    /* A takeover keeps the schedule, so there is nothing to fall silent for. */
    const bool taken_over = is_higher_epoch(epoch, beacon);
    if (taken_over)
        adopt(epoch, beacon);
    cocast_link_take_beacon(station, time, heard);
    if (taken_over)
        cocast_grid_follow(station, beacon->sender);

    link->placement = beacon->placement;
    link->beacon_time = time;
    link->hops = COCAST_HOPS_ADRIFT;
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

static void enter(struct cocast_station *station, int lineage, struct cocast_grid grid)
{
    struct cocast_epoch *epoch = &station->epoch;
    const bool keeps_time = grid.parent == 0;
    cocast_epoch_leave(station);
    epoch->joined = true;
    epoch->lineage = lineage;
    epoch->rounds_listened = 0;
    epoch->adrift = epoch->doubtful = false;
    epoch->settled = keeps_time;
    epoch->ranged = keeps_time || !station->setup.can_transmit ||
                    !station_is_untimed(station, station->setup.node);
    station->grid = grid;
    cocast_transmitter_enter(station);
}

static void join(struct cocast_station *station, const struct cocast_heard_beacon *heard)
{
    const struct cocast_beacon *beacon = &heard->find.beacon;
    const int64_t time = cocast_beacon_time(&station->schedule, beacon->frame, beacon->sender);
    enter(station, beacon->lineage,
          (struct cocast_grid){.clock = {time, heard->at, station->samples_per_symbol},
                               .carrier = heard->find.at.carrier,
                               .parent = beacon->sender});
    adopt(&station->epoch, beacon);
    cocast_receiver_jump(station, event_after_beacon(&station->schedule, beacon));
    cocast_transmitter_jump(station, beacon->frame);
    cocast_epoch_take_beacon(station, time, heard);
}

/* An untimed timekeeper's bursts are the grid, but only its followers can show it where that
 * lies in what it receives. Its stamps stay as they are. */
static void find_own_grid(struct cocast_station *station, const struct cocast_heard_beacon *heard)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const struct cocast_beacon *beacon = &heard->find.beacon;
    const int64_t time = cocast_beacon_time(schedule, beacon->frame, beacon->sender);
    const int64_t heard_time = cocast_links_heard_time(station);
    const double late =
        cocast_instant_minus(heard->at, cocast_clock_at(&station->grid.clock, time));
    if (heard_time != COCAST_NEVER)
        cocast_feedback_begin_outage(station, cocast_air_round_at(schedule, heard_time),
                                     COCAST_FAULT_UNDERFLOW);
    cocast_clock_shift(&station->grid.clock, late);
    station->transmitter.advance += late;
    cocast_links_forget(station);
    cocast_receiver_jump(station, event_after_beacon(schedule, beacon));
    cocast_epoch_take_beacon(station, time, heard);
}

/* A beacon with this node's own round count, at the wrong time: someone's samples slipped. */
static void take_slipped(struct cocast_station *station, const struct cocast_heard_beacon *heard)
{
    const struct cocast_beacon *beacon = &heard->find.beacon;
    const struct cocast_epoch *epoch = &station->epoch;
    const bool alone = cocast_links_all_absent(station);
    const bool from_timekeeper = beacon->sender == epoch->timekeeper;
    if (station_keeps_time(station) && !is_higher_epoch(epoch, beacon)) {
        if (alone && station_is_untimed(station, station->setup.node))
            find_own_grid(station, heard);
        return;
    }
    if (!alone && !from_timekeeper && !is_higher_epoch(epoch, beacon)) {
        cocast_feedback_take_stray(station, heard);
        return;
    }
    const int64_t heard_time =
        alone ? cocast_links_heard_time(station) : station->links[epoch->timekeeper].heard_time;
    const int64_t since = heard_time != COCAST_NEVER ? heard_time : station->receiver.event.time;
    /* A clock that has merely coasted too long is the channel's doing, not a fault. */
    if (!epoch->adrift)
        cocast_feedback_begin_outage(station, cocast_air_round_at(&station->schedule, since) - 1,
                                     station_is_untimed(station, epoch->timekeeper)
                                         ? COCAST_FAULT_UNDERFLOW
                                         : COCAST_FAULT_DEVICE);
    if (from_timekeeper)
        cocast_feedback_report_lost(station, epoch->timekeeper);
    join(station, heard);
}

static void take_foreign(struct cocast_station *station, const struct cocast_beacon *beacon)
{
    const bool same_version = beacon->version == COCAST_AIR_VERSION;
    note_obstacle(station,
                  same_version ? COCAST_OBSTACLE_OTHER_NETWORK : COCAST_OBSTACLE_OTHER_VERSION,
                  beacon->sender);
    if (same_version &&
        cocast_is_later(beacon->generation, station->setup.generation, COCAST_GENERATION_BITS)) {
        int64_t *samples = station->epoch.newer_generation_samples;
        samples[1] = samples[0];
        samples[0] = station_now(station);
    }
}

void cocast_epoch_take_stranger(struct cocast_station *station,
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
            note_obstacle(station, COCAST_OBSTACLE_UNREADABLE, 0);
        cocast_feedback_take_stray(station, heard);
    } else if (!is_own_network(station, beacon)) {
        take_foreign(station, beacon);
    } else if (beacon->sender == station->setup.node) {
        /* Its own, leaking into its receiver. */
    } else if (epoch->joined && beacon->lineage == epoch->lineage) {
        if (beacon->ranging)
            cocast_feedback_take_stray(station, heard);
        else
            take_slipped(station, heard);
    } else if (!beacon->ranging &&
               (!epoch->joined || epoch->adrift || is_higher_epoch(epoch, beacon) ||
                timekeeper_unheard_for(station, symbols_in(station, STALE)))) {
        join(station, heard);
    }
}

static bool may_keep_time(const struct cocast_station *station)
{
    return station->setup.can_transmit && !is_outdated(station) &&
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
        cocast_nodeset_has(schedule->facts.deaf_sending, station->setup.node);
    return station->epoch.fresh || cannot_listen
               ? (int64_t)(FRESH_START_S * schedule->symbol_rate_hz)
               : symbols_in(station, LISTEN_FIRST);
}

void cocast_epoch_start_if_due(struct cocast_station *station)
{
    struct cocast_epoch *epoch = &station->epoch;
    if (!station->hearing || cocast_epoch_lock(station) != COCAST_SEARCHING ||
        !may_keep_time(station) ||
        !has_passed(station, epoch->searching_since, listening_time(station)))
        return;

    const int node = station->setup.node;
    const uint32_t term = epoch->highest_term + 1;
    const int64_t frame = station->setup.first_frame;
    station->setup.first_frame = 0;
    const int64_t start =
        station_now(station) +
        (int64_t)(station->lead_samples + COCAST_SCAN_MARGIN * station->samples_per_symbol);
    enter(station, (int)cocast_low_bits(cocast_key(node, 0) + term, COCAST_LINEAGE_BITS),
          (struct cocast_grid){.clock = {frame * station->schedule.frame_symbols,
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
    int fewest = best ? 0 : COCAST_HOPS_ADRIFT - 1;
    COCAST_EACH_NODE (node, station_peers(station)) {
        const struct cocast_link *link = &station->links[node];
        const bool fit =
            link->known && link->beacon_time > recent && link->timekeeper_heard_time > recent;
        if (fit &&
            (link->hops < fewest || (link->hops == fewest && node == station->grid.parent))) {
            best = node;
            fewest = link->hops;
        }
    }
    if (best && best != station->grid.parent)
        cocast_grid_follow(station, best);
}

static bool is_takeover_due(const struct cocast_station *station)
{
    const struct cocast_schedule *schedule = &station->schedule;
    const int node = station->setup.node;
    if (!may_keep_time(station) || cocast_epoch_lock(station) != COCAST_LOCKED)
        return false;
    /* The others are coasting on what this node kept before it was restarted. */
    if (station->epoch.timekeeper == node)
        return true;
    int rank = cocast_schedule_rank(schedule, node);
    rank -= cocast_schedule_rank(schedule, station->epoch.timekeeper) < rank;
    return timekeeper_unheard_for(station, symbols_in(station, TAKEOVER) +
                                               rank * symbols_in(station, EACH_RANK));
}

void cocast_epoch_end_round(struct cocast_station *station, const struct cocast_event *event)
{
    const struct cocast_schedule *schedule = &station->schedule;
    struct cocast_epoch *epoch = &station->epoch;
    if (station->transmitter.event.frame + 1 >= INT64_C(1) << COCAST_FRAME_BITS) {
        cocast_station_pause(station);
        return;
    }
    if (station_keeps_time(station))
        return;
    choose_parent(station, event->time);

    const bool was_adrift = epoch->adrift;
    epoch->adrift =
        3 * cocast_grid_uncertainty(station, event->time) > schedule->guard_symbols / 2.0;
    if (epoch->adrift && !was_adrift)
        epoch->searching_since = station_now(station);
    /* With no word from the timekeeper, there is no new place to wait for. */
    if (timekeeper_unheard_for(station, symbols_in(station, TAKEOVER)))
        epoch->doubtful = false;

    if (!epoch->settled) {
        epoch->rounds_listened +=
            !cocast_air_round_is_quiet(schedule, epoch->lineage, event->air_round);
        epoch->settled = epoch->rounds_listened >= schedule->rounds_per_frame &&
                         cocast_grid_uncertainty(station, event->time + schedule->frame_symbols) <
                             SETTLED_SYMBOLS + station->echo_symbols / 8;
        if (epoch->settled)
            cocast_grid_align_to_earliest(station);
    }
    if (is_takeover_due(station)) {
        set_term(epoch, epoch->highest_term + 1, station->setup.node);
        station->grid.parent = 0;
    }
}

struct cocast_beacon cocast_epoch_beacon(const struct cocast_station *station,
                                         const struct cocast_event *event)
{
    const struct cocast_epoch *epoch = &station->epoch;
    struct cocast_beacon beacon = {
        .version = COCAST_AIR_VERSION,
        .sender = station->setup.node,
        .generation = cocast_low_bits(station->setup.generation, COCAST_GENERATION_BITS),
        .hash = station->setup.network_hash,
        .term = epoch->term,
        .timekeeper = epoch->timekeeper,
        .lineage = epoch->lineage,
        .frame = event->frame,
        .ranging = event->kind == COCAST_EVENT_RANGING,
        .placement = station->transmitter.placement,
    };
    if (!station_keeps_time(station)) {
        /* Rounded up, so that word of the timekeeper gets no fresher by being passed around. */
        const int64_t age = (event->time - epoch->timekeeper_heard_time) / age_unit(station) + 1;
        const int parent = station->grid.parent;
        const int hops = parent == epoch->timekeeper ? 1 : station->links[parent].hops + 1;
        beacon.age = age < COCAST_AGE_UNKNOWN ? (int)(age > 0 ? age : 0) : COCAST_AGE_UNKNOWN;
        beacon.hops = hops < COCAST_HOPS_ADRIFT ? hops : COCAST_HOPS_ADRIFT;
    }
    if (beacon.ranging)
        beacon.hops = event->index;
    return beacon;
}
