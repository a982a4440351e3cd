/*     question:  {"rounds": {"generation": 3, "lineage": 17, "first": 1200, "last": 1240}}
 *     answer:    {"rounds": {"version": 1, "first": 0, "last": 1243, "records": HEXADECIMAL}}
 */
#include "daemon/control/peer_records.h"

#include "daemon/control/message.h"

#include <stdlib.h>

static const struct cocast_timeouts timeout = {.timeout_s = 1.5};

static json_t *write_hex(const struct cocast_records *records)
{
    char *text = malloc(2 * records->size + 1);
    for (size_t at = 0; text && at < records->size; at++) {
        const unsigned char byte = (unsigned char)records->bytes[at];
        text[2 * at] = "0123456789abcdef"[byte >> 4];
        text[2 * at + 1] = "0123456789abcdef"[byte & 15];
    }
    json_t *string = text ? json_stringn_nocheck(text, 2 * records->size) : NULL;
    free(text);
    return string;
}

/* Any other character gives some digit too; the records are checked afterwards. */
static unsigned digit_of(char digit)
{
    return ((unsigned)digit + (digit > '9' ? 9 : 0)) & 15;
}

static bool read_hex(const json_t *string, struct cocast_records *records)
{
    const char *text = json_string_value(string);
    const size_t size = json_string_length(string) / 2;
    if (!text || !(records->bytes = malloc(size + 1)))
        return false;
    for (size_t at = 0; at < size; at++)
        records->bytes[at] = (char)(digit_of(text[2 * at]) << 4 | digit_of(text[2 * at + 1]));
    records->size = size;
    return true;
}

static int64_t integer_at(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

json_t *cocast_peer_records_answer(struct cocast_node *node, const json_t *question)
{
    const struct cocast_round_range wanted = {
        (uint64_t)integer_at(question, "generation"), (uint8_t)integer_at(question, "lineage"),
        integer_at(question, "first"), integer_at(question, "last")};
    struct cocast_records records = {0};
    const struct cocast_round_range known =
        cocast_round_history_links(cocast_engine_rounds(node->engine), wanted, &records);
    json_t *answer = json_pack("{si sI sI so}", "version", COCAST_ROUND_RECORD_VERSION, "first",
                               (json_int_t)known.first, "last", (json_int_t)known.last, "records",
                               write_hex(&records));
    free(records.bytes);
    return answer;
}

void cocast_peer_records_read(const json_t *answer, int peer, struct cocast_peer_records *out)
{
    *out = (struct cocast_peer_records){
        .known = {.first = integer_at(answer, "first"), .last = integer_at(answer, "last")}};
    out->answered = integer_at(answer, "version") == COCAST_ROUND_RECORD_VERSION &&
                    read_hex(json_object_get(answer, "records"), &out->records) &&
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
        const json_t *answer = cocast_nodeset_has(answers.accepted, peer)
                                   ? cocast_answer_of(&answers, peer)->answer
                                   : NULL;
        cocast_peer_records_read(json_object_get(answer, "rounds"), peer, &peers[peer]);
    }
    cocast_answers_clear(&answers);
    json_decref(body);
}
