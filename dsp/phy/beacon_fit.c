/* The taps are fitted to the body alone, so a damaged start is not taken for an echo. The beacon's
 * sidelobes are only 25 dB down, so each pass takes the taps that stand out of what is left. */
#include "dsp/phy/beacon_fit.h"

#include "dsp/phy/burst_common.h"

enum {
    SYMBOLS = COCAST_BEACON_SYMBOLS,
    FIRST = COCAST_BEACON_PREAMBLE,
    BODY = COCAST_BEACON_BODY,
    LATEST = COCAST_FIT_EARLIEST + COCAST_FIT_DELAYS - 1,
    PADDED = LATEST + SYMBOLS - COCAST_FIT_EARLIEST,
    MOST_PASSES = 5,
    POWER_SYMBOLS = 20,
};

/* Noise alone passes this at some delay in one beacon of 50,000. */
#define TAP_SIGNIFICANCE 16.0F
#define NOISE_SPREAD 1.15F
#define LEAST_ECHO 5e-4F

struct work {
    cocast_cf padded[PADDED];
    float real[PADDED], imaginary[PADDED]; /* the same again */
    cocast_cf heard[SYMBOLS], model[SYMBOLS], left[SYMBOLS];
};

COCAST_KERNEL(cocast_correlate_delays,
              (const cocast_cf *y, const float *real, const float *imaginary, int count,
               cocast_cf *sums),
              (y, real, imaginary, count, sums))
{
    for (int n = 0; n < COCAST_FIT_DELAYS; n += COCAST_LANES) {
        float ac[COCAST_LANES] = {0}, bd[COCAST_LANES] = {0}, bc[COCAST_LANES] = {0},
              ad[COCAST_LANES] = {0};
        for (int k = 0; k < count; k++) {
            const float a = crealf(y[k]), b = cimagf(y[k]);
            const float *c = real + n + k, *d = imaginary + n + k;
#pragma GCC unroll 4
            for (int lane = 0; lane < COCAST_LANES; lane++) {
                ac[lane] += a * c[lane];
                bd[lane] += b * d[lane];
                bc[lane] += b * c[lane];
                ad[lane] += a * d[lane];
            }
        }
        for (int lane = 0; lane < COCAST_LANES; lane++)
            sums[n + lane] = CMPLXF(ac[lane] + bd[lane], bc[lane] - ad[lane]);
    }
}

/* `padded` is symbols with zeros around them. */
static void convolve(const struct cocast_beacon_fit *fit, const cocast_cf *padded, cocast_cf *out)
{
    for (int k = 0; k < SYMBOLS; k++)
        out[k] = 0;
    for (const struct cocast_fitted_tap *tap = fit->taps; tap < fit->taps + fit->tap_count; tap++)
        for (int k = 0; k < SYMBOLS; k++)
            out[k] += tap->gain * padded[LATEST + k - tap->delay];
}

/* Takes off the CFO that the taps show, and returns the power that they leave in the body. */
static float subtract_taps(struct work *work, const struct cocast_beacon_fit *fit)
{
    enum { HALF = BODY / 2, MIDDLE = FIRST + HALF };
    convolve(fit, work->padded, work->model);
    const cocast_cf early = cocast_correlate(work->model + FIRST, work->heard + FIRST, 1, HALF);
    const cocast_cf late = cocast_correlate(work->model + MIDDLE, work->heard + MIDDLE, 1, HALF);
    const double offset = carg((double complex)late * conjf(early)) / (2 * COCAST_PI * HALF);
    cocast_spin(work->heard, SYMBOLS, offset * (MIDDLE - 0.5), -offset);
    for (int k = 0; k < SYMBOLS; k++)
        work->left[k] = work->heard[k] - work->model[k];
    return cocast_total_power(work->left + FIRST, 1, BODY) / BODY;
}

/* Corrects the taps by what they have left, and returns how many it added. */
static int add_taps(enum cocast_isa isa, const struct work *work, float left,
                    struct cocast_beacon_fit *fit)
{
    cocast_cf sums[COCAST_FIT_DELAYS];
    cocast_correlate_delays(isa, work->left + FIRST, work->real + FIRST, work->imaginary + FIRST,
                            BODY, sums);
    const int before = fit->tap_count;
    for (struct cocast_fitted_tap *tap = fit->taps; tap < fit->taps + before; tap++) {
        tap->gain += sums[LATEST - tap->delay] / BODY;
        sums[LATEST - tap->delay] = 0;
    }
    for (int n = 0; n < COCAST_FIT_DELAYS && fit->tap_count < COCAST_FIT_TAPS; n++)
        if (cocast_power(sums[n]) > TAP_SIGNIFICANCE * BODY * left)
            fit->taps[fit->tap_count++] = (struct cocast_fitted_tap){LATEST - n, sums[n] / BODY};
    return fit->tap_count - before;
}

