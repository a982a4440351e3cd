/* Differential space-time network coding (Gao, Lai and Liu, 2011).
 *
 * Phase I:   each source broadcasts its packet and CRC, differentially keyed.
 * Phase II:  node n sends u_n = a_n . s, over the packets whose CRC passed and with no rescaling,
 *            as the chain x[0] = 1, x[k] = u[k] x[k-1] / |x[k-1]|. Its side word names them.
 *
 * The destination uses phase II alone; dsp/detect/chain.h has its detector.
 */
#include "dsp/scheme/dstnc.h"

#include "dsp/detect/chain.h"
#include "dsp/hash.h"
#include "dsp/scheme/dstnc_ideal.h"
#include "dsp/scheme/vectors.h"

#include <math.h>
#include <string.h>

enum { FEEDBACK, SURVIVOR };

static const struct cocast_option options[] = {COCAST_DSTNC_OPTIONS};

static const double default_split = 0.1;

struct dstnc {
    struct cocast_instance base;
    struct cocast_dstnc_layout layout;
    int group_size;
    bool told; /* side information is sent */

    struct cocast_group group; /* a source's */
    cocast_cf *u, *x;          /* before and after the differential encoder */
    cocast_cf *unmapped;

    /* A source's detects phase I. The destination's detect a whole group and the last one. */
    struct cocast_chain *chain, *last_chain;
    struct cocast_dstnc_ideal *ideal; /* in place of the destination's two, if idealised */
    uint8_t *decided;
};

/* The destination's arrays are indexed by a source's rank. */
struct round {
    struct cocast_inbox inbox;
    cocast_nodeset heard;
    uint32_t sides[COCAST_MAX_SENDERS];
    cocast_cf *chains;
};

/* The symbols that one chain carries, of a packet of `count`. */
static int chain_length(struct cocast_dstnc_layout layout, int count)
{
    return layout.subcarriers ? layout.subcarriers / layout.copies - 1 : count;
}

static int chain_count(struct cocast_dstnc_layout layout, int count)
{
    const int length = chain_length(layout, count);
    return (count + length - 1) / length;
}

static int slot_symbols(struct cocast_dstnc_layout layout, int count)
{
    return layout.subcarriers ? chain_count(layout, count) * layout.subcarriers : count + 1;
}

static struct cocast_chain_shape shape_of(const struct cocast_network *network,
                                          const struct cocast_plan *plan,
                                          struct cocast_dstnc_layout layout, int sources)
{
    return (struct cocast_chain_shape){
        .sources = sources,
        .copies = layout.copies,
        .survivors = plan->option_values[COCAST_DSTNC_DETECTOR] == SURVIVOR,
        .length = chain_length(layout, cocast_checked_length(network)),
    };
}

/* A source alone in its group has no phase I, and spends all of its energy in phase II. */
static double energy_share(const struct cocast_plan *plan, const struct cocast_group *group,
                           int phase)
{
    if (group->source_count == 1)
        return phase == 2;
    return phase == 1 ? plan->power_split : 1 - plan->power_split;
}

static void plan_phase(const struct cocast_network *network, struct cocast_dstnc_layout layout,
                       struct cocast_plan *plan, const struct cocast_group *group, int phase)
{
    const double energy = energy_share(plan, group, phase) / layout.copies;
    const bool told = plan->option_values[COCAST_DSTNC_SIDE_INFORMATION] != 0;
    for (int place = 0; energy > 0 && place < group->source_count; place++) {
        const int node = group->members[place];
        struct cocast_slot slot = {.phase = phase,
                                   .senders = cocast_node_bit(node),
                                   .subcarriers = layout.subcarriers,
                                   .prefix_s = layout.prefix_s};
        if (phase == 1) {
            slot.listeners = group->sources;
            slot.symbols = slot_symbols(layout, cocast_checked_length(network));
            cocast_plan_slot(plan, slot, energy, cocast_modulation_peak(network->modulation));
        } else {
            slot.listeners = cocast_node_bit(plan->destination);
            slot.symbols = slot_symbols(layout, network->packet_symbols);
            slot.side_bits = told ? cocast_side_bits(group, place) : 0;
            cocast_plan_slot(plan, slot, energy, cocast_vector_peak(network, plan, node));
        }
    }
}

static bool plan_idealisations(const struct cocast_network *network, struct cocast_plan *plan,
                               struct cocast_error *error)
{
    const int most = COCAST_DSTNC_IDEAL_BITS / (int)network->modulation;
    plan->idealisations = COCAST_DSTNC_IDEALISATIONS;
    if (!(network->idealisations & COCAST_DSTNC_IDEALISATIONS))
        return true;
    if (plan->option_values[COCAST_DSTNC_DETECTOR] == SURVIVOR)
        return cocast_fail(error, "network.idealisations",
                           "these idealise the paper's detector, which is feedback, not survivor");
    return plan->group_size <= most ||
           cocast_fail(error, "network.idealisations",
                       "the idealised detector takes %d %s sources in a group, and there are %d; "
                       "set group_size lower",
                       most, cocast_modulation_name(network->modulation), plan->group_size);
}

