/* dcfc's receiver. Whatever was heard becomes the rows of one linear model, which the sphere
 * decoder solves: one slot at a relaying node, and all of them at the destination. */
#include "dsp/scheme/dcfc.h"

#include "dsp/detect/sphere.h"

#include <math.h>
#include <string.h>

/* The sources that are detected together, and the model of what was heard of them. */
struct problem {
    cocast_nodeset sources, present;
    struct cocast_linear_model model;
};

struct cocast_dcfc_receiver {
    struct cocast_sphere *sphere;
    const cocast_cf **rows;
    struct cocast_term *terms;
    struct cocast_dcfc_hearing overheard; /* a relaying node's latest slot */
    uint32_t *product;                    /* of two senders' codes */
    cocast_cf *filtered_y, *filtered_h;   /* [unknown][k], out of the linear filter */
    uint8_t *labels[COCAST_NODE_TABLE];
    float *llrs[COCAST_NODE_TABLE];
};

static bool despreads(const struct cocast_dcfc *self)
{
    return self->rules.despread && self->base.is_destination;
}

static bool detects_chips(const struct cocast_dcfc *self)
{
    return self->rules.joint && !despreads(self);
}

/* Of the model, for a slot with this many senders. */
static int slot_rows(const struct cocast_dcfc *self, int senders)
{
    return despreads(self) ? senders : 1;
}

/* Of a hearing's h, for each sender and symbol. */
static int channels_kept(const struct cocast_dcfc *self, int senders)
{
    return detects_chips(self) ? self->rules.chips : slot_rows(self, senders);
}

static void allocate_hearing(const struct cocast_dcfc *self, struct cocast_dcfc_hearing *hearing,
                             struct cocast_arena *arena)
{
    const struct cocast_dcfc_rules *rules = &self->rules;
    const bool spread = rules->spreading != COCAST_SPREAD_NONE;
    const int senders = spread ? rules->group_count : 1, count = rules->symbols[1];
    hearing->y =
        COCAST_ALLOCATE(arena, cocast_cf, (detects_chips(self) ? rules->chips : senders) * count);
    hearing->h = COCAST_ALLOCATE(arena, cocast_cf, senders * channels_kept(self, senders) * count);
    if (spread)
        hearing->codes = COCAST_ALLOCATE(arena, uint32_t, senders * count);
}

static int llr_count(const struct cocast_dcfc *self)
{
    return cocast_llr_spacing(self->rules.symbols[1]) * self->base.constellation.bits;
}

struct cocast_dcfc_receiver *cocast_dcfc_receiver_create(const struct cocast_dcfc *self,
                                                         bool real_time, struct cocast_arena *arena)
{
    const struct cocast_dcfc_rules *rules = &self->rules;
    const struct cocast_plan *plan = self->base.plan;
    struct cocast_dcfc_receiver *receiver = COCAST_ALLOCATE(arena, struct cocast_dcfc_receiver, 1);
    if (!receiver)
        return NULL;
    const int clusters = rules->joint ? rules->group_count : 1;
    const int slots = self->base.is_destination ? 2 * COCAST_MAX_GROUP : 1;
    const int rows = slots * slot_rows(self, clusters);
    const int per_cluster = self->base.is_destination ? rules->group_size : 1;
    const int unknowns = (int)fmin(clusters * per_cluster, cocast_nodeset_size(plan->sources));
    receiver->sphere =
        cocast_sphere_create(&self->base.constellation, rows, unknowns, real_time, arena);
    receiver->rows = COCAST_ALLOCATE(arena, const cocast_cf *, rows);
    receiver->terms = COCAST_ALLOCATE(arena, struct cocast_term, rows * unknowns);
    if (!self->base.is_destination)
        allocate_hearing(self, &receiver->overheard, arena);
    if (rules->spreading != COCAST_SPREAD_NONE)
        receiver->product = COCAST_ALLOCATE(arena, uint32_t, rules->symbols[1]);
    if (rules->linear && self->base.is_destination) {
        receiver->filtered_y = COCAST_ALLOCATE(arena, cocast_cf, unknowns * rules->symbols[2]);
        receiver->filtered_h = COCAST_ALLOCATE(arena, cocast_cf, unknowns * rules->symbols[2]);
    }
    COCAST_EACH_NODE (source, plan->sources) {
        receiver->labels[source] = COCAST_ALLOCATE(arena, uint8_t, rules->symbols[1]);
        if (rules->passes)
            receiver->llrs[source] = COCAST_ALLOCATE(arena, float, llr_count(self));
    }
    return arena->failed ? NULL : receiver;
}

