/* A plug-in's plan decides when radios transmit and what an SNR means, so it is checked like any
 * user's input. */
#include "scenario/plugin_plan.h"

#include "dsp/detect/constellation.h"
#include "dsp/scheme/planning.h"
#include "scenario/network.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The second bounds a round's symbols and channel estimates together, and so a worker's message. */
enum { MAX_SLOT_SYMBOLS = 1 << 19, MAX_ROUND_VALUES = 1 << 20 };

/* ---- Slots ---- */

struct slot_draft {
    struct cocast_slot slot;
    int extra_symbols;
    double energy, peak;
};

#define SLOT(member) COCAST_MEMBER(struct slot_draft, member)

static const struct cocast_setting slot_rows[] = {
    {"senders", COCAST_SETTING_CUSTOM, SLOT(slot.senders), .read = cocast_read_nodes,
     .required = true},
    {"listeners", COCAST_SETTING_CUSTOM, SLOT(slot.listeners), .read = cocast_read_nodes,
     .required = true},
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
    int values;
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
    if (slot->subcarriers && slot->pilots)
        return cocast_fail(error, field,
                           "the modem has no pilots on OFDM. Turn them off, and detect "
                           "differentially or send known symbols of your own");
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
    draft->values += slot->symbols * (1 + (slot->pilots ? senders : 0));
    return draft->values <= MAX_ROUND_VALUES ||
           cocast_fail(error, field, "a round may have at most %d symbols and channel estimates",
                       MAX_ROUND_VALUES);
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
static bool check_energy(const struct plan_draft *draft, struct cocast_error *error)
{
    struct cocast_plan *plan = draft->plan;
    const double each =
        draft->energy / draft->network->packet_symbols / cocast_nodeset_size(plan->sources);
    if (each > 1.001)
        return cocast_fail(error, "",
                           "its slots spend an energy of %.4g for each packet symbol, and snr_db "
                           "stands for 1; scale every slot's energy by %.4g",
                           each, 1 / each);
    if (each < 0.99)
        cocast_plan_warn(plan, "%s spends only %.3g of the energy that snr_db stands for",
                         draft->network->scheme->name, each);
    plan->power_split = draft->first_energy / draft->energy;
    return true;
}

bool cocast_plugin_plan_read(const json_t *document, const struct cocast_network *network,
                             struct cocast_plan *plan, struct cocast_error *error)
{
    struct plan_draft draft = {.network = network, .plan = plan};
    if (!cocast_settings_read(&plan_settings, document, "", &draft, error) ||
        !check_coverage(plan, error) || !check_energy(&draft, error))
        return false;
    plan->diversity = draft.diversity;
    plan->decide_cost = plan->channel_uses * COCAST_SLICE_COST;
    return true;
}

json_t *cocast_plugin_plan_write(const struct cocast_network *network)
{
    const struct cocast_plugin_hooks *plugin = network->scheme->plugin;
    char *text = plugin && plugin->plan_text ? plugin->plan_text(network) : NULL;
    json_t *document = text ? json_loads(text, 0, NULL) : NULL;
    free(text);
    return document;
}

/* ---- Without the code ---- */

static bool plan_as_told(const struct cocast_network *network, struct cocast_plan *plan,
                         struct cocast_error *error)
{
    const struct cocast_stand_in *stand_in = (const struct cocast_stand_in *)network->scheme;
    return cocast_plugin_plan_read(stand_in->plan, network, plan, error);
}

bool cocast_network_read_planned(const json_t *document, const json_t *told,
                                 struct cocast_stand_in *stand_in, struct cocast_network *network,
                                 struct cocast_plan *plan, struct cocast_error *error)
{
    static const struct cocast_plugin_hooks no_code;
    if (!told)
        return cocast_network_read(document, network, plan, error);
    *stand_in = (struct cocast_stand_in){.scheme = {.name = stand_in->name,
                                                    .min_sources = 1,
                                                    .max_sources = COCAST_MAX_SENDERS,
                                                    .max_relays = COCAST_MAX_SENDERS,
                                                    .modulations = COCAST_ANY_MODULATION,
                                                    .has_power_split = true,
                                                    .plan = plan_as_told,
                                                    .plugin = &no_code},
                                         .plan = told};
    json_t *patch = json_pack("{ss sn}", "scheme", cocast_scheme_baseline()->name, "options");
    json_t *plain = cocast_json_merge(document, patch);
    const bool read =
        cocast_read_text(cocast_json_member(document, "scheme"), "network.scheme", stand_in->name,
                         sizeof stand_in->name, error) &&
        cocast_settings_apply(&cocast_network_settings, plain, "network", network, error);
    json_decref(plain);
    json_decref(patch);
    network->scheme = &stand_in->scheme;
    return read && cocast_plan_round(network, plan, error);
}
