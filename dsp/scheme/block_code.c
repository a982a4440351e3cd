#include "dsp/scheme/block_code.h"

#include "dsp/detect/sphere.h"
#include "dsp/scheme/amplify.h"
#include "dsp/scheme/information.h"
#include "dsp/scheme/instance.h"
#include "dsp/scheme/packet.h"

#include <math.h>
#include <string.h>

enum { OPTION_FORWARDING, OPTION_WEIGHT };
enum { AMPLIFY, DECODE };
enum { MOST = COCAST_MAX_CODE_SIZE, MOST_SYMBOLS = MOST * MOST };

const struct cocast_option cocast_block_options[COCAST_BLOCK_OPTION_COUNT] = {
    [OPTION_FORWARDING] = {.key = "forwarding",
                           .type = COCAST_OPTION_CHOICE,
                           .choices = (const char *const[]){"amplify", "decode", NULL},
                           .help = "A relay sends the row as it heard it, or a clean one if the "
                                   "packet's CRC passes."},
    [OPTION_WEIGHT] =
        {.key = "weight",
         .type = COCAST_OPTION_NUMBER,
         .min = 0.01,
         .max = 20,
         .derived = "what power_split gives",
         .help = "The paper's weight of the source's row in phase II, in place of power_split.",
         .added_later = true},
};

struct block {
    struct cocast_instance base;
    struct cocast_block_code code; /* scaled so that a row's mean energy is 1 */
    int source;
    int row; /* that this node sends in phase II */
    int codeword_symbols, codewords;
    bool decodes;

    struct cocast_sphere *sphere;
    uint8_t *found[MOST_SYMBOLS]; /* found[symbol][codeword] */
    float *whitening;             /* for each symbol of a slot */
};

/* One slot as a detector wants it: whitened, column by column, and with the conjugated columns
 * conjugated back. It is then linear in the symbols. */
struct observation {
    bool heard;
    cocast_cf *y[MOST];
    /* By row of V. */
    float amplitude[MOST]; /* 0 if the row is not in this slot */
    cocast_cf *h[MOST][MOST];
    int stride;
};

struct round {
    uint8_t *labels; /* padded with zeros to whole codewords */
    bool has_labels;
    cocast_cf *forwarded;
    uint32_t side;
    unsigned searches_cut;
    struct observation slots[MOST];
};

double cocast_block_row_energy(const struct cocast_block_code *code)
{
    double sum = 0;
    for (int column = 0; column < code->size; column++)
        for (int n = 0; n < code->layer_size; n++)
            sum += cocast_power(code->entries[0][column].weights[n]);
    return sum / code->size;
}

static double code_crest(const struct cocast_block_code *code, enum cocast_modulation modulation)
{
    double largest = 0;
    for (int entry = 0; entry < code->size * code->size; entry++) {
        double sum = 0;
        for (int n = 0; n < code->layer_size; n++)
            sum += cabsf(code->entries[entry / code->size][entry % code->size].weights[n]);
        largest = fmax(largest, sum);
    }
    return largest * cocast_modulation_peak(modulation) / sqrt(cocast_block_row_energy(code));
}

static bool plan_weight(const struct cocast_network *network, int relays, struct cocast_plan *plan,
                        struct cocast_error *error)
{
    const bool given = cocast_option_given(network, OPTION_WEIGHT);
    const double weight = given ? plan->option_values[OPTION_WEIGHT] : 1;
    if (given && (network->power_split != 0 || network->auto_split))
        return cocast_fail(error, "network.options.weight",
                           "it sets the power split, which power_split does too; leave one out");
    const double split =
        cocast_plan_split(network, plan, relays / (2.0 * relays + weight * weight));
    if (split >= 0.5)
        return cocast_fail(error, "network.power_split",
                           "%g leaves the source no energy in phase II, where the relays spend as "
                           "much as phase I did; it must be below 0.5",
                           split);
    if (!given)
        plan->option_values[OPTION_WEIGHT] = sqrt(cocast_block_weight_squared(plan));
    return true;
}