void *cocast_dcfc_create_round(void *instance, struct cocast_arena *arena)
{
    const struct cocast_dcfc *self = instance;
    const int node = self->base.node, slots = self->base.plan->slot_count;
    struct cocast_dcfc_round *round = COCAST_ALLOCATE(arena, struct cocast_dcfc_round, 1);
    if (!round)
        return NULL;
    if (self->base.is_destination)
        round->hearings = COCAST_ALLOCATE(arena, struct cocast_dcfc_hearing, slots);
    else
        cocast_inbox_init(&round->inbox, self->base.network, cocast_dcfc_group(self, node), node,
                          arena);
    if (self->outer && !self->base.is_destination)
        round->coded =
            COCAST_ALLOCATE(arena, uint8_t, self->rules.group_size * self->rules.symbols[1]);
    for (int slot = 0; round->hearings && slot < slots; slot++)
        allocate_hearing(self, &round->hearings[slot], arena);
    return arena->failed ? NULL : round;
}

/* The destination needs no CRC, unless it is part of the outer code. */
static int symbols_used(const struct cocast_dcfc *self)
{
    return self->rules.symbols[self->base.is_destination ? 2 : 1];
}

/* The members of the node's own group, or at the destination everyone. */
static cocast_nodeset of_interest(const struct cocast_dcfc *self)
{
    if (self->base.is_destination)
        return self->base.plan->sources | self->base.plan->relays;
    const struct cocast_group *group = cocast_dcfc_group(self, self->base.node);
    return group->sources | group->relays;
}

static void keep_symbols(const struct cocast_dcfc *self, const struct cocast_slot *shape,
                         const struct cocast_reception *reception,
                         struct cocast_dcfc_hearing *hearing)
{
    const int sender = cocast_nodeset_next(shape->senders, 0), count = symbols_used(self);
    const struct cocast_arrival *from = &reception->from[sender];
    const float amplitude = sqrtf(shape->energy[sender]);
    memcpy(hearing->y, reception->symbols, sizeof *hearing->y * count);
    for (int k = 0; k < (from->stride ? count : 1); k++)
        hearing->h[k] = amplitude * from->channel[k];
}

static void keep_chips(const struct cocast_dcfc *self, const struct cocast_slot *shape,
                       const struct cocast_reception *reception,
                       struct cocast_dcfc_hearing *hearing)
{
    const int length = symbols_used(self) * self->rules.chips;
    cocast_cf *h = hearing->h;
    memcpy(hearing->y, reception->symbols, sizeof *hearing->y * length);
    COCAST_EACH_NODE (sender, shape->senders) {
        const struct cocast_arrival *from = &reception->from[sender];
        memcpy(h, from->channel, sizeof *h * (from->stride ? length : 1));
        h += length;
    }
}

/* Each cluster's correlator gives a row with noise of variance 1. With Walsh codes it hears its own
 * sender alone. In the paper's eq. 33 it hears the other clusters too. */
