#include "daemon/campaign/apply.h"

#include "daemon/campaign/fields.h"
#include "daemon/control/change.h"
#include "daemon/control/network_document.h"
#include "daemon/control/radio_settings.h"
#include "daemon/control/reset.h"
#include "daemon/telemetry/status.h"
#include "scenario/campaign_check.h"
#include "util/json_build.h"

#include <stdlib.h>

#define ORIGIN "a campaign"

static const struct cocast_timeouts TIMEOUT = {.timeout_s = 10};

cocast_nodeset cocast_document_nodes(const json_t *network, const char *role)
{
    cocast_nodeset nodes = 0;
    COCAST_EACH_NODE (node, COCAST_ALL_NODES) {
        const char *has =
            json_string_value(cocast_node_member(json_object_get(network, "roles"), node));
        if (has && (role ? strcmp(has, role) == 0 : strcmp(has, "idle") != 0))
            nodes |= cocast_node_bit(node);
    }
    return nodes;
}

int cocast_document_destination(const json_t *network)
{
    COCAST_EACH_NODE (node, cocast_document_nodes(network, "destination"))
        return node;
    return 0;
}

bool cocast_document_follows_links(const json_t *network)
{
    return strcmp(cocast_text_at(network, "power_split"), "auto") == 0 &&
           !cocast_json_given(network, "bench_channel");
}

json_t *cocast_target_capture(const struct cocast_target *target, struct cocast_problem *problem)
{
    struct cocast_node *node = target->node;
    uint64_t generation;
    json_t *network = cocast_node_network(node, &generation, problem);
    if (!network)
        return cocast_refuse(
            problem, 409, "",
            "there is no network yet; apply one first (`cocast ctl apply SCENARIO`)");
    struct cocast_problem absence = {0};
    json_t *channel = cocast_node_channel(node, NULL, ORIGIN, &absence);
    if (!channel && absence.status != 404) {
        json_decref(network);
        *problem = absence;
        return NULL;
    }
    json_t *counters = cocast_node_counters(node, 0);
    const json_int_t limit = json_integer_value(json_object_get(counters, "round_limit"));
    json_decref(counters);
    return json_pack("{so so? sI}", "network", network, "channel", channel, "round_limit", limit);
}

json_t *cocast_target_radio(const struct cocast_target *target, int node, const json_t *patch,
                            struct cocast_error *error)
{
    if (node == target->node->id) {
        struct cocast_problem problem = {0};
        json_t *radio = cocast_node_radio(target->node, patch, ORIGIN, &problem);
        if (!radio)
            cocast_fail(error, "", "node %d's radio: %s", node, problem.error.message);
        return radio;
    }
    const cocast_nodeset only = cocast_node_bit(node);
    struct cocast_answers *answers = calloc(1, sizeof *answers);
    json_t *body = patch ? json_deep_copy(patch) : json_object(), *radio = NULL;
    const struct cocast_question question = {COCAST_CAMPAIGN_RADIO_PATH, body, only, only, TIMEOUT};
    cocast_fail(error, "", "node %d is not among this node's peers", node);
    if (answers) {
        cocast_peers_ask(target->node->peers, &question, answers);
        if (answers->accepted)
            radio = json_incref(answers->calls[0].answer);
        else if (answers->asked)
            cocast_fail(error, "", "node %d's radio: %s", node, answers->calls[0].failure);
        cocast_answers_clear(answers);
    }
    free(answers);
    json_decref(body);
    return radio;
}

static json_t *describe_radio(const json_t *radio, int node, double attenuation_db,
                              struct cocast_problem *problem)
{
    const json_t *device = json_object_get(radio, "device");
    const bool sends = json_is_true(json_object_get(device, "can_transmit"));
    const double gain_db = sends ? cocast_number_at(radio, "tx_gain_db") : NAN;
    const double least_db =
        json_number_value(json_array_get(json_object_get(device, "tx_gain_range_db"), 0));
    if (!json_is_object(device))
        return cocast_refuse(problem, 503, "", "node %d's radio is not open", node);
    if (gain_db - attenuation_db < least_db)
        return cocast_refuse(problem, 422, "axis.values",
                             "node %d transmits at a gain of %g dB and its radio's minimum is %g "
                             "dB, so it cannot attenuate by %g dB",
                             node, gain_db, least_db, attenuation_db);
    return json_pack("{sO? sO? so sO? sO?}", "driver", json_object_get(device, "driver"),
                     "rx_gain_db", json_object_get(radio, "rx_gain_db"), "tx_gain_db",
                     cocast_json_number(gain_db), "rx_antenna",
                     json_object_get(radio, "rx_antenna"), "tx_antenna",
                     json_object_get(radio, "tx_antenna"));
}

