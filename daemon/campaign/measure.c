#include "daemon/campaign/measure.h"

#include "api/diagnosis.h"
#include "daemon/campaign/fields.h"
#include "daemon/campaign/stop_rule.h"
#include "daemon/control/split.h"
#include "daemon/telemetry/status.h"
#include "util/clock.h"

static const double POLL_S = 0.1, LONGEST_ABSENCE_S = 3;

/* Enough for a radio without timestamps to be ranged. */
static const double LOCK_FRAMES = 40;

/* A sender reports a fault within 0.1 s of learning of it. A radio without timestamps learns of one
 * from the destination, which takes some frames. */
static const double REPORT_DELAY_S = 0.2, REPORT_FRAMES = 4;
static const double LONGEST_REPORT_WAIT_S = 5, NEGLIGIBLE_SHARE = 0.01;
enum { MOST_REPORT_WAITS = 3 };

/* Every node's status and counters, as last seen. */
struct watch {
    const struct cocast_measurement *measurement;
    cocast_nodeset members;
    int destination;
    bool counting;
    json_t *nodes, *previous;
    double applied_s;
    unsigned diagnoses;
};

static void look(struct watch *watch)
{
    struct cocast_node *node = watch->measurement->target->node;
    json_decref(watch->nodes);
    watch->nodes = cocast_node_nodes(node, 0);
}

static bool all_answered(const struct watch *watch)
{
    COCAST_EACH_NODE (node, watch->members)
        if (!cocast_node_part(watch->nodes, node, "status"))
            return false;
    return true;
}

/* One slow answer must not cost a point that has counted for an hour, so it is asked again. */
static bool look_again(struct watch *watch, const char *activity, struct cocast_error *error)
{
    const struct cocast_measurement *measurement = watch->measurement;
    json_decref(watch->previous);
    watch->previous = json_incref(watch->nodes);
    const json_t *counters =
        watch->counting ? cocast_node_part(watch->previous, watch->destination, "counters") : NULL;
    const double deadline_s = cocast_now_s() + LONGEST_ABSENCE_S;
    do {
        if (!measurement->watch(measurement->context, activity, counters))
            return cocast_fail(error, "", "the campaign is ending");
        cocast_sleep_s(POLL_S);
        look(watch);
    } while (!all_answered(watch) && cocast_now_s() < deadline_s);
    return true;
}

static bool all_present(const struct watch *watch, struct cocast_error *error)
{
    COCAST_EACH_NODE (node, watch->members) {
        const json_t *status = cocast_node_part(watch->nodes, node, "status");
        if (!status)
            return cocast_fail(error, "", "node %d does not answer", node);
        if (json_is_true(json_object_get(status, "stopped")))
            return cocast_fail(error, "", "transmission is stopped");
    }
    return true;
}

static double change_of(const struct watch *watch, int node, const char *part, const char *key)
{
    return cocast_number_at(cocast_node_part(watch->nodes, node, part), key) -
           cocast_number_at(cocast_node_part(watch->previous, node, part), key);
}

/* A node that has lost lock is not among the disturbances: the channel did that, and leaving such
 * spells out would make the scheme look better. */
static bool undisturbed(const struct watch *watch, struct cocast_error *error)
{
    if (!all_present(watch, error))
        return false;
    COCAST_EACH_NODE (node, watch->members) {
        const json_t *status = cocast_node_part(watch->nodes, node, "status");
        if (cocast_state_is(status, "fault"))
            return cocast_fail(error, "", "node %d: %s", node, cocast_text_at(status, "reason"));
        if (change_of(watch, node, "status", "radio_time_s") < 0)
            return cocast_fail(error, "", "node %d was restarted", node);
    }
    return true;
}

static double radio_time_s(const struct watch *watch)
{
    return cocast_number_at(cocast_node_part(watch->nodes, watch->destination, "status"),
                            "radio_time_s");
}

/* Idle time for a duty cycle makes each step of the protocol longer. */
static double lock_timeout_s(const struct watch *watch)
{
    const json_t *resolved =
        json_object_get(cocast_node_part(watch->nodes, watch->destination, "status"), "resolved");
    const double asked_s = watch->measurement->request->lock_timeout_s;
    return cocast_number_at(resolved, "idle_s") > 0
               ? fmax(asked_s, LOCK_FRAMES * cocast_number_at(resolved, "frame_s"))
               : asked_s;
}

static bool all_locked(const struct watch *watch, double generation, struct cocast_error *error)
{
    COCAST_EACH_NODE (node, watch->members) {
        const json_t *status = cocast_node_part(watch->nodes, node, "status");
        if (!cocast_state_is(status, "running") ||
            cocast_number_at(status, "generation") != generation)
            return cocast_fail(error, "", "node %d did not lock in %g s: %s", node,
                               lock_timeout_s(watch), cocast_text_at(status, "reason"));
    }
    return true;
}

