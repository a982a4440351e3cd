#include "daemon/telemetry/survey.h"
#include "api/counters.h"

#include "daemon/control/message.h"
#include "daemon/control/radio_settings.h"
#include "daemon/telemetry/status.h"
#include "util/json_build.h"

#include <math.h>
#include <stdarg.h>

/* Pulses overshoot their symbols by about this much. */
static const double overshoot_db = 3;
/* Less than the first leaves no room for fades; more than the second wastes the converter. */
static const double least_headroom_db = 12, most_headroom_db = 30;
/* Emulated noise should be 10 dB over the real noise; this leaves some to spare. */
static const double wanted_margin_db = 13;
static const double worth_changing_db = 1;

struct survey {
    const struct cocast_record *record;
    json_t *shares[COCAST_NODE_TABLE];
    double tx_step_db[COCAST_NODE_TABLE];
    json_t *advice;
};

json_t *cocast_survey_share(struct cocast_node *node)
{
    return json_pack("{so so}", "counters", cocast_node_counters(node, 0), "radio",
                     cocast_node_set_radio(node, NULL, "", NULL));
}

static double number_of(const json_t *value)
{
    return json_is_number(value) ? json_number_value(value) : NAN;
}

static const json_t *radio_member(const struct survey *survey, int node, const char *key)
{
    return json_object_get(json_object_get(survey->shares[node], "radio"), key);
}

/* NAN if it was not measured. */
static double measured(const struct survey *survey, int from, int to, const char *what)
{
    const json_t *links = json_object_get(json_object_get(survey->shares[to], "counters"), "links");
    return number_of(json_object_get(json_object_get(links, cocast_link_key(from, to).text), what));
}

static bool is_used(const struct cocast_plan *plan, int from, int to)
{
    for (int i = 0; i < plan->slot_count; i++)
        if (cocast_nodeset_has(plan->slots[i].senders, from) &&
            cocast_nodeset_has(plan->slots[i].listeners, to))
            return true;
    return false;
}

/* From the strongest slot that `to` takes in from any of `senders` up to full scale, after their
 * gains have moved by `step_db`, which may be NULL. */
static double headroom_db(const struct survey *survey, cocast_nodeset senders, int to,
                          const double *step_db)
{
    const struct cocast_plan *plan = &survey->record->schedule.plan;
    double highest = 0;
    for (const struct cocast_slot *slot = plan->slots; slot < plan->slots + plan->slot_count;
         slot++) {
        double amplitude = 0;
        COCAST_EACH_NODE (from, slot->senders & senders) {
            const double level_db = measured(survey, from, to, "level_dbfs");
            if (!isnan(level_db))
                amplitude += slot->peak * pow(10, (level_db + (step_db ? step_db[from] : 0)) / 20);
        }
        if (cocast_nodeset_has(slot->listeners, to))
            highest = fmax(highest, amplitude);
    }
    return highest > 0 ? -20 * log10(highest) - overshoot_db : NAN;
}

__attribute__((format(printf, 2, 3))) static void advise(struct survey *survey, const char *format,
                                                         ...)
{
    va_list arguments;
    va_start(arguments, format);
    json_array_append_new(survey->advice, json_vsprintf(format, arguments));
    va_end(arguments);
}

/* As much of the step as the device and the limits allow. */
static double possible_step_db(const struct survey *survey, int node, bool sending, double step_db)
{
    const json_t *range = json_object_get(radio_member(survey, node, "device"),
                                          sending ? "tx_gain_range_db" : "rx_gain_range_db");
    const double now_db =
        number_of(radio_member(survey, node, sending ? "tx_gain_db" : "rx_gain_db"));
    const double limit_db =
        number_of(json_object_get(radio_member(survey, node, "limits"), "max_tx_gain_db"));
    const double highest_db = fmin(number_of(json_array_get(range, 1)), sending ? limit_db : NAN);
    if (isnan(now_db) || !(fabs(step_db) >= worth_changing_db))
        return 0;
    return fmax(number_of(json_array_get(range, 0)), fmin(highest_db, round(now_db + step_db))) -
           now_db;
}

/* Under a bench channel only the weakest link's margin matters: the nodes level the rest. */
static void raise_over_real_noise(struct survey *survey, int from)
{
    double margin_db = NAN;
    COCAST_EACH_NODE (to, survey->record->schedule.members)
        if (is_used(&survey->record->schedule.plan, from, to))
            margin_db = fmin(margin_db, measured(survey, from, to, "bench_margin_db"));
    if (!(margin_db < wanted_margin_db))
        return;
    survey->tx_step_db[from] = possible_step_db(survey, from, true, wanted_margin_db - margin_db);
    const double short_db = wanted_margin_db - margin_db - survey->tx_step_db[from];
    if (short_db >= worth_changing_db)
        advise(survey,
               "node %d is %.0f dB too weak for the bench channel even at its highest gain; remove "
               "attenuation, or lower bench_channel's snr_db or inter_node_gain_db",
               from, short_db);
}

/* The schemes' theory has every sender arrive at the destination with one mean gain. That is the
 * strongest one's, unless some sender cannot get there. */
