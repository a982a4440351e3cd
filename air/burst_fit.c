#include "air/burst_fit.h"

#include "dsp/mac/station.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { REFINEMENTS = 4, LAG_SYMBOLS = 1 };
static const double NUDGE = 0.1;          /* samples, for the slope with time */
static const double WORST_MISFIT = 0.003; /* of the power */

struct air_burst_fit {
    struct cocast_arena arena;
    const struct cocast_plan *plan;
    struct cocast_burst_modem *modem;
    double step; /* samples a symbol */
    int before, window;
    size_t room;
    int lead[COCAST_MAX_SLOTS];  /* samples of silence in which other senders' preambles go */
    int known[COCAST_MAX_SLOTS]; /* samples after those that no data reaches; 0 at first */
    cocast_cf *symbols, *seen, *model, *other;
};

struct air_burst_fit *air_burst_fit_create(const struct cocast_plan *plan, int node,
                                           double symbol_rate_hz, double sample_rate_hz)
{
    const double step = sample_rate_hz / symbol_rate_hz;
    struct air_burst_fit *fit = NULL;
    if (!cocast_oversampling_suits(step, cocast_least_oversampling(plan)) ||
        !(fit = calloc(1, sizeof *fit)))
        return NULL;
    int symbols = 0, longest = 0;
    for (int i = 0; i < plan->slot_count; i++) {
        symbols = fmax(symbols, plan->slots[i].symbols);
        longest = fmax(longest, cocast_burst_length(&plan->slots[i], symbol_rate_hz));
    }
    const size_t room =
        step * (longest + 2 * AIR_FIT_AFTER + 4 * AIR_FIT_BEFORE + COCAST_BURST_MARGIN);
    fit->room = room;
    fit->plan = plan;
    fit->step = step;
    fit->before = step * AIR_FIT_BEFORE;
    fit->window = fit->before + (int)(step * AIR_FIT_AFTER);
    fit->modem = cocast_burst_modem_create(plan, node, symbol_rate_hz, step, &fit->arena);
    fit->symbols = COCAST_ALLOCATE(&fit->arena, cocast_cf, symbols);
    fit->seen = COCAST_ALLOCATE(&fit->arena, cocast_cf, fit->window);
    fit->model = COCAST_ALLOCATE(&fit->arena, cocast_cf, room);
    fit->other = COCAST_ALLOCATE(&fit->arena, cocast_cf, room);
    if (fit->modem && !fit->arena.failed)
        return fit;
    air_burst_fit_destroy(fit);
    return NULL;
}

void air_burst_fit_destroy(struct air_burst_fit *fit)
{
    if (!fit)
        return;
    cocast_burst_modem_destroy(fit->modem);
    cocast_arena_free(&fit->arena);
    free(fit);
}

static void modulate(struct air_burst_fit *fit, int slot, uint32_t side, struct cocast_placement at,
                     cocast_cf *samples)
{
    memset(samples, 0, fit->room * sizeof *samples);
    const struct cocast_emission emission = {.symbols = fit->symbols, .side = side};
    cocast_burst_modulate(fit->modem, slot, &emission, 1, at, samples);
}

static int leading_silence(struct air_burst_fit *fit, int slot)
{
    modulate(fit, slot, 0, (struct cocast_placement){fit->before, fit->step, 0}, fit->model);
    size_t first = 0;
    while (first < fit->room - 2 * (size_t)fit->window && cocast_power(fit->model[first]) < 1e-8F)
        first++;
    return fmax((double)first + COCAST_PULSE_REACH * fit->step - fit->before, 0);
}

/* The window of a burst, without its leading silence. */
static void synthesise(struct air_burst_fit *fit, int slot, uint32_t side,
                       struct cocast_placement at, cocast_cf *samples)
{
    modulate(fit, slot, side, at, samples);
    memmove(samples, samples + fit->lead[slot], fit->window * sizeof *samples);
}

static int known_samples(struct air_burst_fit *fit, int slot)
{
    const struct cocast_slot *format = &fit->plan->slots[slot];
    const struct cocast_placement at = {fit->before, fit->step, 0};
    int same = fit->window - 2 * fit->before;
    synthesise(fit, slot, 0, at, fit->model);
    for (int i = 0; i < format->symbols; i++)
        fit->symbols[i] = 1;
    for (int bit = -1; bit < format->side_bits; bit++) {
        synthesise(fit, slot, bit < 0 ? 0 : 1U << bit, at, fit->other);
        for (int n = 0; n < same; n++)
            if (cocast_power(fit->model[n] - fit->other[n]) > 1e-8F)
                same = n;
    }
    memset(fit->symbols, 0, format->symbols * sizeof *fit->symbols);
    return same - fit->before;
}

