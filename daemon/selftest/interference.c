#include "daemon/selftest/interference.h"

#include "dsp/fft.h"

#include <stdlib.h>
#include <string.h>

enum { BLOCK = 256, LINE_BINS = 3 /* to either side */, MARGIN = COCAST_SCAN_MARGIN };

static const double burst_ratio = 2, line_ratio = 4;

static int by_value(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double quantile(const double *values, double *scratch, int count, double share)
{
    memcpy(scratch, values, count * sizeof *values);
    qsort(scratch, count, sizeof *scratch, by_value);
    return scratch[(int)(share * count)];
}

static void match_block(const struct cocast_test_burst *burst, const cocast_cf *samples, int block,
                        cocast_cf *out)
{
    const double step = burst->rx.rate_hz / burst->symbol_rate_hz;
    const struct cocast_placement at = {(MARGIN + block * BLOCK) * step, step,
                                        burst->rx.offset_hz / burst->rx.rate_hz};
    cocast_pulse_match(burst->pulse, samples, at, BLOCK, out);
}

/* Scaled so that its bins add up to the block's power. */
static void add_spectrum(const struct cocast_fft *fft, double *spectrum)
{
    for (int k = 0; k < BLOCK; k++)
        fft->in[k] *= (float)(1 - cos(2 * COCAST_PI * k / BLOCK));
    cocast_fft_forward(fft);
    for (int k = 0; k < BLOCK; k++)
        spectrum[k] += cocast_power(fft->out[k]) / (1.5 * BLOCK * BLOCK);
}

static void find_tone(const double *spectrum, int blocks, double symbol_rate_hz,
                      struct cocast_interference *found)
{
    double scratch[BLOCK], moment = 0, power = 0;
    const double median = quantile(spectrum, scratch, BLOCK, 0.5);
    found->noise = median * BLOCK / blocks;
    int peak = 0;
    for (int k = 0; k < BLOCK; k++)
        peak = spectrum[k] > spectrum[peak] ? k : peak;
    if (!(spectrum[peak] > line_ratio * median))
        return;
    for (int k = -LINE_BINS; k <= LINE_BINS; k++) {
        const double excess = spectrum[(peak + k + BLOCK) % BLOCK] - median;
        power += excess;
        moment += k * excess;
    }
    found->tone = power / blocks;
    found->tone_offset_hz = remainder((peak + moment / power) / BLOCK, 1) * symbol_rate_hz;
}

bool cocast_interference_read(const struct cocast_test_burst *burst, const cocast_cf *samples,
                              size_t count, struct cocast_interference *found)
{
    const double symbols = (double)count * burst->symbol_rate_hz / burst->rx.rate_hz;
    const int blocks = (int)(symbols - 2 * MARGIN) / BLOCK;
    if (blocks < 1)
        return false;
    struct cocast_arena arena = {0};
    struct cocast_fft fft;
    double *powers = COCAST_ALLOCATE(&arena, double, 2 * blocks);
    const bool made = cocast_fft_open(&fft, BLOCK, &arena) && powers;
    if (made) {
        for (int block = 0; block < blocks; block++) {
            match_block(burst, samples, block, fft.in);
            for (int k = 0; k < BLOCK; k++)
                powers[block] += cocast_power(fft.in[k]) / BLOCK;
        }
        const double quiet = quantile(powers, powers + blocks, blocks, 0.1);
        double spectrum[BLOCK] = {0}, loud_sum = 0, quiet_sum = 0;
        int loud = 0;
        for (int block = 0; block < blocks; block++) {
            if (powers[block] > burst_ratio * quiet) {
                loud++;
                loud_sum += powers[block];
                continue;
            }
            quiet_sum += powers[block];
            match_block(burst, samples, block, fft.in);
            add_spectrum(&fft, spectrum);
        }
        *found = (struct cocast_interference){
            .bursts = loud ? loud_sum / loud - quiet_sum / (blocks - loud) : 0,
            .burst_share = (double)loud / blocks};
        find_tone(spectrum, blocks - loud, burst->symbol_rate_hz, found);
    }
    cocast_fft_close(&fft);
    cocast_arena_free(&arena);
    return made;
}