static void keep_correlations(const struct cocast_dcfc *self, const struct cocast_slot *shape,
                              const struct cocast_reception *reception,
                              struct cocast_dcfc_hearing *hearing)
{
    const enum cocast_isa isa = self->base.constellation.isa;
    const int count = symbols_used(self), chips = self->rules.chips;
    const int rows = cocast_nodeset_size(shape->senders);
    const float scale = 1 / sqrtf((float)chips);
    const bool joint = self->rules.joint;
    uint32_t *product = self->receiver->product;
    COCAST_EACH_NODE (owner, shape->senders & of_interest(self)) {
        const int row = cocast_nodeset_rank(shape->senders, owner);
        const uint32_t *codes = hearing->codes + row * count;
        cocast_despread(isa, codes, chips, reception->symbols, 1, scale, count,
                        hearing->y + row * count);
        COCAST_EACH_NODE (sender, joint ? shape->senders : cocast_node_bit(owner)) {
            const struct cocast_arrival *from = &reception->from[sender];
            const int rank = cocast_nodeset_rank(shape->senders, sender);
            hearing->strides[rank] = joint || from->stride;
            const int length = hearing->strides[rank] ? count : 1;
            for (int k = 0; k < length; k++)
                product[k] = codes[k] ^ hearing->codes[rank * count + k];
            cocast_despread(isa, product, chips, from->channel, from->stride,
                            scale * sqrtf(shape->energy[sender]), length,
                            hearing->h + (joint ? rank * rows + row : rank) * count);
        }
    }
}

static void keep(const struct cocast_dcfc *self, uint64_t round, int slot,
                 const struct cocast_reception *reception, struct cocast_dcfc_hearing *hearing)
{
    const struct cocast_slot *shape = &self->base.plan->slots[slot];
    const cocast_nodeset needed = self->rules.joint ? shape->senders : of_interest(self);
    const int count = symbols_used(self);
    hearing->heard = true;
    COCAST_EACH_NODE (sender, shape->senders) {
        const int rank = cocast_nodeset_rank(shape->senders, sender);
        hearing->sides[rank] = reception->from[sender].side;
        hearing->strides[rank] = reception->from[sender].stride;
        if (hearing->codes && cocast_nodeset_has(needed, sender))
            cocast_dcfc_codes(self, round, slot, sender, count, hearing->codes + rank * count);
    }
    if (self->rules.spreading == COCAST_SPREAD_NONE)
        keep_symbols(self, shape, reception, hearing);
    else if (detects_chips(self))
        keep_chips(self, shape, reception, hearing);
    else
        keep_correlations(self, shape, reception, hearing);
}

static struct problem new_problem(const struct cocast_dcfc *self, cocast_nodeset sources)
{
    return (struct problem){.sources = sources,
                            .model = {.unknowns = cocast_nodeset_size(sources),
                                      .count = symbols_used(self),
                                      .y = self->receiver->rows,
                                      .terms = self->receiver->terms,
                                      .chips = detects_chips(self) ? self->rules.chips : 0}};
}

/* Adds what one sender put into the next `rows` rows. */
static void add_terms(const struct cocast_dcfc *self, struct problem *problem, int slot, int sender,
                      const struct cocast_dcfc_hearing *hearing, int rows)
{
    const struct cocast_slot *shape = &self->base.plan->slots[slot];
    const struct cocast_group *group = cocast_dcfc_group(self, sender);
    const int rank = cocast_nodeset_rank(shape->senders, sender);
    struct cocast_linear_model *model = &problem->model;
    cocast_cf weights[COCAST_MAX_GROUP] = {0};
    if (shape->phase == 1)
        weights[cocast_group_place(group, sender)] = 1;
    else
        cocast_dcfc_row(self, sender, hearing->sides[rank], weights);

    /* Chips are kept without their sender's amplitude. */
    const float amplitude = model->chips ? sqrtf(shape->energy[sender]) : 1;
    const int length = model->count * (model->chips ? model->chips : 1);
    for (int m = 0; m < group->source_count; m++) {
        if (weights[m] == 0)
            continue;
        const int unknown = cocast_nodeset_rank(problem->sources, group->members[m]);
        problem->present |= cocast_node_bit(group->members[m]);
        for (int row = 0; row < rows; row++)
            self->receiver->terms[model->term_count++] = (struct cocast_term){
                .row = model->rows + row,
                .unknown = unknown,
                .weight = amplitude * weights[m],
                .channel = hearing->h + (rank * rows + row) * length,
                .stride = hearing->strides[rank],
                .codes = model->chips ? hearing->codes + rank * model->count : NULL,
            };
    }
}

