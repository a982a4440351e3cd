#include "daemon/campaign/measure.h"

#include "daemon/campaign/fields.h"
#include "daemon/control/split.h"
#include "daemon/telemetry/status.h"
#include "util/clock.h"

static const double POLL_S = 0.1, LONGEST_ABSENCE_S = 3;

/* Enough for a radio without timestamps to be ranged. */
static const double LOCK_FRAMES = 40;

/* As in the sweep: errors that all came in one long fade say nothing of the other fades. */
static const double LEAST_FADES = 50;

/* Every node's status and counters, as last seen. */
struct watch {
    const struct cocast_measurement *measurement;
    cocast_nodeset members;
    int destination;
    bool counting;
    json_t *nodes, *previous;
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

static bool went_back(const struct watch *watch, int node, const char *part, const char *key)
{
    return cocast_number_at(cocast_node_part(watch->nodes, node, part), key) <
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
        if (went_back(watch, node, "status", "radio_time_s"))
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

double cocast_errors_needed(const struct cocast_campaign_request *request, const json_t *settings)
{
    json_t *channel = cocast_point_channel(settings);
    const bool held = strcmp(cocast_text_at(channel, "fading"), "block") == 0;
    const double hold_rounds = held ? cocast_number_at(channel, "hold_rounds") : 1;
    json_decref(channel);
    return fmax(request->error_rounds, fmin(request->error_rounds, LEAST_FADES) * hold_rounds);
}

static bool count(struct watch *watch, double generation, struct cocast_error *error)
{
    const struct cocast_measurement *measurement = watch->measurement;
    const struct cocast_campaign_request *request = measurement->request;
    const double needed = cocast_errors_needed(request, measurement->settings);
    if (!cocast_target_restart_counters(measurement->target, cocast_node_bit(watch->destination),
                                        request->max_rounds, error))
        return false;
    look(watch);
    watch->counting = true;
    for (bool first = true; undisturbed(watch, error); first = false) {
        const json_t *counters = cocast_node_part(watch->nodes, watch->destination, "counters");
        if (cocast_number_at(counters, "generation") != generation ||
            (!first && went_back(watch, watch->destination, "counters", "rounds")))
            return cocast_fail(error, "", "the network or the channel was changed from outside");
        const bool timed_out = cocast_number_at(counters, "elapsed_s") >= request->max_time_s &&
                               cocast_number_at(counters, "rounds") > 0;
        if (timed_out || json_is_true(json_object_get(counters, "frozen")) ||
            cocast_number_at(json_object_get(counters, "total"), "error_rounds") >= needed)
            return true;
        if (!look_again(watch, "counting", error))
            break;
    }
    return false;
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

static enum cocast_attempt attempt(struct watch *watch, struct cocast_error *error)
{
    const json_t *network = json_object_get(watch->measurement->settings, "network");
    double generation = NAN;
    enum cocast_attempt lock = set_and_lock(watch, &generation, error);
    if (lock == COCAST_ATTEMPT_COUNTED && cocast_document_follows_links(network))
        lock = measure_links(watch, error) ? set_and_lock(watch, &generation, error)
                                           : COCAST_ATTEMPT_INTERRUPTED;
    if (lock != COCAST_ATTEMPT_COUNTED)
        return lock;
    return count(watch, generation, error) ? COCAST_ATTEMPT_COUNTED : COCAST_ATTEMPT_INTERRUPTED;
}

enum cocast_attempt cocast_measure(const struct cocast_measurement *measurement, json_t **nodes,
                                   struct cocast_error *error)
{
    const json_t *network = json_object_get(measurement->settings, "network");
    struct watch watch = {measurement, cocast_document_nodes(network, NULL),
                          .destination = cocast_document_destination(network)};
    const enum cocast_attempt outcome = attempt(&watch, error);
    *nodes = outcome == COCAST_ATTEMPT_COUNTED ? json_incref(watch.nodes) : NULL;
    json_decref(watch.nodes);
    json_decref(watch.previous);
    return outcome;
}
