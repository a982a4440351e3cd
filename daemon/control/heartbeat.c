#include "daemon/control/heartbeat.h"

#include "daemon/control/message.h"
#include "daemon/control/participant.h"
#include "daemon/control/split.h"
#include "util/clock.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static const double settled_period_s = 1, unsettled_period_s = 0.2, shortest_gap_s = 0.05;
static const struct cocast_patience patience = {.timeout_s = 1.5, .grace_s = 0.2};

struct cocast_sync {
    struct cocast_node *node;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t wake;
    bool started, wanted, ending;
};

static void trade_views(struct cocast_node *node, cocast_nodeset awaited,
                        struct cocast_patience waiting, struct cocast_answers *answers)
{
    const struct cocast_question question = {COCAST_PEER "/sync", .to = COCAST_ALL_NODES,
                                             .needed = awaited, .patience = waiting};
    cocast_message_send(node, &question, answers);
}

void cocast_sync_trade_views(struct cocast_node *node, struct cocast_patience waiting,
                             struct cocast_answers *answers)
{
    trade_views(node, ~cocast_peers_hung(node->peers), waiting, answers);
}

static const json_t *view_of(struct cocast_answers *answers, int peer)
{
    return cocast_answer_of(answers, peer)->answer;
}

bool cocast_sync_network_is_free(struct cocast_node *node, struct cocast_problem *problem)
{
    if (!cocast_node_is_free(node, problem))
        return false;
    struct cocast_answers answers = {0};
    cocast_sync_trade_views(node, patience, &answers);
    COCAST_EACH_NODE (peer, answers.accepted) {
        const json_t *why = json_object_get(view_of(&answers, peer), "reserved");
        if (json_string_length(why))
            cocast_refuse(problem, 409, "", "node %d: %s", peer, json_string_value(why));
    }
    cocast_answers_clear(&answers);
    return !problem->status;
}

/* The peer with the newest record, if that is newer than `*stamp`, which then becomes it. */
static int find_newer(struct cocast_answers *answers, struct cocast_stamp *stamp)
{
    int newest = 0;
    COCAST_EACH_NODE (peer, answers->accepted) {
        const struct cocast_stamp theirs = cocast_stamp_read(view_of(answers, peer));
        if (cocast_stamp_compare(&theirs, stamp) > 0) {
            *stamp = theirs;
            newest = peer;
        }
    }
    return newest;
}

static bool is_being_decided(struct cocast_answers *answers, const struct cocast_stamp *stamp)
{
    COCAST_EACH_NODE (peer, answers->accepted) {
        const struct cocast_stamp deciding =
            cocast_stamp_read(json_object_get(view_of(answers, peer), "deciding"));
        if (cocast_stamp_compare(&deciding, stamp) == 0)
            return true;
    }
    return false;
}

static void fetch_record(struct cocast_node *node, int peer, uint64_t generation)
{
    const struct cocast_question question = {COCAST_PEER "/record", .to = cocast_node_bit(peer),
                                             .needed = COCAST_ALL_NODES, .patience = patience};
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
        cocast_promise_adopt(node, record, peer);
        cocast_record_release(record);
        return;
    }
    pthread_mutex_lock(&node->lock);
    if (cocast_stamp_of(node->standing.record).generation <= generation) {
        node->standing.confirmed = false;
        snprintf(node->standing.doubt, sizeof node->standing.doubt,
                 "node %d has generation %" PRIu64 ", which this node cannot take: %.60s %.240s",
                 peer, generation, error.field, error.message);
    }
    pthread_mutex_unlock(&node->lock);
}

/* False if the node is still behind. A commit that is on its way is left to arrive, since only
 * that starts all nodes together. */
static bool catch_up(struct cocast_node *node, const struct cocast_standing *before,
                     struct cocast_answers *answers)
{
    struct cocast_standing now;
    cocast_node_standing(node, &now);
    const struct cocast_stamp promised = cocast_stamp_of(now.prepared);
    const bool promised_meanwhile = now.prepared && now.prepared != before->prepared;
    struct cocast_stamp newest = cocast_stamp_of(now.record);
    cocast_standing_release(&now);

    const int peer = find_newer(answers, &newest);
    if (!peer)
        return true;
    if (cocast_stamp_compare(&newest, &promised) != 0 ||
        !(promised_meanwhile || is_being_decided(answers, &promised)))
        fetch_record(node, peer, newest.generation);
    cocast_node_standing(node, &now);
    const struct cocast_stamp own = cocast_stamp_of(now.record);
    cocast_standing_release(&now);
    return cocast_stamp_compare(&own, &newest) >= 0;
}

/* `prepared` was promised before the views were asked for. So a coordinator that neither works on
 * it nor has committed it has given it up. */
static void learn_outcome(struct cocast_node *node, const struct cocast_record *prepared,
                          struct cocast_answers *answers)
{
    const bool answered = cocast_nodeset_has(answers->accepted, prepared->coordinator);
    const bool given_up = answered && !is_being_decided(answers, &prepared->stamp) &&
                          cocast_stamp_read(view_of(answers, prepared->coordinator)).generation <
                              prepared->stamp.generation;
    pthread_mutex_lock(&node->lock);
    if (node->standing.prepared == prepared) {
        node->standing.orphaned = !answered;
        /* The coordinator may have lost its state, so others must agree that nothing is newer. */
        node->standing.confirmed &= !given_up;
    }
    pthread_mutex_unlock(&node->lock);
    if (given_up)
        cocast_promise_abort(node, &prepared->stamp);
}

