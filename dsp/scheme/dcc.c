/* Distributed convolutional coding (Ribeiro, Wang and Giannakis, 2007), for BPSK.
 *
 * A group's K packets, bit by bit in turn, are the input of one terminated [1, 5/7] code.
 *
 * Phase I:   each source broadcasts its packet: the input of steps t = n K + k.
 * Phase II:  if it decoded every packet, node (t + K / 2) mod K sends step t's parity, and node
 *            t mod K the input of a tail step.
 *
 * The destination runs a soft Viterbi decoder, with an LLR of 0 for what was not sent.
 */
#include "dsp/detect/trellis.h"
#include "dsp/scheme/inbox.h"
#include "dsp/scheme/information.h"
#include "dsp/scheme/instance.h"

#include <math.h>
#include <string.h>

enum { OPTION_GROUP_SIZE };

static const struct cocast_option options[] = {[OPTION_GROUP_SIZE] = COCAST_GROUP_SIZE_OPTION};

static const int diversity_by_sources[COCAST_MAX_GROUP + 1] = {0, 1, 2, 2, 3, 3, 4, 4, 4};

/* The coded bits of one slot: `count` of them `step` apart, then up to two tail inputs. */
struct share {
    int first, step, count;
    int tail_first, tail_count;
};

/* What a node needs of a slot, ready at hand: short packets make for very many slots. */
struct turn {
    struct share share;
    int phase, sender, place, group;
    float amplitude;
};

struct dcc {
    struct cocast_instance base;
    int group_size, length;
    int group_bits; /* the coded bits of a whole group */
    struct cocast_group group;
    struct cocast_group *groups; /* at the destination */
    int group_count;
    struct turn turns[2 * COCAST_MAX_SENDERS]; /* by slot */
    struct cocast_trellis *trellis;
    uint8_t *inputs, *labels;
};

struct round {
    struct cocast_inbox inbox;
    cocast_nodeset heard[2]; /* by phase */
    float *llrs;
};

/* How many of first, first + step, ... are below `end`. */
static int terms_below(int end, int first, int step)
{
    return (end - first + step - 1) / step;
}

static struct share share_of(int sources, int length, int place, int phase)
{
    const int inputs = sources * length, steps = inputs + COCAST_TAIL_STEPS;
    if (phase == 1)
        return (struct share){.first = 2 * place, .step = 2 * sources, .count = length};
    const int t = (place + sources - sources / 2) % sources;
    return (struct share){.first = 2 * t + 1,
                          .step = 2 * sources,
                          .count = terms_below(steps, t, sources),
                          .tail_first = 2 * (inputs + place),
                          .tail_count = terms_below(steps, inputs + place, sources)};
}

static int bit_of(const struct share *share, int k)
{
    return k < share->count ? share->first + k * share->step
                            : share->tail_first + (k - share->count) * share->step;
}

static struct share share_of_node(const struct cocast_network *network,
                                  const struct cocast_group *group, int node, int phase)
{
    return share_of(group->source_count, network->packet_symbols, cocast_group_place(group, node),
                    phase);
}

static bool plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    const int size = cocast_plan_groups(network, plan, OPTION_GROUP_SIZE, COCAST_MAX_GROUP, error);
    if (!size || !cocast_plan_needs_company(plan, error))
        return false;
    const double split = cocast_plan_split(network, plan, 0.5);
    for (int phase = 1; phase <= 2; phase++) {
        COCAST_EACH_NODE (node, plan->sources) {
            const struct cocast_group group = cocast_group_holding(plan, size, node);
            const struct share share = share_of_node(network, &group, node, phase);
            const struct cocast_slot slot = {
                .phase = phase,
                .senders = cocast_node_bit(node),
                .listeners = cocast_node_bit(plan->destination) | (phase == 1 ? group.sources : 0),
                .symbols =
                    phase == 1 ? cocast_checked_length(network) : share.count + share.tail_count,
                .side_bits = phase == 2,
                .pilots = true,
            };
            cocast_plan_slot(plan, slot, phase == 1 ? split : 1 - split, 1);
            /* The last group is the smallest. */
            plan->diversity = diversity_by_sources[group.source_count];
        }
    }
    plan->channel_uses = plan->slot_count * network->packet_symbols;
    plan->decide_cost = plan->channel_uses * (COCAST_SLICE_COST + COCAST_TRELLIS_COST / 2.0);
    return true;
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    const struct cocast_plan *plan = setup->plan;
    struct dcc *self = cocast_instance_create(setup, sizeof *self, arena);
    if (!self)
        return NULL;
    self->group_size = plan->group_size;
    self->length = setup->network->packet_symbols;
    self->group_bits = cocast_coded_bits(self->group_size * self->length);
    for (int slot = 0; slot < plan->slot_count; slot++) {
        const int sender = cocast_slot_sender(plan, slot);
        const struct cocast_group group = cocast_group_holding(plan, self->group_size, sender);
        const int phase = plan->slots[slot].phase;
        self->turns[slot] = (struct turn){
            .share = share_of_node(setup->network, &group, sender, phase),
            .phase = phase,
            .sender = sender,
            .place = cocast_group_place(&group, sender),
            .group = cocast_group_of(plan, self->group_size, sender),
            .amplitude = sqrtf(plan->slots[slot].energy[sender]),
        };
    }
    self->group_count = cocast_group_count(plan, self->group_size);
    if (self->base.is_destination) {
        self->groups = COCAST_ALLOCATE(arena, struct cocast_group, self->group_count);
        for (int index = 0; self->groups && index < self->group_count; index++)
            self->groups[index] = cocast_group_at(plan, self->group_size, index);
        self->inputs = COCAST_ALLOCATE(arena, uint8_t, self->group_bits / 2);
        self->trellis = cocast_trellis_create(self->group_size * self->length, arena);
        self->labels =
            COCAST_ALLOCATE(arena, uint8_t, cocast_nodeset_size(plan->sources) * self->length);
    } else {
        self->group = cocast_group_holding(plan, self->group_size, setup->node);
        self->labels = COCAST_ALLOCATE(arena, uint8_t, self->length + COCAST_SHARE_BATCH);
    }
    return arena->failed ? NULL : self;
}

