#include "dsp/sim/link.h"

#include "dsp/channel/noise.h"
#include "dsp/channel/trace.h"
#include "dsp/hash.h"
#include "dsp/sim/kernels.h"

#include <math.h>

enum { FADES_AT_ONCE = 64 };

/* Taps that do not fade add in amplitude where they are close. This is the mean over the band. */
static float steady_gain(const struct cocast_sim_link *link, double symbol_rate_hz)
{
    const struct cocast_taps *taps = &link->model.taps;
    double sum = 0;
    for (int i = 0; i < taps->count; i++)
        for (int k = 0; k < taps->count; k++) {
            const double angle = COCAST_PI * symbol_rate_hz * (taps->delay_s[i] - taps->delay_s[k]);
            sum += (double)link->taps[i].amplitude * link->taps[k].amplitude *
                   (angle != 0 ? sin(angle) / angle : 1);
        }
    return (float)sum;
}

struct cocast_sim_link *cocast_sim_link_create(const struct cocast_channel *channel, uint64_t seed,
                                               int from, int to, struct cocast_link_context context,
                                               struct cocast_arena *arena)
{
    struct cocast_sim_link *link = COCAST_ALLOCATE(arena, struct cocast_sim_link, 1);
    if (!link)
        return NULL;
    struct cocast_link_model *model = &link->model;
    cocast_channel_link(channel, from, to, context, model);
    model->hold_rounds = model->hold_rounds > 1 ? model->hold_rounds : 1;
    if (!model->taps.count)
        model->taps = (struct cocast_taps){.count = 1, .power = {1}};
    link->isa = cocast_best_isa();
    link->mean_gain = (float)pow(10, (channel->snr_db + model->gain_db) / 10);
    link->max_offset = context.error_free_relays && to != context.destination
                           ? 0
                           : channel->residual_offset_per_symbol;
    link->offset_key = cocast_key(cocast_fade_key(seed, false, from, to, 0), 0x0ff5e7);
    link->noise_key = cocast_key(cocast_fade_key(seed, false, from, to, 0), 0x4015e);
    link->moves = model->fading == COCAST_FADING_JAKES || link->max_offset > 0;
    link->draws_ahead = model->fading == COCAST_FADING_BLOCK && cocast_is_rayleigh(model);
    link->first_drawn = UINT64_MAX;
    link->taps = COCAST_ALLOCATE(arena, struct cocast_sim_tap, model->taps.count);
    for (int i = 0; link->taps && i < model->taps.count; i++) {
        struct cocast_sim_tap *tap = &link->taps[i];
        tap->key = cocast_fade_key(seed, channel->reciprocal, from, to, i);
        tap->amplitude = (float)sqrt(link->mean_gain * model->taps.power[i]);
        tap->gain = tap->amplitude;
        tap->to_come = COCAST_ALLOCATE(arena, cocast_cf, FADES_AT_ONCE);
    }
    if (arena->failed)
        return NULL;
    if (model->fading == COCAST_FADING_NONE && model->taps.count > 1)
        link->mean_gain = steady_gain(link, context.symbol_rate_hz);
    return link;
}

static void draw_rayleigh_fades(struct cocast_sim_link *link, uint64_t hold)
{
    const uint64_t first = hold - hold % FADES_AT_ONCE;
    struct cocast_sim_tap *const end = link->taps + link->model.taps.count;
    for (struct cocast_sim_tap *tap = link->taps; first != link->first_drawn && tap < end; tap++)
        cocast_noise_fill(link->isa, tap->key, first, tap->amplitude, tap->to_come, FADES_AT_ONCE);
    for (struct cocast_sim_tap *tap = link->taps; tap < end; tap++)
        tap->gain = tap->to_come[hold - first];
    link->first_drawn = first;
}

static void draw_block_fades(struct cocast_sim_link *link, uint64_t hold)
{
    if (link->draws_ahead) {
        draw_rayleigh_fades(link, hold);
        return;
    }
    for (int i = 0; i < link->model.taps.count; i++) {
        struct cocast_sim_tap *tap = &link->taps[i];
        tap->gain = tap->amplitude * cocast_tap_block_fade(&link->model, i, tap->key, hold, 1);
    }
}

void cocast_sim_link_begin(struct cocast_sim_link *link, uint64_t round, double round_symbols)
{
    const uint64_t hold_rounds = (uint64_t)link->model.hold_rounds;
    const uint64_t hold = hold_rounds > 1 ? round / hold_rounds : round;
    link->round = round;
    link->round_start = (double)(round - hold * hold_rounds) * round_symbols;
    for (int i = 0; link->model.fading == COCAST_FADING_JAKES && i < link->model.taps.count; i++)
        link->taps[i].stretch_key = cocast_key(link->taps[i].key, hold);
    if (link->model.fading == COCAST_FADING_BLOCK)
        draw_block_fades(link, hold);
    for (int i = 0; link->model.fading == COCAST_FADING_TRACE && i < link->model.taps.count; i++)
        link->taps[i].gain = link->taps[i].amplitude * cocast_trace_fade(&link->model, i, hold);
    if (link->max_offset > 0)
        link->offset = link->max_offset * (2 * cocast_uniform_at(link->offset_key, round) - 1);
}

double cocast_sim_link_coherence_rounds(const struct cocast_sim_link *link, double round_symbols)
{
    return fmin(cocast_coherence_rounds(&link->model, round_symbols), link->model.hold_rounds);
}

static uint32_t phase_of(double cycles)
{
    return (uint32_t)(int64_t)((cycles - floor(cycles)) * 0x1p32);
}

void cocast_sim_link_gains(const struct cocast_sim_link *link, int tap, double start,
                           cocast_cf *gains, int count)
{
    if (link->model.fading == COCAST_FADING_JAKES)
        cocast_tap_jakes_fades(link->isa, &link->model, tap, link->taps[tap].stretch_key,
                               link->round_start + start, 1, gains, count);
    else
        for (int k = 0; k < count; k++)
            gains[k] = 1;
    cocast_sim_rotate(link->isa, link->taps[tap].gain, phase_of(link->offset * start),
                      phase_of(link->offset), gains, count);
}
