#include "dsp/phy/selectivity.h"

#include <math.h>
#include <string.h>

enum { MEMORY = 256, ENOUGH = 16 }; /* bursts */

bool cocast_selectivity_open(struct cocast_selectivity *selectivity, struct cocast_fft *fft,
                             struct cocast_arena *arena)
{
    *selectivity = (struct cocast_selectivity){
        .subcarriers = fft->size / 2,
        .fft = fft,
        .powers = COCAST_ALLOCATE(arena, float, fft->size / 2),
        .spectrum = COCAST_ALLOCATE(arena, float, fft->size),
    };
    return selectivity->powers && selectivity->spectrum;
}

static void average_powers(float *means, const cocast_cf *values, int count, float weight)
{
    for (int i = 0; i < count; i++)
        means[i] += weight * (cocast_power(values[i]) - means[i]);
}

void cocast_selectivity_add(struct cocast_selectivity *selectivity, const cocast_cf *channel)
{
    const int n = selectivity->subcarriers;
    const struct cocast_fft *fft = selectivity->fft;
    memcpy(fft->in, channel, n * sizeof *channel);
    memset(fft->in + n, 0, n * sizeof *channel);
    cocast_fft_forward(fft);
    selectivity->bursts += selectivity->bursts < MEMORY;
    average_powers(selectivity->powers, channel, n, 1.0F / selectivity->bursts);
    average_powers(selectivity->spectrum, fft->out, 2 * n, 1.0F / selectivity->bursts);
}

bool cocast_selectivity_read(const struct cocast_selectivity *selectivity, double *difference)
{
    const int n = selectivity->subcarriers;
    double total = 0;
    for (int q = 0; q < n; q++)
        total += selectivity->powers[q];
    const double signal = total / n - 1;
    if (selectivity->bursts < ENOUGH || !(signal > 0.25))
        return false;
    const struct cocast_fft *fft = selectivity->fft;
    for (int i = 0; i < 2 * n; i++)
        fft->in[i] = selectivity->spectrum[i];
    cocast_fft_backward(fft);
    double powers = 2 * total; /* of both members of every pair that is d apart */
    difference[0] = 0;
    for (int d = 1; d < n; d++) {
        powers -= selectivity->powers[d - 1] + selectivity->powers[n - d];
        const double noisy = (powers - crealf(fft->out[d]) / n) / (n - d);
        difference[d] = fmax(noisy - 2, 0) / signal;
    }
    return true;
}
