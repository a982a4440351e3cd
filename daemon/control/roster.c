#include "daemon/control/roster.h"

#include "daemon/control/message.h"

static const struct cocast_timeouts timeout = {.timeout_s = 1.5};

/* A change that is under way may have been committed elsewhere, so its nodes count too. */
static cocast_nodeset active_here(struct cocast_node *node, struct cocast_version_id *version_id)
{
    struct cocast_control_state control_state;
    cocast_node_control_state(node, &control_state);
    const cocast_nodeset active =
        (control_state.record ? cocast_active_nodes(&control_state.record->network) : 0) |
        (control_state.prepared ? cocast_active_nodes(&control_state.prepared->network) : 0);
    *version_id = cocast_version_id_of(control_state.record);
    cocast_control_state_release(&control_state);
    return active;
}

/* The peer with the newest generation, if that is newer than `version_id`; otherwise 0. */
static int peer_ahead(struct cocast_answers *answers, struct cocast_version_id version_id)
{
    int ahead = 0;
    COCAST_EACH_NODE (peer, answers->accepted) {
        const struct cocast_version_id theirs =
            cocast_version_id_read(cocast_answer_of(answers, peer)->answer);
        if (cocast_version_id_compare(&theirs, &version_id) > 0) {
            version_id = theirs;
            ahead = peer;
        }
    }
    return ahead;
}

/* None if the peer's network cannot be had. */
static cocast_nodeset active_at(struct cocast_node *node, int peer)
{
    const struct cocast_question question = {COCAST_PEER "/record", .to = cocast_node_bit(peer),
                                             .needed = COCAST_ALL_NODES, .timeout = timeout};
    struct cocast_answers answers = {0};
    cocast_message_send(node, &question, &answers);
    struct cocast_error error;
    struct cocast_record *record =
        answers.accepted
            ? cocast_record_read(json_object_get(answers.calls[0].answer, "record"), &error)
            : NULL;
    const cocast_nodeset active = record ? cocast_active_nodes(&record->network) : 0;
    cocast_record_release(record);
    cocast_answers_clear(&answers);
    return active;
}

static bool is_ok(const json_t *outcome)
{
    return json_is_true(json_object_get(outcome, "ok"));
}

json_t *cocast_roster_account(struct cocast_node *node, struct cocast_answers *answers,
                              json_t *outcomes)
{
    struct cocast_version_id version_id;
    const cocast_nodeset here = active_here(node, &version_id);
    const int ahead = peer_ahead(answers, version_id);
    const cocast_nodeset there = ahead ? active_at(node, ahead) : 0;
    char unlisted[128];
    snprintf(unlisted, sizeof unlisted,
             "it is active, but node %d has no address for it; add it to `peers` in the daemon's "
             "file",
             node->id);

    const cocast_nodeset asked = answers->asked | cocast_node_bit(node->id);
    json_t *nodes = json_object();
    bool complete = true;
    COCAST_EACH_NODE (id, asked | here | there) {
        char key[12];
        snprintf(key, sizeof key, "%d", id);
        json_t *outcome = json_object_get(outcomes, key);
        if (!cocast_nodeset_has(asked, id))
            outcome = cocast_outcome_describe(unlisted);
        else if (id == ahead && !there && is_ok(outcome))
            outcome = cocast_outcome_describe(
                "it obeyed, but did not send its newer network, which may have other nodes");
        else
            json_incref(outcome);
        complete &= is_ok(outcome);
        json_object_set_new(nodes, key, outcome);
    }
    json_decref(outcomes);
    return json_pack("{sb so}", "complete", complete, "nodes", nodes);
}

void cocast_roster_warn(struct cocast_node *node, json_t *warnings)
{
    const cocast_nodeset unlisted = active_here(node, &(struct cocast_version_id){0}) &
                                    ~cocast_peers_listed(node->peers) & ~cocast_node_bit(node->id);
    if (unlisted)
        json_array_append_new(
            warnings, json_sprintf("`peers` in the daemon's file lacks active %s, so a stop made "
                                   "here may not get there",
                                   cocast_node_list(unlisted).text));
}
