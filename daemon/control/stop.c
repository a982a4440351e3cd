#include "daemon/control/stop.h"

#include "api/words.h"
#include "daemon/control/message.h"
#include "daemon/control/sync.h"
#include "daemon/log.h"

#define LATCH_FILE "latch.json"

bool cocast_stop_load(struct cocast_node *node, struct cocast_error *error)
{
    json_t *stored = NULL;
    if (!cocast_store_read(&node->store, LATCH_FILE, &stored, error))
        return false;
    struct cocast_error cause;
    if (stored &&
        !cocast_latch_read(json_object_get(stored, "latch"), &node->standing.latch, &cause))
        cocast_store_set_aside(&node->store, LATCH_FILE, cause.message);
    json_decref(stored);
    return true;
}

/* Silence comes before the disk, which may be slow or full. */
static bool obey_and_store(struct cocast_node *node, struct cocast_error *error)
{
    cocast_node_update_gate(node);
    pthread_mutex_lock(&node->latch_file);
    pthread_mutex_lock(&node->lock);
    json_t *object = json_pack("{so}", "latch", cocast_latch_write(&node->standing.latch));
    pthread_mutex_unlock(&node->lock);
    const bool stored = cocast_store_write(&node->store, LATCH_FILE, object, error);
    pthread_mutex_unlock(&node->latch_file);
    json_decref(object);
    if (!stored)
        cocast_log(LOG_ERR, "the stop latch holds only until a restart: %s", error->message);
    return stored;
}

void cocast_stop_hear(struct cocast_node *node, const json_t *message)
{
    struct cocast_latch heard;
    if (!cocast_latch_read(json_object_get(message, "latch"), &heard, NULL))
        return;
    pthread_mutex_lock(&node->lock);
    const bool was_stopped = cocast_latch_holders(&node->standing.latch);
    const bool changed = cocast_latch_merge(&node->standing.latch, &heard);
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

static json_t *pass_on(struct cocast_node *node, bool stopped, const char *own_failure)
{
    struct cocast_answers answers = {0};
    cocast_sync_greet(node, &answers);
    json_t *nodes = json_object();
    bool complete = true;
    COCAST_EACH_NODE (id, answers.asked | cocast_node_bit(node->id)) {
        json_t *outcome = id == node->id ? cocast_outcome_describe(own_failure)
                                         : outcome_of(&answers, id, stopped);
        complete = complete && json_is_true(json_object_get(outcome, "ok"));
        cocast_json_set_node(nodes, id, outcome);
    }
    cocast_answers_clear(&answers);

    pthread_mutex_lock(&node->lock);
    const bool latched = cocast_latch_holders(&node->standing.latch);
    pthread_mutex_unlock(&node->lock);
    return json_pack("{sb sb so}", "stopped", latched, "complete", complete, "nodes", nodes);
}

json_t *cocast_node_set_stopped(struct cocast_node *node, bool stopped, const char *origin)
{
    if (!stopped) { /* a start clears only the stops that it knows of */
        struct cocast_answers answers = {0};
        cocast_sync_greet(node, &answers);
        cocast_answers_clear(&answers);
    }
    pthread_mutex_lock(&node->lock);
    if (stopped)
        cocast_latch_stop(&node->standing.latch, node->id, 1000 * (int64_t)time(NULL));
    else
        cocast_latch_start(&node->standing.latch);
    pthread_mutex_unlock(&node->lock);

    cocast_sync_soon(node->sync); /* so that peers hear even if this node's radio or disk hangs */
    struct cocast_error error = {0};
    obey_and_store(node, &error);
    cocast_log(LOG_NOTICE, "transmission %s by %s", stopped ? "stopped" : "started", origin);
    return pass_on(node, stopped, error.message);
}
