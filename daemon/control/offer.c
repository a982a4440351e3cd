#include "daemon/control/offer.h"

#include "daemon/control/message.h"
#include "scenario/schemes.h"
#include "util/json_build.h"

static json_t *fit(struct cocast_node *node, const struct cocast_record *record,
                   struct cocast_problem *problem)
{
    double differences[COCAST_MAX_OPTION_LIST];
    const int subcarriers =
        cocast_engine_differences(node->engine, differences, COCAST_COUNT(differences));
    if (subcarriers == 0)
        return cocast_refuse(problem, 503, "",
                             "the destination has not heard enough bursts to measure the channel; "
                             "let the network run for a moment");
    struct cocast_network network = record->network;
    if (!network.scheme->fit_map(&network, differences, subcarriers, &problem->error))
        return cocast_problem_is(problem, 503);
    json_t *options = cocast_options_write(&network, NULL);
    json_t *patch =
        cocast_json_patch_between(json_object_get(record->document, "options"), options);
    json_decref(options);
    return json_pack("{si sI s{so}}", "node", node->id, "generation",
                     (json_int_t)record->version_id.generation, "patch", "options", patch);
}

static json_t *ask(struct cocast_node *node, int destination, struct cocast_problem *problem)
{
    const struct cocast_question question = {
        COCAST_PEER "/offer", .to = cocast_node_bit(destination), .needed = COCAST_ALL_NODES,
        .timeout = {.timeout_s = 4}};
    struct cocast_answers answers = {0};
    cocast_message_send(node, &question, &answers);
    const struct cocast_call *call = &answers.calls[0];
    json_t *offer = answers.accepted ? json_incref(json_object_get(call->answer, "offer")) : NULL;
    if (!offer)
        cocast_refuse(problem, call->status == 503 ? 503 : 502, "", "node %d made no offer: %s",
                      destination, answers.asked ? call->failure : "it is not among the peers");
    cocast_answers_clear(&answers);
    return offer;
}

json_t *cocast_node_offer(struct cocast_node *node, bool may_ask, struct cocast_problem *problem)
{
    struct cocast_record *record = cocast_node_record(node);
    json_t *offer = NULL;
    if (!record)
        cocast_refuse(problem, 404, "", "there is no network yet");
    else if (!record->network.scheme->fit_map)
        cocast_refuse(problem, 404, "", "%s has no option that is fitted to the channel",
                      record->network.scheme->name);
    else if (record->schedule.plan.destination == node->id)
        offer = fit(node, record, problem);
    else if (may_ask)
        offer = ask(node, record->schedule.plan.destination, problem);
    else
        cocast_refuse(problem, 503, "", "it is no longer the destination");
    cocast_record_release(record);
    return offer;
}