/* Those that know of nothing after `record`, and are not in the middle of a change. */
static cocast_nodeset witnesses_of(const struct cocast_record *record,
                                   struct cocast_answers *answers)
{
    cocast_nodeset witnesses = 0;
    COCAST_EACH_NODE (peer, answers->accepted) {
        const json_t *view = view_of(answers, peer);
        const struct cocast_stamp theirs = cocast_stamp_read(view);
        if (cocast_stamp_compare(&theirs, &record->stamp) <= 0 &&
            !cocast_stamp_read(json_object_get(view, "prepared")).generation)
            witnesses |= cocast_node_bit(peer);
    }
    return witnesses;
}

/* A change needs a majority of the active nodes, so any half of them holds one that knows of it.
 * At least one peer is asked in any case, for the stop latch. */
static void confirm(struct cocast_node *node, struct cocast_answers *answers)
{
    struct cocast_standing *standing = &node->standing;
    pthread_mutex_lock(&node->lock);
    if (standing->record && !standing->confirmed) {
        const cocast_nodeset active = cocast_active_nodes(&standing->record->network);
        const cocast_nodeset witnesses = witnesses_of(standing->record, answers);
        const cocast_nodeset missing = active & ~witnesses & ~cocast_node_bit(node->id);
        standing->confirmed =
            witnesses && 2 * cocast_nodeset_size(missing) <= cocast_nodeset_size(active);
        snprintf(standing->doubt, sizeof standing->doubt,
                 "silent until enough peers confirm that generation %" PRIu64
                 " is the newest; no word yet from %s",
                 standing->record->stamp.generation, cocast_node_list(missing).text);
    }
    pthread_mutex_unlock(&node->lock);
}

/* Whether the node is settled: nothing promised, and nothing to confirm. */
static bool call_roll(struct cocast_node *node, bool hurried)
{
    struct cocast_standing standing;
    struct cocast_answers answers = {0};
    cocast_node_standing(node, &standing);
    trade_views(node, hurried ? ~cocast_peers_hung(node->peers) : COCAST_ALL_NODES, patience,
                &answers);
    cocast_peers_note(node->peers, &answers);

    const bool up_to_date = catch_up(node, &standing, &answers);
    if (standing.prepared && standing.prepared->coordinator != node->id)
        learn_outcome(node, standing.prepared, &answers);
    if (up_to_date)
        confirm(node, &answers);
    cocast_node_update_gate(node);
    cocast_answers_clear(&answers);
    cocast_standing_release(&standing);

    cocast_node_standing(node, &standing);
    const bool settled = !standing.prepared && (standing.confirmed || !standing.record);
    cocast_standing_release(&standing);
    return settled;
}

void cocast_sync_now(struct cocast_node *node)
{
    call_roll(node, true);
}

/* False when the thread is to end. */
static bool rest(struct cocast_sync *sync, double period_s, bool *woken)
{
    const struct timespec deadline = cocast_timespec(cocast_now_s() + period_s);
    cocast_sleep_s(shortest_gap_s); /* two unsettled nodes would wake each other without end */
    pthread_mutex_lock(&sync->lock);
    while (!sync->wanted && !sync->ending &&
           pthread_cond_timedwait(&sync->wake, &sync->lock, &deadline) == 0)
        continue;
    *woken = sync->wanted;
    sync->wanted = false;
    const bool going_on = !sync->ending;
    pthread_mutex_unlock(&sync->lock);
    return going_on;
}

static void *run(void *context)
{
    struct cocast_sync *sync = context;
    bool woken = false;
    for (;;) {
        const bool settled = call_roll(sync->node, woken);
        if (settled)
            cocast_split_review(sync->node);
        if (!rest(sync, settled ? settled_period_s : unsettled_period_s, &woken))
            return NULL;
    }
}

struct cocast_sync *cocast_sync_create(struct cocast_node *node)
{
    struct cocast_sync *sync = calloc(1, sizeof *sync);
    if (!sync)
        return NULL;
    sync->node = node;
    pthread_mutex_init(&sync->lock, NULL);
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&sync->wake, &monotonic);
    pthread_condattr_destroy(&monotonic);
    return sync;
}

bool cocast_sync_start(struct cocast_sync *sync, struct cocast_error *error)
{
    const int fault = pthread_create(&sync->thread, NULL, run, sync);
    sync->started = fault == 0;
    return sync->started || cocast_fail(error, "", "cannot start a thread: %s", strerror(fault));
}

static void raise_flag(struct cocast_sync *sync, bool *flag)
{
    pthread_mutex_lock(&sync->lock);
    *flag = true;
    pthread_cond_signal(&sync->wake);
    pthread_mutex_unlock(&sync->lock);
}

void cocast_sync_soon(struct cocast_sync *sync)
{
    raise_flag(sync, &sync->wanted);
}

void cocast_sync_destroy(struct cocast_sync *sync)
{
    if (!sync)
        return;
    raise_flag(sync, &sync->ending);
    if (sync->started)
        pthread_join(sync->thread, NULL);
    free(sync);
}
