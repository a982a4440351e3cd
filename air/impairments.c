#include "air/impairments.h"

#include "dsp/channel/noise.h"
#include "dsp/hash.h"
#include "dsp/phasor.h"

#include <math.h>
#include <string.h>

enum { NOISE_BLOCK = 512 };
static const double RADIANS_PER_DEGREE = COCAST_PI / 180;
/* After this many time constants the error is under the rounding of a float. */
static const double SETTLED = 20;
/* Of the resampling filter, in sample rates, as on a link. */
static const double PASSBAND = 0.43, STOPBAND = 0.57;

static cocast_cf with_drawn_phase(double level_db, uint64_t key, int index)
{
    return pow(10, level_db / 20) * cexp(2 * COCAST_PI * I * cocast_uniform_at(key, index));
}

static struct air_mixer make_mixer(const struct cocast_air_impairments *given, double image_db,
                                   bool swaps, uint64_t key)
{
    return (struct air_mixer){
        .any = swaps || isfinite(image_db) || given->phase_noise_deg > 0,
        .swaps = swaps,
        .image = with_drawn_phase(image_db, key, 0),
        .noise_key = cocast_key(key, 1),
        .phase = given->phase_noise_deg * RADIANS_PER_DEGREE * sqrt(2) *
                 crealf(cocast_noise_at(cocast_key(key, 2), 0)),
    };
}

static bool settles(const struct cocast_air_impairments *given)
{
    return given->tx_settle_deg != 0 || given->tx_settle_db != 0;
}

void air_impairments_init(struct air_impairments *impairments,
                          const struct cocast_air_impairments *given, uint64_t key)
{
    const double keyed_dbfs =
        isfinite(given->lo_leakage_dbfs) ? given->lo_leakage_dbfs : given->idle_leakage_dbfs;
    *impairments = (struct air_impairments){
        .given = *given,
        .path[AIR_TX] =
            make_mixer(given, given->tx_image_db, given->tx_swap_iq, cocast_key(key, AIR_TX)),
        .path[AIR_RX] =
            make_mixer(given, given->rx_image_db, given->rx_swap_iq, cocast_key(key, AIR_RX)),
        .keyed_leakage = with_drawn_phase(keyed_dbfs, key, 0),
        .idle_leakage = with_drawn_phase(given->idle_leakage_dbfs, key, 0),
    };
    impairments->path[AIR_TX].any |= given->tx_mute_s > 0 || settles(given) ||
                                     air_leaks(impairments) || isfinite(given->pa_saturation_dbfs);
}

static void multiply(struct air_signal signal, int n, float re, float im)
{
    const float old_re = signal.re[n];
    signal.re[n] = old_re * re - signal.im[n] * im;
    signal.im[n] = old_re * im + signal.im[n] * re;
}

bool air_lo_is_in_samples(double lo_offset)
{
    return fabs(lo_offset) <= PASSBAND;
}

void air_add_at_lo(cocast_cf level, double lo_offset, int64_t first, struct air_signal signal,
                   int count)
{
    const double gain = fmin((STOPBAND - fabs(lo_offset)) / (STOPBAND - PASSBAND), 1);
    if (level != 0 && gain > 0)
        air_add_tone(
            cocast_best_isa(),
            &(struct air_rotation){.gain = gain * level *
                                           cocast_phasor(fmodl((long double)first * lo_offset, 1)),
                                   .cycles = lo_offset},
            signal, count);
}

static void swap_iq(struct air_signal signal, int count)
{
    for (int n = 0; n < count; n++) {
        const float re = signal.re[n];
        signal.re[n] = signal.im[n];
        signal.im[n] = re;
    }
}

/* x + image conj(x). With an LO offset, the image lies beyond the samples: see carry.c. */
static void add_image(struct air_signal signal, cocast_cf image, double lo_offset, int count)
{
    if (lo_offset != 0)
        return;
    const float a = crealf(image), b = cimagf(image);
    for (int n = 0; n < count; n++) {
        const float re = signal.re[n], im = signal.im[n];
        signal.re[n] = re + a * re + b * im;
        signal.im[n] = im + b * re - a * im;
    }
}

