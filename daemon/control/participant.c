#include "daemon/control/participant.h"

#include "daemon/log.h"
#include "util/clock.h"

#include <inttypes.h>

/* A change that comes as the daemon starts waits this long for the device: well short of the time
 * that a coordinator waits for the answer. */
static const double opening_time_s = 2;

static bool is_unbound(struct cocast_node *node, bool force, struct cocast_problem *problem)
{
    struct cocast_standing standing;
    cocast_node_standing(node, &standing);
    const int coordinator = standing.prepared ? standing.prepared->coordinator : 0;
    cocast_standing_release(&standing);
    if (standing.closing)
        return cocast_refuse(problem, 503, "", "node %d is shutting down", node->id);
    if (coordinator && !standing.orphaned)
        return cocast_refuse(problem, 409, "", "a change from node %d is under way; try again",
                             coordinator);
    if (coordinator && !force)
        return cocast_refuse(problem, 409, "",
                             "node %d began a change and no longer answers, so its outcome is not "
                             "known; start that node, or overrule its change with ?force=true",
                             coordinator);
    return cocast_node_is_free(node, problem);
}

static bool learn_traits(struct cocast_node *node, struct cocast_radio_traits *traits,
                         struct cocast_problem *problem)
{
    while (!traits->known && cocast_now_s() < node->started_s + opening_time_s) {
        cocast_sleep_s(0.02);
        cocast_engine_traits(node->engine, traits);
    }
    if (traits->known)
        return true;
    struct cocast_engine_snapshot snapshot;
    cocast_engine_snapshot(node->engine, &snapshot);
    return cocast_refuse(problem, 503, "", "node %d's radio has not opened: %s", node->id,
                         snapshot.reason);
}

static bool can_play(struct cocast_node *node, const struct cocast_network *network,
                     const struct cocast_radio_facts *facts, struct cocast_problem *problem)
{
    return cocast_engine_check(node->engine, network, facts, NULL, &problem->error) ||
           cocast_problem_is(problem, 422);
}

bool cocast_promise_consider(struct cocast_node *node, const struct cocast_network *network,
                             bool force, struct cocast_consent *consent,
                             struct cocast_problem *problem)
{
    struct cocast_radio_traits *traits = &consent->traits;
    cocast_engine_traits(node->engine, traits);
    if (!is_unbound(node, force, problem) ||
        (network->roles[node->id] != COCAST_ROLE_IDLE && !learn_traits(node, traits, problem)))
        return false;
    struct cocast_radio_facts facts = {0};
    cocast_facts_add(&facts, network, node->id, traits);
    consent->duty_limit = cocast_engine_duty_limit(node->engine, network, &facts);
    /* With a limit to state, all else fits; the frames wait for the other nodes' limits. */
    return cocast_duty_is_limited(&consent->duty_limit) || can_play(node, network, &facts, problem);
}

/* A coordinator that runs 0.1.0 passes over this node's limit, and lists none in its record. */
static bool knows_of_duty_limit(struct cocast_node *node, const struct cocast_record *record,
                                struct cocast_problem *problem)
{
    const struct cocast_duty_limit limit =
        cocast_engine_duty_limit(node->engine, &record->network, &record->schedule.facts);
    return json_object_get(record->stored, "duty_limits") ||
           cocast_duty_is_met(&record->schedule, node->id, &limit) ||
           cocast_refuse(problem, 422, "limits.max_duty_cycle",
                         "node %d's limit of %g needs idle time, and node %d runs cocast 0.1.0, "
                         "which has none; upgrade that node",
                         node->id, limit.max_duty_cycle, record->coordinator);
}

/* `record` may be NULL. Breaking a promise leaves doubt about what is newest. */
static void set_prepared(struct cocast_node *node, struct cocast_record *record)
{
    pthread_mutex_lock(&node->lock);
    struct cocast_standing *standing = &node->standing;
    if (record && standing->prepared)
        standing->confirmed = false;
    cocast_record_release(standing->prepared);
    standing->prepared = cocast_record_share(record);
    standing->orphaned = false;
    pthread_mutex_unlock(&node->lock);
    cocast_node_update_gate(node);
}

