#include "dsp/scheme/ddd.h"

#include "dsp/detect/combining.h"
#include "dsp/scheme/packet.h"

#include <math.h>
#include <string.h>

enum { HYBRID, SELECTIVE, ADAPTIVE };
enum { REPEAT, DIAGONAL };

const char *const cocast_ddd_forwarding_names[] = {"hybrid", "selective", "adaptive", NULL};

static double relay_energy(const struct cocast_plan *plan)
{
    return (1 - plan->power_split) / cocast_nodeset_size(plan->relays);
}

double cocast_ddd_plan_source(const struct cocast_network *network, struct cocast_plan *plan)
{
    const int relays = cocast_nodeset_size(plan->relays);
    const struct cocast_slot slot = {
        .phase = 1,
        .senders = plan->sources,
        .listeners = plan->relays,
        .symbols = COCAST_DDD_REFERENCES + cocast_checked_length(network),
    };
    cocast_plan_slot(plan, slot, cocast_plan_split(network, plan, 1.0 / (relays + 1)), 1);
    plan->channel_uses = (relays + 1) * network->packet_symbols;
    plan->needs_report = plan->option_values[COCAST_DDD_OPTION_FORWARDING] != SELECTIVE;
    plan->diversity = relays;
    double *depth = &plan->option_values[COCAST_DDD_OPTION_DEPTH];
    if (!cocast_option_given(network, COCAST_DDD_OPTION_DEPTH) || *depth > network->packet_symbols)
        *depth = network->packet_symbols;
    return relay_energy(plan);
}

int cocast_ddd_row_symbols(const struct cocast_network *network, const struct cocast_plan *plan,
                           int known)
{
    const int depth = (int)plan->option_values[COCAST_DDD_OPTION_DEPTH];
    return network->packet_symbols + known * ((network->packet_symbols - 1) / depth + 1);
}

bool cocast_ddd_is_diagonal(const struct cocast_network *network, const struct cocast_plan *plan)
{
    return plan->option_values[COCAST_DDD_OPTION_CODE] == DIAGONAL &&
           network->modulation == COCAST_8PSK && cocast_nodeset_size(plan->relays) > 1;
}

void *cocast_ddd_create(const struct cocast_scheme_setup *setup, size_t size,
                        struct cocast_arena *arena)
{
    struct cocast_ddd *self = cocast_instance_create(setup, size, arena);
    if (!self)
        return NULL;
    self->source = cocast_nodeset_next(setup->plan->sources, 0);
    self->relay_count = cocast_nodeset_size(setup->plan->relays);
    self->depth = (int)setup->plan->option_values[COCAST_DDD_OPTION_DEPTH];
    self->diagonal = cocast_ddd_is_diagonal(setup->network, setup->plan);
    for (int m = 0; m < self->base.constellation.size; m++)
        self->step_of[cocast_gray(m)] = m;
    return self;
}

void *cocast_ddd_create_round(void *instance, struct cocast_arena *arena)
{
    const struct cocast_ddd *self = instance;
    const int length = cocast_checked_length(self->base.network);
    struct cocast_ddd_round *round = COCAST_ALLOCATE(arena, struct cocast_ddd_round, 1);
    if (!round)
        return NULL;
    round->labels = COCAST_ALLOCATE(arena, uint8_t, length);
    round->products = COCAST_ALLOCATE(arena, cocast_cf, length);
    if (self->diagonal && self->base.is_destination)
        round->tripled = COCAST_ALLOCATE(arena, cocast_cf, length);
    return arena->failed ? NULL : round;
}

void cocast_ddd_begin(void *instance, void *state, uint64_t number, const uint8_t *packet)
{
    (void)number;
    const struct cocast_ddd *self = instance;
    struct cocast_ddd_round *round = state;
    round->heard = round->passed = false;
    if (packet)
        cocast_packet_seal(self->base.network, packet, round->labels);
    else
        memset(round->products, 0,
               cocast_checked_length(self->base.network) * sizeof *round->products);
    if (round->tripled)
        memset(round->tripled, 0, self->base.network->packet_symbols * sizeof *round->tripled);
}

