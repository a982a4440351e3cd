/* Repetition (Ribeiro, Wang and Giannakis, 2007), and the field's usual baselines.
 *
 * Phase I:   each source broadcasts its packet.
 * Phase II:  source k repeats sources k + 1 to k + helpers, and a relay repeats them all, each in
 *            a slot of its own. A node decodes and checks what it repeats, or else amplifies it.
 *
 * The destination combines the copies at the maximum ratio, or adds their differential products.
 */
#include "dsp/detect/chain.h"
#include "dsp/detect/combining.h"
#include "dsp/scheme/amplify.h"
#include "dsp/scheme/inbox.h"
#include "dsp/scheme/information.h"
#include "dsp/scheme/instance.h"

#include <math.h>
#include <string.h>

enum { OPTION_FORWARDING, OPTION_HELPERS, OPTION_DETECTION, OPTION_GROUP_SIZE };
enum { PARTIAL, COMPLETE, AMPLIFY };
enum { COHERENT, DIFFERENTIAL };

static const struct cocast_option options[] = {
    [OPTION_FORWARDING] = {.key = "forwarding",
                           .type = COCAST_OPTION_CHOICE,
                           .choices = (const char *const[]){"partial", "complete", "amplify", NULL},
                           .help = "Repeat each packet that was decoded; stay silent unless all "
                                   "were; or amplify without decoding."},
    [OPTION_HELPERS] = {.key = "helpers",
                        .type = COCAST_OPTION_INTEGER,
                        .max = COCAST_MAX_SENDERS - 1,
                        .fallback = 1,
                        .derived = "1, or 0 for a single source",
                        .help = "How many other sources repeat each packet."},
    [OPTION_DETECTION] = {.key = "detection",
                          .type = COCAST_OPTION_CHOICE,
                          .choices = (const char *const[]){"coherent", "differential", NULL},
                          .help = "Against a channel from pilots, or against the symbol before."},
    [OPTION_GROUP_SIZE] = COCAST_GROUP_SIZE_OPTION,
};

struct rules {
    int forwarding, helpers, group_size;
    bool coherent;
    int length, symbols; /* of a repeated packet, without and with its reference */
};

/* What a slot is for. */
struct errand {
    int sender, source;
};

struct repetition {
    struct cocast_instance base;
    struct rules rules;
    struct errand errands[COCAST_MAX_SLOTS];
    struct cocast_chain *chain;
    struct cocast_group group;
    cocast_nodeset decodes;
    uint8_t *decided;
};

struct round {
    struct cocast_inbox inbox;
    cocast_nodeset heard;
    uint32_t snr_words[COCAST_MAX_SENDERS]; /* an amplifier's, by place */
    bool has_copy[COCAST_MAX_SLOTS];
    /* An amplifier's, by place. The destination's: a sum for each source if it is coherent, and
     * otherwise a copy for each slot. */
    cocast_cf *symbols;
    float *gains;
};

static struct rules rules_of(const struct cocast_network *network, const struct cocast_plan *plan)
{
    const bool coherent = plan->option_values[OPTION_DETECTION] == COHERENT;
    return (struct rules){.forwarding = (int)plan->option_values[OPTION_FORWARDING],
                          .helpers = (int)plan->option_values[OPTION_HELPERS],
                          .group_size = plan->group_size,
                          .coherent = coherent,
                          .length = network->packet_symbols,
                          .symbols = network->packet_symbols + !coherent};
}

/* Lists up to COCAST_MAX_SLOTS errands, and returns how many there are. */
static int list_errands(const struct cocast_plan *plan, struct rules rules, struct errand *errands)
{
    int count = 0;
    COCAST_EACH_NODE (source, plan->sources)
        errands[count++] = (struct errand){source, source};
    for (int index = 0; index < cocast_group_count(plan, rules.group_size); index++) {
        const struct cocast_group group = cocast_group_at(plan, rules.group_size, index);
        const int sources = group.source_count;
        const int helpers = rules.helpers < sources ? rules.helpers : sources - 1;
        for (int place = 0; place < group.member_count; place++) {
            const bool relay = place >= sources;
            for (int i = 0; i < (relay ? sources : helpers); i++, count++)
                if (count < COCAST_MAX_SLOTS)
                    errands[count] = (struct errand){
                        group.members[place], group.members[relay ? i : (place + 1 + i) % sources]};
        }
    }
    return count;
}

