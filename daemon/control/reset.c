#include "daemon/control/reset.h"

#include "daemon/control/heartbeat.h"
#include "daemon/control/message.h"
#include "daemon/control/roster.h"
#include "daemon/log.h"
#include "util/json_build.h"

#include <math.h>

static const struct cocast_setting reset_rows[] = {
    {"rounds", COCAST_SETTING_NUMBER, .size = sizeof(double), .max = 9e15, .fallback = NAN},
};
static const struct cocast_settings reset_settings = {reset_rows, COCAST_COUNT(reset_rows)};

bool cocast_reset_here(struct cocast_node *node, const json_t *body, struct cocast_problem *problem)
{
    double rounds;
    if (!cocast_settings_read(&reset_settings, body, "", &rounds, &problem->error))
        return cocast_problem_is(problem, 422);
    if (rounds > floor(rounds))
        return cocast_refuse(problem, 422, "rounds", "must be a whole number");
    node->round_limit = isnan(rounds) ? node->default_round_limit : (uint64_t)rounds;
    cocast_engine_reset_counters(node->engine, node->round_limit);
    return true;
}

static json_t *reset_peers(struct cocast_node *node, const json_t *body)
{
    json_t *members = json_pack("{sO*}", "reset", body);
    const struct cocast_question question = {COCAST_PEER "/reset", members, .to = COCAST_ALL_NODES,
                                             .needed = ~cocast_peers_hung(node->peers),
                                             .timeout = {.timeout_s = 4, .grace_s = 0.2}};
    struct cocast_answers answers = {0};
    cocast_message_send(node, &question, &answers);
    json_decref(members);
    json_t *nodes = cocast_answers_describe(&answers);
    cocast_json_set_node(nodes, node->id, cocast_outcome_describe(""));
    json_t *outcome = cocast_roster_account(node, &answers, nodes);
    cocast_answers_clear(&answers);
    return outcome;
}

json_t *cocast_node_reset_counters(struct cocast_node *node, const json_t *body, const char *origin,
                                   struct cocast_problem *problem)
{
    if (!cocast_heartbeat_network_is_free(node, problem))
        return NULL;
    cocast_engine_hold(node->engine);
    json_t *outcome = cocast_reset_here(node, body, problem) ? reset_peers(node, body) : NULL;
    cocast_engine_release(node->engine);
    if (outcome)
        cocast_log(LOG_INFO, "%s reset the counters", origin);
    return outcome;
}