bool cocast_dstnc_plan(const struct cocast_network *network, struct cocast_dstnc_layout layout,
                       struct cocast_plan *plan, struct cocast_error *error)
{
    const int size =
        cocast_plan_groups(network, plan, COCAST_DSTNC_GROUP_SIZE, COCAST_MAX_GROUP, error);
    if (!size || !cocast_plan_needs_company(plan, error) ||
        !cocast_plan_vectors(network, plan, size, false, error) ||
        !plan_idealisations(network, plan, error))
        return false;

    cocast_plan_split(network, plan, default_split);
    for (int phase = 1; phase <= 2; phase++) {
        for (int index = 0; index < cocast_group_count(plan, size); index++) {
            const struct cocast_group group = cocast_group_at(plan, size, index);
            plan_phase(network, layout, plan, &group, phase);
            if (phase == 1)
                plan->decide_cost +=
                    network->packet_symbols *
                    cocast_chain_cost(network->modulation,
                                      shape_of(network, plan, layout, group.source_count));
        }
    }
    plan->channel_uses = plan->slot_count * network->packet_symbols * layout.copies;
    if (plan->option_values[COCAST_DSTNC_SIDE_INFORMATION] == 0 && plan->diversity > 1) {
        plan->diversity = 1;
        cocast_plan_warn(plan, "without side information, diversity falls to 1");
    }
    return true;
}

/* A slot's symbols once they are laid out as [chain][copy][entry]. */
static int unmapped_symbols(struct cocast_dstnc_layout layout, int count)
{
    return chain_count(layout, count) * layout.copies * (chain_length(layout, count) + 1);
}

static void create_source(struct dstnc *self, struct cocast_arena *arena)
{
    const struct cocast_network *network = self->base.network;
    const struct cocast_plan *plan = self->base.plan;
    const int count = cocast_checked_length(network), length = chain_length(self->layout, count);
    self->group = cocast_group_holding(plan, self->group_size, self->base.node);
    self->u = COCAST_ALLOCATE(arena, cocast_cf, count + length);
    self->x = COCAST_ALLOCATE(arena, cocast_cf, length + 1);
    self->unmapped = COCAST_ALLOCATE(arena, cocast_cf, unmapped_symbols(self->layout, count));

    struct cocast_chain_shape shape = shape_of(network, plan, self->layout, 1);
    shape.survivors &= network->modulation == COCAST_16QAM;
    self->chain = cocast_chain_create(&self->base.constellation, shape, arena);
}

static void create_destination(struct dstnc *self, bool real_time, struct cocast_arena *arena)
{
    const struct cocast_network *network = self->base.network;
    const struct cocast_plan *plan = self->base.plan;
    const int sources = cocast_nodeset_size(plan->sources), rest = sources % self->group_size;
    self->decided = COCAST_ALLOCATE(arena, uint8_t, sources * network->packet_symbols);
    if (network->idealisations & COCAST_DSTNC_IDEALISATIONS) {
        self->ideal = cocast_dstnc_ideal_create(&self->base, self->told, arena);
        return;
    }
    struct cocast_chain_shape shape = shape_of(network, plan, self->layout, self->group_size);
    shape.real_time = real_time;
    self->chain = cocast_chain_create(&self->base.constellation, shape, arena);
    shape.sources = rest;
    if (rest)
        self->last_chain = cocast_chain_create(&self->base.constellation, shape, arena);
}

void *cocast_dstnc_create(const struct cocast_scheme_setup *setup,
                          struct cocast_dstnc_layout layout, struct cocast_arena *arena)
{
    struct dstnc *self = cocast_instance_create(setup, sizeof *self, arena);
    if (!self)
        return NULL;
    self->layout = layout;
    self->group_size = setup->plan->group_size;
    self->told = setup->plan->option_values[COCAST_DSTNC_SIDE_INFORMATION] != 0;
    if (self->base.is_destination)
        create_destination(self, setup->real_time, arena);
    else
        create_source(self, arena);
    return arena->failed ? NULL : self;
}

void *cocast_dstnc_create_round(void *instance, struct cocast_arena *arena)
{
    const struct dstnc *self = instance;
    const struct cocast_network *network = self->base.network;
    struct round *round = COCAST_ALLOCATE(arena, struct round, 1);
    if (!round)
        return NULL;
    if (self->base.is_destination)
        round->chains =
            COCAST_ALLOCATE(arena, cocast_cf,
                            cocast_nodeset_size(self->base.plan->sources) *
                                unmapped_symbols(self->layout, network->packet_symbols));
    else
        cocast_inbox_init(&round->inbox, network, &self->group, self->base.node, arena);
    return arena->failed ? NULL : round;
}

