/* Brings the senders of a shared slot to the destination at the same time.
 *
 * A sender that the destination cannot hear still shares its slots, and other senders may listen to
 * those. So the destination can ask every sender for a peer measurement: when the others arrive
 * there. The timing advances come from the destination alone.
 */
#include "dsp/mac/epoch.h"

/* Senders are moved when they are further apart than both of these; the first is in symbols. */
#define TOLERANCE 0.008
#define SIGMAS 1.0
/* Moving everyone disturbs the good links, so it takes more proof. */
#define SIGMAS_TO_MOVE_ALL 3.0

/* Symbols^2. A sender that is known only by its beacons may be tracked on any of its paths. */
#define VAGUEST_VARIANCE 1.0

/* The standard deviation assumed of a peer's measurement, in symbols, without multipath. */
#define PEER_DEVIATION 0.03
/* A reference has at least this share of the strongest sender's mean power. */
#define REFERENCE_SHARE 0.2

static const struct cocast_wait LATELY = {0.15, 4};
static const struct cocast_wait BETWEEN_REQUESTS = {1.0, 8}; /* once counting has started */

/* When a sender's first path arrives: samples after the frame clock, and a variance in symbols. */
struct arrival {
    bool known;
    double late, variance;
};

static bool happened_lately(const struct cocast_station *station, int64_t time)
{
    return station->receiver.event.time - time <= symbols_in(station, LATELY);
}

static bool is_heard(const struct cocast_station *station, int node)
{
    return station->links[node].known && happened_lately(station, station->links[node].heard_time);
}

/* A peer may hear only beacons, and those follow whichever path is the strongest. */
static double peer_variance(const struct cocast_station *station)
{
    return pow(PEER_DEVIATION + station->echo_symbols / 4, 2);
}

int cocast_alignment_reference(const struct cocast_station *station)
{
    const int timekeeper = station->epoch.timekeeper;
    const cocast_nodeset aligned = station->schedule.aligned;
    if (!aligned || (!station_is_destination(station) && cocast_nodeset_has(aligned, timekeeper)))
        return station->links[timekeeper].known ? timekeeper : 0;

    double strongest = 0;
    COCAST_EACH_NODE (node, aligned)
        if (is_heard(station, node))
            strongest = fmax(strongest, station->links[node].mean_gain);
    cocast_nodeset strong = 0;
    COCAST_EACH_NODE (node, aligned)
        if (is_heard(station, node) &&
            fmax(0, station->links[node].mean_gain) >= REFERENCE_SHARE * strongest)
            strong |= cocast_node_bit(node);
    if (!strong)
        return 0;
    return cocast_nodeset_has(strong, timekeeper) ? timekeeper : cocast_nodeset_next(strong, 0);
}

/* ---- At a sender ---- */

void cocast_alignment_answer(struct cocast_station *station)
{
    struct cocast_report *report = &station->feedback.outgoing;
    const int64_t round = station->receiver.event.air_round;
    const int self = station->setup.node;
    if (station_is_destination(station) || station->is_reference_receiver ||
        cocast_epoch_lock(station) != COCAST_LOCKED)
        return;
    report->links[self] = (struct cocast_link_report){.placement = station->transmitter.placement,
                                                      .heard_round = round};
    report->about |= cocast_node_bit(self);
    COCAST_EACH_NODE (node, station->schedule.aligned & station_peers(station)) {
        const struct cocast_link *link = &station->links[node];
        if (!link->known || !happened_lately(station, link->beacon_time) ||
            link->tracker.timing_variance > 9 * peer_variance(station))
            continue;
        report->links[node] = (struct cocast_link_report){
            .placed = true,
            .late_s = cocast_link_first_lateness(station, node) / station->setup.sample_rate_hz,
            .placement = link->placement,
            .heard_round = round};
        report->about |= cocast_node_bit(node);
    }
    station->feedback.urgent = true;
}

/* ---- At the destination ---- */

void cocast_alignment_store(struct cocast_station *station, const struct cocast_report *report)
{
    const struct cocast_schedule *schedule = &station->schedule;
    if (report->from < 1 || report->from > COCAST_MAX_NODES ||
        !cocast_nodeset_has(report->about & schedule->aligned, report->from))
        return;
    struct cocast_peer_measurement *measurement = &station->feedback.measurements[report->from];
    *measurement = (struct cocast_peer_measurement){
        .due_frame = report->from_round / schedule->rounds_per_frame,
        .frame = report->links[report->from].heard_round / schedule->rounds_per_frame,
        .about = report->about & schedule->aligned};
    COCAST_EACH_NODE (node, measurement->about) {
        const struct cocast_link_report *link = &report->links[node];
        const double late = link->late_s * station->setup.sample_rate_hz;
        measurement->placements[node] = cocast_low_bits(link->placement, COCAST_PLACEMENT_BITS);
        if (!link->placed ||
            !(fabs(late) <= 2 * schedule->search_symbols * station->samples_per_symbol))
            continue;
        measurement->timed |= cocast_node_bit(node);
        measurement->late[node] = (float)late;
    }
}

/* The sender may have been moved since. */
static double late_now(const struct cocast_station *station,
                       const struct cocast_peer_measurement *measurement, int node)
{
    const struct cocast_link *link = &station->links[node];
    return measurement->late[node] + (link->moved_frame > measurement->frame ? link->move : 0);
}

