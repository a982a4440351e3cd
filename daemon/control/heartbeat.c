#include "daemon/control/heartbeat.h"

#include "daemon/control/message.h"
#include "daemon/control/participant.h"
#include "daemon/control/split.h"
#include "util/clock.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static const double stable_period_s = 1, unstable_period_s = 0.2, shortest_gap_s = 0.05;
static const struct cocast_timeouts timeout = {.timeout_s = 1.5, .grace_s = 0.2};

struct cocast_heartbeat {
    struct cocast_node *node;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t wake;
    bool started, wanted, ending;
};

static void trade_views(struct cocast_node *node, cocast_nodeset awaited,
                        struct cocast_timeouts waiting, struct cocast_answers *answers)
{
    const struct cocast_question question = {COCAST_PEER "/sync", .to = COCAST_ALL_NODES,
                                             .needed = awaited, .timeout = waiting};
    cocast_message_send(node, &question, answers);
}

void cocast_heartbeat_exchange_views(struct cocast_node *node, struct cocast_timeouts waiting,
                                     struct cocast_answers *answers)
{
    trade_views(node, ~cocast_peers_hung(node->peers), waiting, answers);
}

static const json_t *view_of(struct cocast_answers *answers, int peer)
{
    return cocast_answer_of(answers, peer)->answer;
}

bool cocast_heartbeat_network_is_free(struct cocast_node *node, struct cocast_problem *problem)
{
    if (!cocast_node_is_free(node, problem))
        return false;
    struct cocast_answers answers = {0};
    cocast_heartbeat_exchange_views(node, timeout, &answers);
    COCAST_EACH_NODE (peer, answers.accepted) {
        const json_t *why = json_object_get(view_of(&answers, peer), "reserved");
        if (json_string_length(why))
            cocast_refuse(problem, 409, "", "node %d: %s", peer, json_string_value(why));
    }
    cocast_answers_clear(&answers);
    return !problem->status;
}

/* The peer with the newest record, if that is newer than `*version_id`, which then becomes it. */
static int find_newer(struct cocast_answers *answers, struct cocast_version_id *version_id)
{
    int newest = 0;
    COCAST_EACH_NODE (peer, answers->accepted) {
        const struct cocast_version_id theirs = cocast_version_id_read(view_of(answers, peer));
        if (cocast_version_id_compare(&theirs, version_id) > 0) {
            *version_id = theirs;
            newest = peer;
        }
    }
    return newest;
}

static bool is_being_decided(struct cocast_answers *answers,
                             const struct cocast_version_id *version_id)
{
    COCAST_EACH_NODE (peer, answers->accepted) {
        const struct cocast_version_id deciding =
            cocast_version_id_read(json_object_get(view_of(answers, peer), "deciding"));
        if (cocast_version_id_compare(&deciding, version_id) == 0)
            return true;
    }
    return false;
}

static void fetch_record(struct cocast_node *node, int peer, uint64_t generation)
{
    const struct cocast_question question = {COCAST_PEER "/record", .to = cocast_node_bit(peer),
                                             .needed = COCAST_ALL_NODES, .timeout = timeout};
    struct cocast_answers answers = {0};
    cocast_message_send(node, &question, &answers);
    struct cocast_error error;
    cocast_fail(&error, "", "%s", answers.calls[0].failure);
    struct cocast_record *record =
        answers.accepted
            ? cocast_record_read(json_object_get(view_of(&answers, peer), "record"), &error)
            : NULL;
    cocast_answers_clear(&answers);
    if (record) {
        cocast_participant_adopt(node, record, peer);
        cocast_record_release(record);
        return;
    }
    pthread_mutex_lock(&node->lock);
    if (cocast_version_id_of(node->control_state.record).generation <= generation) {
        node->control_state.confirmed = false;
        snprintf(node->control_state.doubt, sizeof node->control_state.doubt,
                 "node %d has generation %" PRIu64 ", which this node cannot run: %.60s %.240s",
                 peer, generation, error.field, error.message);
    }
    pthread_mutex_unlock(&node->lock);
}