void cocast_dstnc_begin(void *instance, void *state, uint64_t number, const uint8_t *packet)
{
    (void)number;
    const struct dstnc *self = instance;
    struct round *round = state;
    round->heard = 0;
    if (!self->base.is_destination)
        cocast_inbox_begin(&round->inbox, packet);
}

/* Spreads the first `count` of self->u over OFDM symbols. Filler keeps the last one's power. */
static void map_chains(const struct dstnc *self, int count, float amplitude, cocast_cf *symbols)
{
    const struct cocast_dstnc_layout layout = self->layout;
    const int length = chain_length(layout, count), chains = chain_count(layout, count);
    for (int k = count; k < chains * length; k++)
        self->u[k] = cocast_mix(k) & 1 ? 1 : -1;
    memset(symbols, 0, sizeof *symbols * chains * layout.subcarriers);
    for (int chain = 0; chain < chains; chain++, symbols += layout.subcarriers) {
        cocast_chain_encode(self->base.constellation.isa, self->u + chain * length, length,
                            amplitude, self->x);
        const uint16_t *map = layout.map;
        for (int copy = 0; copy < layout.copies; copy++)
            for (int p = 0; p <= length; p++)
                symbols[*map++] = self->x[p];
    }
}

static void unmap_chains(struct cocast_dstnc_layout layout, const cocast_cf *symbols, int count,
                         cocast_cf *chains)
{
    if (!layout.subcarriers) {
        memcpy(chains, symbols, sizeof *chains * (count + 1));
        return;
    }
    const int used = layout.subcarriers / layout.copies * layout.copies;
    for (int chain = 0; chain < chain_count(layout, count); chain++, symbols += layout.subcarriers)
        for (int entry = 0; entry < used; entry++)
            *chains++ = symbols[layout.map[entry]];
}

void cocast_dstnc_transmit(void *instance, void *state, int slot, struct cocast_emission *emission)
{
    const struct dstnc *self = instance;
    const struct cocast_inbox *inbox = &((struct round *)state)->inbox;
    const struct cocast_slot *shape = &self->base.plan->slots[slot];
    const float amplitude = sqrtf(shape->energy[self->base.node]);
    const uint8_t *own = cocast_inbox_packet(inbox, inbox->own);
    const int count = shape->phase == 1 ? inbox->length : self->base.network->packet_symbols;

    emission->side = 0;
    if (shape->phase == 1 && !self->layout.subcarriers) {
        cocast_modulate_differential(&self->base.constellation, own, count, amplitude,
                                     emission->symbols);
        return;
    }
    if (shape->phase == 1) {
        cocast_modulate(&self->base.constellation, own, count, 1, self->u);
    } else if (self->base.network->idealisations & COCAST_DSTNC_IDEALISATIONS) {
        cocast_dstnc_ideal_code(&self->base, inbox, self->u);
        emission->forwarded = self->group.sources & ~cocast_node_bit(self->base.node);
    } else {
        cocast_cf row[COCAST_MAX_GROUP];
        cocast_masked_vector(self->base.plan, self->base.node, inbox->trusted, row);
        cocast_code_packets(&self->base.constellation, row, self->group.source_count, inbox->labels,
                            inbox->length, count, self->u);
        emission->forwarded = cocast_inbox_others(inbox);
        if (self->told)
            emission->side = cocast_side_from_mask(&self->group, inbox->own, inbox->trusted);
    }
    if (self->layout.subcarriers)
        map_chains(self, count, amplitude, emission->symbols);
    else
        cocast_chain_encode(self->base.constellation.isa, self->u, count, amplitude,
                            emission->symbols);
}

/* rows[n] is a slot's unmapped symbols. Source m's packet goes to packets + m * count. Returns
 * how many searches were cut. */
static unsigned detect_chains(const struct dstnc *self, struct cocast_chain *detector,
                              const cocast_cf *const *rows, int row_count, int count, int sources,
                              uint8_t *packets)
{
    const int copies = self->layout.copies, length = chain_length(self->layout, count);
    unsigned cut = 0;
    for (int chain = 0, first = 0; first < count; chain++, first += length) {
        const cocast_cf *y[COCAST_MAX_GROUP * COCAST_DSTNC_MAX_COPIES];
        uint8_t *labels[COCAST_MAX_GROUP];
        for (int n = 0; n < row_count; n++)
            for (int copy = 0; copy < copies; copy++)
                y[n * copies + copy] = rows[n] + (chain * copies + copy) * (length + 1);
        for (int m = 0; m < sources; m++)
            labels[m] = packets + m * count + first;
        const int part = count - first < length ? count - first : length;
        if (self->ideal)
            cocast_dstnc_ideal_detect(self->ideal, y, copies, first, part, labels);
        else
            cut += cocast_chain_detect(detector, y, copies, part, labels);
    }
    return cut;
}