static enum cocast_attempt await_lock(struct watch *watch, double generation,
                                      struct cocast_error *error)
{
    const struct cocast_campaign_request *request = watch->measurement->request;
    const double start_s = radio_time_s(watch);
    while (undisturbed(watch, error) && !all_locked(watch, generation, error)) {
        if (radio_time_s(watch) - start_s > lock_timeout_s(watch))
            return COCAST_ATTEMPT_NO_LOCK;
        if (!look_again(watch, "locking", error))
            return COCAST_ATTEMPT_INTERRUPTED;
    }
    const double locked_s = radio_time_s(watch);
    while (undisturbed(watch, error)) {
        if (radio_time_s(watch) - locked_s >= request->settle_s)
            return COCAST_ATTEMPT_COUNTED;
        if (!look_again(watch, "settling", error))
            break;
    }
    return COCAST_ATTEMPT_INTERRUPTED;
}

/* A fault can come and go between two looks, and a reload or a limit can change a gain. */
static bool radios_are_as_before(const struct watch *watch, struct cocast_error *error)
{
    COCAST_EACH_NODE (node, watch->members) {
        const json_t *radio =
            json_object_get(cocast_node_part(watch->nodes, node, "counters"), "radio");
        const json_t *before =
            json_object_get(cocast_node_part(watch->previous, node, "counters"), "radio");
        if (cocast_number_at(radio, "device_faults") > cocast_number_at(before, "device_faults"))
            return cocast_fail(error, "", "node %d's radio was lost and opened again", node);
        if (fabs(change_of(watch, node, "status", "tx_gain_db")) > 0)
            return cocast_fail(error, "", "node %d's transmit gain was changed", node);
    }
    return true;
}

static const json_t *counters_in(const struct watch *watch, const json_t *nodes)
{
    return cocast_node_part(nodes, watch->destination, "counters");
}

static unsigned diagnoses_now(const struct watch *watch)
{
    const json_t *status = cocast_node_part(watch->nodes, watch->destination, "status");
    return cocast_diagnoses_codes(json_object_get(status, "diagnoses"));
}

/* The next look at a point that is being counted. False if the point must be measured again. */
static bool count_on(struct watch *watch, double generation, struct cocast_error *error)
{
    if (!look_again(watch, "counting", error) || !undisturbed(watch, error))
        return false;
    if (cocast_number_at(counters_in(watch, watch->nodes), "generation") != generation ||
        change_of(watch, watch->destination, "counters", "rounds") < 0)
        return cocast_fail(error, "", "the network or the channel was changed from outside");
    /* Until then, the cause may be the gains of the point before. */
    if (radio_time_s(watch) - watch->applied_s > COCAST_DIAGNOSIS_LASTS_S)
        watch->diagnoses |= diagnoses_now(watch);
    return radios_are_as_before(watch, error);
}

static bool owes_reports(const json_t *status, int destination)
{
    const json_t *peer;
    size_t i;
    json_array_foreach (json_object_get(status, "reports_owed_to"), i, peer)
        if (json_integer_value(peer) == destination)
            return true;
    return false;
}

/* The senders that have run on for `delay_s` since `end`, and have nothing left to report. One that
 * is stalled does not know of its fault yet, and one without lock cannot name the rounds. */
static cocast_nodeset have_reported(const struct watch *watch, const json_t *end, double delay_s)
{
    cocast_nodeset nodes = 0;
    COCAST_EACH_NODE (node, watch->members) {
        const json_t *status = cocast_node_part(watch->nodes, node, "status");
        const double end_s =
            cocast_number_at(cocast_node_part(end, node, "status"), "radio_time_s");
        if (node == watch->destination ||
            (cocast_state_is(status, "running") && !owes_reports(status, watch->destination) &&
             cocast_number_at(status, "radio_time_s") - end_s >= delay_s))
            nodes |= cocast_node_bit(node);
    }
    return nodes;
}

/* Counts on until the destination has the reports on every round of `end`, or for too long. */
static bool await_reports(struct watch *watch, double generation, const json_t *end, bool *arrived,
                          struct cocast_error *error)
{
    const json_t *resolved =
        json_object_get(cocast_node_part(end, watch->destination, "status"), "resolved");
    const double delay_s =
        fmax(REPORT_DELAY_S, REPORT_FRAMES * cocast_number_at(resolved, "frame_s"));
    const double deadline_s = radio_time_s(watch) + delay_s + LONGEST_REPORT_WAIT_S;
    cocast_nodeset reported = 0;
    do {
        if (!count_on(watch, generation, error))
            return false;
        reported |= have_reported(watch, end, delay_s);
    } while (reported != watch->members && radio_time_s(watch) < deadline_s);
    *arrived = reported == watch->members;
    /* The destination may have answered before the last report reached it. */
    return count_on(watch, generation, error);
}

