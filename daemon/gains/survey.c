#include "daemon/gains/survey.h"

#include "api/counters.h"
#include "daemon/control/message.h"
#include "daemon/gains/advice.h"
#include "util/json_build.h"

#include <math.h>
#include <stdlib.h>

struct survey {
    struct cocast_gain_request request;
    struct cocast_readings readings;
    struct cocast_gain_plan plan;
};

static json_t *tenths(double value)
{
    return cocast_json_number(round(10 * value) / 10);
}

static json_t *suggest(double gain_db, double step_db)
{
    return step_db != 0 ? cocast_json_number(gain_db + step_db) : NULL;
}

static json_t *describe_node(const struct survey *survey, int id)
{
    const struct cocast_node_reading *node = &survey->readings.nodes[id];
    const struct cocast_forecast *forecast = &survey->plan.forecast;
    /* clang-format off */
    return json_pack("{so so so sb s{so* so*}}",
        "rx_gain_db", cocast_json_number(node->rx.now_db),
        "tx_gain_db", cocast_json_number(node->tx.now_db),
        "headroom_db", tenths(cocast_headroom_db(&survey->readings, COCAST_ALL_NODES, id, NULL)),
        "clipping", node->clips,
        "suggested",
            "rx_gain_db", suggest(node->rx.now_db, forecast->rx_step_db[id]),
            "tx_gain_db", suggest(node->tx.now_db, forecast->tx_step_db[id]));
    /* clang-format on */
}

static json_t *describe_link(const struct cocast_readings *readings, int from, int to)
{
    const struct cocast_link_reading *link = &readings->links[from][to];
    /* clang-format off */
    return json_pack("{sb so so so so so}",
        "used", link->used,
        "snr_db", tenths(link->snr_db),
        "level_dbfs", tenths(link->level_db),
        "headroom_db", tenths(cocast_headroom_db(readings, cocast_node_bit(from), to, NULL)),
        "bench_margin_db", tenths(link->bench_margin_db),
        "standard_error_db", tenths(link->heard ? link->error_db : NAN));
    /* clang-format on */
}

/* Why there is nothing to suggest from, or NULL. */
static json_t *obstacle(const struct cocast_readings *readings, bool stopped)
{
    cocast_nodeset failing = 0;
    COCAST_EACH_NODE (node, readings->schedule->members)
        failing |= readings->nodes[node].working ? 0 : cocast_node_bit(node);
    if (stopped)
        return json_string("transmission is stopped, so nothing is measured; start it "
                           "(`cocast ctl start`), and survey again");
    if (failing)
        return json_sprintf("no link is measured at %s; see `cocast ctl nodes` for the reason",
                            cocast_node_list(failing).text);
    if (readings->steady_s < cocast_readings_short_s(readings->schedule))
        return json_sprintf("the gains were set too recently to be judged; survey again in %.0f s",
                            ceil(cocast_readings_full_s(readings->schedule)));
    return NULL;
}

static json_t *advise(struct survey *survey, bool stopped)
{
    const struct cocast_readings *readings = &survey->readings;
    json_t *advice = json_array(), *why_not = obstacle(readings, stopped);
    if (why_not) {
        json_array_append_new(advice, why_not);
        return advice;
    }
    survey->plan.readings = readings;
    survey->plan.request = &survey->request;
    cocast_gain_plan_make(&survey->plan);
    cocast_gain_advise(&survey->plan, advice, NULL);
    COCAST_EACH_NODE (node, readings->schedule->members)
        if (readings->nodes[node].released)
            json_array_append_new(
                advice, json_sprintf("node %d runs cocast 0.1.0, which shows a link's last level "
                                     "however old it is; upgrade it",
                                     node));
    return advice;
}

static json_t *describe(struct survey *survey, const struct cocast_record *record, bool stopped)
{
    const struct cocast_readings *readings = &survey->readings;
    if (stopped)
        COCAST_EACH_LINK (from, to, readings) {
            struct cocast_link_reading *link = &survey->readings.links[from][to];
            *link = (struct cocast_link_reading){link->used, .level_db = NAN, .snr_db = NAN,
                                                 .bench_margin_db = NAN};
        }
    json_t *advice = advise(survey, stopped), *links = json_object(), *nodes = json_object();
    COCAST_EACH_LINK (from, to, readings)
        if (readings->links[from][to].used || readings->links[from][to].heard)
            json_object_set_new(links, cocast_link_key(from, to).text,
                                describe_link(readings, from, to));
    COCAST_EACH_NODE (node, record->schedule.members)
        cocast_json_set_node(nodes, node, describe_node(survey, node));
    const double measured_s = fmin(readings->steady_s, cocast_readings_full_s(readings->schedule));
    return json_pack("{sI so so so so}", "generation", (json_int_t)record->version_id.generation,
                     "measured_s", tenths(stopped ? 0 : measured_s), "links", links, "nodes", nodes,
                     "advice", advice);
}

static bool gather(struct cocast_node *node, const struct cocast_record *record,
                   struct cocast_readings *readings, struct cocast_problem *problem)
{
    const struct cocast_question question = {COCAST_PEER "/survey", .to = record->schedule.members,
                                             .needed = COCAST_ALL_NODES,
                                             .timeout = {.timeout_s = 4}};
    struct cocast_answers answers = {0};
    cocast_message_send(node, &question, &answers);
    json_t *own = cocast_readings_share(node);
    const json_t *shares[COCAST_NODE_TABLE] = {0};
    shares[node->id] = own;
    COCAST_EACH_NODE (peer, answers.accepted)
        shares[peer] = json_object_get(cocast_answer_of(&answers, peer)->answer, "share");

    const cocast_nodeset missing = question.to & ~answers.accepted & ~cocast_node_bit(node->id);
    if (missing) {
        problem->nodes = cocast_answers_describe(&answers);
        cocast_refuse(problem, 502, "", "%s did not answer", cocast_node_list(missing).text);
    } else {
        cocast_readings_make(record, shares, readings);
    }
    json_decref(own);
    cocast_answers_clear(&answers);
    return !missing;
}

/* Unlike autogain, a survey levels the senders unless it is told not to. */
static bool read_request(const json_t *body, struct cocast_gain_request *request,
                         struct cocast_problem *problem)
{
    cocast_settings_defaults(&cocast_gain_request_settings, request);
    request->level = true;
    if (body && cocast_json_member(body, "search_db"))
        return cocast_refuse(problem, 422, "search_db",
                             "is for autogain; a survey changes no gain");
    return !body ||
           cocast_settings_apply(&cocast_gain_request_settings, body, "", request,
                                 &problem->error) ||
           cocast_problem_is(problem, 422);
}

json_t *cocast_node_survey(struct cocast_node *node, const json_t *body,
                           struct cocast_problem *problem)
{
    struct cocast_control_state state;
    cocast_node_control_state(node, &state);
    struct survey *survey = calloc(1, sizeof *survey);
    json_t *document = NULL;
    if (!survey)
        cocast_refuse(problem, 503, "", "out of memory");
    else if (!state.record)
        cocast_refuse(problem, 409, "",
                      "a survey listens to a network's beacons; apply a network first "
                      "(`cocast ctl apply SCENARIO`)");
    else if (read_request(body, &survey->request, problem) &&
             gather(node, state.record, &survey->readings, problem))
        document = describe(survey, state.record, cocast_latch_holders(&state.latch) != 0);
    free(survey);
    cocast_control_state_release(&state);
    return document;
}
