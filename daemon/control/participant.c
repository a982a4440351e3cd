#include "daemon/control/participant.h"

#include "daemon/log.h"
#include "util/clock.h"

#include <inttypes.h>

/* A change that comes as the daemon starts waits this long for the device: well short of the time
 * that a coordinator waits for the answer. */
static const double opening_time_s = 2;

static bool is_unbound(struct cocast_node *node, bool force, struct cocast_problem *problem)
{
    struct cocast_control_state control_state;
    cocast_node_control_state(node, &control_state);
    const int coordinator = control_state.prepared ? control_state.prepared->coordinator : 0;
    cocast_control_state_release(&control_state);
    if (control_state.closing)
        return cocast_refuse(problem, 503, "", "node %d is shutting down", node->id);
    if (coordinator && !control_state.orphaned)
        return cocast_refuse(problem, 409, "", "a change from node %d is under way; try again",
                             coordinator);
    if (coordinator && !force)
        return cocast_refuse(
            problem, 409, "",
            "node %d began a change and no longer answers, so its outcome is not known; start that "
            "node, or force a new change (`cocast ctl` with --force, or ?force=true)",
            coordinator);
    return cocast_node_is_free(node, problem);
}

static bool learn_capabilities(struct cocast_node *node,
                               struct cocast_radio_capabilities *capabilities,
                               struct cocast_problem *problem)
{
    while (!capabilities->known && cocast_now_s() < node->started_s + opening_time_s) {
        cocast_sleep_s(0.02);
        cocast_engine_capabilities(node->engine, capabilities);
    }
    if (capabilities->known)
        return true;
    struct cocast_engine_snapshot snapshot;
    cocast_engine_snapshot(node->engine, &snapshot);
    return cocast_refuse(problem, 503, "", "node %d's radio has not opened: %s", node->id,
                         snapshot.reason);
}

static bool can_play(struct cocast_node *node, const struct cocast_network *network,
                     const struct cocast_network_radios *radios, struct cocast_problem *problem)
{
    return cocast_engine_check(node->engine, network, radios, NULL, &problem->error) ||
           cocast_problem_is(problem, 422);
}

bool cocast_participant_consider(struct cocast_node *node, const struct cocast_network *network,
                                 bool force, struct cocast_consent *consent,
                                 struct cocast_problem *problem)
{
    struct cocast_radio_capabilities *capabilities = &consent->capabilities;
    cocast_engine_capabilities(node->engine, capabilities);
    if (!is_unbound(node, force, problem) || (network->roles[node->id] != COCAST_ROLE_IDLE &&
                                              !learn_capabilities(node, capabilities, problem)))
        return false;
    capabilities->wide = cocast_engine_is_wide(node->engine, network);
    struct cocast_network_radios radios = {0};
    cocast_network_radios_add(&radios, network, node->id, capabilities);
    consent->duty_limit = cocast_engine_duty_limit(node->engine, network, &radios);
    /* With a limit to state, all else fits; the frames wait for the other nodes' limits. */
    return cocast_duty_is_limited(&consent->duty_limit) ||
           can_play(node, network, &radios, problem);
}

/* A coordinator that runs 0.1.0 passes over this node's limit, and lists none in its record. */
static bool knows_of_duty_limit(struct cocast_node *node, const struct cocast_record *record,
                                struct cocast_problem *problem)
{
    const struct cocast_duty_limit limit =
        cocast_engine_duty_limit(node->engine, &record->network, &record->schedule.radios);
    return json_object_get(record->stored, "duty_limits") ||
           cocast_duty_is_met(&record->schedule, node->id, &limit) ||
           cocast_refuse(problem, 422, "limits.max_duty_cycle",
                         "node %d's limit of %g needs idle time, and node %d runs cocast 0.1.0, "
                         "which has none; upgrade that node",
                         node->id, limit.max_duty_cycle, record->coordinator);
}

/* `record` may be NULL. Dropping a prepared change leaves doubt about what is newest. */
static void set_prepared(struct cocast_node *node, struct cocast_record *record)
{
    pthread_mutex_lock(&node->lock);
    struct cocast_control_state *control_state = &node->control_state;
    if (record && control_state->prepared)
        control_state->confirmed = false;
    cocast_record_release(control_state->prepared);
    control_state->prepared = cocast_record_share(record);
    control_state->orphaned = false;
    pthread_mutex_unlock(&node->lock);
    cocast_node_update_gate(node);
}

