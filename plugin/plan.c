/* Asks a plug-in for its plan, once for each network. */
#include "dsp/detect/constellation.h"
#include "dsp/scheme/packet.h"
#include "plugin/internals.h"
#include "scenario/plugin_plan.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_PLANS_KEPT = 256 };

/* What one core does in the quarter millisecond that the calls of a small Python scheme take. */
#define PYTHON_ROUND_COST 1e6

static double power_split_of(const struct plugin_description *about,
                             const struct cocast_network *network)
{
    return about->power_split == 0    ? 1
           : network->power_split > 0 ? network->power_split
                                      : about->power_split;
}

static json_t *write_ids(cocast_nodeset nodes)
{
    json_t *ids = json_array();
    COCAST_EACH_NODE (node, nodes)
        json_array_append_new(ids, json_integer(node));
    return ids;
}

char *plugin_network_text(const struct cocast_network *network)
{
    struct cocast_constellation constellation;
    cocast_constellation_init(&constellation, network->modulation);
    json_t *points = json_array(), *options = json_array();
    for (int label = 0; label < constellation.size; label++) {
        json_array_append_new(points, json_real(crealf(constellation.points[label])));
        json_array_append_new(points, json_real(cimagf(constellation.points[label])));
    }
    for (int i = 0; i < network->scheme->option_count; i++)
        json_array_append_new(options, json_real(network->options.value[i]));
    const cocast_nodeset destination = cocast_nodes_with_role(network, COCAST_ROLE_DESTINATION);
    /* clang-format off */
    json_t *document = json_pack("{so so si si si si so sf sf so}",
        "sources", write_ids(cocast_nodes_with_role(network, COCAST_ROLE_SOURCE)),
        "relays", write_ids(cocast_nodes_with_role(network, COCAST_ROLE_RELAY)),
        "destination", cocast_nodeset_next(destination, 0),
        "packet_symbols", network->packet_symbols,
        "crc_symbols", cocast_checked_length(network) - network->packet_symbols,
        "bits_per_symbol", (int)network->modulation,
        "points", points,
        "symbol_rate_hz", network->symbol_rate_hz,
        "power_split", power_split_of(&plugin_of(network)->about, network),
        "options", options);
    /* clang-format on */
    char *text = json_dumps(document, JSON_COMPACT);
    json_decref(document);
    return text;
}

static bool check_split(const struct plugin_description *about,
                        const struct cocast_network *network, struct cocast_plan *plan,
                        struct cocast_error *error)
{
    const double share = plan->power_split;
    if (about->power_split > 0)
        plan->power_split = power_split_of(about, network);
    return fabs(share - plan->power_split) < 0.001 ||
           cocast_fail(error, "", "phase 1 has %.4g of the energy, but power_split is %.4g", share,
                       plan->power_split);
}

static bool read_answer(const json_t *answer, const struct cocast_network *network,
                        struct cocast_plan *plan, struct cocast_error *error)
{
    const struct plugin *plugin = plugin_of(network);
    struct cocast_error cause;
    if (!cocast_plugin_plan_read(answer, network, plan, &cause) ||
        !check_split(&plugin->about, network, plan, &cause))
        return cocast_fail(error, "network.scheme", "%s: bad plan: %s%s%s", plugin->hooks.file,
                           cause.field, *cause.field ? ": " : "", cause.message);
    plan->needs_report = plugin->about.needs_report;
    plan->decide_cost += plugin->is_python ? PYTHON_ROUND_COST : 0;
    return true;
}

static bool recall(const char *text, const struct cocast_network *network, struct cocast_plan *plan)
{
    struct plugin *plugin = plugin_of(network);
    pthread_mutex_lock(&plugin->plans_lock);
    json_t *kept = json_object_get(plugin->plans, text);
    const bool known = kept && read_answer(json_array_get(kept, 0), network, plan, NULL);
    if (known) {
        snprintf(plan->plugin_hash, PLUGIN_HASH_SIZE, "%s",
                 json_string_value(json_array_get(kept, 1)));
        /* To the end, as the first is the one to go. */
        json_incref(kept);
        json_object_del(plugin->plans, text);
        json_object_set_new(plugin->plans, text, kept);
    }
    pthread_mutex_unlock(&plugin->plans_lock);
    return known;
}

static bool ask(const char *text, const struct cocast_network *network, struct cocast_plan *plan,
                struct cocast_error *error)
{
    struct plugin *plugin = plugin_of(network);
    json_t *answer =
        plugin_ask_json(plugin, (struct wire_message){WIRE_PLAN, strlen(text), text}, error);
    if (!answer || !read_answer(answer, network, plan, error) ||
        !plugin_fingerprint(network, plan, error)) {
        json_decref(answer);
        return false;
    }
    pthread_mutex_lock(&plugin->plans_lock);
    if (json_object_size(plugin->plans) == MAX_PLANS_KEPT)
        json_object_del(plugin->plans, json_object_iter_key(json_object_iter(plugin->plans)));
    json_object_set_new(plugin->plans, text, json_pack("[os]", answer, plan->plugin_hash));
    pthread_mutex_unlock(&plugin->plans_lock);
    return true;
}

bool plugin_plan(const struct cocast_network *network, struct cocast_plan *plan,
                 struct cocast_error *error)
{
    struct plugin *plugin = plugin_of(network);
    char *text = plugin_network_text(network);
    if (!text)
        return cocast_fail(error, "", "out of memory");
    bool planned = recall(text, network, plan);
    if (!planned) {
        pthread_mutex_lock(&plugin->planning);
        planned = ask(text, network, plan, error);
        pthread_mutex_unlock(&plugin->planning);
    }
    free(text);
    return planned;
}

char *plugin_plan_text(const struct cocast_network *network)
{
    struct plugin *plugin = plugin_of(network);
    struct cocast_plan *plan = malloc(sizeof *plan);
    char *text = plugin_network_text(network), *answer = NULL;
    /* That makes sure that it is among those kept. */
    if (plan && text && cocast_plan_round(network, plan, NULL)) {
        pthread_mutex_lock(&plugin->plans_lock);
        answer = json_dumps(json_array_get(json_object_get(plugin->plans, text), 0), JSON_COMPACT);
        pthread_mutex_unlock(&plugin->plans_lock);
    }
    free(text);
    free(plan);
    return answer;
}
