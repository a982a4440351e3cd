/* The baseline: each source sends its packet once, with all of the energy. */
#include "dsp/detect/chain.h"
#include "dsp/scheme/information.h"
#include "dsp/scheme/instance.h"
#include "dsp/scheme/planning.h"

enum { OPTION_DETECTION };
enum { DIFFERENTIAL, COHERENT };

static const struct cocast_option options[] = {
    [OPTION_DETECTION] = {.key = "detection",
                          .type = COCAST_OPTION_CHOICE,
                          .choices = (const char *const[]){"differential", "coherent", NULL},
                          .help = "Against the symbol before, or against a channel from pilots."},
};

struct direct {
    struct cocast_instance base;
    struct cocast_chain *chain;
    int length;
    bool coherent;
};

struct round {
    const uint8_t *own;
    cocast_nodeset heard;
    uint8_t *labels; /* at the destination, a packet for each slot */
};

static struct cocast_chain_shape chain_shape(const struct cocast_network *network)
{
    return (struct cocast_chain_shape){
        .sources = 1, .copies = 1, .length = network->packet_symbols};
}

static bool plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    (void)error;
    const bool coherent = plan->option_values[OPTION_DETECTION] == COHERENT;
    COCAST_EACH_NODE (source, plan->sources) {
        const struct cocast_slot slot = {
            .phase = 1,
            .senders = cocast_node_bit(source),
            .listeners = cocast_node_bit(plan->destination),
            .symbols = network->packet_symbols + !coherent,
            .pilots = coherent,
        };
        cocast_plan_slot(plan, slot, 1, cocast_modulation_peak(network->modulation));
    }
    plan->channel_uses = plan->slot_count * network->packet_symbols;
    plan->decide_cost = plan->channel_uses *
                        (coherent ? COCAST_SLICE_COST
                                  : cocast_chain_cost(network->modulation, chain_shape(network)));
    return true;
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    struct direct *self = cocast_instance_create(setup, sizeof *self, arena);
    if (!self)
        return NULL;
    self->length = setup->network->packet_symbols;
    self->coherent = setup->plan->option_values[OPTION_DETECTION] == COHERENT;
    self->chain =
        cocast_chain_create(&self->base.constellation, chain_shape(setup->network), arena);
    return self->chain ? self : NULL;
}

static void *create_round(void *instance, struct cocast_arena *arena)
{
    const struct direct *self = instance;
    struct round *round = COCAST_ALLOCATE(arena, struct round, 1);
    if (round && self->base.is_destination)
        round->labels = COCAST_ALLOCATE(arena, uint8_t, self->base.plan->slot_count * self->length);
    return arena->failed ? NULL : round;
}

static void begin(void *instance, void *state, uint64_t number, const uint8_t *packet)
{
    (void)instance, (void)number;
    struct round *round = state;
    round->own = packet;
    round->heard = 0;
}

static void transmit(void *instance, void *state, int slot, struct cocast_emission *emission)
{
    (void)slot;
    const struct direct *self = instance;
    const struct round *round = state;
    emission->side = 0;
    if (self->coherent)
        cocast_modulate(&self->base.constellation, round->own, self->length, 1, emission->symbols);
    else
        cocast_modulate_differential(&self->base.constellation, round->own, self->length, 1,
                                     emission->symbols);
}

static void receive(void *instance, void *state, int slot, const struct cocast_reception *reception)
{
    const struct direct *self = instance;
    struct round *round = state;
    if (!reception->symbols)
        return;
    const int source = cocast_slot_sender(self->base.plan, slot);
    const struct cocast_arrival *from = &reception->from[source];
    uint8_t *labels = round->labels + slot * self->length;
    if (self->coherent)
        cocast_detect(&self->base.constellation, reception->symbols, from->channel, from->stride, 1,
                      self->length, labels);
    else
        cocast_chain_detect(self->chain, &reception->symbols, 1, self->length, &labels);
    round->heard |= cocast_node_bit(source);
}

static void decide(void *instance, void *state, struct cocast_decisions *decisions)
{
    const struct direct *self = instance;
    const struct round *round = state;
    if (!self->base.is_destination)
        return;
    decisions->sources = self->base.plan->sources;
    COCAST_EACH_NODE (source, round->heard)
        decisions->labels[source] =
            round->labels + cocast_nodeset_rank(self->base.plan->sources, source) * self->length;
}

static void mutual_information(void *instance, const struct cocast_link_gains *gains,
                               double needed_bits, double bits[COCAST_NODE_TABLE])
{
    (void)needed_bits;
    const struct cocast_plan *plan = ((const struct direct *)instance)->base.plan;
    for (int slot = 0; slot < plan->slot_count; slot++) {
        const int source = cocast_slot_sender(plan, slot);
        bits[source] =
            cocast_bits_at(cocast_link_snr(plan, slot, gains, source, plan->destination));
    }
}

const struct cocast_scheme cocast_direct = {
    .name = "direct",
    .title = "Direct transmission",
    .summary = "The baseline: each source sends once, with all of the energy, and nobody relays.",
    .min_sources = 1,
    .max_sources = COCAST_MAX_SENDERS,
    .modulations = COCAST_ANY_MODULATION,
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
