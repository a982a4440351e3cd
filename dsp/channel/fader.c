#include "dsp/channel/fader.h"

#include "dsp/hash.h"

#include <math.h>
#include <string.h>

/* Samples to either side of a tap; enough for a signal that reaches 0.42 of the sample rate. */
enum { INTERPOLATOR_REACH = 12 };
/* Jakes fading is held for this share of a Doppler cycle, which leaves an error of -40 dB. */
#define HELD_CYCLES 0.008

static double longest_delay_s(const struct cocast_taps *taps)
{
    double longest = 0;
    for (int tap = 0; tap < taps->count; tap++)
        longest = fmax(longest, taps->delay_s[tap]);
    return longest;
}

double cocast_channel_spread_s(const struct cocast_channel *channel)
{
    double spread =
        fmax(longest_delay_s(&channel->common.taps), longest_delay_s(&channel->inter_node_taps));
    for (int index = 0; index < channel->override_count; index++)
        spread = fmax(spread, longest_delay_s(&channel->overrides[index].model.taps));
    return spread;
}

bool cocast_fader_init(struct cocast_fader *fader, const struct cocast_channel *channel,
                       uint64_t seed, struct cocast_link_context context, double sample_rate_hz,
                       struct cocast_arena *arena)
{
    const double spread = cocast_channel_spread_s(channel) * sample_rate_hz;
    *fader = (struct cocast_fader){
        .isa = cocast_best_isa(),
        .channel = channel,
        .seed = seed,
        .context = context,
        .sample_rate_hz = sample_rate_hz,
        .step = sample_rate_hz / context.symbol_rate_hz,
        .latency = spread > 0 ? INTERPOLATOR_REACH : 0,
        .tail = spread > 0 ? 2 * INTERPOLATOR_REACH + (int)spread : 0,
    };
    fader->response = COCAST_ALLOCATE(arena, cocast_cf, fader->tail + 1);
    return fader->response != NULL;
}

double cocast_fader_gain(const struct cocast_fader *fader, int from, int to)
{
    struct cocast_link_model model;
    cocast_channel_link(fader->channel, from, to, fader->context, &model);
    return pow(10, model.gain_db / 10);
}

COCAST_KERNEL(cocast_add_scaled,
              (const cocast_cf *in, size_t count, cocast_cf gain, cocast_cf *out),
              (in, count, gain, out))
{
    for (size_t n = 0; n < count; n++)
        out[n] += gain * in[n];
}

static cocast_cf fade_of(const struct cocast_fader *fader, const struct cocast_passage *passage,
                         const struct cocast_link_model *model, int tap, double time)
{
    uint64_t key =
        cocast_fade_key(fader->seed, fader->channel->reciprocal, passage->from, passage->to, tap);
    cocast_cf fade = 1;
    if (model->fading == COCAST_FADING_JAKES) {
        cocast_tap_jakes_fades(fader->isa, model, tap, key, time, 1, &fade, 1);
    } else if (model->fading == COCAST_FADING_BLOCK) {
        if (passage->is_beacon && model->hold_rounds == 1)
            key = cocast_mix(key);
        fade = cocast_tap_block_fade(model, tap, key, passage->round, model->hold_rounds);
    }
    return fade;
}

/* A windowed sinc around the delay, which is not rounded. */
static void add_tap(struct cocast_fader *fader, double delay, cocast_cf gain)
{
    const int whole = (int)delay;
    for (int n = 1; n <= 2 * INTERPOLATOR_REACH; n++) {
        const float x = (float)(n - INTERPOLATOR_REACH - (delay - whole));
        const float angle = (float)COCAST_PI * x;
        const float window = 0.54F + 0.46F * cosf(angle / INTERPOLATOR_REACH);
        fader->response[whole + n] += gain * (fabsf(x) < 1e-5F ? 1 : window * sinf(angle) / angle);
    }
}

static void find_response(struct cocast_fader *fader, const struct cocast_passage *passage,
                          const struct cocast_link_model *model, double time)
{
    memset(fader->response, 0, (fader->tail + 1) * sizeof *fader->response);
    if (!fader->tail || !model->taps.count) {
        fader->response[fader->latency] =
            passage->amplitude * fade_of(fader, passage, model, 0, time);
        return;
    }
    for (int tap = 0; tap < model->taps.count; tap++)
        add_tap(fader, model->taps.delay_s[tap] * fader->sample_rate_hz,
                passage->amplitude * sqrt(model->taps.power[tap]) *
                    fade_of(fader, passage, model, tap, time));
}

void cocast_fader_add(struct cocast_fader *fader, const struct cocast_passage *passage, double time,
                      const cocast_cf *in, size_t count, cocast_cf *out)
{
    struct cocast_link_model model = {.fading = COCAST_FADING_NONE};
    if (passage->from)
        cocast_channel_link(fader->channel, passage->from, passage->to, fader->context, &model);
    size_t held = count;
    if (model.fading == COCAST_FADING_JAKES)
        held = (size_t)fmax(1, fmin(count, HELD_CYCLES / model.doppler_per_symbol * fader->step));

    for (size_t first = 0; first < count; first += held) {
        const size_t piece = count - first < held ? count - first : held;
        find_response(fader, passage, &model, time + (first + piece / 2.0) / fader->step);
        for (int lag = 0; lag <= fader->tail; lag++)
            if (fader->response[lag] != 0)
                cocast_add_scaled(fader->isa, in + first, piece, fader->response[lag],
                                  out + first + lag);
    }
}