static size_t llr_count(const struct dcc *self)
{
    return (size_t)self->group_count * self->group_bits;
}

static void *create_round(void *instance, struct cocast_arena *arena)
{
    const struct dcc *self = instance;
    struct round *round = COCAST_ALLOCATE(arena, struct round, 1);
    if (!round)
        return NULL;
    if (self->base.is_destination)
        round->llrs = COCAST_ALLOCATE(arena, float, llr_count(self));
    else
        cocast_inbox_init(&round->inbox, self->base.network, &self->group, self->base.node, arena);
    return arena->failed ? NULL : round;
}

static void begin(void *instance, void *state, uint64_t number, const uint8_t *packet)
{
    (void)number;
    const struct dcc *self = instance;
    struct round *round = state;
    round->heard[0] = round->heard[1] = 0;
    if (self->base.is_destination)
        memset(round->llrs, 0, sizeof *round->llrs * llr_count(self));
    else
        cocast_inbox_begin(&round->inbox, packet);
}

static void encode(const struct dcc *self, const struct cocast_inbox *inbox,
                   const struct share *share)
{
    const struct cocast_interleaved inputs = {inbox->labels, self->group.source_count, self->length,
                                              inbox->length};
    uint8_t tail[2 * COCAST_TAIL_STEPS];
    cocast_trellis_encode_share(self->base.constellation.isa, &inputs, share->first / 2,
                                self->labels, tail);
    for (int k = self->length; k < share->count + share->tail_count; k++)
        self->labels[k] = tail[bit_of(share, k) - 2 * inputs.count * inputs.length];
}

static void transmit(void *instance, void *state, int slot, struct cocast_emission *emission)
{
    const struct dcc *self = instance;
    const struct cocast_inbox *inbox = &((struct round *)state)->inbox;
    const struct cocast_slot *shape = &self->base.plan->slots[slot];
    const float amplitude = self->turns[slot].amplitude;
    emission->side = shape->phase == 2 && cocast_inbox_complete(inbox);
    if (shape->phase == 1) {
        cocast_modulate(&self->base.constellation, cocast_inbox_packet(inbox, inbox->own),
                        inbox->length, amplitude, emission->symbols);
    } else if (emission->side) {
        encode(self, inbox, &self->turns[slot].share);
        emission->forwarded = cocast_inbox_others(inbox);
        cocast_modulate(&self->base.constellation, self->labels, shape->symbols, amplitude,
                        emission->symbols);
    } else {
        memset(emission->symbols, 0, sizeof *emission->symbols * shape->symbols);
    }
}

/* llrs[k * step] = scale * Re(y[k] conj(h[k * stride])) */
static inline void scatter_llrs(const cocast_cf *y, const cocast_cf *h, size_t stride, float scale,
                                size_t count, float *restrict llrs, size_t step)
{
    for (size_t k = 0; k < count; k++)
        llrs[k * step] =
            scale * (crealf(y[k]) * crealf(h[k * stride]) + cimagf(y[k]) * cimagf(h[k * stride]));
}

static void keep_llrs(const struct dcc *self, struct round *round, const struct turn *turn,
                      const struct cocast_reception *reception)
{
    const struct share *share = &turn->share;
    const struct cocast_arrival *from = &reception->from[turn->sender];
    const cocast_cf *y = reception->symbols, *h = from->channel;
    const float scale = 4 * turn->amplitude;
    float *llrs = round->llrs + turn->group * self->group_bits;
    if (from->stride)
        scatter_llrs(y, h, 1, scale, share->count, llrs + share->first, share->step);
    else
        scatter_llrs(y, h, 0, scale, share->count, llrs + share->first, share->step);
    if (share->tail_count)
        scatter_llrs(y + share->count, h + share->count * from->stride, from->stride, scale,
                     share->tail_count, llrs + share->tail_first, share->step);
    round->heard[turn->phase - 1] |= cocast_node_bit(turn->sender);
}

