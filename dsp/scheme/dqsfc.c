/* Differential quasi-orthogonal space-frequency coding.
 *
 * Phase I:   the source sends a differentially coded OFDM burst to 2, 4, 6 or 8 relays.
 * Phase II:  the relays reorder and conjugate what they heard, and send it all at once, at the
 *            fixed gain A^2 = ((1 - alpha) / relays on a subcarrier) / (alpha G + 1).
 *
 * Relays never decode, and need no channel. The codes are in files of their own.
 */
#include "dsp/scheme/dqsfc.h"

#include "dsp/detect/combining.h"
#include "dsp/scheme/amplify.h"
#include "dsp/scheme/instance.h"
#include "dsp/scheme/planning.h"

#include <math.h>
#include <string.h>

enum {
    OPTION_VARIANT,
    OPTION_SUBCARRIERS,
    OPTION_COPIES,
    OPTION_INTERLEAVE,
    OPTION_ROTATION,
    OPTION_PREFIX,
    OPTION_DETECTION,
};
enum { REPAIRED, PAPER, HADAMARD };
enum { DIFFERENTIAL, COHERENT };

static const struct cocast_option options[] = {
    [OPTION_VARIANT] = {.key = "variant",
                        .type = COCAST_OPTION_CHOICE,
                        .choices = (const char *const[]){"repaired", "paper", "hadamard", NULL},
                        .help = "repaired runs along time. paper is the published four-relay code, "
                                "sound for BPSK on a nearly flat channel. hadamard is the paper's "
                                "block code, along time."},
    [OPTION_SUBCARRIERS] = {.key = "subcarriers",
                            .type = COCAST_OPTION_INTEGER,
                            .min = 8,
                            .max = 2048,
                            .fallback = 200,
                            .help = "A multiple of 4. They span the symbol rate."},
    [OPTION_COPIES] = {.key = "copies",
                       .type = COCAST_OPTION_INTEGER,
                       .min = 1,
                       .max = COCAST_DQSFC_MAX_BLOCKS,
                       .fallback = 2,
                       .help = "Subcarriers on which each pair of relays forwards a codeword."},
    [OPTION_INTERLEAVE] = {.key = "interleave",
                           .type = COCAST_OPTION_FLAG,
                           .fallback = 1,
                           .help = "Put a codeword's subcarriers far apart."},
    [OPTION_ROTATION] = {.key = "rotation",
                         .type = COCAST_OPTION_FLAG,
                         .fallback = 1,
                         .help = "Rotate the symbols, as the paper and hadamard variants need."},
    [OPTION_PREFIX] = COCAST_PREFIX_OPTION,
    [OPTION_DETECTION] =
        {.key = "detection",
         .type = COCAST_OPTION_CHOICE,
         .choices = (const char *const[]){"differential", "coherent", NULL},
         .help =
             "coherent is the baseline: its reference comes from training symbols around the data.",
         .added_later = true},
};

/* At a fixed gain, a relay's power follows its fade. It is attenuated above these multiples of
 * its mean, over the burst and on any one subcarrier: only fades too strong to need it lose. */
static const float most_burst_power = 4, most_subcarrier_power = 16;

struct dqsfc {
    struct cocast_instance base;
    const struct cocast_dqsfc_code *code;
    struct cocast_dqsfc_shape shape;
    void *coder;
    int source;
    float subcarrier_energy; /* of a relay, where it sends */
};

struct round {
    const uint8_t *own;
    bool heard;
    cocast_cf *forwarded; /* at a relay */
    uint8_t *labels;      /* at the destination */
};

static struct cocast_dqsfc_shape shape_of(const struct cocast_network *network,
                                          const struct cocast_plan *plan)
{
    struct cocast_dqsfc_shape shape = {
        .packet_symbols = network->packet_symbols,
        .subcarriers = (int)plan->option_values[OPTION_SUBCARRIERS],
        .relays = cocast_nodeset_size(plan->relays),
        .copies = (int)plan->option_values[OPTION_COPIES],
        .interleave = plan->option_values[OPTION_INTERLEAVE] != 0,
        .rotation = plan->option_values[OPTION_ROTATION] != 0,
        .hadamard = plan->option_values[OPTION_VARIANT] == HADAMARD,
        .coherent = plan->option_values[OPTION_DETECTION] == COHERENT,
    };
    cocast_constellation_init(&shape.constellation, network->modulation);
    return shape;
}

static const struct cocast_dqsfc_code *code_of(const struct cocast_plan *plan)
{
    return plan->option_values[OPTION_VARIANT] == PAPER ? &cocast_dqsfc_paper
                                                        : &cocast_dqsfc_in_blocks;
}

static bool check_shape(const struct cocast_network *network, struct cocast_plan *plan,
                        const struct cocast_dqsfc_shape *shape, struct cocast_error *error)
{
    if (shape->relays % 2)
        return cocast_fail(error, "network.roles",
                           "dqsfc needs 2, 4, 6 or 8 relays, but there are %d", shape->relays);
    if (shape->subcarriers % 4)
        return cocast_fail(error, "network.options.subcarriers",
                           "%d is not a multiple of 4; %d would work", shape->subcarriers,
                           shape->subcarriers / 4 * 4);
    return cocast_plan_prefix(network, plan, OPTION_PREFIX, shape->subcarriers, error) &&
           code_of(plan)->check(shape, plan, error);
}

