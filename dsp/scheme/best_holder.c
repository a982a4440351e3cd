#include "dsp/scheme/best_holder.h"

#include "dsp/detect/combining.h"
#include "dsp/scheme/inbox.h"
#include "dsp/scheme/information.h"
#include "dsp/scheme/instance.h"

#include <math.h>
#include <string.h>

enum { PACKETS = 1, ACKS, FEEDBACK, RETRIES };

/* A feedback word holds an entry for each of several retry slots: the holder's place in its group,
 * and above that, where the slot is not fixed, 1 + the source's rank or 0 for nobody. */
struct format {
    int place_bits, entry_bits, entries_per_word;
};

struct holder {
    struct cocast_instance base;
    bool failures_only;
    int length; /* of a packet with its CRC */
    struct format format;
    int first_feedback, first_retry, retries;
    int sources[COCAST_MAX_SENDERS]; /* by rank */
    struct cocast_group groups[COCAST_MAX_SENDERS];
    const struct cocast_group *group_of[COCAST_NODE_TABLE];
};

struct retry {
    int source, holder; /* 0 for nobody */
};

struct round {
    struct retry retries[COCAST_MAX_SENDERS];
    struct cocast_inbox inbox; /* of a source or relay */

    /* At the destination. The arrays hold a packet for each source, by rank. */
    bool assigned;
    cocast_nodeset heard, passed, acked;
    cocast_nodeset holders[COCAST_NODE_TABLE]; /* the helpers that have each source's packet */
    float direct_gain[COCAST_NODE_TABLE], latest_gain[COCAST_NODE_TABLE];
    uint8_t *labels;
    cocast_cf *sums;
    float *gains;
};

static int bits_for(int values)
{
    int bits = 1;
    while (1 << bits < values)
        bits++;
    return bits;
}

static cocast_nodeset members_of(const struct cocast_group *group)
{
    return group->sources | group->relays;
}

static struct format format_of(const struct cocast_plan *plan, bool failures_only)
{
    int largest = 1;
    for (int each = 0; each < cocast_group_count(plan, plan->group_size); each++) {
        const int members = cocast_group_at(plan, plan->group_size, each).member_count;
        largest = members > largest ? members : largest;
    }
    struct format format = {.place_bits = bits_for(largest)};
    format.entry_bits =
        format.place_bits + (failures_only ? bits_for(cocast_nodeset_size(plan->sources) + 1) : 0);
    format.entries_per_word = COCAST_MAX_FEEDBACK_BITS / format.entry_bits;
    return format;
}

static void plan_feedback(struct cocast_plan *plan, const cocast_nodeset *candidates, int retries,
                          struct format format)
{
    COCAST_EACH_NODE (node, plan->sources | plan->relays) {
        const struct cocast_group group = cocast_group_holding(plan, plan->group_size, node);
        const int bits = cocast_side_bits(&group, cocast_group_place(&group, node));
        /* One with nothing to acknowledge still shows its channel as late as its rivals do. */
        cocast_plan_feedback(plan, ACKS, node, cocast_node_bit(plan->destination),
                             bits > 0 ? bits : 1);
    }
    for (int first = 0; first < retries; first += format.entries_per_word) {
        cocast_nodeset listeners = 0;
        int entries = 0;
        for (; entries < format.entries_per_word && first + entries < retries; entries++)
            listeners |= candidates[first + entries];
        cocast_plan_feedback(plan, FEEDBACK, plan->destination, listeners,
                             entries * format.entry_bits);
    }
}

void cocast_holder_plan(const struct cocast_network *network, struct cocast_plan *plan, int retries,
                        bool failures_only)
{
    const int sources = cocast_nodeset_size(plan->sources);
    const double crest = cocast_modulation_peak(network->modulation);
    const cocast_nodeset destination = cocast_node_bit(plan->destination);
    const struct cocast_slot packet = {.symbols = cocast_checked_length(network), .pilots = true};
    cocast_nodeset candidates[COCAST_MAX_SENDERS] = {0};

    plan->diversity = retries < sources ? retries + 1 : COCAST_MAX_SENDERS;
    COCAST_EACH_NODE (source, plan->sources) {
        const struct cocast_group group = cocast_group_holding(plan, plan->group_size, source);
        candidates[plan->slot_count] =
            failures_only ? plan->sources | plan->relays : members_of(&group);
        if (group.member_count < plan->diversity)
            plan->diversity = group.member_count;
        struct cocast_slot slot = packet;
        slot.phase = PACKETS;
        slot.senders = cocast_node_bit(source);
        slot.listeners = members_of(&group) | destination;
        cocast_plan_slot(plan, slot, plan->power_split, crest);
    }
    plan_feedback(plan, candidates, retries, format_of(plan, failures_only));
    for (int retry = 0; retry < retries; retry++) {
        struct cocast_slot slot = packet;
        slot.phase = RETRIES;
        slot.candidates = candidates[retry];
        slot.listeners = destination;
        cocast_plan_slot(plan, slot, (1 - plan->power_split) * sources / retries, crest);
    }
    plan->channel_uses = (double)(sources + retries) * network->packet_symbols;
    plan->decide_cost = plan->channel_uses * COCAST_SLICE_COST;
}