static void receive(void *instance, void *state, int slot, const struct cocast_reception *reception)
{
    const struct dcc *self = instance;
    struct round *round = state;
    const struct turn *turn = &self->turns[slot];
    const struct cocast_arrival *from = &reception->from[turn->sender];
    if (!reception->symbols || (turn->phase == 2 && !(from->side & 1)))
        return;
    if (self->base.is_destination) {
        keep_llrs(self, round, turn, reception);
        return;
    }
    cocast_detect(&self->base.constellation, reception->symbols, from->channel, from->stride,
                  turn->amplitude, round->inbox.length,
                  cocast_inbox_packet(&round->inbox, turn->place));
    cocast_inbox_check(&round->inbox, turn->place);
}

static void decide_group(const struct dcc *self, const struct round *round, int index,
                         struct cocast_decisions *decisions)
{
    const struct cocast_group *group = &self->groups[index];
    const int sources = group->source_count, length = self->length;
    const uint8_t *inputs = self->inputs;
    cocast_trellis_decide(self->trellis, round->llrs + index * self->group_bits, sources * length,
                          self->inputs);
    for (int place = 0; place < sources; place++) {
        const int source = group->members[place];
        uint8_t *labels = self->labels + (index * self->group_size + place) * length;
#pragma GCC unroll 4
        for (int n = 0; n < length; n++)
            labels[n] = inputs[n * sources + place];
        if (cocast_nodeset_has(round->heard[0], source) || round->heard[1] & group->sources)
            decisions->labels[source] = labels;
    }
}

static void decide(void *instance, void *state, struct cocast_decisions *decisions)
{
    const struct dcc *self = instance;
    const struct round *round = state;
    if (!self->base.is_destination) {
        cocast_inbox_report(&round->inbox, self->group.sources, decisions);
        return;
    }
    decisions->sources = self->base.plan->sources;
    for (int index = 0; index < self->group_count; index++)
        decide_group(self, round, index, decisions);
}

/* With an ideal code in place of the convolutional one, each phase II slot adds its information to
 * every subset of the group. The weakest sources are then the subset of their size that binds. */
static double group_bits(const struct cocast_plan *plan, const struct cocast_group *group,
                         const struct cocast_link_gains *gains, double needed_bits)
{
    const int count = group->source_count, sources = cocast_nodeset_size(plan->sources);
    double own[COCAST_MAX_GROUP], sum = 0, least = INFINITY;
    for (int place = 0; place < count; place++) {
        const int node = group->members[place], slot = cocast_nodeset_rank(plan->sources, node);
        const double bits =
            cocast_bits_at(cocast_link_snr(plan, slot, gains, node, plan->destination));
        int at = place;
        for (; at > 0 && own[at - 1] > bits; at--)
            own[at] = own[at - 1];
        own[at] = bits;
        if (cocast_held_packets(plan, gains, group->sources, node, 1, needed_bits) ==
            group->sources)
            sum += cocast_bits_at(
                cocast_link_snr(plan, sources + slot, gains, node, plan->destination));
    }
    for (int size = 1; size <= count; size++) {
        sum += own[size - 1];
        least = fmin(least, sum / size);
    }
    return least;
}

static void mutual_information(void *instance, const struct cocast_link_gains *gains,
                               double needed_bits, double bits[COCAST_NODE_TABLE])
{
    const struct cocast_plan *plan = ((const struct dcc *)instance)->base.plan;
    for (int index = 0; index < cocast_group_count(plan, plan->group_size); index++) {
        const struct cocast_group group = cocast_group_at(plan, plan->group_size, index);
        const double common = group_bits(plan, &group, gains, needed_bits);
        COCAST_EACH_NODE (source, group.sources)
            bits[source] = common;
    }
}

const struct cocast_scheme cocast_dcc = {
    .name = "dcc",
    .title = "Distributed convolutional coding",
    .summary = "The sources' packets feed one convolutional code, and each source sends a share of "
               "its parity. Cheap to decode for any number of sources.",
    .min_sources = 2,
    .max_sources = COCAST_MAX_SENDERS,
    .modulations = 1U << COCAST_BPSK,
    .has_power_split = true,
    .options = options,
    .option_count = COCAST_COUNT(options),
    .plan = plan_round,
    .create = create,
    .create_round = create_round,
    .begin = begin,
    .transmit = transmit,
    .receive = receive,
    .decide = decide,
    .mutual_information = mutual_information,
};