static cocast_nodeset repeaters_of(const struct errand *errands, int count, int source)
{
    cocast_nodeset senders = 0;
    for (int slot = 0; slot < count; slot++)
        if (errands[slot].source == source)
            senders |= cocast_node_bit(errands[slot].sender);
    return senders & ~cocast_node_bit(source);
}

static void plan_broadcast(const struct cocast_network *network, struct cocast_plan *plan,
                           struct rules rules, int source, cocast_nodeset repeaters)
{
    const struct cocast_group group = cocast_group_holding(plan, rules.group_size, source);
    const bool checked = rules.forwarding != AMPLIFY;
    if (cocast_nodeset_size(repeaters) + 1 < plan->diversity)
        plan->diversity = cocast_nodeset_size(repeaters) + 1;
    if (!repeaters && group.member_count > 1)
        cocast_plan_warn(plan, "some groups have no relay and no helpers, and get no help");
    if (rules.forwarding == COMPLETE)
        repeaters |= rules.helpers ? group.sources : 0;
    const struct cocast_slot slot = {
        .phase = 1,
        .senders = cocast_node_bit(source),
        .listeners = repeaters | cocast_node_bit(plan->destination),
        .symbols = checked ? cocast_checked_length(network) + !rules.coherent : rules.symbols,
        .pilots = rules.coherent,
    };
    cocast_plan_slot(plan, slot, plan->power_split, cocast_modulation_peak(network->modulation));
}

static struct cocast_chain_shape chain_shape(const struct cocast_network *network, int copies)
{
    return (struct cocast_chain_shape){
        .sources = 1, .copies = copies, .length = cocast_checked_length(network)};
}

static bool check_helpers(const struct cocast_network *network, struct cocast_plan *plan,
                          int group_size, struct cocast_error *error)
{
    double *helpers = &plan->option_values[OPTION_HELPERS];
    if (!cocast_option_given(network, OPTION_HELPERS))
        *helpers = group_size > 1;
    if (*helpers >= group_size)
        return cocast_fail(error, "network.options.helpers",
                           "it is %g, but each source has %d other%s in its group", *helpers,
                           group_size - 1, group_size == 2 ? "" : "s");
    if (*helpers == 0 && !plan->relays)
        return cocast_fail(error, group_size > 1 ? "network.options.helpers" : "network.roles",
                           "no node would repeat anything; add a relay, or let sources help "
                           "each other");
    return true;
}