/* The phase is white noise through one pole, as a PLL's is: flat, then 20 dB down a decade. */
static void add_phase_noise(const struct cocast_air_impairments *given, struct air_mixer *mixer,
                            double rate_hz, struct air_signal signal, int count)
{
    if (given->phase_noise_deg == 0)
        return;
    const double pole = 2 * COCAST_PI * given->phase_noise_bandwidth_hz / rate_hz;
    const float decay = -expm1(-pole);
    const float rms = given->phase_noise_deg * RADIANS_PER_DEGREE * sqrt(-2 * expm1(-2 * pole));
    const enum cocast_isa isa = cocast_best_isa();
    float phase = mixer->phase;
    for (int done = 0; done < count; done += NOISE_BLOCK) {
        _Alignas(64) cocast_cf noise[NOISE_BLOCK];
        const int length = count - done < NOISE_BLOCK ? count - done : NOISE_BLOCK;
        cocast_noise_fill(isa, mixer->noise_key, mixer->noise_index + done, rms, noise, length);
        for (int n = 0; n < length; n++) {
            phase += crealf(noise[n]) - decay * phase;
            multiply(signal, done + n, cosf(phase), sinf(phase));
        }
    }
    mixer->phase = phase;
    mixer->noise_index += count;
}

/* Rapp's model with a smoothness of 2. It does not turn the phase. */
static void compress(double saturation_dbfs, struct air_signal signal, int count)
{
    const float scale = pow(10, -saturation_dbfs / 10);
    for (int n = 0; n < count; n++) {
        const float drive = scale * (signal.re[n] * signal.re[n] + signal.im[n] * signal.im[n]);
        multiply(signal, n, 1 / sqrtf(sqrtf(1 + drive * drive)), 0);
    }
}

/* `since` counts samples from the end of the muted start. */
static void settle(const struct cocast_air_impairments *given, double rate_hz, int64_t since,
                   struct air_signal signal, int count)
{
    const double constant = given->tx_settle_s * rate_hz;
    const double complex error =
        given->tx_settle_db * log(10) / 20 + I * given->tx_settle_deg * RADIANS_PER_DEGREE;
    for (int n = 0; n < count && (double)(since + n) < SETTLED * constant; n++) {
        const cocast_cf gain = cexp(error * exp(-(double)(since + n) / constant));
        multiply(signal, n, crealf(gain), cimagf(gain));
    }
}

void air_impair_tx(struct air_impairments *impairments, const struct air_tx_state *state,
                   struct air_signal in, struct air_signal out, int count)
{
    const struct cocast_air_impairments *given = &impairments->given;
    struct air_mixer *mixer = &impairments->path[AIR_TX];
    const int64_t since = state->into_burst - llround(given->tx_mute_s * state->rate_hz);
    const int silent = !state->keyed || -since > count ? count : since < 0 ? (int)-since : 0;
    memset(out.re, 0, silent * sizeof *out.re);
    memset(out.im, 0, silent * sizeof *out.im);
    const bool holds_lo = air_lo_is_in_samples(state->lo_offset);
    if (state->lo_on && holds_lo)
        air_add_at_lo(impairments->idle_leakage, state->lo_offset, state->first, out, silent);

    in = air_signal_at(in, silent);
    out = air_signal_at(out, silent);
    count -= silent;
    memcpy(out.re, in.re, count * sizeof *in.re);
    memcpy(out.im, in.im, count * sizeof *in.im);
    if (mixer->swaps)
        swap_iq(out, count);
    add_image(out, mixer->image, state->lo_offset, count);
    if (holds_lo)
        air_add_at_lo(impairments->keyed_leakage, state->lo_offset, state->first + silent, out,
                      count);
    add_phase_noise(given, mixer, state->rate_hz, out, count);
    if (isfinite(given->pa_saturation_dbfs))
        compress(given->pa_saturation_dbfs, out, count);
    if (settles(given))
        settle(given, state->rate_hz, since + silent, out, count);
}

void air_impair_rx(struct air_impairments *impairments, double rate_hz, double lo_offset,
                   struct air_signal signal, int count)
{
    struct air_mixer *mixer = &impairments->path[AIR_RX];
    if (!mixer->any)
        return;
    add_phase_noise(&impairments->given, mixer, rate_hz, signal, count);
    add_image(signal, mixer->image, lo_offset, count);
    if (mixer->swaps)
        swap_iq(signal, count);
}