static double total_in(const struct watch *watch, const json_t *nodes, const char *key)
{
    return cocast_number_at(json_object_get(counters_in(watch, nodes), "total"), key);
}

/* The counts at `end` stand if the reports since then have spoilt next to none of their errors. */
static bool still_stands(const struct watch *watch, const json_t *end)
{
    return total_in(watch, watch->nodes, "spoilt_bit_errors") -
               total_in(watch, end, "spoilt_bit_errors") <=
           NEGLIGIBLE_SHARE *
               (total_in(watch, end, "bit_errors") - total_in(watch, end, "spoilt_bit_errors"));
}

static bool count_errors(struct watch *watch, double generation, struct cocast_count *count,
                         struct cocast_error *error)
{
    const struct cocast_measurement *measurement = watch->measurement;
    const struct cocast_campaign_request *request = measurement->request;
    if (!cocast_target_restart_counters(measurement->target, cocast_node_bit(watch->destination),
                                        request->max_rounds, error))
        return false;
    look(watch);
    watch->counting = true;
    if (!undisturbed(watch, error))
        return false;
    for (int tries = 1;; tries++) {
        while (!cocast_point_is_complete(request, measurement->settings, watch->nodes)) {
            if (!count_on(watch, generation, error))
                return false;
            tries = 1;
        }
        json_t *end = json_incref(watch->nodes);
        bool arrived = false;
        if (!await_reports(watch, generation, end, &arrived, error)) {
            json_decref(end);
            return false;
        }
        const bool frozen = json_is_true(json_object_get(counters_in(watch, end), "frozen"));
        const bool stands = still_stands(watch, end);
        *count = (struct cocast_count){json_incref(stands && !frozen ? end : watch->nodes),
                                       .faults_unknown = !arrived || !(stands || frozen),
                                       .diagnoses = watch->diagnoses | diagnoses_now(watch)};
        json_decref(end);
        if (stands || frozen || tries == MOST_REPORT_WAITS)
            return true;
        json_decref(count->nodes);
        count->nodes = NULL;
    }
}

static enum cocast_attempt set_and_lock(struct watch *watch, double *generation,
                                        struct cocast_error *error)
{
    const struct cocast_measurement *measurement = watch->measurement;
    const struct cocast_target *target = measurement->target;
    look(watch);
    if (!all_present(watch, error))
        return COCAST_ATTEMPT_INTERRUPTED;
    if (!cocast_target_apply(target, measurement->settings, measurement->gains, error))
        return COCAST_ATTEMPT_REFUSED;
    look(watch);
    watch->applied_s = radio_time_s(watch);
    *generation =
        cocast_number_at(cocast_node_part(watch->nodes, target->node->id, "status"), "generation");
    return await_lock(watch, *generation, error);
}

static bool measure_links(struct watch *watch, struct cocast_error *error)
{
    if (!cocast_target_restart_counters(watch->measurement->target, watch->members, 0, error))
        return false;
    while (look_again(watch, "surveying", error) && undisturbed(watch, error)) {
        const json_t *counters = cocast_node_part(watch->nodes, watch->destination, "counters");
        if (cocast_number_at(counters, "rounds") >= COCAST_SPLIT_ROUNDS)
            return true;
    }
    return false;
}

static enum cocast_attempt attempt(struct watch *watch, struct cocast_count *count,
                                   struct cocast_error *error)
{
    const json_t *network = json_object_get(watch->measurement->settings, "network");
    double generation = NAN;
    enum cocast_attempt lock = set_and_lock(watch, &generation, error);
    if (lock == COCAST_ATTEMPT_COUNTED && cocast_document_follows_links(network))
        lock = measure_links(watch, error) ? set_and_lock(watch, &generation, error)
                                           : COCAST_ATTEMPT_INTERRUPTED;
    if (lock != COCAST_ATTEMPT_COUNTED)
        return lock;
    return count_errors(watch, generation, count, error) ? COCAST_ATTEMPT_COUNTED
                                                         : COCAST_ATTEMPT_INTERRUPTED;
}

enum cocast_attempt cocast_measure(const struct cocast_measurement *measurement,
                                   struct cocast_count *count, struct cocast_error *error)
{
    const json_t *network = json_object_get(measurement->settings, "network");
    struct watch watch = {measurement, cocast_document_nodes(network, NULL),
                          .destination = cocast_document_destination(network)};
    const enum cocast_attempt outcome = attempt(&watch, count, error);
    json_decref(watch.nodes);
    json_decref(watch.previous);
    return outcome;
}