void cocast_ddd_encode(const struct cocast_ddd *self, const uint8_t *labels, int count, int known,
                       int row, cocast_cf scale, cocast_cf *symbols)
{
    enum { EIGHTHS = 8 };
    cocast_cf at_step[EIGHTHS];
    for (unsigned m = 0; m < EIGHTHS; m++)
        at_step[m] = scale * cocast_ddd_point(self, m * cocast_ddd_multiplier(self, row));
    for (int k = 0; k < known; k++)
        symbols[k] = scale;
    unsigned q = 0, p = 0;
    for (int k = 0; k < count; k++) {
        q += self->step_of[labels[k] % COCAST_MAX_POINTS];
        p += q;
        symbols[known + k] = at_step[p % EIGHTHS];
    }
}

void cocast_ddd_send_source(const struct cocast_ddd *self, const struct cocast_ddd_round *round,
                            struct cocast_emission *emission)
{
    cocast_ddd_encode(self, round->labels, cocast_checked_length(self->base.network),
                      COCAST_DDD_REFERENCES, 0,
                      sqrtf(self->base.plan->slots[0].energy[self->source]), emission->symbols);
}

COCAST_KERNEL(cocast_ddd_add_row,
              (const cocast_cf *restrict y, int count, cocast_cf *restrict products),
              (y, count, products))
{
    for (int k = 0; k < count; k++) {
        const cocast_cf middle = conjf(y[k + 1]);
        const float weight =
            1 / (cocast_power(y[k + 2]) + 2 * cocast_power(middle) + cocast_power(y[k]) + 1e-20F);
        products[k] += (y[k + 2] * middle) * (y[k] * middle * weight);
    }
}

unsigned cocast_ddd_best_step(const struct cocast_ddd *self, cocast_cf plain, cocast_cf tripled)
{
    if (!self->diagonal)
        return self->step_of[cocast_slice(&self->base.constellation, plain, 1)];
    unsigned best = 0;
    float most = -INFINITY;
    for (unsigned m = 0; m < (unsigned)self->base.constellation.size; m++) {
        const float score = crealf(plain * conjf(cocast_ddd_point(self, m)) +
                                   tripled * conjf(cocast_ddd_point(self, 3 * m)));
        best = score > most ? m : best;
        most = fmaxf(score, most);
    }
    return best;
}

static void slice_products(const struct cocast_ddd *self, struct cocast_ddd_round *round, int count)
{
    if (round->tripled)
        for (int k = 0; k < count; k++)
            round->labels[k] =
                cocast_gray(cocast_ddd_best_step(self, round->products[k], round->tripled[k]));
    else
        cocast_detect(&self->base.constellation, round->products, &(cocast_cf){1}, 0, 1, count,
                      round->labels);
}

void cocast_ddd_hear_source(const struct cocast_ddd *self, struct cocast_ddd_round *round,
                            const cocast_cf *y)
{
    const int symbols = self->base.plan->slots[0].symbols, length = symbols - COCAST_DDD_REFERENCES;
    cocast_ddd_add_row(self->base.constellation.isa, y, length, round->products);
    slice_products(self, round, length);
    round->snr = fmaxf(cocast_mean_power(y, 1, symbols) - 1, 0);
    round->passed = cocast_packet_passes(self->base.network, round->labels);
    round->heard = true;
}

/* A relay that hears the source worse than the destination hears the relay lowers its power by
 * that ratio, so that its errors cannot outvote a better relay. */
static float power_share(const struct cocast_ddd *self, const struct cocast_ddd_round *round,
                         float reported_gain)
{
    const int rule = (int)self->base.plan->option_values[COCAST_DDD_OPTION_FORWARDING];
    if (!round->heard)
        return 0;
    if (rule == SELECTIVE || (rule == HYBRID && round->passed))
        return round->passed;
    const float onward_snr = (float)relay_energy(self->base.plan) * reported_gain;
    return round->snr < onward_snr ? round->snr / onward_snr : 1;
}

float cocast_ddd_relay_amplitude(const struct cocast_ddd *self,
                                 const struct cocast_ddd_round *round, float energy,
                                 float reported_gain)
{
    return sqrtf(energy * power_share(self, round, reported_gain));
}

void cocast_ddd_decide(void *instance, void *state, struct cocast_decisions *decisions)
{
    const struct cocast_ddd *self = instance;
    struct cocast_ddd_round *round = state;
    if (self->base.node == self->source)
        return;
    if (self->base.is_destination)
        slice_products(self, round, self->base.network->packet_symbols);
    decisions->sources = self->base.plan->sources;
    decisions->labels[self->source] = round->heard ? round->labels : NULL;
}
