/* Distributed complex-field coding (Ribeiro, Wang and Giannakis, 2007).
 *
 * Phase I:   each source broadcasts its packet and CRC.
 * Phase II:  each source and relay sends v = a . s over the packets that it decoded, scaled to unit
 *            mean energy. Its side word names them.
 *
 * The destination minimises the sum of |y1 - h s|^2 + |y2 - h v|^2 over both phases. With
 * spreading, the groups are clusters that share their slots. With the outer code, s is each
 * packet's interleaved convolutional code. dcfc_receiver.c has the detectors.
 */
#include "dsp/scheme/dcfc.h"

#include "dsp/detect/sphere.h"
#include "dsp/detect/trellis.h"
#include "dsp/hash.h"
#include "dsp/scheme/information.h"
#include "dsp/scheme/vectors.h"

#include <math.h>
#include <string.h>

enum {
    OPTION_FORWARDING,
    OPTION_GROUP_SIZE,
    OPTION_OUTER_CODE,
    OPTION_ITERATIONS,
    OPTION_SPREADING,
    OPTION_CHIPS,
    OPTION_CLUSTER_DETECTOR,
};
enum { PARTIAL, COMPLETE };
enum { ML, MMSE, DESPREAD };

static const struct cocast_option options[] = {
    [OPTION_FORWARDING] = {.key = "forwarding",
                           .type = COCAST_OPTION_CHOICE,
                           .choices = (const char *const[]){"partial", "complete", NULL},
                           .help =
                               "Send what was decoded, or stay silent unless every packet was."},
    [OPTION_GROUP_SIZE] = COCAST_GROUP_SIZE_OPTION,
    [OPTION_OUTER_CODE] = {.key = "outer_code",
                           .type = COCAST_OPTION_FLAG,
                           .help = "Put each packet under a convolutional code of rate 1/2."},
    [OPTION_ITERATIONS] = {.key = "iterations",
                           .type = COCAST_OPTION_INTEGER,
                           .min = 1,
                           .max = 8,
                           .fallback = 2,
                           .help = "Passes between the demapper and the outer code's decoder."},
    [OPTION_SPREADING] = {.key = "spreading",
                          .type = COCAST_OPTION_CHOICE,
                          .choices = (const char *const[]){"none", "walsh", "pn", NULL},
                          .help = "Let the groups transmit at once, as clusters with orthogonal "
                                  "or random codes."},
    [OPTION_CHIPS] = {.key = "chips",
                      .type = COCAST_OPTION_INTEGER,
                      .min = 2,
                      .max = COCAST_MAX_CHIPS,
                      .fallback = 8,
                      .help = "The length of a spreading code."},
    [OPTION_CLUSTER_DETECTOR] =
        {.key = "cluster_detector",
         .type = COCAST_OPTION_CHOICE,
         .choices = (const char *const[]){"ml", "mmse", "despread", NULL},
         .help = "For pn codes at the destination: a joint search of the chips, a linear filter, "
                 "or the paper's joint search of the despread symbols."},
};

static struct cocast_dcfc_rules rules_of(const struct cocast_network *network,
                                         const struct cocast_plan *plan)
{
    const double *values = plan->option_values;
    struct cocast_dcfc_rules rules = {
        .group_size = plan->group_size,
        .group_count = cocast_group_count(plan, plan->group_size),
        .complete = values[OPTION_FORWARDING] == COMPLETE,
        .passes = values[OPTION_OUTER_CODE] != 0 ? (int)values[OPTION_ITERATIONS] : 0,
        .spreading = (enum cocast_spreading)values[OPTION_SPREADING],
        .symbols = {0, cocast_checked_length(network), network->packet_symbols},
    };
    rules.chips = rules.spreading == COCAST_SPREAD_NONE ? 1 : (int)values[OPTION_CHIPS];
    rules.joint = rules.spreading == COCAST_SPREAD_PN;
    rules.linear = rules.joint && values[OPTION_CLUSTER_DETECTOR] == MMSE;
    rules.despread = rules.joint && values[OPTION_CLUSTER_DETECTOR] == DESPREAD;
    if (rules.passes)
        rules.symbols[1] = rules.symbols[2] =
            cocast_outer_length(network->modulation, cocast_checked_length(network));
    return rules;
}

