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
    struct cocast_dcfc_hearing chips;     /* the destination's, before it despreads them */
    cocast_cf *code;                      /* one sender's, [chip][k] */
    cocast_cf *filtered_y, *filtered_h;   /* [unknown][k], out of the linear filter */
    uint8_t *labels[COCAST_NODE_TABLE];
    float *llrs[COCAST_NODE_TABLE];
};

static bool despreads(const struct cocast_dcfc *self)
{
    return self->rules.despread && self->base.is_destination;
}

/* Of the model, for a slot with this many senders. */
static int slot_rows(const struct cocast_dcfc *self, int senders)
{
    return despreads(self) ? senders : self->rules.joint ? self->rules.chips : 1;
}

static void allocate_hearing(const struct cocast_dcfc *self, struct cocast_dcfc_hearing *hearing,
                             struct cocast_arena *arena)
{
    const struct cocast_dcfc_rules *rules = &self->rules;
    const int senders = rules->spreading == COCAST_SPREAD_NONE ? 1 : rules->group_count;
    const int rows = rules->joint ? (int)fmax(rules->chips, slot_rows(self, senders)) : 1;
    hearing->y =
        COCAST_ALLOCATE(arena, cocast_cf, (rules->joint ? rows : senders) * rules->symbols[1]);
    hearing->h = COCAST_ALLOCATE(arena, cocast_cf, senders * rows * rules->symbols[1]);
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
    if (despreads(self)) {
        allocate_hearing(self, &receiver->chips, arena);
        receiver->code = COCAST_ALLOCATE(arena, cocast_cf, rules->chips * rules->symbols[2]);
    }
    if (rules->linear && self->base.is_destination) {
        receiver->filtered_y = COCAST_ALLOCATE(arena, cocast_cf, unknowns * rules->symbols[2]);
        receiver->filtered_h = COCAST_ALLOCATE(arena, cocast_cf, unknowns * rules->symbols[2]);
    }
    COCAST_EACH_NODE (source, plan->sources) {
        receiver->labels[source] = COCAST_ALLOCATE(arena, uint8_t, rules->symbols[1]);
        if (rules->passes)
            receiver->llrs[source] =
                COCAST_ALLOCATE(arena, float, rules->symbols[1] * self->base.constellation.bits);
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

static void keep_despread(const struct cocast_dcfc *self, uint64_t round, int slot,
                          const struct cocast_reception *reception,
                          struct cocast_dcfc_hearing *hearing)
{
    const struct cocast_slot *shape = &self->base.plan->slots[slot];
    const int count = symbols_used(self);
    COCAST_EACH_NODE (sender, shape->senders & of_interest(self)) {
        const struct cocast_signature signature = cocast_dcfc_signature(self, round, slot, sender);
        const int rank = cocast_nodeset_rank(shape->senders, sender);
        hearing->strides[rank] = cocast_despread(
            &signature, reception->symbols, &reception->from[sender], count,
            sqrtf(shape->energy[sender]), hearing->y + rank * count, hearing->h + rank * count);
    }
}

static void keep_chips(const struct cocast_dcfc *self, uint64_t round, int slot,
                       const struct cocast_reception *reception,
                       struct cocast_dcfc_hearing *hearing)
{
    const struct cocast_slot *shape = &self->base.plan->slots[slot];
    const int count = symbols_used(self), chips = self->rules.chips;
    cocast_cf *h = hearing->h;
    cocast_sort_chips(reception->symbols, chips, count, hearing->y);
    COCAST_EACH_NODE (sender, shape->senders) {
        const struct cocast_signature signature = cocast_dcfc_signature(self, round, slot, sender);
        cocast_chip_channels(&signature, &reception->from[sender], count,
                             sqrtf(shape->energy[sender]), h);
        h += chips * count;
    }
}

static void correlate(const cocast_cf *code, const cocast_cf *chips, int chip_count, int count,
                      cocast_cf *restrict out)
{
    memset(out, 0, sizeof *out * count);
    for (int chip = 0; chip < chip_count; chip++, code += count, chips += count)
        for (int k = 0; k < count; k++)
            out[k] += crealf(code[k]) * chips[k];
}

/* The paper's eq. 33: each cluster's correlator gives a row, and hears the other clusters too. */
static void keep_correlations(const struct cocast_dcfc *self, uint64_t round, int slot,
                              const struct cocast_reception *reception,
                              struct cocast_dcfc_hearing *hearing)
{
    struct cocast_dcfc_receiver *receiver = self->receiver;
    const cocast_nodeset senders = self->base.plan->slots[slot].senders;
    const int count = symbols_used(self), chips = self->rules.chips;
    const int rows = cocast_nodeset_size(senders);
    const struct cocast_arrival unit = {.channel = &(cocast_cf){1}};
    keep_chips(self, round, slot, reception, &receiver->chips);
    COCAST_EACH_NODE (sender, senders) {
        const struct cocast_signature signature = cocast_dcfc_signature(self, round, slot, sender);
        const int row = cocast_nodeset_rank(senders, sender);
        cocast_chip_channels(&signature, &unit, count, 1 / sqrtf((float)chips), receiver->code);
        correlate(receiver->code, receiver->chips.y, chips, count, hearing->y + row * count);
        for (int other = 0; other < rows; other++)
            correlate(receiver->code, receiver->chips.h + other * chips * count, chips, count,
                      hearing->h + (other * rows + row) * count);
    }
}

static void keep(const struct cocast_dcfc *self, uint64_t round, int slot,
                 const struct cocast_reception *reception, struct cocast_dcfc_hearing *hearing)
{
    const cocast_nodeset senders = self->base.plan->slots[slot].senders;
    hearing->heard = true;
    memset(hearing->strides, 1, sizeof hearing->strides);
    COCAST_EACH_NODE (sender, senders)
        hearing->sides[cocast_nodeset_rank(senders, sender)] = reception->from[sender].side;

    if (despreads(self))
        keep_correlations(self, round, slot, reception, hearing);
    else if (self->rules.joint)
        keep_chips(self, round, slot, reception, hearing);
    else
        keep_despread(self, round, slot, reception, hearing);
}

static struct problem new_problem(const struct cocast_dcfc *self, cocast_nodeset sources)
{
    return (struct problem){.sources = sources,
                            .model = {.unknowns = cocast_nodeset_size(sources),
                                      .count = symbols_used(self),
                                      .y = self->receiver->rows,
                                      .terms = self->receiver->terms}};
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

    for (int m = 0; m < group->source_count; m++) {
        if (weights[m] == 0)
            continue;
        const int unknown = cocast_nodeset_rank(problem->sources, group->members[m]);
        problem->present |= cocast_node_bit(group->members[m]);
        for (int row = 0; row < rows; row++)
            self->receiver->terms[model->term_count++] = (struct cocast_term){
                .row = model->rows + row,
                .unknown = unknown,
                .weight = weights[m],
                .channel = hearing->h + (rank * rows + row) * model->count,
                .stride = hearing->strides[rank],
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

/* A pass is one demapping and one decoding. Only the `wanted` sources are decoded. */
static void solve_coded(const struct cocast_dcfc *self, const struct problem *problem,
                        cocast_nodeset wanted)
{
    const struct cocast_dcfc_receiver *receiver = self->receiver;
    const int passes = self->base.is_destination ? self->rules.passes : 1;
    float *llrs[COCAST_MAX_UNKNOWNS];
    COCAST_EACH_NODE (source, problem->sources) {
        llrs[cocast_nodeset_rank(problem->sources, source)] = receiver->llrs[source];
        memset(receiver->llrs[source], 0,
               sizeof(float) * problem->model.count * self->base.constellation.bits);
    }
    for (int pass = 1; pass <= passes; pass++) {
        cocast_sphere_demap(receiver->sphere, &problem->model, llrs);
        COCAST_EACH_NODE (source, wanted) {
            if (pass < passes)
                cocast_outer_refine(self->outer, source, receiver->llrs[source]);
            else
                cocast_outer_decide(self->outer, source, receiver->llrs[source],
                                    receiver->labels[source]);
        }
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

static void overhear(const struct cocast_dcfc *self, struct cocast_dcfc_round *round, int slot,
                     const struct cocast_reception *reception)
{
    const struct cocast_slot *shape = &self->base.plan->slots[slot];
    const cocast_nodeset wanted = shape->senders & round->inbox.group->sources;
    const int source = cocast_nodeset_next(wanted, 0);
    const int place = cocast_group_place(round->inbox.group, source);
    uint8_t *packet = cocast_inbox_packet(&round->inbox, place);

    if (self->rules.spreading == COCAST_SPREAD_NONE && !self->outer) {
        const struct cocast_arrival *from = &reception->from[source];
        cocast_detect(&self->base.constellation, reception->symbols, from->channel, from->stride,
                      sqrtf(shape->energy[source]), round->inbox.length, packet);
    } else {
        struct problem problem = new_problem(self, self->rules.joint ? shape->senders : wanted);
        keep(self, round->number, slot, reception, &self->receiver->overheard);
        add_slot(self, &problem, slot, problem.sources, &self->receiver->overheard);
        round->searches_cut += solve(self, &problem, wanted);
        memcpy(packet, self->receiver->labels[source], round->inbox.length);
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
