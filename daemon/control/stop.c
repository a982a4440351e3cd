#include "daemon/control/stop.h"

#include "daemon/control/heartbeat.h"
#include "daemon/control/latch_file.h"
#include "daemon/control/message.h"
#include "daemon/control/roster.h"
#include "daemon/log.h"
#include "util/json_build.h"

#include <time.h>

/* Each peer stores the latch before it answers, and its disk may be slow. */
static const struct cocast_timeouts timeout = {.timeout_s = 3, .grace_s = 1};
/* For a write that another message began. It is shorter than a heartbeat waits. */
static const double write_timeout_s = 1;

static struct cocast_latch latch_of(struct cocast_node *node)
{
    pthread_mutex_lock(&node->lock);
    const struct cocast_latch latch = node->control_state.latch;
    pthread_mutex_unlock(&node->lock);
    return latch;
}

/* Returns the number of this node's last stop. */
static int64_t set_latch(struct cocast_node *node, bool stopped)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    pthread_mutex_lock(&node->lock);
    struct cocast_latch *latch = &node->control_state.latch;
    if (stopped)
        cocast_latch_stop(latch, node->id, 1000 * (int64_t)now.tv_sec + now.tv_nsec / 1000000);
    else
        cocast_latch_start(latch);
    const int64_t number = latch->last_stop[node->id];
    pthread_mutex_unlock(&node->lock);
    return number;
}

bool cocast_stop_load(struct cocast_node *node, struct cocast_error *error)
{
    const char *doubt;
    if (!cocast_latch_file_load(node, &doubt, error))
        return false;
    if (doubt) {
        cocast_log(
            LOG_WARNING,
            "transmission stopped, since %s; start the network to resume it (`cocast ctl start`)",
            doubt);
        set_latch(node, true);
        cocast_latch_file_store(node);
    }
    return true;
}

/* Silence comes before the disk, which may be slow or full. */
static void obey_and_store(struct cocast_node *node)
{
    cocast_node_update_gate(node);
    cocast_latch_file_store(node);
}

void cocast_stop_hear(struct cocast_node *node, const json_t *message)
{
    struct cocast_latch heard;
    if (!cocast_latch_read(json_object_get(message, "latch"), &heard, NULL))
        return;
    pthread_mutex_lock(&node->lock);
    const bool was_stopped = cocast_latch_holders(&node->control_state.latch);
    const bool changed = cocast_latch_merge(&node->control_state.latch, node->id, &heard);
    const bool stopped = cocast_latch_holders(&node->control_state.latch);
    pthread_mutex_unlock(&node->lock);

    if (changed)
        obey_and_store(node);
    else if (stopped) /* another thread may have merged it, and not yet acted */
        cocast_node_update_gate(node);
    if (stopped != was_stopped)
        cocast_log(LOG_NOTICE, "transmission %s, as passed on by node %d",
                   stopped ? "stopped" : "started", cocast_message_sender(message));
}

void cocast_stop_add_latch_status(struct cocast_node *node, json_t *answer)
{
    struct cocast_error cause;
    if (!cocast_latch_file_is_current(node, write_timeout_s, &cause))
        json_object_set_new(answer, "latch_unstored", cocast_json_string(cause.message));
}

/* Of a node that answered. Its latch is judged by itself, since that is understood in any protocol.
 * Release 0.1.0 never says "latch_unstored". */
static json_t *judge(const json_t *answer, const struct cocast_latch *latch, bool stopped)
{
    const char *unstored = json_string_value(json_object_get(answer, "latch_unstored"));
    const bool holds = cocast_latch_holders(latch);
    struct cocast_error failure = {0};
    if (holds != stopped)
        cocast_fail(&failure, "", "%s",
                    stopped ? "a later start overtook this stop"
                            : "a later stop overtook this start");
    else if (unstored)
        cocast_fail(&failure, "", "it has %s, but a restart may undo that: %s. It keeps trying",
                    stopped ? "stopped" : "started", unstored);
    json_t *outcome = cocast_outcome_describe(failure.message);
    if (failure.message[0])
        json_object_set_new(outcome, "stopped", json_boolean(holds));
    return outcome;
}

static json_t *own_outcome(struct cocast_node *node, bool stopped)
{
    json_t *answer = json_object();
    cocast_stop_add_latch_status(node, answer);
    const struct cocast_latch latch = latch_of(node);
    json_t *outcome = judge(answer, &latch, stopped);
    json_decref(answer);
    return outcome;
}

static json_t *peer_outcome(struct cocast_answers *answers, int peer, bool stopped)
{
    const struct cocast_call *call = cocast_answer_of(answers, peer);
    struct cocast_latch latch;
    if (cocast_message_sender(call->answer) != peer ||
        !cocast_latch_read(json_object_get(call->answer, "latch"), &latch, NULL))
        return cocast_outcome_describe(call->failure[0] ? call->failure : "it has no stop latch");
    return judge(call->answer, &latch, stopped);
}

struct latch_exchange {
    struct cocast_node *node;
    struct cocast_answers answers;
};

static void *exchange_latches(void *context)
{
    struct latch_exchange *latch_exchange = context;
    cocast_heartbeat_exchange_views(latch_exchange->node, timeout, &latch_exchange->answers);
    return NULL;
}

static json_t *describe(struct cocast_node *node, struct cocast_answers *answers, bool stopped)
{
    json_t *nodes = json_object();
    COCAST_EACH_NODE (id, answers->asked | cocast_node_bit(node->id))
        cocast_json_set_node(nodes, id,
                             id == node->id ? own_outcome(node, stopped)
                                            : peer_outcome(answers, id, stopped));
    json_t *result = cocast_roster_account(node, answers, nodes);
    const struct cocast_latch latch = latch_of(node);
    json_t *described = json_pack("{sb}", "stopped", cocast_latch_holders(&latch) != 0);
    json_object_update_new(described, result);
    return described;
}

/* The peers are told from a thread of its own, so that neither they nor this node's radio and disk
 * can hold up the other. */
json_t *cocast_node_set_stopped(struct cocast_node *node, bool stopped, const char *origin)
{
    struct latch_exchange latch_exchange = {.node = node};
    if (!stopped) /* a start clears only the stops that it knows of */
        exchange_latches(&latch_exchange);
    const int64_t number = set_latch(node, stopped);

    pthread_t sender;
    const bool sent = pthread_create(&sender, NULL, exchange_latches, &latch_exchange) == 0;
    obey_and_store(node);
    cocast_log(LOG_NOTICE, "transmission %s by %s", stopped ? "stopped" : "started", origin);
    if (sent)
        pthread_join(sender, NULL);
    if (!sent || latch_of(node).last_stop[node->id] != number)
        exchange_latches(&latch_exchange);

    json_t *outcome = describe(node, &latch_exchange.answers, stopped);
    cocast_answers_clear(&latch_exchange.answers);
    return outcome;
}
