#include "dsp/channel/trace.h"

#include "dsp/channel/noise.h"
#include "dsp/hash.h"

#include <math.h>

void cocast_trace_link(const struct cocast_channel *channel, int from, int to,
                       struct cocast_link_model *model)
{
    const struct cocast_trace *trace = channel->trace;
    const struct cocast_traced_link *link = trace ? &trace->links[from][to] : NULL;
    if (link && !link->present && channel->reciprocal)
        link = &trace->links[to][from];
    if (!link || !link->present) {
        model->fading = COCAST_FADING_NONE;
        model->untraced = true;
        return;
    }
    model->trace = trace;
    model->traced = link;
    model->gain_db =
        fmax(fmin(10 * log10(link->mean_gain), COCAST_MOST_GAIN_DB), COCAST_LEAST_GAIN_DB);
}

cocast_cf cocast_trace_fade(const struct cocast_link_model *model, int tap, uint64_t round)
{
    const struct cocast_trace *trace = model->trace;
    const uint64_t row = round % trace->rounds;
    const cocast_cf fade = model->traced->scale * trace->read(trace, row, model->traced->column);
    if (model->taps.count < 2)
        return fade;
    const uint64_t key = cocast_key(cocast_key(0x7ace, (uint64_t)model->traced->column), row);
    double power = 0;
    for (int other = 0; other < model->taps.count; other++)
        power += model->taps.power[other] * cocast_power(cocast_noise_at(key, (uint64_t)other));
    return fade * cocast_noise_at(key, (uint64_t)tap) / (float)sqrt(fmax(power, 1e-30));
}
