#include "daemon/engine/internals.h"

#include <math.h>

static const double bin_s = 0.1;

/* Enough to judge the noise within a dB or two, and few enough to cost nothing. */
enum { RUN_SAMPLES = 64 };

static void look_at_run(struct cocast_input_meter *meter, struct cocast_input_bin *bin,
                        const cocast_cf *samples)
{
    float sum = 0;
    for (int n = 1; n <= RUN_SAMPLES; n++) {
        /* Differences leave the DC offset out. */
        const cocast_cf difference = samples[n] - samples[n - 1];
        const float step = fabsf(crealf(difference));
        sum += cocast_power(difference);
        if (step > 0 && (step < meter->adc_step || meter->adc_step == 0))
            meter->adc_step = step;
    }
    bin->least_variance = fminf(bin->least_variance, sum / (2 * RUN_SAMPLES));
}

void cocast_meter_input(struct cocast_loop *loop, const struct cocast_block *block, float peak,
                        bool clipped)
{
    struct cocast_input_meter *meter = &loop->input_meter;
    const double now_s = loop->stats.radio_time_s;
    struct cocast_input_bin *bin =
        &meter->bins[(meter->begun + COCAST_INPUT_BINS - 1) % COCAST_INPUT_BINS];
    if (!meter->begun || now_s - bin->start_s >= bin_s) {
        bin = &meter->bins[meter->begun++ % COCAST_INPUT_BINS];
        *bin = (struct cocast_input_bin){.start_s = now_s, .least_variance = INFINITY};
    }
    bin->peak = fmaxf(bin->peak, peak);
    bin->clipped |= clipped;
    if (block->count > RUN_SAMPLES)
        look_at_run(meter, bin, loop->samples);
}

static void copy_levels(struct cocast_loop *loop, void *argument)
{
    struct cocast_levels *levels = argument;
    levels->input = loop->input_meter;
    levels->now_s = loop->stats.radio_time_s;
    levels->transmits = loop->tx.enabled;
    levels->now_sample = loop->rx.next;
    levels->sample_rate_hz = loop->rate_hz;
    for (int node = 1; loop->station && node <= COCAST_MAX_NODES; node++)
        levels->beacons[node] = *cocast_station_beacon_log(loop->station, node);
}

void cocast_engine_levels(struct cocast_engine *engine, struct cocast_levels *levels)
{
    *levels = (struct cocast_levels){0};
    cocast_engine_call(engine, copy_levels, levels);
}
