#include "dsp/scheme/dstnc_ideal.h"

#include "dsp/detect/chain.h"

#include <math.h>
#include <string.h>

/* One node's u for each hypothesis, over the sources in `mask`. */
struct row {
    int node;
    unsigned mask;
    float *re, *im;
    float energy, true_energy; /* |u|^2 of the symbol before, as decided and as sent */
};

struct cocast_dstnc_ideal {
    const struct cocast_instance *self;
    bool told;
    struct cocast_group group;
    int hypotheses;
    struct row rows[COCAST_MAX_GROUP];
    float *costs;
};

/* A hypothesis holds the sources' labels, the first lowest. */
static cocast_cf coded(const struct cocast_instance *self, int node, unsigned mask,
                       unsigned hypothesis)
{
    const struct cocast_constellation *constellation = &self->constellation;
    cocast_cf u = 0;
    for (int m = 0; mask >> m; m++, hypothesis >>= constellation->bits)
        if (mask >> m & 1)
            u += (cocast_cf)self->plan->vectors[node][m] *
                 constellation->points[hypothesis & (constellation->size - 1)];
    return u;
}

static unsigned true_hypothesis(const struct cocast_instance *self,
                                const struct cocast_group *group, int k)
{
    unsigned hypothesis = 0;
    for (int m = 0; m < group->source_count; m++)
        hypothesis |= self->truth->packets[group->members[m]][k] << m * self->constellation.bits;
    return hypothesis;
}

void cocast_dstnc_ideal_code(const struct cocast_instance *self, const struct cocast_inbox *inbox,
                             cocast_cf *u)
{
    const struct cocast_group *group = inbox->group;
    const unsigned doubtful =
        self->network->idealisations & COCAST_SYMBOL_DROPS ? inbox->heard & ~inbox->trusted : 0;
    for (int k = 0; k < self->network->packet_symbols; k++) {
        unsigned mask = inbox->trusted;
        for (int m = 0; doubtful >> m; m++)
            if (cocast_inbox_packet(inbox, m)[k] == self->truth->packets[group->members[m]][k])
                mask |= doubtful & 1U << m;
        self->truth->forwarded[self->node][k] = mask;
        u[k] = coded(self, self->node, mask, true_hypothesis(self, group, k));
    }
}

struct cocast_dstnc_ideal *cocast_dstnc_ideal_create(const struct cocast_instance *self, bool told,
                                                     struct cocast_arena *arena)
{
    struct cocast_dstnc_ideal *ideal = COCAST_ALLOCATE(arena, struct cocast_dstnc_ideal, 1);
    if (!ideal)
        return NULL;
    const int hypotheses = 1 << self->constellation.bits * self->plan->group_size;
    ideal->self = self;
    ideal->told = told;
    ideal->costs = COCAST_ALLOCATE(arena, float, hypotheses);
    for (int n = 0; n < self->plan->group_size; n++) {
        ideal->rows[n].re = COCAST_ALLOCATE(arena, float, hypotheses);
        ideal->rows[n].im = COCAST_ALLOCATE(arena, float, hypotheses);
    }
    return arena->failed ? NULL : ideal;
}

void cocast_dstnc_ideal_set_group(struct cocast_dstnc_ideal *ideal,
                                  const struct cocast_group *group)
{
    ideal->group = *group;
    ideal->hypotheses = 1 << ideal->self->constellation.bits * group->source_count;
    for (int n = 0; n < group->source_count; n++) {
        ideal->rows[n].node = group->members[n];
        ideal->rows[n].mask = 0;
    }
}

static void tabulate(const struct cocast_dstnc_ideal *ideal, struct row *row, unsigned mask)
{
    for (int hypothesis = 0; mask != row->mask && hypothesis < ideal->hypotheses; hypothesis++) {
        const cocast_cf u = coded(ideal->self, row->node, mask, hypothesis);
        row->re[hypothesis] = crealf(u);
        row->im[hypothesis] = cimagf(u);
    }
    row->mask = mask;
}

/* Adds |sqrt(E) y[k] - u y[k-1]|^2 / (E + |u|^2), or over the exact variance if that is above 0. */
static void add_costs(const struct cocast_dstnc_ideal *ideal, const struct row *row,
                      const cocast_cf *const *y, int copies, int k, float exact_variance)
{
    float now = 0, before = 0;
    cocast_cf pull = 0;
    for (int copy = 0; copy < copies; copy++) {
        now += cocast_power(y[copy][k + 1]);
        before += cocast_power(y[copy][k]);
        pull += y[copy][k + 1] * conjf(y[copy][k]);
    }
    const float energy = row->energy, scale = 2 * sqrtf(energy);
    const float pull_re = scale * crealf(pull), pull_im = scale * cimagf(pull);
    const float fixed = exact_variance > 0 ? energy * exact_variance : energy;
    const float varying = exact_variance > 0 ? 0 : 1;
    float *restrict costs = ideal->costs;
    for (int h = 0; h < ideal->hypotheses; h++) {
        const float re = row->re[h], im = row->im[h], power = re * re + im * im;
        costs[h] += (energy * now + power * before - re * pull_re - im * pull_im) /
                    (fixed + varying * power);
    }
}

static int step(struct cocast_dstnc_ideal *ideal, const cocast_cf *const *y, int copies, int k,
                int symbol)
{
    const struct cocast_instance *self = ideal->self;
    const unsigned idealisations = self->network->idealisations;
    const unsigned sent = true_hypothesis(self, &ideal->group, symbol);
    const int sources = ideal->group.source_count;
    memset(ideal->costs, 0, sizeof *ideal->costs * ideal->hypotheses);
    for (int n = 0; n < sources; n++) {
        struct row *row = &ideal->rows[n];
        const unsigned mask = self->truth->forwarded[row->node][symbol];
        const float power = cocast_power(coded(self, row->node, mask, sent));
        tabulate(ideal, row, ideal->told ? mask : (1U << sources) - 1);
        add_costs(ideal, row, y + n * copies, copies, k,
                  idealisations & COCAST_EXACT_VARIANCES ? 1 + power / row->true_energy : 0);
        row->true_energy = fmaxf(power, COCAST_CHAIN_FLOOR);
    }
    int best = 0;
    for (int h = 1; h < ideal->hypotheses; h++)
        best = ideal->costs[h] < ideal->costs[best] ? h : best;
    for (struct row *row = ideal->rows; row < ideal->rows + sources; row++)
        row->energy =
            idealisations & COCAST_NO_ERROR_PROPAGATION
                ? row->true_energy
                : fmaxf(cocast_power(CMPLXF(row->re[best], row->im[best])), COCAST_CHAIN_FLOOR);
    return best;
}

void cocast_dstnc_ideal_detect(struct cocast_dstnc_ideal *ideal, const cocast_cf *const *y,
                               int copies, int first, int count, uint8_t *const *labels)
{
    const struct cocast_constellation *constellation = &ideal->self->constellation;
    const int sources = ideal->group.source_count;
    for (int n = 0; n < sources; n++)
        ideal->rows[n].energy = ideal->rows[n].true_energy = 1;
    for (int k = 0; k < count; k++) {
        const int best = step(ideal, y, copies, k, first + k);
        for (int m = 0; m < sources; m++)
            labels[m][k] = best >> m * constellation->bits & (constellation->size - 1);
    }
}