static bool check_rules(const struct cocast_network *network, const struct cocast_plan *plan,
                        struct cocast_dcfc_rules rules, struct cocast_error *error)
{
    if (rules.spreading != COCAST_SPREAD_NONE && rules.group_count > COCAST_MAX_GROUP)
        return cocast_fail(error, "network.options.group_size",
                           "%d clusters would transmit at once, and the limit is %d; make the "
                           "groups larger",
                           rules.group_count, COCAST_MAX_GROUP);
    if (rules.spreading == COCAST_SPREAD_WALSH &&
        (__builtin_popcount(rules.chips) != 1 || rules.chips < rules.group_count))
        return cocast_fail(error, "network.options.chips",
                           "it is %d, but walsh needs a power of 2 with a chip for each of the %d "
                           "clusters",
                           rules.chips, rules.group_count);
    const int together = rules.linear  ? rules.group_count
                         : rules.joint ? cocast_nodeset_size(plan->sources)
                                       : rules.group_size;
    const int most = COCAST_MAX_SOFT_BITS / (int)network->modulation;
    if (rules.passes && together > most)
        return cocast_fail(error, "network.options.outer_code",
                           "its demapper takes %d %s sources together, and there are %d; %s", most,
                           cocast_modulation_name(network->modulation), together,
                           rules.linear  ? "use fewer clusters"
                           : rules.joint ? "set cluster_detector to mmse"
                                         : "set group_size lower");
    return true;
}

/* Puts a group's member into the slot with this index, which may be a new one. */
static void plan_sender(const struct cocast_network *network, struct cocast_plan *plan,
                        struct cocast_dcfc_rules rules, const struct cocast_group *group, int place,
                        int phase, int index)
{
    const int sources = cocast_nodeset_size(plan->sources), node = group->members[place];
    const double share = phase == 1 ? plan->power_split
                                    : (1 - plan->power_split) * sources /
                                          (sources + cocast_nodeset_size(plan->relays));
    const double energy = share / rules.chips / (rules.passes ? 2 : 1);
    if (index == plan->slot_count) {
        const struct cocast_slot shape = {.phase = phase,
                                          .listeners = cocast_node_bit(plan->destination),
                                          .symbols = rules.symbols[phase] * rules.chips,
                                          .pilots = true};
        cocast_plan_slot(plan, shape, energy, 0);
    }
    struct cocast_slot *slot = &plan->slots[index];
    slot->senders |= cocast_node_bit(node);
    slot->energy[node] = energy;
    double crest = cocast_modulation_peak(network->modulation);
    if (phase == 1) {
        slot->listeners |= (group->sources | group->relays) & ~slot->senders;
    } else {
        const int side_bits = rules.complete ? 1 : cocast_side_bits(group, place);
        slot->side_bits = side_bits > slot->side_bits ? side_bits : slot->side_bits;
        crest *= sqrt(group->source_count);
    }
    slot->peak = fmax(slot->peak, crest * sqrt(energy));
}

static void plan_phase(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_dcfc_rules rules, int phase)
{
    const int phase_start = plan->slot_count;
    for (int index = 0; index < rules.group_count; index++) {
        const struct cocast_group group = cocast_group_at(plan, rules.group_size, index);
        const int start = rules.spreading == COCAST_SPREAD_NONE ? plan->slot_count : phase_start;
        for (int place = 0; place < (phase == 1 ? group.source_count : group.member_count); place++)
            plan_sender(network, plan, rules, &group, place, phase, start + place);
    }
}

static double search_cost(const struct cocast_network *network, struct cocast_dcfc_rules rules,
                          int rows, int unknowns)
{
    if (!rules.passes)
        return cocast_sphere_cost(network->modulation, rows, unknowns);
    return rules.passes * (cocast_sphere_soft_cost(network->modulation, rows, unknowns) +
                           unknowns * (int)network->modulation * COCAST_TRELLIS_COST / 2.0);
}

/* For one symbol of each packet. */
static double symbol_cost(const struct cocast_network *network, const struct cocast_plan *plan,
                          struct cocast_dcfc_rules rules)
{
    const int senders = cocast_nodeset_size(plan->sources | plan->relays);
    const int sources = cocast_nodeset_size(plan->sources),
              rows = plan->slot_count * (rules.despread ? rules.group_count : rules.chips);
    double cost = 2.0 * senders * COCAST_SLICE_COST * rules.chips;
    if (rules.despread)
        cost += 2.0 * rows * rules.chips * (rules.group_count + 1);
    if (rules.linear)
        return cost + cocast_sphere_linear_cost(rows, sources) +
               sources * search_cost(network, rules, 1, 1);
    if (rules.joint)
        return cost + search_cost(network, rules, rows, sources);
    for (int index = 0; index < rules.group_count; index++) {
        const struct cocast_group group = cocast_group_at(plan, rules.group_size, index);
        cost += search_cost(network, rules, group.source_count + group.member_count,
                            group.source_count);
    }
    return cost;
}

