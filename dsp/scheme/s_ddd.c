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
 */
#include "dsp/scheme/ddd.h"

#include <math.h>
#include <string.h>

enum { OPTION_DETECTOR = COCAST_DDD_OPTION_FORWARDING + 1 };
enum { PREDICTOR, GRID, PAPER };

/* With more relays, the known symbols would give hardly more equations than there are taps. */
enum { TRAINING = 16, MAX_PREDICTOR_RELAYS = 6, MAX_ORDER = 2 * MAX_PREDICTOR_RELAYS };

static const struct cocast_option options[] = {
    COCAST_DDD_FORWARDING_OPTION,
    [OPTION_DETECTOR] = {.key = "detector",
                         .type = COCAST_OPTION_CHOICE,
                         .choices = (const char *const[]){"predictor", "grid", "paper", NULL},
                         .help = "predictor works at any carrier offsets. grid has full diversity "
                                 "on one carrier. paper is as published."},
};

struct s_ddd {
    struct cocast_ddd ddd;
    int detector, known, row_length;
    cocast_cf phasors[COCAST_MAX_GROUP]; /* exp(j 2 pi n / R) */
    cocast_cf *rows;                     /* the channel e, or the bins Y */
};

static int known_symbols(const struct cocast_plan *plan)
{
    return plan->option_values[OPTION_DETECTOR] == PREDICTOR ? TRAINING : COCAST_DDD_REFERENCES;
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
        .symbols = relays * (known_symbols(plan) + network->packet_symbols),
    };
    cocast_plan_slot(plan, slot, energy / relays, 1);
    plan->decide_cost = slot.symbols * (detector == PREDICTOR ? 64 * relays : 24 + 4 * relays);
    if (relays == 1)
        return true;
    plan->diversity = detector == GRID ? relays : detector == PREDICTOR ? 2 : 1;
    plan->senders_stay_apart = detector == GRID;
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
    self->row_length = self->known + setup->network->packet_symbols;
    for (int n = 0; n < self->ddd.relay_count; n++)
        self->phasors[n] = (cocast_cf)cexp(2 * COCAST_PI * I * n / self->ddd.relay_count);
    if (self->ddd.base.is_destination)
        self->rows = COCAST_ALLOCATE(arena, cocast_cf, setup->plan->slots[1].symbols);
    return arena->failed ? NULL : self;
}

static void transmit(void *instance, void *round, int slot, struct cocast_emission *emission)
{
    const struct s_ddd *self = instance;
    const struct cocast_instance *base = &self->ddd.base;
    emission->side = 0;
    if (slot == 0) {
        cocast_ddd_send_source(&self->ddd, round, emission);
        return;
    }
    cocast_cf *rows = emission->symbols;
    cocast_ddd_relay_row(&self->ddd, round, self->known, base->plan->slots[slot].energy[base->node],
                         emission->reported_gain, rows);
    const int r = self->detector == GRID ? cocast_nodeset_rank(base->plan->relays, base->node) : 0;
    for (int q = 1; q < self->ddd.relay_count; q++) {
        const cocast_cf phasor = self->phasors[r * q % self->ddd.relay_count];
        for (int k = 0; k < self->row_length; k++)
            rows[q * self->row_length + k] = phasor * rows[k];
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

static void detect_by_prediction(const struct s_ddd *self, const cocast_cf *y, cocast_cf *products)
{
    const struct cocast_constellation *constellation = &self->ddd.base.constellation;
    const int rows = self->ddd.relay_count, order = 2 * rows, length = self->row_length;
    cocast_cf *e = self->rows, taps[MAX_ORDER + 1], last = 1, last_step = 1;
    memcpy(e, y, rows * length * sizeof *e);
    for (int k = TRAINING, next_fit = TRAINING; k < length; k++) {
        if (k == next_fit) {
            fit_predictor(self, order, k, taps);
            next_fit *= 2;
        }
        cocast_cf match = 0;
        for (int at = k; at < rows * length; at += length) {
            cocast_cf predicted = 0;
            for (int i = order; i >= 1; i--)
                predicted += taps[i] * e[at - i];
            match += y[at] * conjf(predicted);
        }
        const cocast_cf x = constellation->points[cocast_slice(constellation, match, 1)];
        for (int at = k; at < rows * length; at += length)
            e[at] *= conjf(x);
        const cocast_cf step = x * conjf(last);
        products[k - TRAINING] = step * conjf(last_step);
        last = x;
        last_step = step;
    }
}

static void receive(void *instance, void *state, int slot, const struct cocast_reception *reception)
{
    const struct s_ddd *self = instance;
    struct cocast_ddd_round *round = state;
    if (!reception->symbols)
        return;
    if (slot == 0)
        cocast_ddd_hear_source(&self->ddd, round, reception->symbols);
    else if (self->detector == PREDICTOR)
        detect_by_prediction(self, reception->symbols, round->products);
    else
        detect_on_grid(self, reception->symbols, round->products);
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