static bool plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    const struct cocast_dqsfc_shape shape = shape_of(network, plan);
    if (!check_shape(network, plan, &shape, error))
        return false;
    const struct cocast_dqsfc_size size = code_of(plan)->size(&shape);
    const double split = cocast_plan_split(network, plan, 0.5);
    struct cocast_slot slot = {
        .phase = 1,
        .senders = plan->sources,
        .listeners = plan->relays,
        .symbols = size.symbols,
        .training_symbols = size.training_symbols,
        .subcarriers = shape.subcarriers,
        .prefix_s = plan->option_values[OPTION_PREFIX],
    };
    cocast_plan_slot(plan, slot, split, size.crest * size.codebook_crest);
    slot.phase = 2;
    slot.senders = plan->relays;
    slot.listeners = cocast_node_bit(plan->destination);
    cocast_plan_slot(plan, slot, (1 - split) / shape.relays,
                     size.codebook_crest *
                         sqrt((double)most_subcarrier_power * shape.relays / size.relays_at_once));
    plan->relays_amplify = true;
    plan->channel_uses = 2 * network->packet_symbols;
    plan->codeword_symbols = size.codeword_symbols;
    plan->decide_cost = size.decide_cost;
    plan->diversity = size.diversity;
    plan->senders_stay_apart = size.diversity >= shape.relays;
    return true;
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    struct dqsfc *self = cocast_instance_create(setup, sizeof *self, arena);
    if (!self)
        return NULL;
    self->code = code_of(setup->plan);
    self->shape = shape_of(setup->network, setup->plan);
    self->source = cocast_nodeset_next(setup->plan->sources, 0);
    self->subcarrier_energy =
        (float)((1 - setup->plan->power_split) / self->code->size(&self->shape).relays_at_once);
    self->coder = self->code->create(&self->shape, arena);
    return self->coder ? self : NULL;
}

static void *create_round(void *instance, struct cocast_arena *arena)
{
    const struct dqsfc *self = instance;
    struct round *round = COCAST_ALLOCATE(arena, struct round, 1);
    if (round && self->base.is_destination)
        round->labels = COCAST_ALLOCATE(arena, uint8_t, self->shape.packet_symbols);
    else if (round && self->base.node != self->source)
        round->forwarded = COCAST_ALLOCATE(arena, cocast_cf, self->base.plan->slots[1].symbols);
    return arena->failed ? NULL : round;
}

static void begin(void *instance, void *state, uint64_t number, const uint8_t *packet)
{
    (void)instance, (void)number;
    struct round *round = state;
    round->own = packet;
    round->heard = false;
}

static void transmit(void *instance, void *state, int slot, struct cocast_emission *emission)
{
    const struct dqsfc *self = instance;
    const struct round *round = state;
    const struct cocast_slot *planned = &self->base.plan->slots[slot];
    const float energy = planned->energy[self->base.node];
    emission->side = 0;
    emission->forwarded = slot > 0 && round->heard ? self->base.plan->sources : 0;
    if (slot == 0)
        self->code->encode(self->coder, round->own, sqrtf(energy), emission->symbols);
    else if (round->heard)
        memcpy(emission->symbols, round->forwarded, planned->symbols * sizeof *round->forwarded);
    else
        memset(emission->symbols, 0, planned->symbols * sizeof *emission->symbols);
    cocast_limit_burst(emission->symbols, planned->symbols, most_burst_power * energy,
                       planned->peak);
}

/* The mean over many fades. Until that is known, this packet's own must do. */
static float mean_heard_power(const struct dqsfc *self, const struct cocast_reception *reception)
{
    const struct cocast_slot *slot = &self->base.plan->slots[0];
    const float mean_gain = reception->from[self->source].mean_gain;
    if (mean_gain > 0)
        return slot->energy[self->source] * mean_gain + 1;
    return fmaxf(cocast_mean_power(reception->symbols, 1, slot->symbols), 1);
}

static void receive(void *instance, void *state, int slot, const struct cocast_reception *reception)
{
    const struct dqsfc *self = instance;
    struct round *round = state;
    round->heard = reception->symbols != NULL;
    if (round->heard && slot == 0)
        self->code->forward(
            self->coder, cocast_nodeset_rank(self->base.plan->relays, self->base.node),
            reception->symbols, sqrtf(self->subcarrier_energy / mean_heard_power(self, reception)),
            round->forwarded);
    else if (round->heard)
        self->code->detect(self->coder, reception->symbols, round->labels);
}

static void decide(void *instance, void *state, struct cocast_decisions *decisions)
{
    const struct dqsfc *self = instance;
    const struct round *round = state;
    if (!self->base.is_destination)
        return;
    decisions->sources = self->base.plan->sources;
    decisions->labels[self->source] = round->heard ? round->labels : NULL;
}

const struct cocast_scheme cocast_dqsfc = {
    .name = "dqsfc",
    .title = "Differential quasi-orthogonal space-frequency coding",
    .summary = "Two to eight relays amplify one source's OFDM burst at once, with no pilots.",
    .min_sources = 1,
    .max_sources = 1,
    .min_relays = 2,
    .max_relays = COCAST_MAX_GROUP,
    .modulations = COCAST_ANY_PSK,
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