/* Unless detection is joint, there is at most one of `senders`. */
static void add_slot(const struct cocast_dcfc *self, struct problem *problem, int slot,
                     cocast_nodeset senders, const struct cocast_dcfc_hearing *hearing)
{
    if (!hearing->heard || !senders)
        return;
    const int rows = slot_rows(self, cocast_nodeset_size(senders));
    const int first_row =
        cocast_nodeset_rank(self->base.plan->slots[slot].senders, cocast_nodeset_next(senders, 0));
    COCAST_EACH_NODE (sender, senders)
        add_terms(self, problem, slot, sender, hearing, rows);
    for (int row = first_row; row < first_row + rows; row++)
        self->receiver->rows[problem->model.rows++] = hearing->y + row * problem->model.count;
}

/* If the signs of the first demapping are codewords, every later pass agrees with them. */
static bool accept_all(const struct cocast_dcfc *self, cocast_nodeset wanted)
{
    const struct cocast_dcfc_receiver *receiver = self->receiver;
    COCAST_EACH_NODE (source, wanted)
        if (!cocast_outer_accept_signs(self->outer, source, receiver->llrs[source],
                                       receiver->labels[source]))
            return false;
    return true;
}

/* A pass is one demapping and one decoding. Only the `wanted` sources are decoded. */
static void solve_coded(const struct cocast_dcfc *self, const struct problem *problem,
                        cocast_nodeset wanted)
{
    const struct cocast_dcfc_receiver *receiver = self->receiver;
    const int passes = self->base.is_destination ? self->rules.passes : 1;
    float *llrs[COCAST_MAX_UNKNOWNS];
    COCAST_EACH_NODE (source, problem->sources) {
        llrs[cocast_nodeset_rank(problem->sources, source)] = receiver->llrs[source];
        memset(receiver->llrs[source], 0, sizeof(float) * llr_count(self));
    }
    for (int pass = 1; pass <= passes; pass++) {
        cocast_sphere_demap(receiver->sphere, &problem->model, llrs);
        if (pass == 1 && accept_all(self, wanted))
            return;
        if (pass < passes)
            cocast_outer_refine(self->outer, wanted, receiver->llrs);
        else
            cocast_outer_decide(self->outer, wanted, receiver->llrs, receiver->labels);
    }
}

/* Leaves the packets in the receiver's labels, and returns how many searches were cut. */
static unsigned solve(const struct cocast_dcfc *self, const struct problem *problem,
                      cocast_nodeset wanted)
{
    if (self->outer) {
        solve_coded(self, problem, wanted);
        return 0;
    }
    uint8_t *labels[COCAST_MAX_UNKNOWNS];
    COCAST_EACH_NODE (source, problem->sources)
        labels[cocast_nodeset_rank(problem->sources, source)] = self->receiver->labels[source];
    return cocast_sphere_detect(self->receiver->sphere, &problem->model, labels);
}

/* Slices a source that has its slot or a Walsh code to itself. */
static void slice(const struct cocast_dcfc *self, uint64_t round, int slot, int source,
                  const struct cocast_reception *reception, uint8_t *labels)
{
    const struct cocast_slot *shape = &self->base.plan->slots[slot];
    const struct cocast_arrival *from = &reception->from[source];
    const int count = symbols_used(self);
    if (self->rules.spreading == COCAST_SPREAD_NONE) {
        cocast_detect(&self->base.constellation, reception->symbols, from->channel, from->stride,
                      sqrtf(shape->energy[source]), count, labels);
        return;
    }
    struct cocast_dcfc_hearing *hearing = &self->receiver->overheard;
    const int first = cocast_nodeset_rank(shape->senders, source) * count;
    keep(self, round, slot, reception, hearing);
    cocast_detect(&self->base.constellation, hearing->y + first, hearing->h + first, from->stride,
                  1, count, labels);
}