static bool plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    if (!cocast_plan_groups(network, plan, OPTION_GROUP_SIZE, COCAST_MAX_GROUP, error))
        return false;
    const struct cocast_dcfc_rules rules = rules_of(network, plan);
    if (!check_rules(network, plan, rules, error) ||
        !cocast_plan_vectors(network, plan, rules.group_size, true, error))
        return false;
    const double sources = cocast_nodeset_size(plan->sources);
    cocast_plan_split(network, plan, sources / (2 * sources + cocast_nodeset_size(plan->relays)));
    plan_phase(network, plan, rules, 1);
    plan_phase(network, plan, rules, 2);
    if (rules.spreading != COCAST_SPREAD_NONE && rules.group_count == 1)
        cocast_plan_warn(plan, "spreading only costs rate with one cluster; set group_size");
    if (rules.linear && rules.group_count > 1)
        cocast_plan_warn(plan, "mmse cannot part clusters whose codes collide, so with few chips "
                               "its diversity falls to 1");
    plan->channel_uses =
        (double)plan->slot_count * network->packet_symbols * rules.chips * (rules.passes ? 2 : 1);
    plan->senders_stay_apart = !rules.joint;
    plan->decide_cost = rules.symbols[2] * symbol_cost(network, plan, rules);
    return true;
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    const struct cocast_plan *plan = setup->plan;
    const struct cocast_network *network = setup->network;
    struct cocast_dcfc *self = cocast_instance_create(setup, sizeof *self, arena);
    if (!self)
        return NULL;
    const struct cocast_dcfc_rules rules = rules_of(network, plan);
    self->rules = rules;
    for (int index = 0; index < rules.group_count; index++)
        self->groups[index] = cocast_group_at(plan, rules.group_size, index);
    COCAST_EACH_NODE (node, plan->sources | plan->relays)
        self->group_index[node] = cocast_group_of(plan, rules.group_size, node);

    const cocast_nodeset decoded =
        self->base.is_destination ? plan->sources : cocast_dcfc_group(self, setup->node)->sources;
    if (rules.passes)
        self->outer = cocast_outer_create(network->modulation, cocast_checked_length(network),
                                          decoded, arena);
    self->u = COCAST_ALLOCATE(arena, cocast_cf, rules.symbols[1]);
    self->codes = COCAST_ALLOCATE(arena, uint32_t, rules.symbols[1]);
    self->receiver = cocast_dcfc_receiver_create(self, setup->real_time, arena);
    return arena->failed ? NULL : self;
}

static void begin(void *instance, void *state, uint64_t number, const uint8_t *packet)
{
    const struct cocast_dcfc *self = instance;
    struct cocast_dcfc_round *round = state;
    round->number = number;
    round->searches_cut = round->encoded = 0;
    if (round->hearings)
        for (int slot = 0; slot < self->base.plan->slot_count; slot++)
            round->hearings[slot].heard = false;
    else
        cocast_inbox_begin(&round->inbox, packet);
}

void cocast_dcfc_codes(const struct cocast_dcfc *self, uint64_t round, int slot, int sender,
                       int count, uint32_t *codes)
{
    cocast_spreading_codes(self->base.constellation.isa, self->rules.spreading,
                           cocast_key(round, slot), self->group_index[sender], count, codes);
}

bool cocast_dcfc_row(const struct cocast_dcfc *self, int sender, uint32_t side,
                     cocast_cf row[COCAST_MAX_GROUP])
{
    const struct cocast_group *group = cocast_dcfc_group(self, sender);
    const unsigned mask =
        self->rules.complete
            ? -(side & 1)
            : cocast_mask_from_side(group, cocast_group_place(group, sender), side);
    const float norm = cocast_masked_vector(self->base.plan, sender, mask, row);
    const float scale = isnormal(norm) ? 1 / sqrtf(norm) : 0;
    for (int m = 0; m < COCAST_MAX_GROUP; m++)
        row[m] *= scale;
    return scale > 0;
}

/* The labels that are sent for each packet with a weight in `row`, rules.symbols[1] apart. */
static const uint8_t *labels_to_send(const struct cocast_dcfc *self,
                                     struct cocast_dcfc_round *round, const cocast_cf *row)
{
    const struct cocast_inbox *inbox = &round->inbox;
    if (!self->outer)
        return inbox->labels;
    for (int place = 0; place < inbox->group->source_count; place++) {
        if (row[place] == 0 || round->encoded >> place & 1)
            continue;
        cocast_outer_encode(self->outer, inbox->group->members[place],
                            cocast_inbox_packet(inbox, place),
                            round->coded + place * self->rules.symbols[1]);
        round->encoded |= 1U << place;
    }
    return round->coded;
}