bool cocast_block_plan(const struct cocast_block_code *code, const struct cocast_network *network,
                       struct cocast_plan *plan, struct cocast_error *error)
{
    const int relays = code->size - 1, symbols = code->size * code->layer_size;
    const bool decodes = plan->option_values[OPTION_FORWARDING] == DECODE;
    if (!plan_weight(network, relays, plan, error))
        return false;
    const double split = plan->power_split;
    const int labels = decodes ? cocast_checked_length(network) : network->packet_symbols;
    const int codewords = (labels + symbols - 1) / symbols;
    const double energy = split * code->layer_size / relays;
    const double crest = code_crest(code, network->modulation);
    const cocast_nodeset destination = cocast_node_bit(plan->destination);
    struct cocast_slot shape = {
        .phase = 1, .senders = plan->sources, .symbols = codewords * code->size, .pilots = true};
    COCAST_EACH_NODE (relay, plan->relays) {
        shape.listeners = destination | cocast_node_bit(relay);
        cocast_plan_slot(plan, shape, energy, crest);
    }

    shape.phase = 2;
    shape.senders |= plan->relays;
    shape.listeners = destination;
    shape.side_bits = decodes ? 1 : COCAST_AMPLIFY_SIDE_BITS;
    struct cocast_slot *last =
        cocast_plan_slot(plan, shape, energy, decodes ? crest : cocast_amplified_crest(crest));
    const double weighted_energy = energy * cocast_block_weight_squared(plan);
    last->energy[cocast_nodeset_next(plan->sources, 0)] = (float)weighted_energy;
    last->peak = fmaxf(last->peak, (float)(sqrt(weighted_energy) * crest));

    plan->channel_uses = (double)network->packet_symbols * code->size / code->layer_size;
    plan->codeword_symbols = symbols;
    plan->senders_stay_apart = true;
    plan->relays_amplify = !decodes;
    plan->decide_cost =
        codewords * cocast_sphere_cost(network->modulation, code->size * code->size, symbols);
    plan->diversity = decodes ? code->size : 2;
    if (plan->diversity < code->size)
        cocast_plan_warn(plan,
                         "a relay that amplifies noise drowns the other%s, so diversity is 2 "
                         "of %d; forwarding \"decode\" has all %d",
                         relays > 2 ? "s" : "", code->size, code->size);
    return true;
}

static void normalise(struct cocast_block_code *code)
{
    const float scale = (float)(1 / sqrt(cocast_block_row_energy(code)));
    for (int row = 0; row < code->size; row++)
        for (int column = 0; column < code->size; column++)
            for (int n = 0; n < code->layer_size; n++)
                code->entries[row][column].weights[n] *= scale;
}

static bool detects(const struct block *self)
{
    return self->base.is_destination || (self->decodes && self->base.node != self->source);
}

static int row_of(const struct cocast_plan *plan, int node)
{
    return cocast_nodeset_has(plan->relays, node) ? 1 + cocast_nodeset_rank(plan->relays, node) : 0;
}

void *cocast_block_create(const struct cocast_block_code *code,
                          const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    const struct cocast_plan *plan = setup->plan;
    struct block *self = cocast_instance_create(setup, sizeof *self, arena);
    if (!self)
        return NULL;
    self->code = *code;
    self->source = cocast_nodeset_next(plan->sources, 0);
    self->row = row_of(plan, setup->node);
    self->codeword_symbols = plan->codeword_symbols;
    self->codewords = plan->slots[0].symbols / code->size;
    self->decodes = plan->option_values[OPTION_FORWARDING] == DECODE;
    normalise(&self->code);
    if (detects(self)) {
        self->sphere = cocast_sphere_create(&self->base.constellation, code->size * code->size,
                                            self->codeword_symbols, setup->real_time, arena);
        for (int n = 0; n < self->codeword_symbols; n++)
            self->found[n] = COCAST_ALLOCATE(arena, uint8_t, self->codewords);
        self->whitening = COCAST_ALLOCATE(arena, float, plan->slots[0].symbols);
    }
    return arena->failed ? NULL : self;
}

/* Phase I's slots carry rows 1, 2, ...; the last slot carries all. */
static bool slot_has_row(const struct block *self, int slot, int row)
{
    return slot == self->code.size - 1 || row == slot + 1;
}

