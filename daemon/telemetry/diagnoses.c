#include "daemon/telemetry/diagnoses.h"

#include "daemon/control/message.h"
#include "daemon/telemetry/diagnose.h"
#include "daemon/telemetry/unexplained.h"
#include "util/clock.h"

#include <stdlib.h>

/* Peers are asked only when somebody reads the list, and their answers are kept for a while.
 * Lockstep time may run far faster than the wall clock, or stand still. */
static const double kept_lockstep_s = 0.5, kept_wall_s = 1;
static const struct cocast_timeouts timeout = {.timeout_s = 0.5};

struct cocast_peer_diagnoses {
    pthread_mutex_t lock; /* held while asking, so that readers share one question */
    json_t *shares[COCAST_NODE_TABLE];
    uint64_t generation, counter_starts;
    double radio_time_s, wall_time_s;
};

struct cocast_peer_diagnoses *cocast_peer_diagnoses_create(void)
{
    struct cocast_peer_diagnoses *peers = calloc(1, sizeof *peers);
    if (peers)
        pthread_mutex_init(&peers->lock, NULL);
    return peers;
}

static void forget_shares(struct cocast_peer_diagnoses *peers)
{
    for (int peer = 1; peer <= COCAST_MAX_NODES; peer++) {
        json_decref(peers->shares[peer]);
        peers->shares[peer] = NULL;
    }
}

void cocast_peer_diagnoses_destroy(struct cocast_peer_diagnoses *peers)
{
    if (peers)
        forget_shares(peers);
    free(peers);
}

static bool is_listening(const struct cocast_record *record,
                         const struct cocast_engine_snapshot *snapshot)
{
    return record && snapshot->generation == record->version_id.generation &&
           (snapshot->state == COCAST_ENGINE_RUNNING || snapshot->state == COCAST_ENGINE_SEARCHING);
}

json_t *cocast_diagnoses_share(struct cocast_node *node)
{
    struct cocast_engine_snapshot snapshot;
    cocast_engine_snapshot(node->engine, &snapshot);
    struct cocast_record *record = cocast_node_record(node);
    json_t *list = json_array();
    const bool listening = is_listening(record, &snapshot);
    const bool keeps_time = listening && snapshot.station.timekeeper == node->id &&
                            snapshot.station.round > record->schedule.first_counted_round;
    if (listening)
        cocast_diagnose(&(struct cocast_examination){node, record, &snapshot, list});
    cocast_record_release(record);
    return json_pack("{sI sb so}", "generation", (json_int_t)snapshot.generation, "keeps_time",
                     keeps_time, "diagnoses", list);
}

static bool is_fresh(const struct cocast_peer_diagnoses *peers,
                     const struct cocast_engine_snapshot *snapshot)
{
    return peers->generation == snapshot->generation &&
           peers->counter_starts == snapshot->counter_starts &&
           (!snapshot->lockstep ||
            snapshot->radio_time_s < peers->radio_time_s + kept_lockstep_s) &&
           cocast_now_s() < peers->wall_time_s + kept_wall_s;
}

static void ask(struct cocast_node *node, cocast_nodeset whom, uint64_t generation)
{
    struct cocast_peer_diagnoses *peers = node->peer_diagnoses;
    const struct cocast_question question = {COCAST_PEER "/diagnoses",
                                             .to = whom & ~cocast_peers_hung(node->peers),
                                             .needed = COCAST_ALL_NODES, .timeout = timeout};
    struct cocast_answers answers = {0};
    cocast_message_send(node, &question, &answers);
    forget_shares(peers);
    COCAST_EACH_NODE (peer, answers.accepted) {
        json_t *share = json_object_get(cocast_answer_of(&answers, peer)->answer, "share");
        if (json_integer_value(json_object_get(share, "generation")) == (json_int_t)generation)
            peers->shares[peer] = json_incref(share);
    }
    cocast_answers_clear(&answers);

    struct cocast_engine_snapshot now;
    cocast_engine_snapshot(node->engine, &now);
    peers->generation = generation;
    peers->counter_starts = now.counter_starts;
    peers->radio_time_s = now.radio_time_s;
    peers->wall_time_s = cocast_now_s();
}

/* Two epochs need not hear each other, and the destination may hear only one. */
static void find_second_timekeeper(const struct cocast_examination *exam)
{
    int first = 0;
    COCAST_EACH_NODE (peer, exam->record->schedule.members) {
        if (!json_is_true(json_object_get(exam->node->peer_diagnoses->shares[peer], "keeps_time")))
            continue;
        if (first && !(cocast_diagnoses_codes(exam->list) & 1U << COCAST_SPLIT_NETWORK))
            cocast_diagnose_split(exam, first, peer);
        first = peer;
    }
}

json_t *cocast_node_diagnoses(struct cocast_node *node, const struct cocast_record *record,
                              const struct cocast_engine_snapshot *snapshot)
{
    json_t *list = json_array();
    if (!is_listening(record, snapshot))
        return list;
    const int destination = record->schedule.plan.destination;
    const bool is_destination = node->id == destination;
    const cocast_nodeset whom =
        is_destination ? record->schedule.members : cocast_node_bit(destination);
    const struct cocast_examination exam = {node, record, snapshot, list};
    cocast_diagnose(&exam);

    struct cocast_peer_diagnoses *peers = node->peer_diagnoses;
    pthread_mutex_lock(&peers->lock);
    if (!is_fresh(peers, snapshot))
        ask(node, whom, snapshot->generation);
    COCAST_EACH_NODE (peer, whom)
        cocast_diagnoses_merge(list, json_object_get(peers->shares[peer], "diagnoses"),
                               is_destination ? 0 : node->id);
    find_second_timekeeper(&exam);
    pthread_mutex_unlock(&peers->lock);
    if (is_destination)
        cocast_unexplained_diagnose(node->unexplained, snapshot, list);
    return list;
}
