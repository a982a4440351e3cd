#include "daemon/control/message.h"

#include "daemon/control/stop.h"
#include "dsp/phy/beacon.h"
#include "util/json_build.h"

json_t *cocast_message_view(struct cocast_node *node)
{
    struct cocast_control_state control_state;
    cocast_node_control_state(node, &control_state);
    const struct cocast_version_id committed = cocast_version_id_of(control_state.record);
    const struct cocast_version_id prepared = cocast_version_id_of(control_state.prepared);
    json_t *view = json_pack("{si si so so so so}", "protocol", COCAST_PEER_PROTOCOL, "node",
                             node->id, "latch", cocast_latch_write(&control_state.latch),
                             "prepared", cocast_version_id_write(&prepared), "deciding",
                             cocast_version_id_write(&control_state.deciding), "reserved",
                             cocast_json_string(control_state.reserved));
    json_object_set_new(view, "air_protocol", json_integer(COCAST_AIR_VERSION));
    json_object_update_new(view, cocast_version_id_write(&committed));
    cocast_control_state_release(&control_state);
    return view;
}

static long long protocol_of(const json_t *message)
{
    return json_integer_value(json_object_get(message, "protocol"));
}

bool cocast_message_is_understood(const json_t *message)
{
    return protocol_of(message) == COCAST_PEER_PROTOCOL;
}

int cocast_message_air_version(const json_t *message)
{
    const json_int_t version = json_integer_value(json_object_get(message, "air_protocol"));
    return version > COCAST_FIRST_AIR_VERSION && version < INT_MAX ? (int)version
                                                                   : COCAST_FIRST_AIR_VERSION;
}

int cocast_message_sender(const json_t *message)
{
    const json_int_t node = json_integer_value(json_object_get(message, "node"));
    return node >= 1 && node <= COCAST_MAX_NODES ? (int)node : 0;
}

void cocast_message_send(struct cocast_node *node, const struct cocast_question *question,
                         struct cocast_answers *answers)
{
    json_t *message = cocast_message_view(node);
    if (question->body)
        json_object_update(message, (json_t *)question->body);
    struct cocast_question with_view = *question;
    with_view.body = message;
    cocast_peers_ask(node->peers, &with_view, answers);
    json_decref(message);

    COCAST_EACH_NODE (peer, answers->accepted) {
        const json_t *answer = cocast_answer_of(answers, peer)->answer;
        cocast_stop_hear(node, answer);
        cocast_peers_note_air_version(node->peers, peer, cocast_message_air_version(answer));
        if (!cocast_message_is_understood(answer))
            cocast_answer_reject(answers, peer,
                                 "it speaks peer protocol %lld, and node %d speaks %d; install "
                                 "the same version of cocast on both",
                                 protocol_of(answer), node->id, COCAST_PEER_PROTOCOL);
    }
}
