#include "dsp/scheme/planning.h"

#include <assert.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

struct cocast_slot *cocast_plan_slot(struct cocast_plan *plan, struct cocast_slot shape,
                                     double energy, double crest)
{
    assert(plan->slot_count < COCAST_MAX_SLOTS);
    struct cocast_slot *slot = &plan->slots[plan->slot_count++];
    *slot = shape;
    slot->listeners &= ~slot->senders;
    COCAST_EACH_NODE (node, cocast_slot_transmitters(slot))
        slot->energy[node] = energy;
    slot->peak = crest * sqrt(energy);
    return slot;
}

struct cocast_slot *cocast_plan_feedback(struct cocast_plan *plan, int phase, int sender,
                                         cocast_nodeset listeners, int bits)
{
    const struct cocast_slot shape = {.phase = phase,
                                      .senders = cocast_node_bit(sender),
                                      .listeners = listeners,
                                      .feedback_bits = bits,
                                      .symbols = cocast_feedback_symbols(bits),
                                      .pilots = true};
    return cocast_plan_slot(plan, shape, 1, 1);
}

double cocast_plan_split(const struct cocast_network *network, struct cocast_plan *plan,
                         double fallback)
{
    plan->power_split = network->power_split > 0 ? network->power_split : fallback;
    return plan->power_split;
}

void cocast_plan_warn(struct cocast_plan *plan, const char *format, ...)
{
    char sentence[sizeof plan->warning];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(sentence, sizeof sentence, format, arguments);
    va_end(arguments);

    /* A sentence is kept whole or not at all. */
    const char *separator = plan->warning[0] ? "; " : "";
    const size_t used = strlen(plan->warning), gap = strlen(separator), length = strlen(sentence);
    if (used + gap + length >= sizeof plan->warning || strstr(plan->warning, sentence))
        return;
    memcpy(stpcpy(plan->warning + used, separator), sentence, length + 1);
}

bool cocast_plan_prefix(const struct cocast_network *network, struct cocast_plan *plan, int index,
                        int subcarriers, struct cocast_error *error)
{
    const double symbol_s = subcarriers / network->symbol_rate_hz;
    if (!cocast_option_given(network, index))
        plan->option_values[index] = symbol_s / 4;
    return plan->option_values[index] <= symbol_s ||
           cocast_fail(error, "network.options.prefix_s",
                       "%g s is longer than the OFDM symbol, which is %g s; shorten it, or use "
                       "more subcarriers",
                       plan->option_values[index], symbol_s);
}

int cocast_plan_groups(const struct cocast_network *network, struct cocast_plan *plan, int index,
                       int most_members, struct cocast_error *error)
{
    const int sources = cocast_nodeset_size(plan->sources);
    const bool given = cocast_option_given(network, index);
    const int size = given ? (int)fmin(plan->option_values[index], sources) : sources;
    plan->option_values[index] = plan->group_size = size;

    for (int each = 0; each < cocast_group_count(plan, size); each++) {
        const struct cocast_group group = cocast_group_at(plan, size, each);
        if (group.member_count == 1)
            cocast_plan_warn(plan, "node %d is alone in its group, and gets no help",
                             group.members[0]);
        if (group.member_count <= most_members)
            continue;
        cocast_fail(error, given ? "network.options.group_size" : "network.roles",
                    "a code group would have %d transmitters, and the limit is %d; set "
                    "options.group_size lower, or make some nodes idle",
                    group.member_count, most_members);
        return 0;
    }
    return size;
}

bool cocast_plan_needs_company(const struct cocast_plan *plan, struct cocast_error *error)
{
    return plan->group_size > 1 ||
           cocast_fail(error, "network.options.group_size",
                       "sources cannot cooperate in groups of 1; use 2 to %d", COCAST_MAX_GROUP);
}

int cocast_group_count(const struct cocast_plan *plan, int group_size)
{
    return (cocast_nodeset_size(plan->sources) + group_size - 1) / group_size;
}

int cocast_group_of(const struct cocast_plan *plan, int group_size, int node)
{
    if (cocast_nodeset_has(plan->sources, node))
        return cocast_nodeset_rank(plan->sources, node) / group_size;
    const int count = cocast_group_count(plan, group_size);
    return count - 1 - cocast_nodeset_rank(plan->relays, node) % count;
}

static cocast_nodeset enrol(struct cocast_group *group, const struct cocast_plan *plan,
                            int group_size, int index, cocast_nodeset candidates)
{
    cocast_nodeset enrolled = 0;
    COCAST_EACH_NODE (node, candidates) {
        if (cocast_group_of(plan, group_size, node) == index) {
            group->members[group->member_count++] = node;
            enrolled |= cocast_node_bit(node);
        }
    }
    return enrolled;
}

struct cocast_group cocast_group_at(const struct cocast_plan *plan, int group_size, int index)
{
    struct cocast_group group = {0};
    group.sources = enrol(&group, plan, group_size, index, plan->sources);
    group.source_count = group.member_count;
    group.relays = enrol(&group, plan, group_size, index, plan->relays);
    return group;
}

int cocast_group_place(const struct cocast_group *group, int node)
{
    if (cocast_nodeset_has(group->sources, node))
        return cocast_nodeset_rank(group->sources, node);
    return group->source_count + cocast_nodeset_rank(group->relays, node);
}

int cocast_side_bits(const struct cocast_group *group, int place)
{
    return group->source_count - (place < group->source_count);
}

uint32_t cocast_side_from_mask(const struct cocast_group *group, int place, unsigned mask)
{
    if (place >= group->source_count)
        return mask;
    const unsigned below = (1U << place) - 1;
    return (mask & below) | (mask >> 1 & ~below);
}

unsigned cocast_mask_from_side(const struct cocast_group *group, int place, uint32_t side)
{
    side &= (1U << cocast_side_bits(group, place)) - 1;
    if (place >= group->source_count)
        return side;
    const unsigned below = (1U << place) - 1;
    return (side & below) | 1U << place | (side & ~below) << 1;
}