static void level_at_destination(struct survey *survey, cocast_nodeset senders)
{
    const int destination = survey->record->schedule.plan.destination;
    double strongest_db = NAN, reachable_db = NAN;
    COCAST_EACH_NODE (from, senders) {
        const double level_db = measured(survey, from, destination, "level_dbfs");
        strongest_db = fmax(strongest_db, level_db);
        reachable_db = fmin(reachable_db, level_db + possible_step_db(survey, from, true, 1000));
    }
    COCAST_EACH_NODE (from, senders)
        survey->tx_step_db[from] = possible_step_db(
            survey, from, true,
            fmin(strongest_db, reachable_db) - measured(survey, from, destination, "level_dbfs"));
}

static json_t *tenths(double value)
{
    return cocast_json_number(round(10 * value) / 10);
}

static json_t *describe_node(struct survey *survey, int node)
{
    const double after_db = headroom_db(survey, COCAST_ALL_NODES, node, survey->tx_step_db);
    const double wanted_db = after_db - fmax(least_headroom_db, fmin(most_headroom_db, after_db));
    const double rx_step_db = possible_step_db(survey, node, false, wanted_db);
    if (wanted_db - rx_step_db <= -worth_changing_db)
        advise(survey, "node %d may clip even at its lowest gain; add %.0f dB of attenuation", node,
               rx_step_db - wanted_db);
    const double rx_gain_db = number_of(radio_member(survey, node, "rx_gain_db"));
    const double tx_gain_db = number_of(radio_member(survey, node, "tx_gain_db"));
    const double tx_step_db = survey->tx_step_db[node];
    /* clang-format off */
    return json_pack("{so so so s{so* so*}}",
        "rx_gain_db", cocast_json_number(rx_gain_db),
        "tx_gain_db", cocast_json_number(tx_gain_db),
        "headroom_db", tenths(headroom_db(survey, COCAST_ALL_NODES, node, NULL)),
        "suggested",
            "rx_gain_db", rx_step_db ? cocast_json_number(rx_gain_db + rx_step_db) : NULL,
            "tx_gain_db", tx_step_db ? cocast_json_number(tx_gain_db + tx_step_db) : NULL);
    /* clang-format on */
}

static void describe_link(struct survey *survey, int from, int to, json_t *links)
{
    const bool used = is_used(&survey->record->schedule.plan, from, to);
    const bool heard = !isnan(measured(survey, from, to, "level_dbfs"));
    if (used && !heard)
        advise(survey, "node %d has not heard node %d; see the status of both, and the cabling", to,
               from);
    if (!used && !heard)
        return;
    /* clang-format off */
    json_object_set_new(links, cocast_link_key(from, to).text, json_pack("{sb so so so so}",
        "used", used,
        "snr_db", tenths(measured(survey, from, to, "clean_snr_db")),
        "level_dbfs", tenths(measured(survey, from, to, "level_dbfs")),
        "headroom_db", tenths(headroom_db(survey, cocast_node_bit(from), to, NULL)),
        "bench_margin_db", tenths(measured(survey, from, to, "bench_margin_db"))));
    /* clang-format on */
}

static json_t *describe(struct survey *survey)
{
    const struct cocast_record *record = survey->record;
    const cocast_nodeset members = record->schedule.members;
    const cocast_nodeset senders = members & ~cocast_node_bit(record->schedule.plan.destination);
    json_t *links = json_object(), *nodes = json_object();
    survey->advice = json_array();
    COCAST_EACH_NODE (from, members)
        COCAST_EACH_NODE (to, members & ~cocast_node_bit(from))
            describe_link(survey, from, to, links);
    if (record->network.has_bench_channel)
        COCAST_EACH_NODE (from, senders)
            raise_over_real_noise(survey, from);
    else
        level_at_destination(survey, senders);
    COCAST_EACH_NODE (node, members)
        cocast_json_set_node(nodes, node, describe_node(survey, node));
    return json_pack("{sI so so so}", "generation", (json_int_t)record->version_id.generation,
                     "links", links, "nodes", nodes, "advice", survey->advice);
}

json_t *cocast_node_survey(struct cocast_node *node, struct cocast_problem *problem)
{
    struct cocast_record *record = cocast_node_record(node);
    if (!record)
        return cocast_refuse(problem, 409, "",
                             "a survey listens to a network's beacons; apply a network first "
                             "(`cocast ctl apply SCENARIO`)");
    const struct cocast_question question = {COCAST_PEER "/survey", .to = record->schedule.members,
                                             .needed = COCAST_ALL_NODES,
                                             .timeout = {.timeout_s = 4}};
    struct cocast_answers answers = {0};
    cocast_message_send(node, &question, &answers);
    struct survey survey = {.record = record};
    survey.shares[node->id] = cocast_survey_share(node);
    COCAST_EACH_NODE (peer, answers.accepted)
        survey.shares[peer] = json_object_get(cocast_answer_of(&answers, peer)->answer, "share");

    const cocast_nodeset missing = question.to & ~answers.accepted & ~cocast_node_bit(node->id);
    json_t *document = missing ? NULL : describe(&survey);
    if (missing) {
        problem->nodes = cocast_answers_describe(&answers);
        cocast_refuse(problem, 502, "", "%s did not answer", cocast_node_list(missing).text);
    }
    json_decref(survey.shares[node->id]);
    cocast_answers_clear(&answers);
    cocast_record_release(record);
    return document;
}