static bool plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    const int size =
        cocast_plan_groups(network, plan, OPTION_GROUP_SIZE, COCAST_MAX_SENDERS, error);
    if (!size || !check_helpers(network, plan, size, error))
        return false;
    const struct rules rules = rules_of(network, plan);
    struct errand errands[COCAST_MAX_SLOTS];
    const int count = list_errands(plan, rules, errands);
    if (count > COCAST_MAX_SLOTS)
        return cocast_fail(error, rules.helpers > 1 ? "network.options.helpers" : "network.roles",
                           "a round would have %d slots, and the limit is %d; use fewer helpers "
                           "or relays, or set options.group_size",
                           count, COCAST_MAX_SLOTS);

    const int sources = cocast_nodeset_size(plan->sources);
    const double energy = (1 - cocast_plan_split(network, plan, 0.5)) * sources / (count - sources);
    const bool amplify = plan->relays_amplify = rules.forwarding == AMPLIFY;
    const double crest = cocast_modulation_peak(network->modulation);
    plan->diversity = COCAST_MAX_SENDERS;
    COCAST_EACH_NODE (source, plan->sources)
        plan_broadcast(network, plan, rules, source, repeaters_of(errands, count, source));
    for (int index = sources; index < count; index++) {
        const struct cocast_slot slot = {.phase = 2,
                                         .senders = cocast_node_bit(errands[index].sender),
                                         .listeners = cocast_node_bit(plan->destination),
                                         .symbols = rules.symbols,
                                         .side_bits = amplify ? COCAST_AMPLIFY_SIDE_BITS : 1,
                                         .pilots = rules.coherent};
        cocast_plan_slot(plan, slot, energy, amplify ? cocast_amplified_crest(crest) : crest);
    }
    plan->channel_uses = count * rules.length;
    plan->decide_cost =
        plan->channel_uses *
        (rules.coherent ? 2 * COCAST_SLICE_COST
                        : cocast_chain_cost(network->modulation, chain_shape(network, 1)));
    return true;
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    const struct cocast_plan *plan = setup->plan;
    struct repetition *self = cocast_instance_create(setup, sizeof *self, arena);
    if (!self)
        return NULL;
    self->rules = rules_of(setup->network, plan);
    list_errands(plan, self->rules, self->errands);
    self->chain = cocast_chain_create(&self->base.constellation,
                                      chain_shape(setup->network, COCAST_MAX_SENDERS), arena);
    for (int slot = 0; slot < plan->slot_count; slot++)
        if (cocast_nodeset_has(plan->slots[slot].listeners, setup->node))
            self->decodes |= cocast_node_bit(self->errands[slot].source);
    if (self->base.is_destination)
        self->decided = COCAST_ALLOCATE(arena, uint8_t,
                                        cocast_nodeset_size(plan->sources) * self->rules.length);
    else
        self->group = cocast_group_holding(plan, self->rules.group_size, setup->node);
    return arena->failed ? NULL : self;
}

static void *create_round(void *instance, struct cocast_arena *arena)
{
    const struct repetition *self = instance;
    const struct cocast_plan *plan = self->base.plan;
    struct round *round = COCAST_ALLOCATE(arena, struct round, 1);
    if (!round)
        return NULL;
    int rows = self->rules.forwarding == AMPLIFY ? self->group.source_count : 0;
    if (self->base.is_destination)
        rows = self->rules.coherent ? cocast_nodeset_size(plan->sources) : plan->slot_count;
    else
        cocast_inbox_init(&round->inbox, self->base.network, &self->group, self->base.node, arena);
    round->symbols = COCAST_ALLOCATE(arena, cocast_cf, rows * self->rules.symbols);
    if (self->base.is_destination && self->rules.coherent)
        round->gains = COCAST_ALLOCATE(arena, float, rows * self->rules.symbols);
    return arena->failed ? NULL : round;
}

static void begin(void *instance, void *state, uint64_t number, const uint8_t *packet)
{
    (void)number;
    const struct repetition *self = instance;
    struct round *round = state;
    round->heard = 0;
    memset(round->snr_words, 0, sizeof round->snr_words);
    memset(round->has_copy, 0, sizeof round->has_copy);
    if (!self->base.is_destination)
        cocast_inbox_begin(&round->inbox, packet);
}

static void transmit(void *instance, void *state, int slot, struct cocast_emission *emission)
{
    const struct repetition *self = instance;
    const struct round *round = state;
    const struct cocast_slot *shape = &self->base.plan->slots[slot];
    const int place = cocast_group_place(&self->group, self->errands[slot].source);
    const uint8_t *packet = cocast_inbox_packet(&round->inbox, place);
    const float amplitude = sqrtf(shape->energy[self->base.node]);
    const bool repeats = shape->phase == 2;

    if (!repeats)
        emission->side = 0;
    else if (self->rules.forwarding == AMPLIFY)
        emission->side = round->snr_words[place];
    else if (self->rules.forwarding == COMPLETE)
        emission->side = cocast_inbox_complete(&round->inbox);
    else
        emission->side = round->inbox.trusted >> place & 1;

    if (emission->side)
        emission->forwarded =
            cocast_node_bit(self->errands[slot].source) & ~cocast_node_bit(self->base.node);

    if (repeats && !emission->side)
        memset(emission->symbols, 0, sizeof *emission->symbols * shape->symbols);
    else if (repeats && self->rules.forwarding == AMPLIFY)
        for (int k = 0; k < shape->symbols; k++)
            emission->symbols[k] = amplitude * round->symbols[place * shape->symbols + k];
    else if (self->rules.coherent)
        cocast_modulate(&self->base.constellation, packet, shape->symbols, amplitude,
                        emission->symbols);
    else
        cocast_modulate_differential(&self->base.constellation, packet, shape->symbols - 1,
                                     amplitude, emission->symbols);
}