static void transmit(void *instance, void *state, int slot, struct cocast_emission *emission)
{
    const struct cocast_dcfc *self = instance;
    struct cocast_dcfc_round *round = state;
    const struct cocast_inbox *inbox = &round->inbox;
    const int node = self->base.node, phase = self->base.plan->slots[slot].phase;
    const int count = self->rules.symbols[phase];

    cocast_cf row[COCAST_MAX_GROUP] = {0};
    if (phase == 1) {
        emission->side = 0;
        row[inbox->own] = 1;
    } else {
        emission->side = self->rules.complete
                             ? cocast_inbox_complete(inbox)
                             : cocast_side_from_mask(inbox->group, inbox->own, inbox->trusted);
        cocast_dcfc_row(self, node, emission->side, row);
        emission->forwarded =
            self->rules.complete && !emission->side ? 0 : cocast_inbox_others(inbox);
    }
    const float amplitude = sqrtf(self->base.plan->slots[slot].energy[node]);
    for (int m = 0; m < COCAST_MAX_GROUP; m++)
        row[m] *= amplitude;

    const bool spread = self->rules.spreading != COCAST_SPREAD_NONE;
    const int first = phase == 1 ? inbox->own : 0, spacing = self->rules.symbols[1];
    cocast_code_packets(&self->base.constellation, row + first,
                        phase == 1 ? 1 : inbox->group->source_count,
                        labels_to_send(self, round, row) + first * spacing, spacing, count,
                        spread ? self->u : emission->symbols);
    if (spread) {
        cocast_dcfc_codes(self, round->number, slot, node, count, self->codes);
        cocast_spread_symbols(self->base.constellation.isa, self->codes, self->rules.chips, self->u,
                              count, emission->symbols);
    }
}

/* What the destination hears of a sender in one slot, once it has despread. */
static void add_heard_row(const struct cocast_dcfc *self, const struct cocast_link_gains *gains,
                          double needed_bits, int slot, int sender, struct cocast_gram *gram)
{
    const struct cocast_plan *plan = self->base.plan;
    const struct cocast_group *group = cocast_dcfc_group(self, sender);
    const int place = cocast_group_place(group, sender);
    cocast_cf weights[COCAST_MAX_GROUP] = {0};
    if (plan->slots[slot].phase == 1) {
        weights[place] = 1;
    } else {
        const cocast_nodeset held = cocast_held_packets(plan, gains, group->sources, sender,
                                                        self->rules.chips, needed_bits);
        unsigned mask = 0;
        COCAST_EACH_NODE (source, held)
            mask |= 1U << cocast_group_place(group, source);
        cocast_dcfc_row(self, sender,
                        self->rules.complete ? held == group->sources
                                             : cocast_side_from_mask(group, place, mask),
                        weights);
    }
    const double snr =
        self->rules.chips * cocast_link_snr(plan, slot, gains, sender, plan->destination);
    double complex row[COCAST_MAX_GROUP];
    for (int m = 0; m < group->source_count; m++)
        row[m] = sqrt(snr) * weights[m];
    cocast_gram_add_row(gram, row);
}

/* PN codes make another channel for every symbol, so they have no such closed form. */
static void mutual_information(void *instance, const struct cocast_link_gains *gains,
                               double needed_bits, double bits[COCAST_NODE_TABLE])
{
    const struct cocast_dcfc *self = instance;
    const struct cocast_plan *plan = self->base.plan;
    const int uses = self->rules.passes ? 2 : 1; /* for a symbol of the packet */
    for (int index = 0; index < self->rules.group_count; index++) {
        const struct cocast_group *group = &self->groups[index];
        struct cocast_gram gram;
        cocast_gram_init(&gram, group->source_count);
        for (int slot = 0; slot < plan->slot_count; slot++)
            COCAST_EACH_NODE (sender, plan->slots[slot].senders & (group->sources | group->relays))
                add_heard_row(self, gains, needed_bits / uses, slot, sender, &gram);
        const double common = self->rules.joint ? NAN : uses * cocast_gram_common_bits(&gram);
        COCAST_EACH_NODE (source, group->sources)
            bits[source] = common;
    }
}

const struct cocast_scheme cocast_dcfc = {
    .name = "dcfc",
    .title = "Distributed complex-field coding",
    .summary =
        "Each node forwards its own mix of all the packets, and the destination detects both "
        "phases jointly, with pilots. Full diversity, which relays add to.",
    .min_sources = 1,
    .max_sources = COCAST_MAX_SENDERS,
    .max_relays = COCAST_MAX_SENDERS - 1,
    .modulations = COCAST_ANY_MODULATION,
    .has_power_split = true,
    .has_coding_vectors = true,
    .options = options,
    .option_count = COCAST_COUNT(options),
    .plan = plan_round,
    .create = create,
    .create_round = cocast_dcfc_create_round,
    .begin = begin,
    .transmit = transmit,
    .receive = cocast_dcfc_receive,
    .decide = cocast_dcfc_decide,
    .mutual_information = mutual_information,
};