/* Halves of the body are too far apart for the CFO that damaged chirps give. */
static void take_off_coarse_offset(const cocast_cf *body, cocast_cf *heard)
{
    enum { PART = 20 };
    cocast_cf turn = 0, before = 0;
    for (int k = 0; k < BODY; k += PART) {
        const cocast_cf gain = cocast_correlate(body + k, heard + FIRST + k, 1, PART);
        turn += gain * conjf(before);
        before = gain;
    }
    const bool dominant = cabsf(turn) > 0.4F * PART * cocast_total_power(heard + FIRST, 1, BODY);
    if (dominant)
        cocast_spin(heard, SYMBOLS, 0, -cargf(turn) / (2 * COCAST_PI * PART));
}

static void fit_taps(enum cocast_isa isa, struct work *work, float noise,
                     struct cocast_beacon_fit *fit)
{
    const cocast_cf *body = work->padded + LATEST + FIRST;
    float left = 0;
    take_off_coarse_offset(body, work->heard);
    fit->tap_count = 1;
    for (int pass = 0; pass < 2; pass++) {
        fit->taps[0].gain = cocast_correlate(body, work->heard + FIRST, 1, BODY) / BODY;
        left = subtract_taps(work, fit);
    }
    const float enough = fmaxf(NOISE_SPREAD * noise, LEAST_ECHO * cocast_power(fit->taps[0].gain));
    for (int pass = 0; pass < MOST_PASSES && left > enough; pass++) {
        const int added = add_taps(isa, work, left, fit);
        left = subtract_taps(work, fit);
        if (!added)
            break;
    }
    fit->power = cocast_total_power(work->model + FIRST, 1, BODY) / BODY;
}

/* Of the products that a compressing amplifier makes of BPSK, all the larger ones but this are
 * linear in the symbols, and so look like echoes. */
static float find_cubic(const struct work *work, const struct cocast_beacon_fit *fit)
{
    cocast_cf products[PADDED] = {0}, heard[SYMBOLS];
    const cocast_cf *x = work->padded;
    for (int k = LATEST + FIRST; k < LATEST + SYMBOLS; k++)
        products[k] = x[k - 1] * conjf(x[k]) * x[k + 1];
    convolve(fit, products, heard);
    return crealf(cocast_correlate(heard + FIRST, work->left + FIRST, 1, BODY)) /
           (BODY * fit->power);
}

static float find_unsteadiness(const cocast_cf *body)
{
    enum { PARTS = BODY / POWER_SYMBOLS };
    const float total = cocast_total_power(body, 1, BODY);
    float squares = 0;
    for (int part = 0; part < PARTS; part++)
        squares +=
            powf(cocast_total_power(body + part * POWER_SYMBOLS, 1, POWER_SYMBOLS) / total, 2);
    return PARTS * squares - 1;
}

void cocast_beacon_fit(enum cocast_isa isa, struct cocast_pulse *pulse, const cocast_cf *samples,
                       struct cocast_placement at, const struct cocast_beacon *beacon, float noise,
                       struct cocast_beacon_fit *fit)
{
    struct work work = {0};
    cocast_beacon_preamble(work.padded + LATEST);
    cocast_beacon_encode(beacon, work.padded + LATEST);
    for (int k = LATEST; k < LATEST + SYMBOLS; k++) {
        work.real[k] = crealf(work.padded[k]);
        work.imaginary[k] = cimagf(work.padded[k]);
    }
    cocast_pulse_match(pulse, samples, at, SYMBOLS, work.heard);
    *fit = (struct cocast_beacon_fit){0};
    fit_taps(isa, &work, noise, fit);
    if (!(fit->power > 1e-20F))
        return;

    const float scale = 1 / sqrtf(fit->power);
    for (int k = FIRST; k < SYMBOLS; k++) {
        const cocast_cf error = scale * work.left[k] * conjf(work.model[k]);
        fit->along += crealf(error) * crealf(error) / BODY;
        fit->across += cimagf(error) * cimagf(error) / BODY;
    }
    fit->cubic = find_cubic(&work, fit);
    fit->unsteadiness = find_unsteadiness(work.heard + FIRST);
    /* A chirp's frequency may be in a null of the channel, so such a part counts for less. */
    for (int part = 0; part < COCAST_FIT_HEAD_PARTS; part++) {
        const int first = part * COCAST_FIT_HEAD_SYMBOLS;
        fit->head[part] =
            1 +
            cocast_correlate(work.model + first, work.left + first, 1, COCAST_FIT_HEAD_SYMBOLS) /
                fmaxf(cocast_total_power(work.model + first, 1, COCAST_FIT_HEAD_SYMBOLS),
                      COCAST_FIT_HEAD_SYMBOLS * fit->power);
    }
}