static cocast_cf *chains_from(const struct dstnc *self, const struct round *round, int rank)
{
    return round->chains +
           rank * unmapped_symbols(self->layout, self->base.network->packet_symbols);
}

void cocast_dstnc_receive(void *instance, void *state, int slot,
                          const struct cocast_reception *reception)
{
    const struct dstnc *self = instance;
    struct round *round = state;
    const int sender = cocast_slot_sender(self->base.plan, slot);
    const cocast_cf *symbols = reception->symbols;
    if (!symbols)
        return;
    if (self->base.is_destination) {
        const int rank = cocast_nodeset_rank(self->base.plan->sources, sender);
        unmap_chains(self->layout, symbols, self->base.network->packet_symbols,
                     chains_from(self, round, rank));
        round->sides[rank] = self->told ? reception->from[sender].side : UINT32_MAX;
        round->heard |= cocast_node_bit(sender);
        return;
    }
    const int place = cocast_group_place(&self->group, sender);
    if (self->layout.subcarriers) {
        unmap_chains(self->layout, symbols, round->inbox.length, self->unmapped);
        symbols = self->unmapped;
    }
    detect_chains(self, self->chain, &symbols, 1, round->inbox.length, 1,
                  cocast_inbox_packet(&round->inbox, place));
    cocast_inbox_check(&round->inbox, place);
}

static void decide_group(const struct dstnc *self, const struct round *round, int index,
                         struct cocast_decisions *decisions)
{
    const struct cocast_group group = cocast_group_at(self->base.plan, self->group_size, index);
    const int count = self->base.network->packet_symbols, first_rank = index * self->group_size;
    cocast_cf rows[COCAST_MAX_GROUP * COCAST_MAX_GROUP];
    const cocast_cf *chains[COCAST_MAX_GROUP];
    unsigned forwarded = 0;
    int row_count = 0;
    COCAST_EACH_NODE (node, group.sources & round->heard) {
        const int place = cocast_group_place(&group, node);
        const unsigned mask =
            cocast_mask_from_side(&group, place, round->sides[first_rank + place]);
        cocast_masked_vector(self->base.plan, node, mask, rows + row_count * COCAST_MAX_GROUP);
        chains[row_count++] = chains_from(self, round, first_rank + place);
        forwarded |= mask;
    }
    if (!row_count)
        return;

    struct cocast_chain *detector =
        group.source_count == self->group_size ? self->chain : self->last_chain;
    uint8_t *packets = self->decided + first_rank * count;
    if (self->ideal)
        cocast_dstnc_ideal_set_group(self->ideal, &group);
    else
        cocast_chain_set_rows(detector, rows, row_count);
    decisions->searches_cut +=
        detect_chains(self, detector, chains, row_count, count, group.source_count, packets);
    for (int place = 0; place < group.source_count; place++)
        if (forwarded >> place & 1)
            decisions->labels[group.members[place]] = packets + place * count;
}

void cocast_dstnc_decide(void *instance, void *state, struct cocast_decisions *decisions)
{
    const struct dstnc *self = instance;
    const struct round *round = state;
    if (!self->base.is_destination) {
        cocast_inbox_report(&round->inbox, self->group.sources, decisions);
        return;
    }
    decisions->sources = self->base.plan->sources;
    for (int index = 0; index < cocast_group_count(self->base.plan, self->group_size); index++)
        decide_group(self, round, index, decisions);
}

static const struct cocast_dstnc_layout single_carrier = {.copies = 1};

static bool plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    return cocast_dstnc_plan(network, single_carrier, plan, error);
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    return cocast_dstnc_create(setup, single_carrier, arena);
}

const struct cocast_scheme cocast_dstnc = {
    .name = "dstnc",
    .title = "Differential space-time network coding",
    .summary = "Each source forwards its own mix of all the packets. Full diversity in two slots "
               "for each source, with no channel estimates.",
    .min_sources = 2,
    .max_sources = COCAST_MAX_SENDERS,
    .modulations = COCAST_ANY_MODULATION,
    .has_power_split = true,
    .has_coding_vectors = true,
    .options = options,
    .option_count = COCAST_COUNT(options),
    .plan = plan_round,
    .create = create,
    .create_round = cocast_dstnc_create_round,
    .begin = cocast_dstnc_begin,
    .transmit = cocast_dstnc_transmit,
    .receive = cocast_dstnc_receive,
    .decide = cocast_dstnc_decide,
    .union_bound = cocast_dstnc_union_bound,
};
