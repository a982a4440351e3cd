/* Simultaneous double-differential relaying (Cano, Morgado, Caamano and Ramos).
 *
 * Phase I:   the source sends its packet to the R relays.
 * Phase II:  all relays at once send what they decoded, R times over, as R rows.
 *
 * The paper's detector has a floor when the relays' carriers differ, so there are two others.
 *
 * predictor  The channel e[k] = y[k] conj(x[k]) is a sum of R tones, so it can be predicted from
 *            its last 2R values. x[k] is detected against that, and differenced twice.
 * grid       Relay r rotates row q by exp(j 2 pi r q / R), and a DFT across the rows parts them.
 *            The label is the angle of the sum over bins of Y[k] conj(Y[k-1]^2 / Y[k-2]).
 * paper      That detector with no rotation.
 *
 * On one carrier the relays' rows add up to one channel, which can be 0. With `rotate_rows`,
 * predictor has grid's rotation, and the rows' powers then add up to those of the relays' links.
 *
 * Where the rows of a diagonal code differ, grid and paper must first take the decided symbols out
 * of the earlier rows, as in the paper's eq. 19, and so an error can propagate.
 */
#include "dsp/scheme/ddd.h"

#include <math.h>
#include <string.h>

enum { OPTION_DETECTOR = COCAST_DDD_OPTION_COUNT, OPTION_ROTATE };
enum { PREDICTOR, GRID, PAPER };

/* With more relays, the known symbols would give hardly more equations than there are taps. */
enum { TRAINING = 16, MAX_PREDICTOR_RELAYS = 6, MAX_ORDER = 2 * MAX_PREDICTOR_RELAYS };

static const struct cocast_option options[] = {
    COCAST_DDD_OPTIONS,
    [OPTION_DETECTOR] = {.key = "detector",
                         .type = COCAST_OPTION_CHOICE,
                         .choices = (const char *const[]){"predictor", "grid", "paper", NULL},
                         .help = "predictor works at any carrier offsets. grid has full diversity "
                                 "on one carrier. paper is as published."},
    [OPTION_ROTATE] = {.key = "rotate_rows",
                       .type = COCAST_OPTION_FLAG,
                       .help = "For predictor: the relays rotate their rows as for grid, so that "
                               "they cannot cancel each other on one carrier.",
                       .added_later = true},
};

struct s_ddd {
    struct cocast_ddd ddd;
    int detector, known;
    int row_length;                      /* in the block that is being detected */
    cocast_cf phasors[COCAST_MAX_GROUP]; /* exp(j 2 pi n / R) */
    cocast_cf *rows;                     /* the channel e, or the bins Y */
};

/* One block as the detectors that feed their decisions back go through it. */
struct block {
    const cocast_cf *y;
    cocast_cf *products;
    const uint8_t *truth; /* the source's labels, to feed back in place of the decisions; or NULL */
    unsigned p, q;
};

static int known_symbols(const struct cocast_plan *plan)
{
    return plan->option_values[OPTION_DETECTOR] == PREDICTOR ? TRAINING : COCAST_DDD_REFERENCES;
}

static bool rotates_rows(const struct cocast_plan *plan)
{
    const int detector = (int)plan->option_values[OPTION_DETECTOR];
    return detector == GRID || (detector == PREDICTOR && plan->option_values[OPTION_ROTATE] != 0);
}

static bool plan_round(const struct cocast_network *network, struct cocast_plan *plan,
                       struct cocast_error *error)
{
    const int detector = (int)plan->option_values[OPTION_DETECTOR];
    const int relays = cocast_nodeset_size(plan->relays);
    if (detector == PREDICTOR && relays > MAX_PREDICTOR_RELAYS)
        return cocast_fail(error, "network.options.detector",
                           "predictor takes at most %d relays, but there are %d; grid takes %d",
                           MAX_PREDICTOR_RELAYS, relays, COCAST_MAX_GROUP);
    const double energy = cocast_ddd_plan_source(network, plan);
    const struct cocast_slot slot = {
        .phase = 2,
        .senders = plan->relays,
        .listeners = cocast_node_bit(plan->destination),
        .symbols = relays * cocast_ddd_row_symbols(network, plan, known_symbols(plan)),
    };
    cocast_plan_slot(plan, slot, energy / relays, 1);
    plan->decide_cost = slot.symbols * (detector == PREDICTOR ? 64 * relays : 24 + 4 * relays);
    plan->idealisations = COCAST_NO_ERROR_PROPAGATION;
    if (network->idealisations & COCAST_NO_ERROR_PROPAGATION && detector != PREDICTOR &&
        !cocast_ddd_is_diagonal(network, plan))
        cocast_plan_warn(plan, "no_error_propagation has no effect here: where all rows carry one "
                               "symbol, earlier decisions cancel out of the detector");
    if (plan->option_values[OPTION_ROTATE] != 0 && detector != PREDICTOR)
        cocast_plan_warn(plan, "rotate_rows has an effect only with the detector predictor");
    if (relays == 1)
        return true;
    plan->diversity = rotates_rows(plan) ? relays : detector == PREDICTOR ? 2 : 1;
    plan->senders_stay_apart = rotates_rows(plan);
    plan->needs_one_carrier = detector == GRID;
    if (detector == PAPER)
        cocast_plan_warn(plan, "the paper's detector has no diversity on one carrier, and an error "
                               "floor when the relays' carriers differ");
    if (detector == GRID && network->leave_carrier_offset)
        cocast_plan_warn(plan,
                         "grid needs the relays on one carrier, but correct_carrier is false");
    return true;
}