static void create_observation(const struct block *self, int slot, struct observation *seen,
                               struct cocast_arena *arena)
{
    for (int column = 0; column < self->code.size; column++) {
        seen->y[column] = COCAST_ALLOCATE(arena, cocast_cf, self->codewords);
        for (int row = 0; row < self->code.size; row++)
            if (slot_has_row(self, slot, row))
                seen->h[row][column] = COCAST_ALLOCATE(arena, cocast_cf, self->codewords);
    }
}

void *cocast_block_create_round(void *instance, struct cocast_arena *arena)
{
    const struct block *self = instance;
    struct round *round = COCAST_ALLOCATE(arena, struct round, 1);
    if (!round)
        return NULL;
    round->labels = COCAST_ALLOCATE(arena, uint8_t, self->codewords * self->codeword_symbols);
    if (self->row && !self->decodes)
        round->forwarded = COCAST_ALLOCATE(arena, cocast_cf, self->base.plan->slots[0].symbols);
    for (int slot = 0; detects(self) && slot < self->code.size; slot++)
        if (cocast_nodeset_has(self->base.plan->slots[slot].listeners, self->base.node))
            create_observation(self, slot, &round->slots[slot], arena);
    return arena->failed ? NULL : round;
}

void cocast_block_begin(void *instance, void *state, uint64_t number, const uint8_t *packet)
{
    (void)number;
    const struct block *self = instance;
    struct round *round = state;
    round->has_labels = false;
    round->side = round->searches_cut = 0;
    for (int slot = 0; slot < self->code.size; slot++)
        round->slots[slot].heard = false;
    if (packet && self->decodes)
        cocast_packet_seal(self->base.network, packet, round->labels);
    else if (packet)
        memcpy(round->labels, packet, self->base.network->packet_symbols);
}

static void encode_row(const struct block *self, const uint8_t *labels, int row, float amplitude,
                       cocast_cf *symbols)
{
    const struct cocast_block_code *code = &self->code;
    for (int column = 0; column < code->size; column++) {
        const struct cocast_code_entry *entry = &code->entries[row][column];
        cocast_cf parts[MOST][COCAST_MAX_POINTS];
        for (int n = 0; n < code->layer_size; n++) {
            for (int label = 0; label < self->base.constellation.size; label++) {
                const cocast_cf part =
                    amplitude * entry->weights[n] * self->base.constellation.points[label];
                parts[n][label] = code->conjugated[column] ? conjf(part) : part;
            }
        }
        for (int word = 0; word < self->codewords; word++) {
            const uint8_t *layer = labels + word * self->codeword_symbols + entry->first;
            cocast_cf sum = 0;
            for (int n = 0; n < code->layer_size; n++)
                sum += parts[n][layer[n]];
            symbols[word * code->size + column] = sum;
        }
    }
}

void cocast_block_transmit(void *instance, void *state, int slot, struct cocast_emission *emission)
{
    const struct block *self = instance;
    const struct round *round = state;
    const struct cocast_slot *planned = &self->base.plan->slots[slot];
    const size_t bytes = planned->symbols * sizeof *emission->symbols;
    emission->side = round->side;
    emission->forwarded = self->row && round->side ? self->base.plan->sources : 0;
    if (self->row && !round->side)
        memset(emission->symbols, 0, bytes);
    else if (round->forwarded)
        memcpy(emission->symbols, round->forwarded, bytes);
    else
        encode_row(self, round->labels, planned->phase == 1 ? slot + 1 : self->row,
                   sqrtf(planned->energy[self->base.node]), emission->symbols);
}

static struct cocast_amplified shares_of(const struct block *self, int sender, uint32_t side)
{
    if (sender == self->source)
        return (struct cocast_amplified){1, 0};
    return self->decodes ? (struct cocast_amplified){side & 1, 0} : cocast_amplified_shares(side);
}

/* Finds each row's amplitude, and 1 / sqrt(noise) for each symbol. */
static void weigh(const struct block *self, int slot, const struct cocast_reception *reception,
                  struct observation *seen)
{
    const struct cocast_slot *planned = &self->base.plan->slots[slot];
    seen->stride = 0;
    COCAST_EACH_NODE (sender, planned->senders)
        seen->stride |= reception->from[sender].stride != 0;
    const int count = seen->stride ? planned->symbols : self->code.size;
    for (int k = 0; k < count; k++)
        self->whitening[k] = 1;
    COCAST_EACH_NODE (sender, planned->senders) {
        const struct cocast_arrival *from = &reception->from[sender];
        const struct cocast_amplified shares = shares_of(self, sender, from->side);
        const int row = planned->phase == 1 ? slot + 1 : row_of(self->base.plan, sender);
        const float noise = planned->energy[sender] * shares.noise_share;
        seen->amplitude[row] = sqrtf(planned->energy[sender] * shares.signal_share);
        for (int k = 0; noise > 0 && k < count; k++)
            self->whitening[k] += noise * cocast_power(from->channel[k * from->stride]);
    }
    for (int k = 0; k < count; k++)
        self->whitening[k] = 1 / sqrtf(self->whitening[k]);
}