/* The signal's power in a copy: from pilots, or else what there is above the noise. */
static float signal_power(const struct repetition *self, const struct cocast_copy *copy)
{
    if (!self->rules.coherent)
        return fmaxf(cocast_mean_power(copy->y, 1, self->rules.symbols) - 1, 0);
    return copy->amplitude * copy->amplitude *
           cocast_mean_power(copy->channel, copy->stride, self->rules.symbols);
}

/* Scales a packet to an energy of 1, and returns its side word. Without pilots, the link's phase
 * stays on it. */
static uint32_t amplify(const struct repetition *self, const struct cocast_copy *copy,
                        cocast_cf *scaled)
{
    const cocast_cf level = sqrtf(signal_power(self, copy)) / copy->amplitude;
    const struct cocast_arrival from = {.channel = self->rules.coherent ? copy->channel : &level,
                                        .stride = self->rules.coherent ? copy->stride : 0};
    return cocast_amplify(copy->y, &from, self->rules.symbols, copy->amplitude * copy->amplitude, 1,
                          cocast_amplified_crest(self->base.constellation.peak), scaled);
}

static void overhear(const struct repetition *self, struct round *round, int source,
                     const struct cocast_copy *copy)
{
    const int place = cocast_group_place(&self->group, source), length = round->inbox.length;
    uint8_t *labels = cocast_inbox_packet(&round->inbox, place);
    if (self->rules.forwarding == AMPLIFY) {
        round->snr_words[place] = amplify(self, copy, round->symbols + place * self->rules.symbols);
        return;
    }
    if (self->rules.coherent)
        cocast_detect(&self->base.constellation, copy->y, copy->channel, copy->stride,
                      copy->amplitude, length, labels);
    else
        cocast_chain_detect(self->chain, &copy->y, 1, length, &labels);
    cocast_inbox_check(&round->inbox, place);
}

static void allow_for_amplifier(const struct repetition *self, struct cocast_copy *copy,
                                uint32_t side)
{
    const struct cocast_amplified shares = cocast_amplified_shares(side);
    copy->noise += signal_power(self, copy) * shares.noise_share;
    copy->amplitude *= sqrtf(shares.signal_share);
}

static void collect(const struct repetition *self, struct round *round, int slot,
                    const struct cocast_copy *copy)
{
    const int source = self->errands[slot].source, count = self->rules.symbols;
    if (self->rules.coherent) {
        const int first = cocast_nodeset_rank(self->base.plan->sources, source) * count;
        if (!cocast_nodeset_has(round->heard, source)) {
            memset(round->symbols + first, 0, sizeof *round->symbols * count);
            memset(round->gains + first, 0, sizeof *round->gains * count);
        }
        cocast_add_copy(self->base.constellation.isa, copy, count, round->symbols + first,
                        round->gains + first);
    } else {
        const float whitening = 1 / sqrtf(copy->noise);
        for (int k = 0; k < count; k++)
            round->symbols[slot * count + k] = whitening * copy->y[k];
    }
    round->has_copy[slot] = true;
    round->heard |= cocast_node_bit(source);
}