static void *create(const struct cocast_scheme_setup *setup, struct cocast_arena *arena)
{
    struct s_ddd *self = cocast_ddd_create(setup, sizeof *self, arena);
    if (!self)
        return NULL;
    self->detector = (int)setup->plan->option_values[OPTION_DETECTOR];
    self->known = known_symbols(setup->plan);
    for (int n = 0; n < self->ddd.relay_count; n++)
        self->phasors[n] = (cocast_cf)cexp(2 * COCAST_PI * I * n / self->ddd.relay_count);
    if (self->ddd.base.is_destination)
        self->rows = COCAST_ALLOCATE(arena, cocast_cf, setup->plan->slots[1].symbols);
    return arena->failed ? NULL : self;
}

static void transmit(void *instance, void *state, int slot, struct cocast_emission *emission)
{
    const struct cocast_ddd_round *round = state;
    const struct s_ddd *self = instance;
    const struct cocast_instance *base = &self->ddd.base;
    emission->side = 0;
    if (slot == 0) {
        cocast_ddd_send_source(&self->ddd, round, emission);
        return;
    }
    const float amplitude = cocast_ddd_relay_amplitude(
        &self->ddd, round, base->plan->slots[slot].energy[base->node], emission->reported_gain);
    const int r =
        rotates_rows(base->plan) ? cocast_nodeset_rank(base->plan->relays, base->node) : 0;
    emission->forwarded = amplitude > 0 ? base->plan->sources : 0;
    cocast_cf *x = emission->symbols;
    for (int first = 0; first < base->network->packet_symbols; first += self->ddd.depth) {
        const int count = cocast_ddd_block_length(&self->ddd, first);
        for (int q = 0; q < self->ddd.relay_count; q++, x += self->known + count)
            cocast_ddd_encode(&self->ddd, round->labels + first, count, self->known, q,
                              amplitude * self->phasors[r * q % self->ddd.relay_count], x);
    }
}

static void detect_on_grid(const struct s_ddd *self, const cocast_cf *y, cocast_cf *products)
{
    const int count = self->ddd.relay_count, length = self->row_length;
    cocast_cf *bin = self->rows;
    for (int r = 0; r < count; r++) {
        memcpy(bin, y, length * sizeof *bin);
        for (int q = 1; q < count; q++) {
            const cocast_cf phasor = conjf(self->phasors[r * q % count]);
            for (int k = 0; k < length; k++)
                bin[k] += phasor * y[q * length + k];
        }
        for (int k = 0; k + COCAST_DDD_REFERENCES < length; k++) {
            const cocast_cf middle = conjf(bin[k + 1]);
            const float weight = 1 / (cocast_power(bin[k]) + 1e-20F);
            products[k] += (bin[k + 2] * middle) * (bin[k] * middle * weight);
        }
    }
}

/* sums[i][j], for i <= j, is the sum of conj(e[k-i]) e[k-j] over every row and order <= k < end.
 * Moving down a diagonal only shifts that range by one, so just the first row takes a full pass. */
static void correlate(const struct s_ddd *self, int order, int end,
                      double complex sums[][MAX_ORDER + 1])
{
    memset(sums, 0, (order + 1) * sizeof *sums);
    for (int q = 0; q < self->ddd.relay_count; q++) {
        const cocast_cf *e = self->rows + q * self->row_length;
        for (int lag = 0; lag <= order; lag++) {
            double complex sum = 0;
            for (int k = order; k < end; k++)
                sum += conj(e[k]) * e[k - lag];
            sums[0][lag] += sum;
            for (int i = 1; i + lag <= order; i++) {
                sum +=
                    conj(e[order - i]) * e[order - i - lag] - conj(e[end - i]) * e[end - i - lag];
                sums[i][i + lag] += sum;
            }
        }
    }
}

/* Least squares, by elimination on the upper half of the normal equations. taps[i] weighs e[k-i].
 * The load on the diagonal only keeps a nearly noiseless system from being singular. */
static void fit_predictor(const struct s_ddd *self, int order, int end, cocast_cf *taps)
{
    double complex sums[MAX_ORDER + 1][MAX_ORDER + 1], right[MAX_ORDER + 1];
    correlate(self, order, end, sums);
    for (int i = 1; i <= order; i++) {
        right[i] = conj(sums[0][i]);
        sums[i][i] += 1e-7 * creal(sums[0][0]) + 1e-20;
    }
    for (int i = 1; i <= order; i++) {
        for (int j = i + 1; j <= order; j++) {
            const double complex factor = conj(sums[i][j]) / creal(sums[i][i]);
            for (int n = j; n <= order; n++)
                sums[j][n] -= factor * sums[i][n];
            right[j] -= factor * right[i];
        }
    }
    for (int i = order; i >= 1; i--) {
        for (int j = i + 1; j <= order; j++)
            right[i] -= sums[i][j] * right[j];
        right[i] /= creal(sums[i][i]);
        taps[i] = (cocast_cf)right[i];
    }
}

