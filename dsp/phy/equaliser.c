/* With Q the response and P the pulse's spectrum, the filter is conj(Q) / P, which matches the
 * channel; then one sample a symbol, which folds the spectrum; and then 1 / (1 + S), where S is
 * |Q|^2 / P folded. The wanted symbol has the gain m = mean of S / (1 + S). Noise and ISI have the
 * variance m (1 - m).
 */
#include "dsp/phy/equaliser.h"

#include <string.h>

/* Keeps an estimate's error from being amplified at the edge of the band. */
#define NOISE_FLOOR 1e-3F

/* 4, 5 or 6 times a power of 2, which transform fastest. */
static int fast_size(int least)
{
    for (int unit = COCAST_LANES;; unit *= 2)
        for (int size = 4 * unit; size <= 6 * unit; size += unit)
            if (size >= least)
                return size;
}

bool cocast_equaliser_open(struct cocast_equaliser *equaliser, const struct cocast_pulse *pulse,
                           int symbols, struct cocast_arena *arena)
{
    const int size = fast_size(symbols);
    *equaliser = (struct cocast_equaliser){
        .isa = cocast_best_isa(),
        .size = size,
        .pulse = COCAST_ALLOCATE(arena, float, 2 * size),
        .weights = COCAST_ALLOCATE(arena, float, 2 * size),
        .window = COCAST_ALLOCATE(arena, cocast_cf, 2 * size),
    };
    if (arena->failed || !cocast_fft_open(&equaliser->wide, 2 * size, arena) ||
        !cocast_fft_open(&equaliser->narrow, size, arena))
        return false;
    for (int k = 0; k < size * (1 + COCAST_PULSE_ROLL_OFF) / 2; k++) {
        const int negative = k ? 2 * size - k : 0;
        const float power = (float)pow(cocast_pulse_response(pulse, (double)k / size), 2);
        equaliser->pulse[k] = equaliser->pulse[negative] = power;
        equaliser->weights[k] = equaliser->weights[negative] = 1 / (power + NOISE_FLOOR);
    }
    return true;
}

void cocast_equaliser_close(struct cocast_equaliser *equaliser)
{
    cocast_fft_close(&equaliser->wide);
    cocast_fft_close(&equaliser->narrow);
}

void cocast_equaliser_load(struct cocast_equaliser *equaliser, int count)
{
    const struct cocast_fft *wide = &equaliser->wide;
    memset(wide->in + count, 0, (wide->size - count) * sizeof *wide->in);
    cocast_fft_forward(wide);
    memcpy(equaliser->window, wide->out, wide->size * sizeof *wide->out);
}

/* Sums of S / (1 + S) and of 1 / (1 + S). Either can be too small to get from the other. */
struct shares {
    float signal[COCAST_LANES], rest[COCAST_LANES];
};

COCAST_LOCAL_KERNEL(filter,
                    (int size, const cocast_cf *restrict response, const float *restrict weights,
                     const cocast_cf *restrict window, cocast_cf *restrict out,
                     struct shares *restrict shares),
                    (size, response, weights, window, out, shares))
{
    for (int first = 0; first < size; first += COCAST_LANES) {
#pragma GCC unroll 4
        for (int lane = 0; lane < COCAST_LANES; lane++) {
            const int k = first + lane, alias = k + size;
            const float snr = weights[k] * cocast_power(response[k]) +
                              weights[alias] * cocast_power(response[alias]);
            const float rest = 1 / (1 + snr);
            out[k] = (rest * weights[k]) * (conjf(response[k]) * window[k]) +
                     (rest * weights[alias]) * (conjf(response[alias]) * window[alias]);
            shares->signal[lane] += snr * rest;
            shares->rest[lane] += rest;
        }
    }
}

float cocast_equalise(struct cocast_equaliser *equaliser, const cocast_cf *response)
{
    const int size = equaliser->size;
    cocast_cf *spectrum = equaliser->narrow.in;
    struct shares shares = {0};
    filter(equaliser->isa, size, response, equaliser->weights, equaliser->window, spectrum,
           &shares);
    double signal = 0, rest = 0;
    for (int lane = 0; lane < COCAST_LANES; lane++) {
        signal += shares.signal[lane];
        rest += shares.rest[lane];
    }
    const bool usable = signal > 1e-30 && rest > 1e-30;
    const float scale = usable ? (float)(0.5 / sqrt(signal * rest)) : 0;
    for (int k = 0; k < size; k++)
        spectrum[k] *= scale;
    cocast_fft_backward(&equaliser->narrow);
    return usable ? (float)sqrt(signal / rest) : 0;
}
