#include "dsp/phy/link_meter.h"

#include "dsp/phy/burst_common.h"

#include <string.h>

enum {
    SHORT_MEMORY = 64,
    LONG_MEMORY = 1024,
    RESPONSE_MEMORY = 256,
    SETTLED_BURSTS = 24,
    FEWEST_PILOTS = 48,
    END_SYMBOLS = 64,
    FLOOR_RUNS = 4,
};

/* The amplitude's variance over the mean gain: 0.215 under Rayleigh fading, and this much at a
 * K-factor of 12 dB. */
#define STEADY_VARIANCE 0.03F
#define FASTEST_DOPPLER 0.1F

void cocast_link_meter_init(struct cocast_link_meter *meter, int subcarriers,
                            struct cocast_arena *arena)
{
    *meter = (struct cocast_link_meter){.subcarriers = subcarriers};
    if (!subcarriers)
        return;
    meter->steady = COCAST_ALLOCATE(arena, cocast_cf, subcarriers);
    meter->scatter = COCAST_ALLOCATE(arena, float, subcarriers);
}

void cocast_link_meter_forget(struct cocast_link_meter *meter)
{
    *meter = (struct cocast_link_meter){
        .subcarriers = meter->subcarriers, .steady = meter->steady, .scatter = meter->scatter};
}

static void add(struct cocast_moments *moments, float value, int memory)
{
    if (!(fabsf(value) < 1e18F))
        return;
    moments->count += moments->count < memory;
    const float share = 1.0F / moments->count, step = value - moments->mean;
    moments->mean += share * step;
    moments->variance = (1 - share) * (moments->variance + share * step * step);
}

static float standard_error(const struct cocast_moments *moments)
{
    return sqrtf(moments->variance / cocast_larger(moments->count - 1, 1));
}

static float positive(float value)
{
    return fmaxf(value, 0);
}

/* The payload shows slow fading that the head is too short for. But interference looks like fading
 * there, so it is believed only as far as the head allows. */
static float mean_slope(const struct cocast_link_meter *meter)
{
    const float head = meter->head_slope.mean, error = standard_error(&meter->head_slope);
    const float payload = fminf(meter->payload_slope.mean, head + 2 * error);
    return positive(fmaxf(payload, head > 2.5F * error ? head + error : 0));
}

/* Under Jakes fading, the mean of |dh/dt|^2 is 2 (pi doppler)^2 times the mean gain. */
static float doppler_of(float slope, float mean_gain)
{
    return mean_gain > 0 ? fminf(sqrtf(slope / (2 * mean_gain)) / (float)COCAST_PI, FASTEST_DOPPLER)
                         : 0;
}

/* 0 for a link that cannot be told from noise. */
static float mean_gain_of(const struct cocast_link_meter *meter)
{
    return meter->gain.mean > 3 * standard_error(&meter->gain) ? meter->gain.mean : 0;
}

/* ---- A single carrier ---- */

/* Fading moves h along itself as much as across, and a CFO moves it only across. So slopes are
 * measured on the amplitude, and doubled. NAN where the payload tells nothing. */
static float slope_of_power(const struct cocast_slot *slot, float energy, const cocast_cf *payload)
{
    const int count = cocast_smaller(END_SYMBOLS, slot->symbols / 3);
    if (cocast_nodeset_size(slot->senders) > 1 || slot->peak * slot->peak > 1.02F * energy ||
        slot->phase > 1 || count < 8)
        return NAN;
    const int apart = slot->symbols - count;
    const float first = positive(cocast_total_power(payload, 1, count) / count - 1);
    const float last = positive(cocast_total_power(payload + apart, 1, count) / count - 1);
    const float snr = (first + last) / 2, change = sqrtf(last) - sqrtf(first);
    const float explained = (2 * snr + 1) / (2 * snr * count);
    return snr > 1 ? 2 * (change * change - explained) / (energy * apart * apart) : NAN;
}

static float slope_of_pilots(const struct cocast_slot *slot, const struct cocast_arrival *arrival)
{
    if (slot->symbols < 2)
        return NAN;
    const float change =
        cabsf(arrival->channel[(slot->symbols - 1) * arrival->stride]) - cabsf(arrival->channel[0]);
    return 2 * change * change / ((float)slot->symbols * slot->symbols);
}

/* Roughly, for the layout in single_carrier.c. */
static float variance_with_pilots(const struct cocast_slot *slot, float energy)
{
    return 1 / fmaxf(FEWEST_PILOTS * fmaxf(energy, 0.33F), energy * slot->symbols / 4);
}

struct cocast_metered_burst cocast_link_meter_single(struct cocast_link_meter *meter,
                                                     const struct cocast_slot *slot, int sender,
                                                     const struct cocast_sounding *sounding,
                                                     const struct cocast_reception *reception)
{
    const struct cocast_arrival *arrival = &reception->from[sender];
    const float energy = fmaxf(slot->energy[sender], 1e-9F);
    const cocast_cf channel = arrival->channel ? arrival->channel[0] : sounding->channel;
    const float noise = arrival->channel ? variance_with_pilots(slot, energy) : sounding->variance;
    const float amplitude = cabsf(channel), gain = amplitude * amplitude - noise;
    add(&meter->amplitude, amplitude, SHORT_MEMORY);
    add(&meter->noise, noise, SHORT_MEMORY);
    add(&meter->gain, gain, LONG_MEMORY);
    add(&meter->head_slope, sounding->slope, LONG_MEMORY);
    add(&meter->payload_slope,
        arrival->channel ? slope_of_pilots(slot, arrival)
                         : slope_of_power(slot, energy, reception->symbols),
        LONG_MEMORY);

    const struct cocast_moments *recent = &meter->amplitude;
    const float power = recent->mean * recent->mean + recent->variance;
    const float recent_gain = positive(power - meter->noise.mean);
    const float variance = positive(recent->variance - meter->noise.mean / 2);
    const bool steady = variance <= STEADY_VARIANCE * recent_gain;
    const float kept = variance > 0 ? sqrtf(variance / recent->variance) : 0;
    const float denoised =
        steady ? positive(sqrtf(recent_gain - variance) + kept * (amplitude - recent->mean))
               : amplitude * sqrtf(recent_gain / power);

    const float mean_gain = mean_gain_of(meter);
    const bool heard = amplitude > 0 && (mean_gain > 0 || gain > 10 * noise);
    return (struct cocast_metered_burst){
        .gain = gain,
        .channel = channel,
        .denoised = heard ? channel * (denoised / amplitude) : 0,
        .mean_gain = mean_gain,
        .doppler = steady ? 0 : doppler_of(mean_slope(meter), mean_gain),
        .settled = meter->gain.count >= SETTLED_BURSTS,
    };
}