void *cocast_holder_create(const struct cocast_scheme_setup *setup, bool failures_only,
                           struct cocast_arena *arena)
{
    const struct cocast_plan *plan = setup->plan;
    struct holder *self = cocast_instance_create(setup, sizeof *self, arena);
    if (!self)
        return NULL;
    self->failures_only = failures_only;
    self->length = cocast_checked_length(setup->network);
    self->format = format_of(plan, failures_only);
    for (int slot = 0; slot < plan->slot_count; slot++) {
        self->first_feedback += plan->slots[slot].phase < FEEDBACK;
        self->first_retry += plan->slots[slot].phase < RETRIES;
    }
    self->retries = plan->slot_count - self->first_retry;
    for (int each = 0; each < cocast_group_count(plan, plan->group_size); each++) {
        self->groups[each] = cocast_group_at(plan, plan->group_size, each);
        COCAST_EACH_NODE (node, members_of(&self->groups[each]))
            self->group_of[node] = &self->groups[each];
    }
    COCAST_EACH_NODE (source, plan->sources)
        self->sources[cocast_nodeset_rank(plan->sources, source)] = source;
    return self;
}

void *cocast_holder_create_round(void *instance, struct cocast_arena *arena)
{
    const struct holder *self = instance;
    struct round *round = COCAST_ALLOCATE(arena, struct round, 1);
    if (round && self->base.is_destination) {
        const int count = cocast_nodeset_size(self->base.plan->sources) * self->length;
        round->labels = COCAST_ALLOCATE(arena, uint8_t, count);
        round->sums = COCAST_ALLOCATE(arena, cocast_cf, count);
        round->gains = COCAST_ALLOCATE(arena, float, count);
    } else if (round) {
        cocast_inbox_init(&round->inbox, self->base.network, self->group_of[self->base.node],
                          self->base.node, arena);
    }
    return arena->failed ? NULL : round;
}

void cocast_holder_begin(void *instance, void *state, uint64_t number, const uint8_t *packet)
{
    (void)number;
    const struct holder *self = instance;
    struct round *round = state;
    memset(round->retries, 0, sizeof round->retries);
    if (!self->base.is_destination) {
        cocast_inbox_begin(&round->inbox, packet);
        return;
    }
    round->assigned = false;
    round->heard = round->passed = round->acked = 0;
    memset(round->holders, 0, sizeof round->holders);
    memset(round->direct_gain, 0, sizeof round->direct_gain);
    memset(round->latest_gain, 0, sizeof round->latest_gain);
}

/* ---- The destination's choice ---- */

static int best_holder(const struct round *round, int source)
{
    int best = source;
    COCAST_EACH_NODE (helper, round->holders[source])
        if (round->latest_gain[helper] > round->latest_gain[best])
            best = helper;
    return best;
}

static int weakest_of(const struct round *round, cocast_nodeset sources)
{
    int weakest = cocast_nodeset_next(sources, 0);
    COCAST_EACH_NODE (source, sources)
        if (round->direct_gain[source] < round->direct_gain[weakest])
            weakest = source;
    return weakest;
}

static void assign_retries(const struct holder *self, struct round *round)
{
    if (round->assigned)
        return;
    round->assigned = true;
    const cocast_nodeset failed = self->base.plan->sources & ~round->passed;
    /* A source that is off has the weakest channel in every round. It must not keep the slots from
     * packets that can be saved, so it comes last. */
    cocast_nodeset hopeless = 0;
    COCAST_EACH_NODE (source, failed & ~round->acked)
        hopeless |= round->holders[source] ? 0 : cocast_node_bit(source);

    cocast_nodeset waiting = failed;
    for (int retry = 0; retry < self->retries; retry++) {
        const int source = !self->failures_only  ? self->sources[retry]
                           : waiting & ~hopeless ? weakest_of(round, waiting & ~hopeless)
                                                 : weakest_of(round, waiting);
        if (!source)
            return;
        waiting &= ~cocast_node_bit(source);
        round->retries[retry] = (struct retry){source, best_holder(round, source)};
    }
}