/* A higher number is not enough: a change drafted from an older `base` would undo the newest. */
static bool is_next(struct cocast_node *node, const struct cocast_record *record,
                    const struct cocast_version_id *base, struct cocast_problem *problem)
{
    pthread_mutex_lock(&node->lock);
    const struct cocast_control_state *control_state = &node->control_state;
    const struct cocast_version_id own = cocast_version_id_of(control_state->record);
    const uint64_t highest = cocast_version_id_of(control_state->prepared ? control_state->prepared
                                                                          : control_state->record)
                                 .generation;
    pthread_mutex_unlock(&node->lock);
    return (record->version_id.generation > highest &&
            cocast_version_id_compare(base, &own) >= 0) ||
           cocast_refuse(problem, 409, "", "another change has made generation %" PRIu64, highest);
}

bool cocast_participant_prepare(struct cocast_node *node, struct cocast_record *record,
                                const struct cocast_version_id *base, bool force,
                                struct cocast_problem *problem)
{
    pthread_mutex_lock(&node->change_lock);
    const bool stored =
        is_unbound(node, force, problem) && is_next(node, record, base, problem) &&
        knows_of_duty_limit(node, record, problem) &&
        can_play(node, &record->network, &record->schedule.radios, problem) &&
        (cocast_store_write(&node->store, COCAST_PREPARED_FILE, record->stored, &problem->error) ||
         cocast_problem_is(problem, 507));
    if (stored)
        set_prepared(node, record);
    pthread_mutex_unlock(&node->change_lock);
    return stored;
}

static bool has_version_id(const struct cocast_record *record,
                           const struct cocast_version_id *version_id)
{
    return record && cocast_version_id_compare(&record->version_id, version_id) == 0;
}

static bool commit(struct cocast_node *node, const struct cocast_control_state *control_state,
                   const struct cocast_version_id *version_id, struct cocast_problem *problem)
{
    if (has_version_id(control_state->record, version_id))
        return true;
    if (!has_version_id(control_state->prepared, version_id))
        return cocast_refuse(problem, 409, "", "another change overtook this one");
    if (!cocast_store_rename(&node->store, COCAST_PREPARED_FILE, COCAST_NETWORK_FILE,
                             &problem->error))
        return cocast_problem_is(problem, 507);
    cocast_node_install(node, control_state->prepared, true);
    if (control_state->prepared->coordinator != node->id)
        cocast_log(LOG_NOTICE, "generation %" PRIu64 " from node %d: %s", version_id->generation,
                   control_state->prepared->coordinator, control_state->prepared->text);
    return true;
}

bool cocast_participant_commit(struct cocast_node *node, const struct cocast_version_id *version_id,
                               struct cocast_problem *problem)
{
    pthread_mutex_lock(&node->change_lock);
    struct cocast_control_state control_state;
    cocast_node_control_state(node, &control_state);
    const bool committed = commit(node, &control_state, version_id, problem);
    cocast_control_state_release(&control_state);
    pthread_mutex_unlock(&node->change_lock);
    return committed;
}

void cocast_participant_abort(struct cocast_node *node, const struct cocast_version_id *version_id)
{
    pthread_mutex_lock(&node->change_lock);
    struct cocast_control_state control_state;
    cocast_node_control_state(node, &control_state);
    if (has_version_id(control_state.prepared, version_id)) {
        cocast_store_remove(&node->store, COCAST_PREPARED_FILE, NULL);
        set_prepared(node, NULL);
        cocast_log(LOG_INFO, "node %d's change was aborted", control_state.prepared->coordinator);
    }
    cocast_control_state_release(&control_state);
    pthread_mutex_unlock(&node->change_lock);
}

/* If the disk is full the record runs all the same: the old one must not, and after a restart the
 * node asks again. */
static void store_adopted(struct cocast_node *node, const struct cocast_record *record,
                          const struct cocast_record *prepared)
{
    const bool stored =
        (has_version_id(prepared, &record->version_id) &&
         cocast_store_rename(&node->store, COCAST_PREPARED_FILE, COCAST_NETWORK_FILE, NULL)) ||
        cocast_node_store_network(node, record);
    if (stored && prepared && prepared->version_id.generation <= record->version_id.generation)
        cocast_store_remove(&node->store, COCAST_PREPARED_FILE, NULL);
}

void cocast_participant_adopt(struct cocast_node *node, struct cocast_record *record, int from)
{
    pthread_mutex_lock(&node->change_lock);
    struct cocast_control_state control_state;
    cocast_node_control_state(node, &control_state);
    const struct cocast_version_id own = cocast_version_id_of(control_state.record);
    if (cocast_version_id_compare(&record->version_id, &own) > 0) {
        store_adopted(node, record, control_state.prepared);
        cocast_node_install(node, record, false);
        cocast_log(LOG_NOTICE, "took generation %" PRIu64 " from node %d: %s",
                   record->version_id.generation, from, record->text);
    }
    cocast_control_state_release(&control_state);
    pthread_mutex_unlock(&node->change_lock);
}
