#include "daemon/control/delivery.h"

#include "daemon/control/message.h"
#include "daemon/control/report_queue.h"
#include "scenario/report.h"
#include "util/clock.h"

#include <stdlib.h>

static const struct cocast_timeouts timeout = {.timeout_s = 2, .grace_s = 0.05};
static const double retry_s = 0.1, warn_after_s = 1;

/* A peer that misses a report gets a thread that repeats it, so that no other peer waits. */
struct recipient {
    struct cocast_delivery *delivery;
    int node;
    struct cocast_report_queue queue;
    bool slow; /* it let a report time out, and has taken none since */
    double owed_since_s;
    bool has_thread;
    pthread_t thread;
};

struct cocast_delivery {
    struct cocast_node *node;
    pthread_mutex_t lock; /* never held across I/O */
    pthread_cond_t changed;
    bool closing;
    cocast_nodeset sending; /* who is being told of some rounds for the first time */
    struct recipient recipients[COCAST_NODE_TABLE];
};

struct outcome {
    cocast_nodeset failed, timed_out;
};

static struct outcome send_report(struct cocast_node *node, const struct cocast_report *report,
                                  cocast_nodeset to, cocast_nodeset needed)
{
    json_t *message = cocast_message_view(node);
    json_object_set_new(message, "report", cocast_report_write(report));
    const struct cocast_question question = {COCAST_PEER "/report", message, to, needed, timeout};
    struct cocast_answers answers = {0};
    cocast_peers_ask(node->peers, &question, &answers);
    struct outcome outcome = {.failed = answers.asked & ~answers.accepted};
    COCAST_EACH_NODE (peer, outcome.failed)
        if (cocast_answer_of(&answers, peer)->timed_out)
            outcome.timed_out |= cocast_node_bit(peer);
    cocast_answers_clear(&answers);
    json_decref(message);
    return outcome;
}

/* Nobody, once the report's generation is over. */
static cocast_nodeset members_for(struct cocast_node *node, const struct cocast_report *report)
{
    struct cocast_record *record = cocast_node_record(node);
    const cocast_nodeset members = record && record->version_id.generation <= report->generation
                                       ? record->schedule.members
                                       : 0;
    cocast_record_release(record);
    return members & cocast_peers_listed(node->peers);
}

/* Sends the oldest of a peer's queue. Hold the lock, which is released meanwhile. */
static bool repeat(struct recipient *recipient)
{
    struct cocast_delivery *delivery = recipient->delivery;
    struct cocast_report report;
    cocast_report_queue_peek(&recipient->queue, &report);
    pthread_mutex_unlock(&delivery->lock);
    const cocast_nodeset to =
        cocast_node_bit(recipient->node) & members_for(delivery->node, &report);
    const bool taken = !send_report(delivery->node, &report, to, to).failed;
    pthread_mutex_lock(&delivery->lock);
    if (taken) {
        cocast_report_queue_remove(&recipient->queue, &report);
        recipient->slow = false;
    }
    return taken;
}

static bool is_behind(const struct recipient *recipient)
{
    return recipient->queue.count > 0 || recipient->slow;
}

static void *keep_repeating(void *context)
{
    struct recipient *recipient = context;
    struct cocast_delivery *delivery = recipient->delivery;
    pthread_mutex_lock(&delivery->lock);
    while (!delivery->closing) {
        if (!is_behind(recipient)) {
            pthread_cond_wait(&delivery->changed, &delivery->lock);
        } else if (!repeat(recipient)) {
            pthread_mutex_unlock(&delivery->lock);
            cocast_sleep_s(retry_s);
            pthread_mutex_lock(&delivery->lock);
        }
    }
    pthread_mutex_unlock(&delivery->lock);
    return NULL;
}

/* Hold the lock. */
static void keep_for(struct recipient *recipient, const struct cocast_report *report)
{
    if (!recipient->queue.count)
        recipient->owed_since_s = cocast_now_s();
    cocast_report_queue_add(&recipient->queue, report);
    if (!recipient->has_thread && is_behind(recipient)) {
        recipient->has_thread =
            pthread_create(&recipient->thread, NULL, keep_repeating, recipient) == 0;
        if (recipient->has_thread)
            pthread_setname_np(recipient->thread, "cocast-repeat");
    }
    pthread_cond_broadcast(&recipient->delivery->changed);
}