/* False if the node is still behind. A commit that is on its way is left to arrive, since only
 * that starts all nodes together. */
static bool catch_up(struct cocast_node *node, const struct cocast_control_state *before,
                     struct cocast_answers *answers)
{
    struct cocast_control_state now;
    cocast_node_control_state(node, &now);
    const struct cocast_version_id prepared_id = cocast_version_id_of(now.prepared);
    const bool prepared_meanwhile = now.prepared && now.prepared != before->prepared;
    struct cocast_version_id newest = cocast_version_id_of(now.record);
    cocast_control_state_release(&now);

    const int peer = find_newer(answers, &newest);
    if (!peer)
        return true;
    if (cocast_version_id_compare(&newest, &prepared_id) != 0 ||
        !(prepared_meanwhile || is_being_decided(answers, &prepared_id)))
        fetch_record(node, peer, newest.generation);
    cocast_node_control_state(node, &now);
    const struct cocast_version_id own = cocast_version_id_of(now.record);
    cocast_control_state_release(&now);
    return cocast_version_id_compare(&own, &newest) >= 0;
}

/* `prepared` was stored before the views were asked for. So a coordinator that neither works on it
 * nor has committed it has given it up. */
static void learn_outcome(struct cocast_node *node, const struct cocast_record *prepared,
                          struct cocast_answers *answers)
{
    const bool answered = cocast_nodeset_has(answers->accepted, prepared->coordinator);
    const bool given_up =
        answered && !is_being_decided(answers, &prepared->version_id) &&
        cocast_version_id_read(view_of(answers, prepared->coordinator)).generation <
            prepared->version_id.generation;
    pthread_mutex_lock(&node->lock);
    if (node->control_state.prepared == prepared) {
        node->control_state.orphaned = !answered;
        /* The coordinator may have lost its state, so others must agree that nothing is newer. */
        node->control_state.confirmed &= !given_up;
    }
    pthread_mutex_unlock(&node->lock);
    if (given_up)
        cocast_participant_abort(node, &prepared->version_id);
}

/* Those that know of nothing after `record`, and are not in the middle of a change. */
static cocast_nodeset confirming_peers(const struct cocast_record *record,
                                       struct cocast_answers *answers)
{
    cocast_nodeset confirming = 0;
    COCAST_EACH_NODE (peer, answers->accepted) {
        const json_t *view = view_of(answers, peer);
        const struct cocast_version_id theirs = cocast_version_id_read(view);
        if (cocast_version_id_compare(&theirs, &record->version_id) <= 0 &&
            !cocast_version_id_read(json_object_get(view, "prepared")).generation)
            confirming |= cocast_node_bit(peer);
    }
    return confirming;
}

/* A change needs a majority of the active nodes, so any half of them holds one that knows of it.
 * At least one peer is asked in any case, for the stop latch. */
static void confirm(struct cocast_node *node, struct cocast_answers *answers)
{
    struct cocast_control_state *control_state = &node->control_state;
    pthread_mutex_lock(&node->lock);
    if (control_state->record && !control_state->confirmed) {
        const cocast_nodeset active = cocast_active_nodes(&control_state->record->network);
        const cocast_nodeset confirming = confirming_peers(control_state->record, answers);
        const cocast_nodeset missing = active & ~confirming & ~cocast_node_bit(node->id);
        control_state->confirmed =
            confirming && 2 * cocast_nodeset_size(missing) <= cocast_nodeset_size(active);
        snprintf(control_state->doubt, sizeof control_state->doubt,
                 "silent until enough peers confirm that generation %" PRIu64
                 " is the newest; no answer yet from %s",
                 control_state->record->version_id.generation, cocast_node_list(missing).text);
    }
    pthread_mutex_unlock(&node->lock);
}