json_t *cocast_target_radios(const struct cocast_target *target, cocast_nodeset nodes,
                             double attenuation_db, struct cocast_problem *problem)
{
    json_t *radios = json_object();
    COCAST_EACH_NODE (node, nodes) {
        json_t *radio = cocast_target_radio(target, node, NULL, &problem->error);
        json_t *entry = radio ? describe_radio(radio, node, attenuation_db, problem)
                              : cocast_problem_is(problem, 502);
        json_decref(radio);
        if (!entry) {
            json_decref(radios);
            return NULL;
        }
        cocast_json_set_node(radios, node, entry);
    }
    return radios;
}

json_t *cocast_target_gains(const json_t *radios, const double *attenuations_db, size_t count)
{
    json_t *gains = json_object();
    COCAST_EACH_NODE (node, COCAST_ALL_NODES) {
        const double full_db = cocast_number_at(cocast_node_member(radios, node), "tx_gain_db");
        if (isnan(full_db))
            continue;
        json_t *ours = json_array();
        for (size_t k = 0; k < count; k++)
            json_array_append_new(ours, json_real(full_db - attenuations_db[k]));
        cocast_json_set_node(gains, node, json_pack("{sf so}", "full_db", full_db, "ours", ours));
    }
    return gains;
}

static bool is_lowered(const json_t *gain, int node, struct cocast_error *error)
{
    const double lowered_db = cocast_number_at(gain, "lowered_db");
    if (!isnan(lowered_db))
        cocast_fail(error, "",
                    "node %d's transmit gain was set to %g dB from outside the campaign, which "
                    "leaves it there",
                    node, lowered_db);
    return !isnan(lowered_db);
}

bool cocast_target_gains_are_ours(const json_t *gains, struct cocast_error *error)
{
    COCAST_EACH_NODE (node, COCAST_ALL_NODES)
        if (is_lowered(cocast_node_member(gains, node), node, error))
            return false;
    return true;
}

/* A gain can be lowered by a limit, by the daemon's file, or by hand while the campaign's own
 * daemon is down. The campaign must not raise it again. */
static bool look_at_gain(const struct cocast_target *target, int node, json_t *gain,
                         struct cocast_error *error)
{
    json_t *radio = cocast_target_radio(target, node, NULL, error), *ours;
    const double now_db = cocast_number_at(radio, "tx_gain_db");
    if (radio && isnan(now_db))
        cocast_fail(error, "", "node %d's radio is not open", node);
    json_decref(radio);
    bool lowered = now_db < cocast_number_at(gain, "full_db") - COCAST_GAIN_TOLERANCE_DB;
    size_t k;
    json_array_foreach (json_object_get(gain, "ours"), k, ours)
        lowered &= fabs(now_db - json_number_value(ours)) > COCAST_GAIN_TOLERANCE_DB;
    if (lowered)
        json_object_set_new(gain, "lowered_db", json_real(now_db));
    else if (!isnan(now_db))
        json_object_set_new(gain, "ours", json_pack("[f]", now_db));
    return !isnan(now_db);
}

/* A radio that rounds the gain would put the point at the wrong place on its axis. */
static bool set_gain(const struct cocast_target *target, int node, json_t *gain,
                     double attenuation_db, struct cocast_error *error)
{
    const double gain_db = cocast_number_at(gain, "full_db") - attenuation_db;
    json_t *patch = json_pack("{sf}", "tx_gain_db", gain_db);
    json_t *radio = cocast_target_radio(target, node, patch, error);
    const double taken_db = cocast_number_at(radio, "tx_gain_db");
    const bool taken = fabs(taken_db - gain_db) <= COCAST_GAIN_TOLERANCE_DB;
    if (radio && !taken)
        cocast_fail(error, "",
                    "node %d's radio set a gain of %g dB when asked for %g dB; use values on its "
                    "gain steps",
                    node, taken_db, gain_db);
    if (isnan(taken_db)) /* it may have acted all the same */
        json_array_append_new(json_object_get(gain, "ours"), json_real(gain_db));
    else
        json_object_set_new(gain, "ours", json_pack("[f]", taken_db));
    json_decref(radio);
    json_decref(patch);
    return taken;
}

/* One radio that is away must not keep the others from their gains. Without an attenuation they
 * are being put back, and one that is no longer the campaign's is passed over. */
static bool set_gains(const struct cocast_target *target, const json_t *gains,
                      const json_t *attenuation, struct cocast_error *error)
{
    bool all = true;
    COCAST_EACH_NODE (node, COCAST_ALL_NODES) {
        json_t *gain = cocast_node_member(gains, node);
        struct cocast_error *first = all ? error : NULL;
        if (!gain)
            continue;
        if (!is_lowered(gain, node, NULL) && !look_at_gain(target, node, gain, first))
            all = false;
        else if (is_lowered(gain, node, attenuation ? first : NULL))
            all &= !attenuation;
        else
            all &= set_gain(target, node, gain, json_number_value(attenuation), first);
    }
    return all;
}