/* A sender's arrival here, from how far a peer hears it from a sender that both hear. */
static struct arrival arrival_by(const struct cocast_station *station,
                                 const struct cocast_peer_measurement *measurement, int node)
{
    struct arrival best = {.variance = peer_variance(station)};
    if (!cocast_nodeset_has(measurement->timed, node))
        return best;
    COCAST_EACH_NODE (other, measurement->timed & ~cocast_node_bit(node)) {
        const double variance = station->links[other].tracker.timing_variance;
        if (is_heard(station, other) && variance < best.variance)
            best = (struct arrival){true,
                                    cocast_link_first_lateness(station, other) +
                                        late_now(station, measurement, node) -
                                        late_now(station, measurement, other),
                                    variance};
    }
    return best;
}

/* A timing advance must name the sender's count of its moves, which its beacons carry. */
static void learn_placement(struct cocast_station *station,
                            const struct cocast_peer_measurement *measurement, int node)
{
    struct cocast_link *link = &station->links[node];
    if (!cocast_nodeset_has(measurement->about, node) || link->moved_frame > measurement->frame ||
        link->beacon_time / station->schedule.frame_symbols >= measurement->frame)
        return;
    link->placement = measurement->placements[node];
    link->placement_reported = true;
}

static void use_peer_measurements(struct cocast_station *station, int64_t frame)
{
    struct cocast_peer_measurement *measurements = station->feedback.measurements;
    const cocast_nodeset aligned = station->schedule.aligned;
    cocast_nodeset due = 0;
    COCAST_EACH_NODE (peer, aligned)
        if (measurements[peer].about && measurements[peer].due_frame <= frame)
            due |= cocast_node_bit(peer);

    COCAST_EACH_NODE (node, aligned) {
        double sum = 0;
        int count = 0;
        COCAST_EACH_NODE (peer, due) {
            learn_placement(station, &measurements[peer], node);
            const struct arrival arrival = arrival_by(station, &measurements[peer], node);
            sum += arrival.late;
            count += arrival.known;
        }
        if (count) {
            station->links[node].reported_late = sum / count;
            station->links[node].reported_time = station->receiver.event.time;
        }
    }
    COCAST_EACH_NODE (peer, due)
        measurements[peer].about = 0;
}

static struct arrival measured_arrival(const struct cocast_station *station, int node)
{
    const double variance = station->links[node].tracker.timing_variance;
    return (struct arrival){variance < VAGUEST_VARIANCE, cocast_link_first_lateness(station, node),
                            variance};
}

/* The better of what is measured here and what peers have reported. */
static struct arrival arrival_of(const struct cocast_station *station, int node)
{
    const struct cocast_link *link = &station->links[node];
    const struct arrival reported = {happened_lately(station, link->reported_time),
                                     link->reported_late, peer_variance(station)};
    if (cocast_link_is_absent(link) ||
        (reported.known && reported.variance < link->tracker.timing_variance))
        return reported;
    return measured_arrival(station, node);
}

static bool exceeds(const struct cocast_station *station, double late, double variance,
                    double sigmas)
{
    return fabs(late) > fmax(TOLERANCE, sigmas * sqrt(variance)) * station->samples_per_symbol;
}

/* The timekeeper cannot move. So where it is not the reference, everyone else moves to it. */
static double common_lateness(const struct cocast_station *station, int reference,
                              struct arrival base)
{
    const int timekeeper = station->epoch.timekeeper;
    if (timekeeper == reference || !cocast_nodeset_has(station->schedule.aligned, timekeeper))
        return 0;
    const struct arrival goal = arrival_of(station, timekeeper);
    const double late = base.late - goal.late;
    return goal.known && exceeds(station, late, base.variance + goal.variance, SIGMAS_TO_MOVE_ALL)
               ? late
               : 0;
}

static void command_moves(struct cocast_station *station)
{
    const int reference = cocast_alignment_reference(station);
    if (!reference)
        return;
    const struct arrival base = measured_arrival(station, reference);
    if (!base.known)
        return;
    const double common = common_lateness(station, reference, base);
    COCAST_EACH_NODE (node,
                      station->schedule.aligned & ~cocast_node_bit(station->epoch.timekeeper)) {
        const struct cocast_link *link = &station->links[node];
        const struct arrival arrival = node == reference ? base : arrival_of(station, node);
        const double late = arrival.late - base.late + common;
        if (arrival.known && (link->beacon_time != COCAST_NEVER || link->placement_reported) &&
            exceeds(station, late, arrival.variance + base.variance, SIGMAS))
            cocast_feedback_command_advance(station, node, late, link->placement);
    }
}

static void request_if_needed(struct cocast_station *station, const struct cocast_event *event)
{
    const struct cocast_schedule *schedule = &station->schedule;
    struct cocast_feedback *feedback = &station->feedback;
    /* Until then, senders may still be joining. */
    if (event->air_round < schedule->first_counted_round / 5 ||
        event->frame < feedback->next_request_frame)
        return;
    bool needed = false;
    COCAST_EACH_NODE (node, schedule->aligned)
        needed |= !happened_lately(station, station->links[node].beacon_time);
    if (!needed)
        return;
    /* Late enough that no answer replaces the one before it unread. */
    feedback->next_request_frame = cocast_feedback_request_measurements(station) + 1;
    if (event->air_round >= schedule->first_counted_round)
        feedback->next_request_frame +=
            symbols_in(station, BETWEEN_REQUESTS) / schedule->frame_symbols;
}

void cocast_alignment_run(struct cocast_station *station, const struct cocast_event *event)
{
    use_peer_measurements(station, event->frame);
    command_moves(station);
    request_if_needed(station, event);
}