/* ---- OFDM ---- */

/* Without the phase that all of a burst's taps share, a static channel's taps are steady. */
static cocast_cf common_phase(const struct cocast_link_meter *meter, const cocast_cf *taps)
{
    const cocast_cf sum =
        meter->responses ? cocast_correlate(meter->steady, taps, 1, meter->subcarriers) : 1;
    const float size = cabsf(sum);
    return size > 0 && isfinite(size) ? sum / size : 1;
}

/* Distortion and ICI spread over all delays, as noise does, and must not be replayed as paths. */
static float find_floor(const struct cocast_link_meter *meter, float noise)
{
    const int run = meter->subcarriers / FLOOR_RUNS;
    float lowest = INFINITY;
    for (int first = 0; run > 0 && first + run <= meter->subcarriers; first += run) {
        float sum = 0;
        for (int delay = first; delay < first + run; delay++)
            sum += meter->scatter[delay];
        lowest = fminf(lowest, sum / run);
    }
    return run > 0 ? fmaxf(noise, lowest) : noise;
}

/* Returns the sum of the squares of the taps' shares of the mean gain. */
static float denoise_taps(struct cocast_link_meter *meter, cocast_cf *taps, float noise)
{
    const cocast_cf phase = common_phase(meter, taps);
    if (!meter->responses) {
        memset(meter->steady, 0, meter->subcarriers * sizeof *meter->steady);
        memset(meter->scatter, 0, meter->subcarriers * sizeof *meter->scatter);
    }
    meter->responses += meter->responses < RESPONSE_MEMORY;
    const float share = 1.0F / meter->responses;
    noise = find_floor(meter, noise);
    const float least_scatter = noise * (1.1F + 5 * sqrtf(share)), least_steady = 5 * noise * share;
    double total = 0, squares = 0;
    for (int delay = 0; delay < meter->subcarriers; delay++) {
        const cocast_cf tap = taps[delay] * conjf(phase), step = tap - meter->steady[delay];
        const cocast_cf steady = meter->steady[delay] += share * step;
        const float scatter = meter->scatter[delay] =
            (1 - share) * (meter->scatter[delay] + share * cocast_power(step));
        const bool fades = scatter > least_scatter;
        if (!fades && cocast_power(steady) < least_steady) {
            taps[delay] = 0;
            continue;
        }
        taps[delay] = phase * (steady + (fades ? sqrtf(1 - noise / scatter) * (tap - steady) : 0));
        const double power = cocast_power(steady) + (fades ? scatter - noise : 0);
        total += power;
        squares += power * power;
    }
    return total > 0 ? (float)(squares / (total * total)) : 1;
}

struct cocast_metered_burst cocast_link_meter_ofdm(struct cocast_link_meter *meter,
                                                   const struct cocast_sounding *sounding,
                                                   const struct cocast_fft *fft)
{
    const int n = meter->subcarriers;
    for (int q = 0; q < n; q++)
        fft->in[q] = fft->in[2 * n - 1 - q] = sounding->response[q] * ((float)M_SQRT1_2 / n);
    cocast_fft_forward(fft);
    fft->out[0] *= (float)M_SQRT1_2;
    const float gain = cocast_total_power(fft->out, 1, n) - sounding->variance;
    cocast_cf strongest = 0;
    for (int delay = 0; delay < n; delay++)
        if (cocast_power(fft->out[delay]) > cocast_power(strongest))
            strongest = fft->out[delay];
    add(&meter->amplitude, sqrtf(positive(gain)), SHORT_MEMORY);
    add(&meter->gain, gain, LONG_MEMORY);
    add(&meter->head_slope, sounding->slope, LONG_MEMORY);

    /* The slope was measured on the total power, in which taps that fade apart average out. How
     * far is understated by the delay profile, since a tap leaks into its neighbours, and by the
     * power's variance if the fading is slow. */
    const float mean_gain = mean_gain_of(meter);
    const float concentration =
        fmaxf(denoise_taps(meter, fft->out, sounding->variance / n),
              mean_gain > 0 ? fminf(meter->gain.variance / mean_gain / mean_gain, 1) : 0);
    const float noise_variance = sounding->variance / (2 * n);
    const bool steady = meter->amplitude.variance - noise_variance <=
                        STEADY_VARIANCE * concentration * positive(meter->gain.mean);
    return (struct cocast_metered_burst){
        .gain = gain,
        .channel = strongest != 0 ? strongest * (sqrtf(positive(gain)) / cabsf(strongest)) : 0,
        .mean_gain = mean_gain,
        .doppler = steady ? 0 : doppler_of(mean_slope(meter) / concentration, mean_gain),
        .settled = meter->gain.count >= SETTLED_BURSTS,
    };
}
