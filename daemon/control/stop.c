#include "daemon/control/stop.h"

#include "api/words.h"
#include "daemon/control/message.h"
#include "daemon/control/sync.h"
#include "daemon/log.h"

#include <time.h>

#define LATCH_FILE "latch.json"

/* Each peer stores the latch before it answers, and its disk may be slow. */
static const struct cocast_patience patience = {.timeout_s = 3, .grace_s = 1};

static struct cocast_latch latch_of(struct cocast_node *node)
{
    pthread_mutex_lock(&node->lock);
    const struct cocast_latch latch = node->standing.latch;
    pthread_mutex_unlock(&node->lock);
    return latch;
}

/* Returns the number of this node's last stop. */
static int64_t set_latch(struct cocast_node *node, bool stopped)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    pthread_mutex_lock(&node->lock);
    struct cocast_latch *latch = &node->standing.latch;
    if (stopped)
        cocast_latch_stop(latch, node->id, 1000 * (int64_t)now.tv_sec + now.tv_nsec / 1000000);
    else
        cocast_latch_start(latch);
    const int64_t number = latch->last_stop[node->id];
    pthread_mutex_unlock(&node->lock);
    return number;
}

static bool store_latch(struct cocast_node *node, struct cocast_error *error)
{
    pthread_mutex_lock(&node->latch_file);
    const struct cocast_latch latch = latch_of(node);
    json_t *object = json_pack("{so}", "latch", cocast_latch_write(&latch));
    const bool stored = cocast_store_write(&node->store, LATCH_FILE, object, error);
    pthread_mutex_unlock(&node->latch_file);
    json_decref(object);
    if (!stored)
        cocast_log(LOG_ERR, "the stop latch holds only until a restart: %s", error->message);
    return stored;
}

/* A damaged file may have held a stop that no peer has heard of, so it counts as one. */
bool cocast_stop_load(struct cocast_node *node, struct cocast_error *error)
{
    if (!cocast_store_has(&node->store, LATCH_FILE))
        return true;
    json_t *stored = NULL;
    if (!cocast_store_read(&node->store, LATCH_FILE, &stored, error))
        return false;
    struct cocast_error cause;
    if (!cocast_latch_read(json_object_get(stored, "latch"), &node->standing.latch, &cause)) {
        if (stored)
            cocast_store_set_aside(&node->store, LATCH_FILE, cause.message);
        cocast_log(LOG_WARNING, "transmission stopped, since the damaged latch may have held a "
                                "stop; `cocast ctl start` resumes it");
        set_latch(node, true);
        store_latch(node, &cause);
    }
    json_decref(stored);
    return true;
}

/* Silence comes before the disk, which may be slow or full. */
static bool obey_and_store(struct cocast_node *node, struct cocast_error *error)
{
    cocast_node_update_gate(node);
    return store_latch(node, error);
}

void cocast_stop_hear(struct cocast_node *node, const json_t *message)
{
    struct cocast_latch heard;
    if (!cocast_latch_read(json_object_get(message, "latch"), &heard, NULL))
        return;
    pthread_mutex_lock(&node->lock);
    const bool was_stopped = cocast_latch_holders(&node->standing.latch);
    const bool changed = cocast_latch_merge(&node->standing.latch, node->id, &heard);
    const bool stopped = cocast_latch_holders(&node->standing.latch);
    pthread_mutex_unlock(&node->lock);

    struct cocast_error error;
    if (changed)
        obey_and_store(node, &error);
    else if (stopped) /* another thread may have merged it, and not yet acted */
        cocast_node_update_gate(node);
    if (stopped != was_stopped)
        cocast_log(LOG_NOTICE, "transmission %s, as passed on by node %d",
                   stopped ? "stopped" : "started", cocast_message_sender(message));
}

/* The latch is judged by itself, since it is understood in any protocol. */
static json_t *outcome_of(struct cocast_answers *answers, int peer, bool stopped)
{
    const struct cocast_call *call = cocast_answer_of(answers, peer);
    struct cocast_latch latch;
    if (cocast_message_sender(call->answer) != peer ||
        !cocast_latch_read(json_object_get(call->answer, "latch"), &latch, NULL))
        return cocast_outcome_describe(call->failure[0] ? call->failure : "it has no stop latch");
    if ((cocast_latch_holders(&latch) != 0) != stopped)
        return cocast_outcome_describe(stopped ? "a later start overtook this stop"
                                               : "a later stop overtook this start");
    return cocast_outcome_describe("");
}

struct errand {
    struct cocast_node *node;
    struct cocast_answers answers;
};

static void *trade_latches(void *context)
{
    struct errand *errand = context;
    cocast_sync_trade_views(errand->node, patience, &errand->answers);
    return NULL;
}

static json_t *describe(struct errand *errand, bool stopped, const char *own_failure)
{
    struct cocast_node *node = errand->node;
    json_t *nodes = json_object();
    bool complete = true;
    COCAST_EACH_NODE (id, errand->answers.asked | cocast_node_bit(node->id)) {
        json_t *outcome = id == node->id ? cocast_outcome_describe(own_failure)
                                         : outcome_of(&errand->answers, id, stopped);
        complete = complete && json_is_true(json_object_get(outcome, "ok"));
        cocast_json_set_node(nodes, id, outcome);
    }
    const struct cocast_latch latch = latch_of(node);
    return json_pack("{sb sb so}", "stopped", cocast_latch_holders(&latch) != 0, "complete",
                     complete, "nodes", nodes);
}

/* The peers are told from a thread of its own, so that neither they nor this node's radio and disk
 * can hold up the other. */
json_t *cocast_node_set_stopped(struct cocast_node *node, bool stopped, const char *origin)
{
    struct errand errand = {.node = node};
    if (!stopped) /* a start clears only the stops that it knows of */
        trade_latches(&errand);
    const int64_t number = set_latch(node, stopped);

    pthread_t courier;
    const bool sent = pthread_create(&courier, NULL, trade_latches, &errand) == 0;
    struct cocast_error error = {0};
    obey_and_store(node, &error);
    cocast_log(LOG_NOTICE, "transmission %s by %s", stopped ? "stopped" : "started", origin);
    if (sent)
        pthread_join(courier, NULL);
    if (!sent || latch_of(node).last_stop[node->id] != number)
        trade_latches(&errand);

    json_t *outcome = describe(&errand, stopped, error.message);
    cocast_answers_clear(&errand.answers);
    return outcome;
}
