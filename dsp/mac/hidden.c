/* Hidden nodes: sources that reach the destination, but do not hear the network. The destination
 * reports its epoch to them, so that they start no second one. */
#include "dsp/mac/epoch.h"
#include "dsp/mac/quality_meter.h"

static cocast_nodeset senders(const struct cocast_station *station)
{
    return station->schedule.plan.sources | station->schedule.plan.relays;
}

/* A beacon shows how old its sender's news of the timekeeper is. */
static bool any_sender_lacks_timekeeper(const struct cocast_station *station, int64_t time)
{
    COCAST_EACH_NODE (node, senders(station))
        if (time - station->links[node].timekeeper_heard_time > symbols_in(station, RECENT))
            return true;
    return false;
}

void cocast_hidden_report_epoch(struct cocast_station *station, int64_t time)
{
    struct cocast_epoch *epoch = &station->epoch;
    if (!station_is_destination(station) || time < epoch->next_report_time ||
        !any_sender_lacks_timekeeper(station, time))
        return;
    const int64_t since = time - symbols_in(station, STALE);
    cocast_nodeset heard = 0;
    COCAST_EACH_NODE (node, station->schedule.plan.sources)
        if (station->links[node].beacon_time > since)
            heard |= cocast_node_bit(node);
    if (!heard)
        return;
    station->feedback.outgoing.epoch = (struct cocast_epoch_report){
        .timekeeper = epoch->timekeeper,
        .term = (int)cocast_low_bits(epoch->term, COCAST_TERM_BITS),
        .timekeeper_heard_time =
            epoch->timekeeper_heard_time > 0 ? epoch->timekeeper_heard_time : 0,
        .heard = heard,
    };
    station->feedback.urgent = true;
    epoch->next_report_time = time + symbols_in(station, REPORT_INTERVAL);
}

void cocast_hidden_handle_report(struct cocast_station *station, const struct cocast_report *report)
{
    const struct cocast_plan *plan = &station->schedule.plan;
    if (report->generation != station->setup.generation || station_is_destination(station) ||
        !station->hearing || !(report->epoch.heard & plan->sources & station_peers(station)))
        return;
    struct cocast_epoch *epoch = &station->epoch;
    const uint64_t term = whole_term(epoch, (uint64_t)report->epoch.term);
    if (term > epoch->highest_term)
        epoch->highest_term = term;
    if (report->from != plan->destination) {
        epoch->outranked |=
            term > epoch->term || (term == epoch->term && report->from < epoch->timekeeper);
        return;
    }
    epoch->reported =
        (struct cocast_reported_epoch){report->epoch, report->lineage, station_now(station)};
}

int64_t cocast_hidden_silent_until(const struct cocast_station *station)
{
    return station->epoch.reported.sample +
           (int64_t)((double)symbols_in(station, STALE) * station->samples_per_symbol);
}

/* The destination's epoch, if it has lately heard that epoch's timekeeper; or NULL. */
static const struct cocast_reported_epoch *running_epoch(const struct cocast_station *station)
{
    const struct cocast_reported_epoch *reported = &station->epoch.reported;
    return station_now(station) < cocast_hidden_silent_until(station) &&
                   cocast_nodeset_has(reported->epoch.heard, reported->epoch.timekeeper)
               ? reported
               : NULL;
}

/* A restarted timekeeper's new epoch is no rival: the destination is about to join it. */
static bool is_rival(const struct cocast_reported_epoch *running, int lineage, int timekeeper,
                     uint64_t term)
{
    return running && lineage != running->lineage &&
           (timekeeper != running->epoch.timekeeper ||
            cocast_is_later((uint64_t)running->epoch.term, term, COCAST_TERM_BITS));
}

bool cocast_hidden_is_rival_beacon(const struct cocast_station *station,
                                   const struct cocast_beacon *beacon)
{
    const struct cocast_reported_epoch *running = running_epoch(station);
    /* A timekeeper that gave way would take over again from its followers, which still name it. */
    return is_rival(running, beacon->lineage, beacon->timekeeper, beacon->term) ||
           (running && beacon->timekeeper == station->setup.node &&
            running->epoch.timekeeper != station->setup.node);
}

static bool must_leave(const struct cocast_station *station)
{
    const struct cocast_epoch *epoch = &station->epoch;
    const struct cocast_reported_epoch *running = running_epoch(station);
    /* After a takeover the lineage is the same, but two timekeepers drift apart. */
    return is_rival(running, epoch->lineage, epoch->timekeeper, epoch->term) ||
           (running && station_keeps_time(station) &&
            running->epoch.timekeeper != station->setup.node);
}

/* The epoch that goes on must be the highest, as it is when epochs meet by their beacons. So a
 * timekeeper reports its term a frame before it leaves, and the other takes a higher one. */
bool cocast_hidden_end_frame(struct cocast_station *station)
{
    struct cocast_epoch *epoch = &station->epoch;
    const int node = station->setup.node;
    if (!epoch->resigning && !must_leave(station)) {
        if (epoch->outranked && station_keeps_time(station))
            set_term(epoch, epoch->highest_term + 1, node);
        epoch->outranked = false;
        return false;
    }
    if (!epoch->resigning && station_keeps_time(station)) {
        epoch->resigning = station->feedback.urgent = true;
        station->feedback.outgoing.epoch = (struct cocast_epoch_report){
            .heard = cocast_node_bit(node),
            .timekeeper = node,
            .term = (int)cocast_low_bits(epoch->term, COCAST_TERM_BITS),
        };
        return false;
    }
    cocast_epoch_leave(station);
    epoch->searching_since = station_now(station);
    return true;
}

int64_t cocast_hidden_timekeeper_heard_time(const struct cocast_station *station)
{
    const struct cocast_reported_epoch *reported = &station->epoch.reported;
    return reported->sample != COCAST_NEVER && reported->lineage == station->epoch.lineage
               ? reported->epoch.timekeeper_heard_time
               : COCAST_NEVER;
}

cocast_nodeset cocast_hidden_unheard_senders(const struct cocast_station *station)
{
    const struct cocast_event *event = &station->receiver.event;
    if (station->receiver.next_round <= station->receiver.count_from)
        return 0;
    cocast_nodeset unheard = 0;
    COCAST_EACH_NODE (node, station->quality_meter->watched) {
        const int64_t heard_time = station->links[node].heard_time;
        if (heard_time == COCAST_NEVER
                ? event->time - station->epoch.entered_time > symbols_in(station, STALE)
                : event->time - heard_time > symbols_in(station, TAKEOVER))
            unheard |= cocast_node_bit(node);
    }
    return unheard;
}