/* Takes the answer of one of the node's calls, and its problem. */
static bool succeeded(json_t *answer, struct cocast_problem *problem, struct cocast_error *error)
{
    if (!answer && error)
        *error = problem->error;
    json_decref(problem->nodes);
    json_decref(answer);
    return answer != NULL;
}

static bool set_channel(struct cocast_node *node, const json_t *channel, struct cocast_error *error)
{
    struct cocast_problem problem = {0};
    json_t *present = cocast_node_channel(node, NULL, ORIGIN, &problem);
    if (present && !json_equal(present, channel)) {
        json_t *patch = cocast_json_patch_between(present, channel);
        json_decref(present);
        present = cocast_node_channel(node, patch, ORIGIN, &problem);
        json_decref(patch);
    }
    return succeeded(present, &problem, error);
}

json_t *cocast_stored_network(const json_t *stored)
{
    json_t *network = json_deep_copy(stored);
    if (!json_object_get(network, "lead_in_s"))
        json_object_set_new(network, "lead_in_s", json_integer(0));
    return network;
}

/* Points that differ only in their channel ask the same of the nodes. */
static bool was_asked(const json_t *points, size_t index)
{
    const json_t *settings = json_object_get(json_array_get(points, index), "settings");
    for (size_t i = 0; i < index; i++)
        if (json_equal(
                json_object_get(json_object_get(json_array_get(points, i), "settings"), "network"),
                json_object_get(settings, "network")))
            return true;
    return false;
}

bool cocast_target_can_run(const struct cocast_target *target, const json_t *points,
                           struct cocast_problem *problem)
{
    const json_t *point;
    size_t i;
    json_array_foreach (points, i, point) {
        json_t *network =
            cocast_stored_network(json_object_get(json_object_get(point, "settings"), "network"));
        const struct cocast_change change = {network, .replace = true, .origin = ORIGIN};
        const bool accepted =
            was_asked(points, i) || cocast_change_ask(target->node, &change, problem);
        json_decref(network);
        if (accepted)
            continue;
        /* A refusal by a peer names a setting. Its silence does not. */
        if (problem->status == 502 && *problem->error.field)
            problem->status = 422;
        struct cocast_error cause = problem->error;
        *cause.field = '\0';
        return cocast_campaign_fail_at(point, problem->error.field, &cause, &problem->error);
    }
    return true;
}

static bool set_network(struct cocast_node *node, const json_t *stored, struct cocast_error *error)
{
    json_t *network = cocast_stored_network(stored);
    struct cocast_problem problem = {0};
    uint64_t generation;
    json_t *present = cocast_node_network(node, &generation, &problem);
    if (!json_equal(present, network) || cocast_document_follows_links(network)) {
        const struct cocast_change change = {network, .replace = true, .origin = ORIGIN};
        json_decref(present);
        present = cocast_node_change_network(node, &change, &generation, &problem);
    }
    json_decref(network);
    return succeeded(present, &problem, error);
}

bool cocast_target_apply(const struct cocast_target *target, const json_t *settings, json_t *gains,
                         struct cocast_error *error)
{
    const json_t *channel = cocast_json_given(settings, "channel");
    const json_t *attenuation = json_object_get(settings, COCAST_ATTENUATION_AXIS);
    /* Each part is tried, so that as much as can be is put back while a node is away. */
    const bool radios = set_gains(target, gains, attenuation, error);
    const bool air = !channel || set_channel(target->node, channel, NULL);
    /* A channel may fit only the new roles. */
    return set_network(target->node, json_object_get(settings, "network"), error) &&
           (air || set_channel(target->node, channel, error)) && radios;
}

bool cocast_target_restart_counters(const struct cocast_target *target, cocast_nodeset needed,
                                    json_int_t round_limit, struct cocast_error *error)
{
    struct cocast_problem problem = {0};
    json_t *body = json_pack("{sI}", "rounds", round_limit);
    json_t *answer = cocast_node_reset_counters(target->node, body, ORIGIN, &problem);
    bool all = true;
    COCAST_EACH_NODE (node, needed) {
        const json_t *outcome = cocast_node_member(json_object_get(answer, "nodes"), node);
        if (!json_is_true(json_object_get(outcome, "ok")))
            all = cocast_fail(error, "", "node %d did not restart its counters: %s", node,
                              cocast_text_at(outcome, "detail"));
    }
    json_decref(body);
    return succeeded(answer, &problem, error) && all;
}