/* False if the packet needs a joint search or the outer code's decoder. */
static bool overhear_by_slicing(const struct cocast_dcfc *self, struct cocast_dcfc_round *round,
                                int slot, int place, const struct cocast_reception *reception)
{
    if (self->rules.joint)
        return false;
    const int source = round->inbox.group->members[place];
    uint8_t *packet = cocast_inbox_packet(&round->inbox, place);
    uint8_t *labels = self->outer ? round->coded + place * self->rules.symbols[1] : packet;
    slice(self, round->number, slot, source, reception, labels);
    if (self->outer && !cocast_outer_accept(self->outer, source, labels, packet))
        return false;
    round->encoded |= 1U << place;
    return true;
}

static void overhear(const struct cocast_dcfc *self, struct cocast_dcfc_round *round, int slot,
                     const struct cocast_reception *reception)
{
    const struct cocast_slot *shape = &self->base.plan->slots[slot];
    const cocast_nodeset wanted = shape->senders & round->inbox.group->sources;
    const int source = cocast_nodeset_next(wanted, 0);
    const int place = cocast_group_place(round->inbox.group, source);
    round->encoded &= ~(1U << place);
    if (!overhear_by_slicing(self, round, slot, place, reception)) {
        struct problem problem = new_problem(self, self->rules.joint ? shape->senders : wanted);
        keep(self, round->number, slot, reception, &self->receiver->overheard);
        add_slot(self, &problem, slot, problem.sources, &self->receiver->overheard);
        round->searches_cut += solve(self, &problem, wanted);
        memcpy(cocast_inbox_packet(&round->inbox, place), self->receiver->labels[source],
               round->inbox.length);
    }
    cocast_inbox_check(&round->inbox, place);
}

void cocast_dcfc_receive(void *instance, void *state, int slot,
                         const struct cocast_reception *reception)
{
    const struct cocast_dcfc *self = instance;
    struct cocast_dcfc_round *round = state;
    if (!reception->symbols)
        return;
    if (self->base.is_destination)
        keep(self, round->number, slot, reception, &round->hearings[slot]);
    else
        overhear(self, round, slot, reception);
}

/* After the filter, each source is a problem of its own. */
static void solve_linearly(const struct cocast_dcfc *self, const struct problem *joint)
{
    const struct cocast_dcfc_receiver *receiver = self->receiver;
    cocast_sphere_equalise(receiver->sphere, &joint->model, receiver->filtered_y,
                           receiver->filtered_h);
    COCAST_EACH_NODE (source, joint->present) {
        const int first = cocast_nodeset_rank(joint->sources, source) * joint->model.count;
        struct problem alone = new_problem(self, cocast_node_bit(source));
        alone.model.chips = 0;
        receiver->rows[alone.model.rows++] = receiver->filtered_y + first;
        receiver->terms[alone.model.term_count++] =
            (struct cocast_term){.weight = 1, .channel = receiver->filtered_h + first, .stride = 1};
        solve(self, &alone, alone.sources);
    }
}

static void decide_together(const struct cocast_dcfc *self, const struct cocast_dcfc_round *round,
                            cocast_nodeset members, struct cocast_decisions *decisions)
{
    const struct cocast_plan *plan = self->base.plan;
    struct problem problem = new_problem(self, members & plan->sources);
    for (int slot = 0; slot < plan->slot_count; slot++)
        add_slot(self, &problem, slot, plan->slots[slot].senders & members, &round->hearings[slot]);
    if (!problem.present)
        return;
    if (self->rules.linear)
        solve_linearly(self, &problem);
    else
        decisions->searches_cut += solve(self, &problem, problem.present);
    COCAST_EACH_NODE (source, problem.present)
        decisions->labels[source] = self->receiver->labels[source];
}

void cocast_dcfc_decide(void *instance, void *state, struct cocast_decisions *decisions)
{
    const struct cocast_dcfc *self = instance;
    const struct cocast_dcfc_round *round = state;
    decisions->searches_cut = round->searches_cut;
    if (!self->base.is_destination) {
        cocast_inbox_report(&round->inbox, round->inbox.group->sources, decisions);
        return;
    }
    decisions->sources = self->base.plan->sources;
    if (self->rules.joint)
        decide_together(self, round, of_interest(self), decisions);
    else
        for (int index = 0; index < self->rules.group_count; index++)
            decide_together(self, round, self->groups[index].sources | self->groups[index].relays,
                            decisions);
}
