/*     question:  {"rounds": {"generation": 3, "lineage": 17, "first": 1200, "last": 1240}}
 *     answer:    {"rounds": {"version": 1, "first": 0, "last": 1243}}, with the records attached
 */
#include "daemon/control/peer_records.h"

#include "daemon/control/message.h"

#include <stdlib.h>
#include <string.h>

static const struct cocast_timeouts timeout = {.timeout_s = 1.5};

/* The copy is aligned. */
static bool copy_records(const struct cocast_call *call, struct cocast_records *records)
{
    size_t size;
    const char *bytes = cocast_call_attachment(call, &size);
    if (!bytes || !(records->bytes = malloc(size + 1)))
        return false;
    memcpy(records->bytes, bytes, size);
    records->size = size;
    return true;
}

static int64_t integer_at(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

json_t *cocast_peer_records_answer(struct cocast_node *node, const json_t *question,
                                   struct cocast_records *records)
{
    const struct cocast_round_range wanted = {
        (uint64_t)integer_at(question, "generation"), (uint8_t)integer_at(question, "lineage"),
        integer_at(question, "first"), integer_at(question, "last")};
    const struct cocast_round_range known =
        cocast_round_history_links(cocast_engine_rounds(node->engine), wanted, records);
    return json_pack("{si sI sI}", "version", COCAST_ROUND_RECORD_VERSION, "first",
                     (json_int_t)known.first, "last", (json_int_t)known.last);
}

void cocast_peer_records_read(const struct cocast_call *call, int peer,
                              struct cocast_peer_records *out)
{
    const json_t *answer = call ? json_object_get(call->answer, "rounds") : NULL;
    *out = (struct cocast_peer_records){
        .known = {.first = integer_at(answer, "first"), .last = integer_at(answer, "last")}};
    out->answered = answer && integer_at(answer, "version") == COCAST_ROUND_RECORD_VERSION &&
                    copy_records(call, &out->records) &&
                    cocast_link_records_are_valid(out->records.bytes, out->records.size, peer);
    if (!out->answered)
        out->records.size = 0;
}

void cocast_peer_records_fetch(struct cocast_node *node, cocast_nodeset whom,
                               struct cocast_round_range wanted,
                               struct cocast_peer_records peers[COCAST_NODE_TABLE])
{
    json_t *body = json_pack("{s{sI si sI sI}}", "rounds", "generation",
                             (json_int_t)wanted.generation, "lineage", wanted.lineage, "first",
                             (json_int_t)wanted.first, "last", (json_int_t)wanted.last);
    const struct cocast_question question = {COCAST_PEER "/rounds", body,
                                             .to = whom & ~cocast_peers_hung(node->peers),
                                             .needed = COCAST_ALL_NODES, .timeout = timeout};
    struct cocast_answers answers = {0};
    cocast_message_send(node, &question, &answers);
    COCAST_EACH_NODE (peer, whom) {
        const bool accepted = cocast_nodeset_has(answers.accepted, peer);
        cocast_peer_records_read(accepted ? cocast_answer_of(&answers, peer) : NULL, peer,
                                 &peers[peer]);
    }
    cocast_answers_clear(&answers);
    json_decref(body);
}