/* Decides symbol k against each row's predicted channel, and takes it out of that row's e[k]. */
static void decide_symbol(const struct s_ddd *self, struct block *block, int k,
                          const cocast_cf *predicted)
{
    const struct cocast_ddd *ddd = &self->ddd;
    const int length = self->row_length, label = k - self->known;
    cocast_cf matches[2] = {0};
    for (int q = 0; q < ddd->relay_count; q++)
        matches[cocast_ddd_multiplier(ddd, q) != 1] +=
            block->y[q * length + k] * conjf(predicted[q]);
    const unsigned m = cocast_ddd_best_step(ddd, matches[0], matches[1]) - block->p - block->q;
    block->products[label] = cocast_ddd_point(ddd, m);
    block->q += block->truth ? ddd->step_of[block->truth[label]] : m;
    block->p += block->q;
    for (int q = 0; q < ddd->relay_count; q++)
        self->rows[q * length + k] *=
            conjf(cocast_ddd_point(ddd, block->p * cocast_ddd_multiplier(ddd, q)));
}

static void detect_by_prediction(const struct s_ddd *self, struct block *block)
{
    const int rows = self->ddd.relay_count, order = 2 * rows, length = self->row_length;
    cocast_cf *e = self->rows, taps[MAX_ORDER + 1], predicted[MAX_PREDICTOR_RELAYS];
    memcpy(e, block->y, rows * length * sizeof *e);
    for (int k = TRAINING, next_fit = TRAINING; k < length; k++) {
        if (k == next_fit) {
            fit_predictor(self, order, k, taps);
            next_fit *= 2;
        }
        for (int q = 0; q < rows; q++) {
            predicted[q] = 0;
            for (int i = order; i >= 1; i--)
                predicted[q] += taps[i] * e[q * length + k - i];
        }
        decide_symbol(self, block, k, predicted);
    }
}

static void detect_with_feedback(const struct s_ddd *self, struct block *block)
{
    const int rows = self->ddd.relay_count, length = self->row_length;
    memcpy(self->rows, block->y, rows * length * sizeof *self->rows);
    for (int k = self->known; k < length; k++) {
        cocast_cf predicted[COCAST_MAX_GROUP] = {0};
        for (int r = 0; r < rows; r++) {
            cocast_cf last = 0, before = 0;
            for (int q = 0; q < rows; q++) {
                last += conjf(self->phasors[r * q % rows]) * self->rows[q * length + k - 1];
                before += conjf(self->phasors[r * q % rows]) * self->rows[q * length + k - 2];
            }
            const cocast_cf next = last * (last * conjf(before) / (cocast_power(before) + 1e-20F));
            for (int q = 0; q < rows; q++)
                predicted[q] += self->phasors[r * q % rows] * next;
        }
        decide_symbol(self, block, k, predicted);
    }
}

static void detect_blocks(struct s_ddd *self, const cocast_cf *y, cocast_cf *products)
{
    const struct cocast_instance *base = &self->ddd.base;
    for (int first = 0; first < base->network->packet_symbols; first += self->ddd.depth) {
        struct block block = {.y = y, .products = products + first};
        if (base->network->idealisations & COCAST_NO_ERROR_PROPAGATION)
            block.truth = base->truth->packets[self->ddd.source] + first;
        self->row_length = self->known + cocast_ddd_block_length(&self->ddd, first);
        if (self->detector == PREDICTOR)
            detect_by_prediction(self, &block);
        else if (self->ddd.diagonal)
            detect_with_feedback(self, &block);
        else
            detect_on_grid(self, y, block.products);
        y += self->ddd.relay_count * self->row_length;
    }
}

static void receive(void *instance, void *state, int slot, const struct cocast_reception *reception)
{
    struct s_ddd *self = instance;
    struct cocast_ddd_round *round = state;
    if (!reception->symbols)
        return;
    if (slot == 0)
        cocast_ddd_hear_source(&self->ddd, round, reception->symbols);
    else
        detect_blocks(self, reception->symbols, round->products);
    round->heard = true;
}

const struct cocast_scheme cocast_s_ddd = {
    .name = "s-ddd",
    .title = "Simultaneous double-differential relaying",
    .summary = "Relays decode one source and send at once; nobody needs the channel.",
    .min_sources = 1,
    .max_sources = 1,
    .min_relays = 1,
    .max_relays = COCAST_MAX_GROUP,
    .modulations = COCAST_ANY_PSK,
    .has_power_split = true,
    .options = options,
    .option_count = COCAST_COUNT(options),
    .plan = plan_round,
    .create = create,
    .create_round = cocast_ddd_create_round,
    .begin = cocast_ddd_begin,
    .transmit = transmit,
    .receive = receive,
    .decide = cocast_ddd_decide,
};