/* ---- Feedback words ---- */

static int first_entry(const struct holder *self, int slot)
{
    return (slot - self->first_feedback) * self->format.entries_per_word;
}

static int entry_count(const struct holder *self, int slot)
{
    return self->base.plan->slots[slot].feedback_bits / self->format.entry_bits;
}

static uint32_t write_word(const struct holder *self, const struct round *round, int slot)
{
    uint32_t word = 0;
    for (int k = 0; k < entry_count(self, slot); k++) {
        const struct retry *retry = &round->retries[first_entry(self, slot) + k];
        if (!retry->source)
            continue;
        uint32_t entry = cocast_group_place(self->group_of[retry->source], retry->holder);
        if (self->failures_only)
            entry |= (cocast_nodeset_rank(self->base.plan->sources, retry->source) + 1U)
                     << self->format.place_bits;
        word |= entry << k * self->format.entry_bits;
    }
    return word;
}

/* Any word gives valid nodes, or nobody. */
static void read_word(const struct holder *self, struct round *round, int slot, uint32_t word)
{
    const struct format format = self->format;
    for (int k = 0; k < entry_count(self, slot); k++, word >>= format.entry_bits) {
        const int index = first_entry(self, slot) + k;
        const int entry = (int)(word & ((1U << format.entry_bits) - 1));
        const int rank = self->failures_only ? (entry >> format.place_bits) - 1 : index;
        const int place = entry & ((1 << format.place_bits) - 1);
        if (rank < 0 || rank >= cocast_nodeset_size(self->base.plan->sources))
            continue;
        const int source = self->sources[rank];
        const struct cocast_group *group = self->group_of[source];
        if (place >= group->member_count)
            continue;
        const bool lacks_it = group->members[place] == self->base.node &&
                              !(round->inbox.trusted >> cocast_group_place(group, source) & 1);
        if (!lacks_it)
            round->retries[index] = (struct retry){source, group->members[place]};
    }
}

static void read_ack(const struct holder *self, struct round *round, int sender, uint32_t word)
{
    const struct cocast_group *group = self->group_of[sender];
    const unsigned mask = cocast_mask_from_side(group, cocast_group_place(group, sender), word);
    for (int place = 0; place < group->source_count; place++)
        if (mask >> place & 1 && group->members[place] != sender)
            round->holders[group->members[place]] |= cocast_node_bit(sender);
    round->acked |= cocast_node_bit(sender);
}

/* ---- Slots ---- */

int cocast_holder_named(void *instance, void *state, int slot)
{
    const struct holder *self = instance;
    struct round *round = state;
    if (self->base.is_destination)
        assign_retries(self, round);
    return round->retries[slot - self->first_retry].holder;
}

void cocast_holder_transmit(void *instance, void *state, int slot, struct cocast_emission *emission)
{
    const struct holder *self = instance;
    struct round *round = state;
    const struct cocast_inbox *inbox = &round->inbox;
    const struct cocast_slot *shape = &self->base.plan->slots[slot];
    const int node = self->base.node;
    emission->side = 0;
    if (shape->phase == ACKS) {
        emission->side = cocast_side_from_mask(inbox->group, inbox->own, inbox->trusted);
    } else if (shape->phase == FEEDBACK) {
        assign_retries(self, round);
        emission->side = write_word(self, round, slot);
    } else {
        const int source =
            shape->phase == PACKETS ? node : round->retries[slot - self->first_retry].source;
        emission->forwarded = source == node ? 0 : cocast_node_bit(source);
        cocast_modulate(&self->base.constellation,
                        cocast_inbox_packet(inbox, cocast_group_place(inbox->group, source)),
                        self->length, sqrtf(shape->energy[node]), emission->symbols);
    }
}

static void detect(const struct holder *self, const struct cocast_copy *copy, uint8_t *labels)
{
    cocast_detect(&self->base.constellation, copy->y, copy->channel, copy->stride, copy->amplitude,
                  self->length, labels);
}

