/* The checks that every network passes before its scheme plans a round. */
#include "dsp/scheme/planning.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static bool check_role_count(const struct cocast_scheme *scheme, enum cocast_role role,
                             cocast_nodeset nodes, int least, int most, struct cocast_error *error)
{
    const char *name = cocast_role_names[role];
    const int count = cocast_nodeset_size(nodes);
    if (count >= least && count <= most)
        return true;
    if (most == 0)
        return cocast_fail(error, "network.roles",
                           "%s takes no relay, but node %d is one; make it a source or idle",
                           scheme->name, cocast_nodeset_next(nodes, 0));
    const char *verb = count == 1 ? "is" : "are";
    if (least == most)
        return cocast_fail(error, "network.roles", "%s needs exactly %d %s%s, but there %s %d",
                           scheme->name, least, name, least == 1 ? "" : "s", verb, count);
    return cocast_fail(error, "network.roles", "%s needs %d to %d %ss, but there %s %d",
                       scheme->name, least, most, name, verb, count);
}

static bool check_roles(const struct cocast_network *network, struct cocast_plan *plan,
                        struct cocast_error *error)
{
    const struct cocast_scheme *scheme = network->scheme;
    const cocast_nodeset destinations = cocast_nodes_with_role(network, COCAST_ROLE_DESTINATION);
    plan->sources = cocast_nodes_with_role(network, COCAST_ROLE_SOURCE);
    plan->relays = cocast_nodes_with_role(network, COCAST_ROLE_RELAY);
    plan->destination = cocast_nodeset_next(destinations, 0);
    return check_role_count(scheme, COCAST_ROLE_DESTINATION, destinations, 1, 1, error) &&
           check_role_count(scheme, COCAST_ROLE_SOURCE, plan->sources, scheme->min_sources,
                            scheme->max_sources, error) &&
           check_role_count(scheme, COCAST_ROLE_RELAY, plan->relays, scheme->min_relays,
                            scheme->max_relays, error);
}

static bool check_timekeeper(const struct cocast_network *network, const struct cocast_plan *plan,
                             struct cocast_error *error)
{
    const int node = network->timekeeper;
    if (node == 0 ||
        (node > 0 && node <= COCAST_MAX_NODES && cocast_nodeset_has(plan->sources, node)))
        return true;
    return cocast_fail(error, "network.timekeeper",
                       "node %d is not a source; name one, such as node %d, or leave it out", node,
                       cocast_nodeset_next(plan->sources, 0));
}

static void append_name(char *list, size_t size, const char *name)
{
    const size_t used = strlen(list);
    snprintf(list + used, size - used, "%s%s", used ? ", " : "", name);
}

static bool check_modulation(const struct cocast_network *network, struct cocast_error *error)
{
    const struct cocast_scheme *scheme = network->scheme;
    char allowed[40] = "";
    const char *refused = "that modulation";
    for (enum cocast_modulation each = COCAST_BPSK; each <= COCAST_16QAM; each++) {
        if (scheme->modulations & 1U << each) {
            if (each == network->modulation)
                return true;
            append_name(allowed, sizeof allowed, cocast_modulation_name(each));
        } else if (each == network->modulation) {
            refused = cocast_modulation_name(each);
        }
    }
    return cocast_fail(error, "network.modulation", "%s cannot take %s; it takes %s", scheme->name,
                       refused, allowed);
}

static bool check_settings(const struct cocast_network *network, struct cocast_error *error)
{
    const struct cocast_scheme *scheme = network->scheme;
    if (network->packet_symbols < 1 || network->packet_symbols > COCAST_MAX_PACKET_SYMBOLS)
        return cocast_fail(error, "network.packet_symbols", "%d is not from 1 to %d",
                           network->packet_symbols, COCAST_MAX_PACKET_SYMBOLS);
    if (!(network->symbol_rate_hz > 0 && isfinite(network->symbol_rate_hz)))
        return cocast_fail(error, "network.symbol_rate_hz", "%g is not a rate above 0",
                           network->symbol_rate_hz);
    if (scheme->has_power_split && !(network->power_split >= 0 && network->power_split < 1))
        return cocast_fail(error, "network.power_split",
                           "%g leaves a phase without energy; it must be above 0 and below 1",
                           network->power_split);
    return true;
}

