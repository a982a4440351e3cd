/* A plug-in's plan decides when radios transmit and what an SNR means, so it is checked like any
 * user's input. */
#include "dsp/detect/constellation.h"
#include "dsp/scheme/packet.h"
#include "dsp/scheme/planning.h"
#include "plugin/internals.h"
#include "util/settings.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_SLOT_SYMBOLS = 1 << 16, MAX_PLANS_KEPT = 256 };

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

/* ---- Slots ---- */

struct slot_draft {
    struct cocast_slot slot;
    int extra_symbols;
    double energy, peak;
};

static bool read_ids(const json_t *value, const char *field, void *member,
                     struct cocast_error *error)
{
    if (!cocast_expect_array(value, field, COCAST_MAX_NODES, error))
        return false;
    for (size_t i = 0; i < json_array_size(value); i++) {
        int node;
        if (!cocast_read_integer(json_array_get(value, i), field, 1, COCAST_MAX_NODES, &node,
                                 error))
            return false;
        *(cocast_nodeset *)member |= cocast_node_bit(node);
    }
    return true;
}

#define SLOT(member) COCAST_MEMBER(struct slot_draft, member)

static const struct cocast_setting slot_rows[] = {
    {"senders", COCAST_SETTING_CUSTOM, SLOT(slot.senders), .read = read_ids, .required = true},
    {"listeners", COCAST_SETTING_CUSTOM, SLOT(slot.listeners), .read = read_ids, .required = true},
    {"energy", COCAST_SETTING_NUMBER, SLOT(energy), .min = 1e-6, .max = 1e3, .required = true},
    {"phase", COCAST_SETTING_INTEGER, SLOT(slot.phase), .min = 1, .max = COCAST_MAX_PHASES,
     .fallback = 1},
    {"symbols", COCAST_SETTING_INTEGER, SLOT(slot.symbols), .min = 1, .max = MAX_SLOT_SYMBOLS},
    {"extra_symbols", COCAST_SETTING_INTEGER, SLOT(extra_symbols), .max = MAX_SLOT_SYMBOLS},
    {"side_bits", COCAST_SETTING_INTEGER, SLOT(slot.side_bits), .max = COCAST_MAX_SIDE_BITS},
    {"pilots", COCAST_SETTING_FLAG, SLOT(slot.pilots), .fallback = true},
    {"peak", COCAST_SETTING_NUMBER, SLOT(peak), .min = 1, .max = 100},
    {"subcarriers", COCAST_SETTING_INTEGER, SLOT(slot.subcarriers), .min = 8, .max = 2048},
    {"prefix_s", COCAST_SETTING_NUMBER, SLOT(slot.prefix_s), .max = 1, .fallback = -1},
};
static const struct cocast_settings slot_settings = {slot_rows, COCAST_COUNT(slot_rows)};

struct plan_draft {
    const struct cocast_network *network;
    struct cocast_plan *plan;
    int diversity;
    double energy, first_energy; /* that is charged: of the round, and of phase 1 */
    size_t heard_bytes;
};

static bool check_nodes(const struct cocast_plan *plan, const struct cocast_slot *slot,
                        const char *field, struct cocast_error *error)
{
    const cocast_nodeset may_send = plan->sources | plan->relays;
    const cocast_nodeset idle = slot->listeners & ~may_send & ~cocast_node_bit(plan->destination);
    if (!slot->senders || !(slot->listeners & ~slot->senders))
        return cocast_fail(error, field, "it needs a sender, and a listener that does not send");
    if (slot->senders & ~may_send)
        return cocast_fail(error, field, "node %d sends, but is no source or relay",
                           cocast_nodeset_next(slot->senders & ~may_send, 0));
    if (idle)
        return cocast_fail(error, field, "node %d listens, but has no role",
                           cocast_nodeset_next(idle, 0));
    const int before = plan->slot_count ? plan->slots[plan->slot_count - 1].phase : 0;
    return slot->phase == before || slot->phase == before + 1 ||
           cocast_fail(error, field, "it is in phase %d, but phases go in order from 1",
                       slot->phase);
}

static bool resolve_ofdm(struct cocast_slot *slot, double symbol_rate_hz, const char *field,
                         struct cocast_error *error)
{
    const double symbol_s = slot->subcarriers / symbol_rate_hz;
    if (slot->prefix_s < 0)
        slot->prefix_s = symbol_s / 4;
    if (slot->subcarriers && slot->symbols % slot->subcarriers)
        return cocast_fail(error, field,
                           "its %d symbols do not fill OFDM symbols of %d subcarriers; pad them "
                           "with extra_symbols",
                           slot->symbols, slot->subcarriers);
    return slot->prefix_s <= symbol_s ||
           cocast_fail(error, field, "prefix_s needs subcarriers, and at most their %g s",
                       symbol_s);
}