/* A higher number is not enough: a change drafted from an older `base` would undo the newest. */
static bool is_next(struct cocast_node *node, const struct cocast_record *record,
                    const struct cocast_stamp *base, struct cocast_problem *problem)
{
    pthread_mutex_lock(&node->lock);
    const struct cocast_standing *standing = &node->standing;
    const struct cocast_stamp own = cocast_stamp_of(standing->record);
    const uint64_t highest =
        cocast_stamp_of(standing->prepared ? standing->prepared : standing->record).generation;
    pthread_mutex_unlock(&node->lock);
    return (record->stamp.generation > highest && cocast_stamp_compare(base, &own) >= 0) ||
           cocast_refuse(problem, 409, "", "another change has made generation %" PRIu64, highest);
}

bool cocast_promise_prepare(struct cocast_node *node, struct cocast_record *record,
                            const struct cocast_stamp *base, bool force,
                            struct cocast_problem *problem)
{
    pthread_mutex_lock(&node->turn);
    const bool promised =
        is_unbound(node, force, problem) && is_next(node, record, base, problem) &&
        knows_of_duty_limit(node, record, problem) &&
        can_play(node, &record->network, &record->schedule.facts, problem) &&
        (cocast_store_write(&node->store, COCAST_PREPARED_FILE, record->stored, &problem->error) ||
         cocast_problem_is(problem, 507));
    if (promised)
        set_prepared(node, record);
    pthread_mutex_unlock(&node->turn);
    return promised;
}

static bool has_stamp(const struct cocast_record *record, const struct cocast_stamp *stamp)
{
    return record && cocast_stamp_compare(&record->stamp, stamp) == 0;
}

static bool commit(struct cocast_node *node, const struct cocast_standing *standing,
                   const struct cocast_stamp *stamp, struct cocast_problem *problem)
{
    if (has_stamp(standing->record, stamp))
        return true;
    if (!has_stamp(standing->prepared, stamp))
        return cocast_refuse(problem, 409, "", "another change overtook this one");
    if (!cocast_store_rename(&node->store, COCAST_PREPARED_FILE, COCAST_NETWORK_FILE,
                             &problem->error))
        return cocast_problem_is(problem, 507);
    cocast_node_install(node, standing->prepared, true);
    if (standing->prepared->coordinator != node->id)
        cocast_log(LOG_NOTICE, "generation %" PRIu64 " from node %d: %s", stamp->generation,
                   standing->prepared->coordinator, standing->prepared->text);
    return true;
}

bool cocast_promise_commit(struct cocast_node *node, const struct cocast_stamp *stamp,
                           struct cocast_problem *problem)
{
    pthread_mutex_lock(&node->turn);
    struct cocast_standing standing;
    cocast_node_standing(node, &standing);
    const bool committed = commit(node, &standing, stamp, problem);
    cocast_standing_release(&standing);
    pthread_mutex_unlock(&node->turn);
    return committed;
}

void cocast_promise_abort(struct cocast_node *node, const struct cocast_stamp *stamp)
{
    pthread_mutex_lock(&node->turn);
    struct cocast_standing standing;
    cocast_node_standing(node, &standing);
    if (has_stamp(standing.prepared, stamp)) {
        cocast_store_remove(&node->store, COCAST_PREPARED_FILE, NULL);
        set_prepared(node, NULL);
        cocast_log(LOG_INFO, "node %d's change was called off", standing.prepared->coordinator);
    }
    cocast_standing_release(&standing);
    pthread_mutex_unlock(&node->turn);
}

/* If the disk is full the record runs all the same: the old one must not, and after a restart the
 * node asks again. */
static void store_adopted(struct cocast_node *node, const struct cocast_record *record,
                          const struct cocast_record *prepared)
{
    const bool stored =
        (has_stamp(prepared, &record->stamp) &&
         cocast_store_rename(&node->store, COCAST_PREPARED_FILE, COCAST_NETWORK_FILE, NULL)) ||
        cocast_node_store_network(node, record);
    if (stored && prepared && prepared->stamp.generation <= record->stamp.generation)
        cocast_store_remove(&node->store, COCAST_PREPARED_FILE, NULL);
}

void cocast_promise_adopt(struct cocast_node *node, struct cocast_record *record, int from)
{
    pthread_mutex_lock(&node->turn);
    struct cocast_standing standing;
    cocast_node_standing(node, &standing);
    const struct cocast_stamp own = cocast_stamp_of(standing.record);
    if (cocast_stamp_compare(&record->stamp, &own) > 0) {
        store_adopted(node, record, standing.prepared);
        cocast_node_install(node, record, false);
        cocast_log(LOG_NOTICE, "took generation %" PRIu64 " from node %d: %s",
                   record->stamp.generation, from, record->text);
    }
    cocast_standing_release(&standing);
    pthread_mutex_unlock(&node->turn);
}
