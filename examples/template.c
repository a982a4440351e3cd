/* A template for a new scheme; docs/schemes/adding.md says how to use it.
 *
 * Phase I:   the source sends its packet and CRC.
 * Phase II:  the relay sends the packet again if the CRC passed. Its side word says whether it did.
 *
 * The destination combines the two copies at the maximum ratio.
 */
#include "dsp/detect/combining.h"
#include "dsp/scheme/instance.h"
#include "dsp/scheme/packet.h"
#include "dsp/scheme/planning.h"

#include <math.h>
#include <string.h>

enum { SOURCE_SLOT, RELAY_SLOT };
enum { OPTION_CHECK_CRC };

static const struct cocast_option options[] = {
    [OPTION_CHECK_CRC] = {.key = "check_crc",
                          .type = COCAST_OPTION_FLAG,
                          .fallback = 1,
                          .help = "If false, the relay forwards its errors too."},
};

/* What a node keeps while the network stays the same. */
struct scheme {
    struct cocast_instance base;
    int source, length;
};

/* What it keeps of one round. Many rounds are open at once. */
struct round {
    bool heard, forwards;
    uint8_t *labels; /* a packet with its CRC */
    cocast_cf *sums;
    float *gains;
};

static bool plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    (void)error;
    const double split = cocast_plan_split(network, plan, 0.5);
    const double crest = cocast_modulation_peak(network->modulation);
    const cocast_nodeset destination = cocast_node_bit(plan->destination);
    const struct cocast_slot first = {.phase = 1,
                                      .senders = plan->sources,
                                      .listeners = plan->relays | destination,
                                      .symbols = cocast_checked_length(network),
                                      .pilots = true};
    const struct cocast_slot second = {.phase = 2,
                                       .senders = plan->relays,
                                       .listeners = destination,
                                       .symbols = network->packet_symbols,
                                       .side_bits = 1,
                                       .pilots = true};
    cocast_plan_slot(plan, first, split, crest);
    cocast_plan_slot(plan, second, 1 - split, crest);
    plan->channel_uses = 2 * network->packet_symbols;
    plan->decide_cost = plan->channel_uses * COCAST_SLICE_COST;
    plan->diversity = plan->option_values[OPTION_CHECK_CRC] != 0 ? 2 : 1;
    return true;
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    struct scheme *self = cocast_instance_create(setup, sizeof *self, arena);
    if (!self)
        return NULL;
    self->source = cocast_slot_sender(setup->plan, SOURCE_SLOT);
    self->length = setup->network->packet_symbols;
    return self;
}

static void *create_round(void *instance, struct cocast_arena *arena)
{
    const struct scheme *self = instance;
    struct round *round = COCAST_ALLOCATE(arena, struct round, 1);
    if (!round)
        return NULL;
    round->labels = COCAST_ALLOCATE(arena, uint8_t, cocast_checked_length(self->base.network));
    round->sums = COCAST_ALLOCATE(arena, cocast_cf, self->length);
    round->gains = COCAST_ALLOCATE(arena, float, self->length);
    return arena->failed ? NULL : round;
}

static void begin(void *instance, void *state, uint64_t number, const uint8_t *packet)
{
    (void)number;
    const struct scheme *self = instance;
    struct round *round = state;
    round->heard = round->forwards = false;
    memset(round->sums, 0, sizeof *round->sums * self->length);
    memset(round->gains, 0, sizeof *round->gains * self->length);
    if (packet)
        cocast_packet_seal(self->base.network, packet, round->labels);
}

static void transmit(void *instance, void *state, int slot, struct cocast_emission *emission)
{
    const struct scheme *self = instance;
    const struct round *round = state;
    const struct cocast_slot *shape = &self->base.plan->slots[slot];
    const bool silent = slot == RELAY_SLOT && !round->forwards;
    emission->side = round->forwards;
    cocast_modulate(&self->base.constellation, round->labels, shape->symbols,
                    silent ? 0 : sqrtf(shape->energy[self->base.node]), emission->symbols);
}

static void receive(void *instance, void *state, int slot, const struct cocast_reception *reception)
{
    const struct scheme *self = instance;
    struct round *round = state;
    const struct cocast_plan *plan = self->base.plan;
    const int sender = cocast_slot_sender(plan, slot);
    const struct cocast_arrival *from = &reception->from[sender];
    if (!reception->symbols || (slot == RELAY_SLOT && !from->side))
        return;
    const struct cocast_copy copy = {reception->symbols, from->channel, from->stride,
                                     .amplitude = sqrtf(plan->slots[slot].energy[sender]),
                                     .noise = 1};
    round->heard = true;
    if (self->base.node == plan->destination) {
        cocast_add_copy(self->base.constellation.isa, &copy, self->length, round->sums,
                        round->gains);
        return;
    }
    cocast_detect(&self->base.constellation, copy.y, copy.channel, copy.stride, copy.amplitude,
                  plan->slots[slot].symbols, round->labels);
    round->forwards = plan->option_values[OPTION_CHECK_CRC] == 0 ||
                      cocast_packet_passes(self->base.network, round->labels);
}

static void decide(void *instance, void *state, struct cocast_decisions *decisions)
{
    const struct scheme *self = instance;
    struct round *round = state;
    if (self->base.node == self->source)
        return;
    decisions->sources = self->base.plan->sources;
    if (!round->heard)
        return;
    if (self->base.is_destination)
        cocast_slice_sums(&self->base.constellation, round->sums, round->gains, self->length,
                          round->labels);
    decisions->labels[self->source] = round->labels;
}

const struct cocast_scheme cocast_template = {
    .name = "template",
    .title = "Decode and forward",
    .summary = "One relay sends the source's packet again.",
    .min_sources = 1,
    .max_sources = 1,
    .min_relays = 1,
    .max_relays = 1,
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
};