/* To a sample, by a differential correlation. CFO does not weaken it, and its angle gives the CFO.
 */
static struct cocast_placement find_roughly(struct air_burst_fit *fit, int slot)
{
    const int lag = lround(LAG_SYMBOLS * fit->step);
    struct cocast_placement best = {fit->before, fit->step, 0};
    synthesise(fit, slot, 0, best, fit->model);
    const cocast_cf *model = fit->model + fit->before;
    float most = 0;
    for (int start = fit->before / 2; start < 2 * fit->before; start++) {
        const cocast_cf *seen = fit->seen + start;
        cocast_cf sum = 0;
        for (int n = 0; n + lag < fit->known[slot]; n++)
            sum += seen[n + lag] * conjf(model[n + lag]) * conjf(seen[n]) * model[n];
        if (cocast_power(sum) > most) {
            most = cocast_power(sum);
            best.start = start;
            /* Of the frequencies that give this angle, choose the one near the usual LO offset. */
            const double usual =
                fit->step < COCAST_NARROW_OVERSAMPLING ? 0 : COCAST_TUNING_OFFSET / fit->step;
            best.carrier = usual + remainder(cargf(sum) / (2 * COCAST_PI) - usual * lag, 1) / lag;
        }
    }
    return best;
}

/* One Gauss-Newton step in time and frequency, with the gain projected out. Gives the share
 * of the power that was unexplained before it. */
static double refine(struct air_burst_fit *fit, int slot, struct cocast_placement *at)
{
    enum { MODEL, BY_TIME, BY_CARRIER, SEEN, VECTORS };
    struct cocast_placement nudged = *at;
    nudged.start += NUDGE;
    synthesise(fit, slot, 0, *at, fit->model);
    synthesise(fit, slot, 0, nudged, fit->other);
    double complex gram[VECTORS][VECTORS] = {{0}};
    for (int n = 0; n < (int)at->start + fit->known[slot] - 1; n++) {
        const double complex model = fit->model[n];
        const double complex v[VECTORS] = {model, (fit->other[n] - model) / NUDGE,
                                           2 * COCAST_PI * I * (n - at->start) * model,
                                           fit->seen[n]};
        for (int i = 0; i < VECTORS; i++)
            for (int j = i; j < VECTORS; j++)
                gram[i][j] += conj(v[i]) * v[j];
    }
    const double power = creal(gram[SEEN][SEEN]);
    for (int i = BY_TIME; i < VECTORS; i++)
        for (int j = i; j < VECTORS; j++)
            gram[i][j] -= conj(gram[MODEL][i]) * gram[MODEL][j] / gram[MODEL][MODEL];
    const double complex gain = gram[MODEL][SEEN] / gram[MODEL][MODEL];
    const double tt = creal(gram[BY_TIME][BY_TIME]), cc = creal(gram[BY_CARRIER][BY_CARRIER]);
    const double tc = creal(gram[BY_TIME][BY_CARRIER]), determinant = tt * cc - tc * tc;
    const double t = creal(gram[BY_TIME][SEEN] / gain), c = creal(gram[BY_CARRIER][SEEN] / gain);
    at->start += (cc * t - tc * c) / determinant;
    at->carrier += (tt * c - tc * t) / determinant;
    return creal(gram[SEEN][SEEN]) / power;
}

bool air_burst_fit(struct air_burst_fit *fit, int slot, struct air_signal sent,
                   struct cocast_placement *found)
{
    if (fit->known[slot] == 0) {
        fit->lead[slot] = leading_silence(fit, slot);
        fit->known[slot] = known_samples(fit, slot);
    }
    for (int n = 0; n < fit->window; n++)
        fit->seen[n] = sent.re[n - fit->before] + I * sent.im[n - fit->before];
    *found = find_roughly(fit, slot);
    double misfit = 1;
    for (int i = 0; i < REFINEMENTS; i++) {
        misfit = refine(fit, slot, found);
        if (!(found->start >= fit->before / 2.0 && found->start < 2.5 * fit->before &&
              fabs(found->carrier) < 0.5))
            return false;
    }
    found->start -= fit->before + fit->lead[slot];
    return misfit < WORST_MISFIT;
}