/* Takes one column of `words` codewords out of a slot's symbols or channel. */
static void load_column(const struct block *self, const struct observation *seen,
                        const cocast_cf *values, int stride, int column, int words, cocast_cf *out)
{
    const int size = self->code.size;
    for (int word = 0; word < words; word++) {
        const cocast_cf value = values[(word * size + column) * stride] *
                                self->whitening[word * size * seen->stride + column];
        out[word] = self->code.conjugated[column] ? conjf(value) : value;
    }
}

static void observe(const struct block *self, int slot, const struct cocast_reception *reception,
                    struct observation *seen)
{
    const struct cocast_slot *planned = &self->base.plan->slots[slot];
    weigh(self, slot, reception, seen);
    for (int column = 0; column < self->code.size; column++) {
        load_column(self, seen, reception->symbols, 1, column, self->codewords, seen->y[column]);
        COCAST_EACH_NODE (sender, planned->senders) {
            const struct cocast_arrival *from = &reception->from[sender];
            const int row = planned->phase == 1 ? slot + 1 : row_of(self->base.plan, sender);
            load_column(self, seen, from->channel, from->stride, column,
                        seen->stride ? self->codewords : 1, seen->h[row][column]);
        }
    }
    seen->heard = true;
}

struct equations {
    struct cocast_linear_model model;
    const cocast_cf *y[MOST_SYMBOLS];
    struct cocast_term terms[2 * MOST * MOST_SYMBOLS];
};

/* Appends one column of one slot. Unknowns are numbered from the symbol `first`. */
static void add_equation(const struct block *self, const struct observation *seen, int column,
                         int first, struct equations *equations)
{
    struct cocast_linear_model *model = &equations->model;
    for (int row = 0; row < self->code.size; row++) {
        const struct cocast_code_entry *entry = &self->code.entries[row][column];
        for (int n = 0; seen->amplitude[row] > 0 && n < self->code.layer_size; n++)
            equations->terms[model->term_count++] = (struct cocast_term){
                .row = model->rows,
                .unknown = entry->first + n - first,
                .weight = seen->amplitude[row] * entry->weights[n],
                .channel = seen->h[row][column],
                .stride = seen->stride,
            };
    }
    equations->y[model->rows++] = seen->y[column];
}

static void start_equations(const struct block *self, int unknowns, struct equations *equations)
{
    equations->model = (struct cocast_linear_model){.unknowns = unknowns,
                                                    .count = self->codewords,
                                                    .y = equations->y,
                                                    .terms = equations->terms};
}

static void gather_labels(const struct block *self, struct round *round)
{
    for (int n = 0; n < self->codeword_symbols; n++)
        for (int word = 0; word < self->codewords; word++)
            round->labels[word * self->codeword_symbols + n] = self->found[n][word];
    round->has_labels = true;
}

/* No two entries of a row share a symbol, so each is a small search of its own. */
static void decode_row(const struct block *self, struct round *round,
                       const struct observation *seen)
{
    for (int column = 0; column < self->code.size; column++) {
        const int first = self->code.entries[self->row][column].first;
        struct equations equations;
        start_equations(self, self->code.layer_size, &equations);
        add_equation(self, seen, column, first, &equations);
        round->searches_cut +=
            cocast_sphere_detect(self->sphere, &equations.model, self->found + first);
    }
    gather_labels(self, round);
    const int length = cocast_checked_length(self->base.network);
    memset(round->labels + length, 0, self->codewords * self->codeword_symbols - length);
    round->side = cocast_packet_passes(self->base.network, round->labels);
}