/* The next report waits behind this one, so a peer that is known to hang is hardly waited for. */
void cocast_report_deliver(void *context, const struct cocast_report *report)
{
    struct cocast_node *node = context;
    struct cocast_delivery *delivery = node->delivery;
    const cocast_nodeset members = members_for(node, report);
    const bool names_rounds = report->span_count > 0 || report->data_rounds > 0;
    cocast_nodeset needed = ~cocast_peers_hung(node->peers), behind = 0;
    pthread_mutex_lock(&delivery->lock);
    delivery->sending = names_rounds ? members : 0;
    COCAST_EACH_NODE (peer, members) {
        if (delivery->recipients[peer].slow)
            needed &= ~cocast_node_bit(peer);
        if (is_behind(&delivery->recipients[peer]))
            behind |= cocast_node_bit(peer);
    }
    pthread_mutex_unlock(&delivery->lock);

    struct outcome outcome = send_report(node, report, members, needed);
    /* Lockstep time is still held, so that one lost message changes no count. */
    const cocast_nodeset again = names_rounds ? outcome.failed & ~outcome.timed_out & ~behind : 0;
    if (again) {
        struct cocast_report rounds_only = *report;
        rounds_only.about = 0;
        const struct outcome second = send_report(node, &rounds_only, again, needed);
        outcome.failed = (outcome.failed & ~again) | second.failed;
        outcome.timed_out |= second.timed_out;
    }

    pthread_mutex_lock(&delivery->lock);
    COCAST_EACH_NODE (peer, outcome.failed) {
        delivery->recipients[peer].slow |= cocast_nodeset_has(outcome.timed_out, peer);
        keep_for(&delivery->recipients[peer], report);
    }
    delivery->sending = 0;
    pthread_mutex_unlock(&delivery->lock);
}

static cocast_nodeset owed_for(struct cocast_delivery *delivery, double least_s)
{
    const double now_s = cocast_now_s();
    pthread_mutex_lock(&delivery->lock);
    cocast_nodeset owed = least_s > 0 ? 0 : delivery->sending;
    COCAST_EACH_NODE (peer, COCAST_ALL_NODES) {
        const struct recipient *recipient = &delivery->recipients[peer];
        if (recipient->queue.count && fmax(now_s - recipient->owed_since_s, 0) >= least_s)
            owed |= cocast_node_bit(peer);
    }
    pthread_mutex_unlock(&delivery->lock);
    return owed;
}

cocast_nodeset cocast_delivery_owed(struct cocast_delivery *delivery)
{
    return owed_for(delivery, 0);
}

void cocast_delivery_warn(struct cocast_delivery *delivery, json_t *warnings)
{
    const cocast_nodeset owed =
        owed_for(delivery, warn_after_s) & cocast_peers_present(delivery->node->peers);
    if (owed)
        json_array_append_new(warnings,
                              json_sprintf("reports of spoilt or claimed rounds do not reach %s, "
                                           "so ber_excluding_faults may be too high there: check "
                                           "the IP network",
                                           cocast_node_list(owed).text));
}

struct cocast_delivery *cocast_delivery_create(struct cocast_node *node)
{
    struct cocast_delivery *delivery = calloc(1, sizeof *delivery);
    if (!delivery)
        return NULL;
    delivery->node = node;
    pthread_mutex_init(&delivery->lock, NULL);
    pthread_cond_init(&delivery->changed, NULL);
    COCAST_EACH_NODE (peer, COCAST_ALL_NODES) {
        delivery->recipients[peer].delivery = delivery;
        delivery->recipients[peer].node = peer;
    }
    return delivery;
}

void cocast_delivery_destroy(struct cocast_delivery *delivery)
{
    if (!delivery)
        return;
    pthread_mutex_lock(&delivery->lock);
    delivery->closing = true;
    pthread_cond_broadcast(&delivery->changed);
    pthread_mutex_unlock(&delivery->lock);
    COCAST_EACH_NODE (peer, COCAST_ALL_NODES)
        if (delivery->recipients[peer].has_thread)
            pthread_join(delivery->recipients[peer].thread, NULL);
    pthread_cond_destroy(&delivery->changed);
    pthread_mutex_destroy(&delivery->lock);
    free(delivery);
}
