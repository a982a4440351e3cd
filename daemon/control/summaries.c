#include "daemon/control/summaries.h"

#include "daemon/control/message.h"
#include "util/json_build.h"

static json_t *summary_of_peer(struct cocast_answers *answers, int peer)
{
    const struct cocast_call *call = cocast_answer_of(answers, peer);
    json_t *given = json_object_get(call->answer, "summary");
    json_t *summary =
        cocast_nodeset_has(answers->accepted, peer) && json_is_object(given)
            ? json_incref(given)
            : json_pack("{sb so}", "reachable", false, "detail", cocast_json_string(call->failure));
    json_object_set_new(summary, "url", cocast_json_string(call->url));
    return summary;
}

json_t *cocast_gather_summaries(struct cocast_node *node, double window_s, json_t *own)
{
    json_t *members = json_pack("{sf}", "window_s", window_s);
    const struct cocast_question question = {
        COCAST_PEER "/summary", members, .to = COCAST_ALL_NODES,
        .needed = ~cocast_peers_hung(node->peers), .timeout = {.timeout_s = 1.5, .grace_s = 0.05}};
    struct cocast_answers answers = {0};
    cocast_message_send(node, &question, &answers);
    json_decref(members);
    json_t *nodes = json_object();
    COCAST_EACH_NODE (id, answers.asked | cocast_node_bit(node->id))
        cocast_json_set_node(nodes, id, id == node->id ? own : summary_of_peer(&answers, id));
    cocast_answers_clear(&answers);
    return json_pack("{si so}", "node", node->id, "nodes", nodes);
}