void cocast_block_receive(void *instance, void *state, int slot,
                          const struct cocast_reception *reception)
{
    const struct block *self = instance;
    const struct cocast_slot *last = &self->base.plan->slots[self->code.size - 1];
    struct round *round = state;
    if (!reception->symbols)
        return;
    if (round->forwarded) {
        round->side =
            cocast_amplify(reception->symbols, &reception->from[self->source], last->symbols,
                           self->base.plan->slots[slot].energy[self->source],
                           last->energy[self->base.node], last->peak, round->forwarded);
        return;
    }
    observe(self, slot, reception, &round->slots[slot]);
    if (self->row)
        decode_row(self, round, &round->slots[slot]);
}

static void detect_jointly(const struct block *self, struct round *round)
{
    struct equations equations;
    start_equations(self, self->codeword_symbols, &equations);
    for (int slot = 0; slot < self->code.size; slot++)
        for (int column = 0; round->slots[slot].heard && column < self->code.size; column++)
            add_equation(self, &round->slots[slot], column, 0, &equations);
    if (!equations.model.rows)
        return;
    round->searches_cut = cocast_sphere_detect(self->sphere, &equations.model, self->found);
    gather_labels(self, round);
}

void cocast_block_decide(void *instance, void *state, struct cocast_decisions *decisions)
{
    const struct block *self = instance;
    struct round *round = state;
    if (!detects(self))
        return;
    if (self->base.is_destination)
        detect_jointly(self, round);
    decisions->sources = self->base.plan->sources;
    decisions->labels[self->source] = round->has_labels ? round->labels : NULL;
    decisions->searches_cut = round->searches_cut;
}

/* An amplifier's shares are exact here, where the modem rounds them to a side word. */
static struct cocast_amplified ideal_shares(const struct block *self,
                                            const struct cocast_link_gains *gains,
                                            double needed_bits, int sender)
{
    if (sender == self->source)
        return (struct cocast_amplified){1, 0};
    const struct cocast_plan *plan = self->base.plan;
    const double snr = cocast_link_snr(plan, row_of(plan, sender) - 1, gains, self->source, sender);
    if (self->decodes)
        return (struct cocast_amplified){cocast_bits_at(snr) / self->code.layer_size >= needed_bits,
                                         0};
    return (struct cocast_amplified){(float)(snr / (1 + snr)), (float)(1 / (1 + snr))};
}

static void add_slot_rows(const struct block *self, const struct cocast_link_gains *gains,
                          double needed_bits, int slot, struct cocast_gram *gram)
{
    const struct cocast_plan *plan = self->base.plan;
    const struct cocast_slot *planned = &plan->slots[slot];
    double complex h[MOST] = {0};
    double noise = 1;
    COCAST_EACH_NODE (sender, planned->senders) {
        const struct cocast_amplified shares = ideal_shares(self, gains, needed_bits, sender);
        h[planned->phase == 1 ? slot + 1 : row_of(plan, sender)] =
            sqrtf(planned->energy[sender] * shares.signal_share) *
            gains->h[sender][plan->destination];
        noise += shares.noise_share * cocast_link_snr(plan, slot, gains, sender, plan->destination);
    }
    for (int column = 0; column < self->code.size; column++) {
        double complex weights[MOST_SYMBOLS] = {0};
        for (int row = 0; row < self->code.size; row++) {
            const struct cocast_code_entry *entry = &self->code.entries[row][column];
            const double complex gain =
                (self->code.conjugated[column] ? conj(h[row]) : h[row]) / sqrt(noise);
            for (int n = 0; n < self->code.layer_size; n++)
                weights[entry->first + n] += gain * entry->weights[n];
        }
        cocast_gram_add_row(gram, weights);
    }
}

void cocast_block_information(void *instance, const struct cocast_link_gains *gains,
                              double needed_bits, double bits[COCAST_NODE_TABLE])
{
    _Static_assert((int)MOST_SYMBOLS <= (int)COCAST_MAX_INPUTS,
                   "a codeword's symbols are the inputs");
    const struct block *self = instance;
    struct cocast_gram gram;
    cocast_gram_init(&gram, self->codeword_symbols);
    for (int slot = 0; slot < self->code.size; slot++)
        add_slot_rows(self, gains, needed_bits, slot, &gram);
    bits[self->source] = cocast_gram_bits(&gram, ~0U) / self->codeword_symbols;
}