static bool add_slot(struct plan_draft *draft, const json_t *value, const char *field,
                     struct cocast_error *error)
{
    const struct cocast_network *network = draft->network;
    struct slot_draft given = {0};
    struct cocast_slot *slot = &given.slot;
    if (!cocast_settings_read(&slot_settings, value, field, &given, error) ||
        !check_nodes(draft->plan, slot, field, error))
        return false;
    const int charged = slot->symbols ? slot->symbols : network->packet_symbols;
    const int senders = cocast_nodeset_size(slot->senders);
    slot->symbols = charged + given.extra_symbols;
    if (!resolve_ofdm(slot, network->symbol_rate_hz, field, error))
        return false;
    cocast_plan_slot(draft->plan, *slot, given.energy,
                     given.peak > 0 ? given.peak : cocast_modulation_peak(network->modulation));
    draft->plan->channel_uses += charged;
    draft->energy += given.energy * charged * senders;
    draft->first_energy = slot->phase == 1 ? draft->energy : draft->first_energy;
    draft->heard_bytes +=
        wire_heard_size(&(struct wire_heard){0, slot->symbols, senders, slot->pilots, 0});
    return draft->heard_bytes < WIRE_MAX_BYTES / 2 ||
           cocast_fail(error, field, "a round's symbols and channels would take over %d MB",
                       WIRE_MAX_BYTES / 2 >> 20);
}

static bool read_slots(const json_t *value, const char *field, void *draft,
                       struct cocast_error *error)
{
    if (!cocast_expect_array(value, field, COCAST_MAX_SLOTS, error))
        return false;
    for (size_t i = 0; i < json_array_size(value); i++)
        if (!add_slot(draft, json_array_get(value, i), cocast_field_at(field, i).text, error))
            return false;
    return true;
}

/* ---- The round ---- */

static const struct cocast_setting plan_rows[] = {
    {"slots", COCAST_SETTING_CUSTOM, .read = read_slots, .required = true},
    {"diversity", COCAST_SETTING_INTEGER, COCAST_MEMBER(struct plan_draft, diversity), .min = 1,
     .max = 1000, .fallback = 1},
};
static const struct cocast_settings plan_settings = {plan_rows, COCAST_COUNT(plan_rows)};

static bool check_coverage(struct cocast_plan *plan, struct cocast_error *error)
{
    cocast_nodeset first_senders = 0, senders = 0, listeners = 0;
    for (const struct cocast_slot *slot = plan->slots; slot < plan->slots + plan->slot_count;
         slot++) {
        first_senders |= slot->phase == 1 ? slot->senders : 0;
        senders |= slot->senders;
        listeners |= slot->listeners;
    }
    if (plan->sources & ~first_senders)
        return cocast_fail(error, "", "source %d sends in no slot of phase 1",
                           cocast_nodeset_next(plan->sources & ~first_senders, 0));
    if (plan->relays & ~senders)
        return cocast_fail(error, "", "relay %d sends in no slot; give it one, or make it idle",
                           cocast_nodeset_next(plan->relays & ~senders, 0));
    return cocast_nodeset_has(listeners, plan->destination) ||
           cocast_fail(error, "", "the destination listens in no slot");
}

/* More energy than the other schemes get would pass for a gain. */
static bool check_energy(const struct plan_draft *draft, const struct plugin_description *about,
                         struct cocast_error *error)
{
    struct cocast_plan *plan = draft->plan;
    const double each =
        draft->energy / draft->network->packet_symbols / cocast_nodeset_size(plan->sources);
    const double share = draft->first_energy / draft->energy;
    if (each > 1.001)
        return cocast_fail(error, "",
                           "its slots spend an energy of %.4g for each packet symbol, and snr_db "
                           "stands for 1; scale every slot's energy by %.4g",
                           each, 1 / each);
    if (each < 0.99)
        cocast_plan_warn(plan, "%s spends only %.3g of the energy that snr_db stands for",
                         about->name, each);
    plan->power_split = about->power_split > 0 ? power_split_of(about, draft->network) : share;
    return fabs(share - plan->power_split) < 0.001 ||
           cocast_fail(error, "", "phase 1 has %.4g of the energy, but power_split is %.4g", share,
                       plan->power_split);
}

bool plugin_plan_read(const json_t *document, const struct plugin_description *about,
                      const struct cocast_network *network, struct cocast_plan *plan,
                      struct cocast_error *error)
{
    struct plan_draft draft = {.network = network, .plan = plan};
    if (!cocast_settings_read(&plan_settings, document, "", &draft, error) ||
        !check_coverage(plan, error) || !check_energy(&draft, about, error))
        return false;
    plan->diversity = draft.diversity;
    plan->needs_report = about->needs_report;
    plan->decide_cost = plan->channel_uses * COCAST_SLICE_COST;
    return true;
}

/* ---- Asking, once for each network ---- */

static bool read_answer(const json_t *answer, const struct cocast_network *network,
                        struct cocast_plan *plan, struct cocast_error *error)
{
    const struct plugin *plugin = plugin_of(network);
    struct cocast_error cause;
    if (!plugin_plan_read(answer, &plugin->about, network, plan, &cause))
        return cocast_fail(error, "network.scheme", "%s: bad plan: %s%s%s", plugin->hooks.file,
                           cause.field, *cause.field ? ": " : "", cause.message);
    plan->decide_cost += plugin->is_python ? PYTHON_ROUND_COST : 0;
    return true;
}

static bool recall(const char *text, const struct cocast_network *network, struct cocast_plan *plan)
{
    struct plugin *plugin = plugin_of(network);
    pthread_mutex_lock(&plugin->plans_lock);
    const json_t *kept = json_object_get(plugin->plans, text);
    const bool known = kept && read_answer(json_array_get(kept, 0), network, plan, NULL);
    if (known)
        snprintf(plan->plugin_hash, PLUGIN_HASH_SIZE, "%s",
                 json_string_value(json_array_get(kept, 1)));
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
        json_object_clear(plugin->plans);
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