/* Whether the node is stable: no change is prepared, and none needs confirming. */
static bool run_heartbeat(struct cocast_node *node, bool hurried)
{
    struct cocast_control_state control_state;
    struct cocast_answers answers = {0};
    cocast_node_control_state(node, &control_state);
    trade_views(node, hurried ? ~cocast_peers_hung(node->peers) : COCAST_ALL_NODES, timeout,
                &answers);
    cocast_peers_note(node->peers, &answers);

    const bool up_to_date = catch_up(node, &control_state, &answers);
    if (control_state.prepared && control_state.prepared->coordinator != node->id)
        learn_outcome(node, control_state.prepared, &answers);
    if (up_to_date)
        confirm(node, &answers);
    cocast_node_update_gate(node);
    cocast_answers_clear(&answers);
    cocast_control_state_release(&control_state);

    cocast_node_control_state(node, &control_state);
    const bool stable =
        !control_state.prepared && (control_state.confirmed || !control_state.record);
    cocast_control_state_release(&control_state);
    return stable;
}

void cocast_heartbeat_now(struct cocast_node *node)
{
    run_heartbeat(node, true);
}

/* False when the thread is to end. */
static bool rest(struct cocast_heartbeat *heartbeat, double period_s, bool *woken)
{
    const struct timespec deadline = cocast_timespec(cocast_now_s() + period_s);
    cocast_sleep_s(
        shortest_gap_s); /* two nodes that are not stable would wake each other without end */
    pthread_mutex_lock(&heartbeat->lock);
    while (!heartbeat->wanted && !heartbeat->ending &&
           pthread_cond_timedwait(&heartbeat->wake, &heartbeat->lock, &deadline) == 0)
        continue;
    *woken = heartbeat->wanted;
    heartbeat->wanted = false;
    const bool going_on = !heartbeat->ending;
    pthread_mutex_unlock(&heartbeat->lock);
    return going_on;
}

static void *run(void *context)
{
    struct cocast_heartbeat *heartbeat = context;
    bool woken = false;
    for (;;) {
        const bool stable = run_heartbeat(heartbeat->node, woken);
        if (stable)
            cocast_split_review(heartbeat->node);
        if (!rest(heartbeat, stable ? stable_period_s : unstable_period_s, &woken))
            return NULL;
    }
}

struct cocast_heartbeat *cocast_heartbeat_create(struct cocast_node *node)
{
    struct cocast_heartbeat *heartbeat = calloc(1, sizeof *heartbeat);
    if (!heartbeat)
        return NULL;
    heartbeat->node = node;
    pthread_mutex_init(&heartbeat->lock, NULL);
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&heartbeat->wake, &monotonic);
    pthread_condattr_destroy(&monotonic);
    return heartbeat;
}

bool cocast_heartbeat_start(struct cocast_heartbeat *heartbeat, struct cocast_error *error)
{
    const int fault = pthread_create(&heartbeat->thread, NULL, run, heartbeat);
    heartbeat->started = fault == 0;
    return heartbeat->started ||
           cocast_fail(error, "", "cannot start a thread: %s", strerror(fault));
}

static void raise_flag(struct cocast_heartbeat *heartbeat, bool *flag)
{
    pthread_mutex_lock(&heartbeat->lock);
    *flag = true;
    pthread_cond_signal(&heartbeat->wake);
    pthread_mutex_unlock(&heartbeat->lock);
}

void cocast_heartbeat_soon(struct cocast_heartbeat *heartbeat)
{
    raise_flag(heartbeat, &heartbeat->wanted);
}

void cocast_heartbeat_destroy(struct cocast_heartbeat *heartbeat)
{
    if (!heartbeat)
        return;
    raise_flag(heartbeat, &heartbeat->ending);
    if (heartbeat->started)
        pthread_join(heartbeat->thread, NULL);
    free(heartbeat);
}