static void receive(void *instance, void *state, int slot, const struct cocast_reception *reception)
{
    const struct repetition *self = instance;
    const struct cocast_slot *shape = &self->base.plan->slots[slot];
    const struct errand errand = self->errands[slot];
    if (!reception->symbols)
        return;
    const struct cocast_arrival *from = &reception->from[errand.sender];
    const uint32_t side = from->side & ((1U << shape->side_bits) - 1);
    struct cocast_copy copy = {reception->symbols, from->channel, from->stride,
                               sqrtf(shape->energy[errand.sender]), 1};
    if (!self->base.is_destination) {
        overhear(self, state, errand.source, &copy);
    } else if (shape->phase == 1 || side) {
        if (shape->phase == 2 && self->rules.forwarding == AMPLIFY)
            allow_for_amplifier(self, &copy, side);
        collect(self, state, slot, &copy);
    }
}

static void decide_source(const struct repetition *self, struct round *round, int source,
                          uint8_t *labels)
{
    const int count = self->rules.symbols;
    if (self->rules.coherent) {
        const int first = cocast_nodeset_rank(self->base.plan->sources, source) * count;
        cocast_slice_sums(&self->base.constellation, round->symbols + first, round->gains + first,
                          count, labels);
        return;
    }
    const cocast_cf *copies[COCAST_MAX_SENDERS];
    int copy_count = 0;
    for (int slot = 0; slot < self->base.plan->slot_count; slot++)
        if (round->has_copy[slot] && self->errands[slot].source == source)
            copies[copy_count++] = round->symbols + slot * count;
    cocast_chain_detect(self->chain, copies, copy_count, self->rules.length, &labels);
}

static void decide(void *instance, void *state, struct cocast_decisions *decisions)
{
    const struct repetition *self = instance;
    struct round *round = state;
    if (!self->base.is_destination) {
        if (self->rules.forwarding != AMPLIFY)
            cocast_inbox_report(&round->inbox, self->decodes, decisions);
        return;
    }
    decisions->sources = self->decodes;
    COCAST_EACH_NODE (source, round->heard) {
        uint8_t *labels =
            self->decided + cocast_nodeset_rank(self->decodes, source) * self->rules.length;
        decide_source(self, round, source, labels);
        decisions->labels[source] = labels;
    }
}

/* Of the copy in a slot of phase II, at the destination. */
static double repeated_snr(const struct repetition *self, const struct cocast_link_gains *gains,
                           double needed_bits, int slot)
{
    const struct cocast_plan *plan = self->base.plan;
    const struct errand errand = self->errands[slot];
    const double out = cocast_link_snr(plan, slot, gains, errand.sender, plan->destination);
    if (self->rules.forwarding == AMPLIFY) {
        const double in = cocast_link_snr(plan, cocast_nodeset_rank(plan->sources, errand.source),
                                          gains, errand.source, errand.sender);
        return in * out / (in + out + 1);
    }
    const cocast_nodeset wanted =
        self->rules.forwarding == COMPLETE
            ? cocast_group_holding(plan, self->rules.group_size, errand.sender).sources
            : cocast_node_bit(errand.source);
    return cocast_held_packets(plan, gains, wanted, errand.sender, 1, needed_bits) == wanted ? out
                                                                                             : 0;
}

static void mutual_information(void *instance, const struct cocast_link_gains *gains,
                               double needed_bits, double bits[COCAST_NODE_TABLE])
{
    const struct repetition *self = instance;
    const struct cocast_plan *plan = self->base.plan;
    double snr[COCAST_NODE_TABLE] = {0};
    for (int slot = 0; slot < plan->slot_count; slot++) {
        const int source = self->errands[slot].source;
        snr[source] += plan->slots[slot].phase == 1
                           ? cocast_link_snr(plan, slot, gains, source, plan->destination)
                           : repeated_snr(self, gains, needed_bits, slot);
    }
    COCAST_EACH_NODE (source, plan->sources)
        bits[source] = cocast_bits_at(snr[source]);
}

const struct cocast_scheme cocast_repetition = {
    .name = "repetition",
    .title = "Repetition",
    .summary = "The classic baselines: other nodes repeat each packet in slots of their own, by "
               "decoding or by amplifying.",
    .min_sources = 1,
    .max_sources = COCAST_MAX_SENDERS,
    .max_relays = COCAST_MAX_SENDERS - 1,
    .modulations = COCAST_ANY_MODULATION,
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