/* A packet that has passed its CRC stands as it is. */
static void combine(const struct holder *self, struct round *round, int source,
                    const struct cocast_copy *copy)
{
    const int start = cocast_nodeset_rank(self->base.plan->sources, source) * self->length;
    const bool first = !cocast_nodeset_has(round->heard, source);
    if (cocast_nodeset_has(round->passed, source))
        return;
    round->heard |= cocast_node_bit(source);
    if (first) {
        detect(self, copy, round->labels + start);
        if (cocast_packet_passes(self->base.network, round->labels + start)) {
            round->passed |= cocast_node_bit(source);
            return;
        }
        memset(round->sums + start, 0, self->length * sizeof *round->sums);
        memset(round->gains + start, 0, self->length * sizeof *round->gains);
    }
    cocast_add_copy(self->base.constellation.isa, copy, self->length, round->sums + start,
                    round->gains + start);
    if (!first)
        cocast_slice_sums(&self->base.constellation, round->sums + start, round->gains + start,
                          self->length, round->labels + start);
}

void cocast_holder_receive(void *instance, void *state, int slot,
                           const struct cocast_reception *reception)
{
    const struct holder *self = instance;
    struct round *round = state;
    const struct cocast_slot *shape = &self->base.plan->slots[slot];
    const int sender = shape->candidates ? cocast_holder_named(instance, state, slot)
                                         : cocast_slot_sender(self->base.plan, slot);
    if (!reception->symbols || !sender)
        return;
    const struct cocast_arrival *from = &reception->from[sender];
    const struct cocast_copy copy = {reception->symbols, from->channel, from->stride,
                                     sqrtf(shape->energy[sender]), 1};
    if (shape->phase == FEEDBACK) {
        read_word(self, round, slot, from->side);
    } else if (shape->phase == RETRIES) {
        combine(self, round, round->retries[slot - self->first_retry].source, &copy);
    } else if (!self->base.is_destination) {
        const int place = cocast_group_place(round->inbox.group, sender);
        detect(self, &copy, cocast_inbox_packet(&round->inbox, place));
        cocast_inbox_check(&round->inbox, place);
    } else {
        round->latest_gain[sender] = cocast_mean_power(from->channel, from->stride, shape->symbols);
        if (shape->phase == ACKS) {
            read_ack(self, round, sender, from->side);
        } else {
            round->direct_gain[sender] = round->latest_gain[sender];
            combine(self, round, sender, &copy);
        }
    }
}

static const uint8_t *labels_of(const struct holder *self, const struct round *round, int source)
{
    return round->labels + cocast_nodeset_rank(self->base.plan->sources, source) * self->length;
}

const uint8_t *cocast_holder_passed(void *instance, void *state, int source)
{
    const struct round *round = state;
    return cocast_nodeset_has(round->passed, source) ? labels_of(instance, round, source) : NULL;
}

void cocast_holder_decide(void *instance, void *state, struct cocast_decisions *decisions)
{
    const struct holder *self = instance;
    const struct round *round = state;
    if (!self->base.is_destination) {
        cocast_inbox_report(&round->inbox, round->inbox.group->sources, decisions);
        return;
    }
    decisions->sources = self->base.plan->sources;
    COCAST_EACH_NODE (source, round->heard)
        decisions->labels[source] = labels_of(self, round, source);
}

/* The destination makes its usual choice, in a round whose links decide what passes. */
void cocast_holder_information(void *instance, const struct cocast_link_gains *gains,
                               double needed_bits, double bits[COCAST_NODE_TABLE])
{
    const struct holder *self = instance;
    const struct cocast_plan *plan = self->base.plan;
    const int destination = plan->destination;
    struct round round = {
        .acked = plan->sources | plan->relays,
        .passed = cocast_held_packets(plan, gains, plan->sources, destination, 1, needed_bits)};
    COCAST_EACH_NODE (node, round.acked) {
        round.direct_gain[node] = round.latest_gain[node] =
            cocast_power(gains->h[node][destination]);
        const cocast_nodeset others = self->group_of[node]->sources & ~cocast_node_bit(node);
        const cocast_nodeset held = cocast_held_packets(plan, gains, others, node, 1, needed_bits);
        COCAST_EACH_NODE (source, held)
            round.holders[source] |= cocast_node_bit(node);
    }
    assign_retries(self, &round);
    double repeated[COCAST_NODE_TABLE] = {0};
    for (int retry = 0; retry < self->retries && round.retries[retry].source; retry++)
        repeated[round.retries[retry].source] = cocast_link_snr(
            plan, self->first_retry + retry, gains, round.retries[retry].holder, destination);
    COCAST_EACH_NODE (source, plan->sources) {
        const int slot = cocast_nodeset_rank(plan->sources, source);
        bits[source] = cocast_bits_at(cocast_link_snr(plan, slot, gains, source, destination) +
                                      repeated[source]);
    }
}