static bool in_range(double value, double least, double most, bool whole)
{
    return value >= least && value <= most && (!whole || value == floor(value));
}

static bool check_choice(const struct cocast_option *option, double value, const char *field,
                         struct cocast_error *error)
{
    char names[200] = "";
    int count = 0;
    for (; option->choices[count]; count++)
        append_name(names, sizeof names, option->choices[count]);
    return in_range(value, 0, count - 1, true) ||
           cocast_fail(error, field, "it must be one of %s", names);
}

static bool check_list(const struct cocast_option *option, const struct cocast_options *options,
                       const char *field, struct cocast_error *error)
{
    if (!in_range(options->list_length, 0, COCAST_MAX_OPTION_LIST, true))
        return cocast_fail(error, field, "it holds at most %d entries", COCAST_MAX_OPTION_LIST);
    for (int entry = 0; entry < options->list_length; entry++)
        if (!in_range(options->list[entry], option->min, option->max, true))
            return cocast_fail(error, field, "entry %d is %d, which is not from %g to %g",
                               entry + 1, options->list[entry], option->min, option->max);
    return true;
}

static bool check_option(const struct cocast_network *network, int index,
                         struct cocast_error *error)
{
    const struct cocast_option *option = &network->scheme->options[index];
    const double value = network->options.value[index];
    const bool whole = option->type == COCAST_OPTION_INTEGER;
    char field[sizeof error->field];
    snprintf(field, sizeof field, "network.options.%s", option->key);

    switch (option->type) {
    case COCAST_OPTION_CHOICE:
        return check_choice(option, value, field, error);
    case COCAST_OPTION_FLAG:
        return in_range(value, 0, 1, true) || cocast_fail(error, field, "it must be true or false");
    case COCAST_OPTION_TAPS:
        return in_range(network->options.taps.count, 0, COCAST_MAX_TAPS, true) ||
               cocast_fail(error, field, "it holds at most %d taps", COCAST_MAX_TAPS);
    case COCAST_OPTION_LIST:
        return check_list(option, &network->options, field, error);
    default:
        if (option->derived && !cocast_option_given(network, index))
            return true;
        return in_range(value, option->min, option->max, whole) ||
               cocast_fail(error, field, "%g is not a %snumber from %g to %g", value,
                           whole ? "whole " : "", option->min, option->max);
    }
}

/* What is wrong with a slot, or NULL. */
static const char *fault_of(const struct cocast_scheme *scheme, const struct cocast_slot *slot,
                            int phase_before)
{
    if (slot->phase < 1 || slot->phase > COCAST_MAX_PHASES || slot->phase < phase_before ||
        slot->phase > phase_before + 1)
        return "is out of order: phases run from 1 to at most 8, and none is left out";
    if (slot->candidates && (slot->senders || slot->feedback_bits || slot->phase == 1))
        return "is assigned, so it has no senders, is not feedback, and comes after phase 1";
    if (slot->candidates && !scheme->named)
        return "is assigned, but the scheme has no function that names its sender";
    if (slot->feedback_bits < 0 || slot->feedback_bits > COCAST_MAX_FEEDBACK_BITS)
        return "must have from 1 to 32 bits of feedback, or none";
    if (slot->feedback_bits &&
        (cocast_nodeset_size(slot->senders) != 1 || slot->side_bits || slot->subcarriers ||
         !slot->pilots || slot->symbols != cocast_feedback_symbols(slot->feedback_bits)))
        return "is feedback, so it has one sender and the shape that cocast_plan_feedback gives";
    return NULL;
}

bool cocast_plan_check_phases(const struct cocast_scheme *scheme, const struct cocast_plan *plan,
                              struct cocast_error *error)
{
    for (int i = 0; i < plan->slot_count; i++) {
        const char *fault = fault_of(scheme, &plan->slots[i], i ? plan->slots[i - 1].phase : 0);
        if (fault)
            return cocast_fail(error, "network.scheme", "slot %d of %s %s", i, scheme->name, fault);
    }
    return true;
}

static bool plan_equaliser(const struct cocast_scheme *scheme, struct cocast_plan *plan,
                           struct cocast_error *error)
{
    for (struct cocast_slot *slot = plan->slots; slot < plan->slots + plan->slot_count; slot++) {
        const int first = cocast_nodeset_next(slot->senders, 0);
        if (cocast_nodeset_size(slot->senders) > 1)
            return cocast_fail(error, "network.equaliser",
                               "in this %s network, nodes %d and %d send at the same time. Each "
                               "has its own echoes, and one filter cannot undo both; set it to "
                               "false, or use a scheme whose nodes take turns",
                               scheme->name, first, cocast_nodeset_next(slot->senders, first));
        slot->equalised = !slot->subcarriers;
    }
    if (!cocast_plan_is_equalised(plan))
        cocast_plan_warn(plan, "equaliser has no effect on %s, whose OFDM prefix covers the echoes",
                         scheme->name);
    return true;
}

/* Why the plan cannot have an idealisation, or NULL. One with no effect would mislabel results. */
static const char *objection_to(enum cocast_idealisation idealisation,
                                const struct cocast_plan *plan)
{
    if (idealisation != COCAST_ERROR_FREE_RELAYS && idealisation != COCAST_NOISE_FREE_RELAYS)
        return plan->idealisations & idealisation ? NULL : "does not have it";
    if (idealisation == COCAST_ERROR_FREE_RELAYS && plan->relays_amplify)
        return "has relays that decode nothing here; noise_free_relays would work";
    for (int i = 0; i < plan->slot_count; i++)
        if (plan->slots[i].listeners & ~cocast_node_bit(plan->destination) &&
            plan->slots[i].phase == 1)
            return NULL;
    return "has no node that relays";
}

static bool check_idealisations(const struct cocast_network *network,
                                const struct cocast_plan *plan, struct cocast_error *error)
{
    for (int bit = 0; cocast_idealisation_names[bit]; bit++) {
        const char *objection =
            network->idealisations >> bit & 1 ? objection_to(1U << bit, plan) : NULL;
        if (objection)
            return cocast_fail(error, "network.idealisations", "it has %s, but %s %s",
                               cocast_idealisation_names[bit], network->scheme->name, objection);
    }
    return true;
}

bool cocast_plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    const struct cocast_scheme *scheme = network->scheme;
    if (!scheme)
        return cocast_fail(error, "network.scheme", "it is missing; \"%s\" would work",
                           cocast_scheme_at(0)->name);

    memset(plan, 0, sizeof *plan);
    plan->power_split = 1;
    plan->codeword_symbols = 1;
    plan->diversity = 1;
    plan->product_distance = NAN;
    if (!check_roles(network, plan, error) || !check_timekeeper(network, plan, error) ||
        !check_modulation(network, error) || !check_settings(network, error))
        return false;
    for (int index = 0; index < scheme->option_count; index++) {
        if (!check_option(network, index, error))
            return false;
        plan->option_values[index] = network->options.value[index];
    }
    if (!scheme->has_power_split && (network->power_split != 0 || network->auto_split))
        cocast_plan_warn(plan, "%s has one phase, so power_split has no effect", scheme->name);
    if (!scheme->has_coding_vectors && network->coding_vectors.rule != COCAST_VECTORS_AUTO)
        cocast_plan_warn(plan, "coding_vectors has no effect on %s", scheme->name);
    if (!scheme->plan(network, plan, error) || !cocast_plan_check_phases(scheme, plan, error) ||
        !check_idealisations(network, plan, error))
        return false;
    for (int i = 0; i < plan->slot_count; i++)
        plan->slots[i].symbols_per_pilot = network->symbols_per_pilot;
    return !network->equaliser || plan_equaliser(scheme, plan, error);
}
