/* The first pass of the search for beacons. */
#include "dsp/phy/beacon.h"
#include "dsp/phy/native/build.h"

enum {
    CHIRP = COCAST_CHIRP_SYMBOLS,
    POINTS = COCAST_MOST_CHIRP_PLACES + 2 * CHIRP,
    VECTORS = 3, /* of outputs at a time */
    LAST = VECTORS - 1,
    HOP = COCAST_WIDTH / 2, /* taps between samples that are one vector apart */
};

_Static_assert(COCAST_CHIRP_BLOCK % (VECTORS * COCAST_WIDTH) == 0 && CHIRP / 2 % HOP == 0,
               "the vectors fit");

/* One part of the samples, times the chirp's real and imaginary parts. Samples that meet the same
 * tap are added first. In this order of taps, most of them are still in registers. */
COCAST_INLINE void correlate_part(const float *x, const cocast_cf *chirp,
                                  struct cocast_complexes sums[VECTORS])
{
    for (int v = 0; v < VECTORS; v++)
        sums[v] = (struct cocast_complexes){0};
#pragma GCC unroll 1
    for (ptrdiff_t first = 0; first < HOP; first++) {
        const float *early = x + 2 * first, *late = x + 2 * (CHIRP - 1 - first);
        cocast_floats earlies[VECTORS], lates[VECTORS];
        for (int v = 1; v < VECTORS; v++) {
            earlies[v] = cocast_in_register(load(early + (v - 1) * COCAST_WIDTH));
            lates[v - 1] = cocast_in_register(load(late + v * COCAST_WIDTH));
        }
#pragma GCC unroll 12
        for (int hop = 0; hop < CHIRP / 2 / HOP; hop++) {
            for (int v = 0; v < LAST; v++) {
                earlies[v] = earlies[v + 1];
                lates[LAST - v] = lates[LAST - v - 1];
            }
            earlies[LAST] = cocast_in_register(load(early + (LAST + hop) * COCAST_WIDTH));
            lates[0] = cocast_in_register(load(late - hop * COCAST_WIDTH));
            const struct cocast_complexes tap = cocast_spread_complex(chirp[first + hop * HOP]);
            for (int v = 0; v < VECTORS; v++) {
                const cocast_floats both = earlies[v] + lates[v];
                sums[v].re += both * tap.re;
                sums[v].im += both * tap.im;
            }
        }
    }
}

/* The chirps are conjugates, so four real sums give both correlations. */
void COCAST_NATIVE(cocast_correlate_chirps)(const cocast_cf *x, const cocast_cf *chirp, int count,
                                            float *rising, float *falling)
{
    _Alignas(64) float real[POINTS], imaginary[POINTS], power[POINTS];
    const int places = (count + COCAST_CHIRP_BLOCK - 1) / COCAST_CHIRP_BLOCK * COCAST_CHIRP_BLOCK;
    for (ptrdiff_t n = 0; n < places + 2 * CHIRP; n++) {
        real[n] = ((const float *)x)[2 * n];
        imaginary[n] = ((const float *)x)[2 * n + 1];
        power[n] = real[n] * real[n] + imaginary[n] * imaginary[n];
    }
    /* A running sum would keep the rounding error of a loud burst, so it is sums of 8 symbols. */
    for (int n = 0; n < places + 2 * (CHIRP - 8); n += COCAST_WIDTH) {
        cocast_floats sum = load(power + n);
        for (int k = 1; k < 8; k++)
            sum += load(power + n + 2 * k);
        store(power + n, sum);
    }
    for (ptrdiff_t first = 0; first < places; first += VECTORS * COCAST_WIDTH) {
        struct cocast_complexes of_real[VECTORS], of_imaginary[VECTORS];
        correlate_part(real + first, chirp, of_real);
        correlate_part(imaginary + first, chirp, of_imaginary);
        for (int v = 0; v < VECTORS; v++) {
            const ptrdiff_t n = first + v * COCAST_WIDTH;
            cocast_floats energy = load(power + n);
            for (int k = 8; k < CHIRP; k += 8)
                energy += load(power + n + 2 * k);
            const cocast_floats scale = 1.0F / (energy * (float)CHIRP + 1e-30F);
            const cocast_floats a = of_real[v].re, b = of_imaginary[v].im;
            const cocast_floats c = of_imaginary[v].re, d = of_real[v].im;
            store(rising + n, ((a + b) * (a + b) + (c - d) * (c - d)) * scale);
            store(falling + n, ((a - b) * (a - b) + (c + d) * (c + d)) * scale);
        }
    }
}

COCAST_INLINE uint64_t bits_of(cocast_ints mask)
{
#if COCAST_WIDTH == 16
    return _mm512_movepi32_mask((__m512i)mask);
#elif COCAST_WIDTH == 8
    return (uint64_t)_mm256_movemask_ps((__m256)mask);
#else
    return (uint64_t)((mask[0] & 1) | (mask[1] & 2) | (mask[2] & 4) | (mask[3] & 8));
#endif
}

int COCAST_NATIVE(cocast_overlay_peaks)(const float *rising, int count, float floor,
                                        const float *other, uint16_t *places,
                                        float overlaps[COCAST_PEAK_SHIFTS])
{
    enum { WORD = 64, SUMS = (COCAST_PEAK_SHIFTS + COCAST_WIDTH - 1) / COCAST_WIDTH };
    cocast_floats sums[SUMS] = {0};
    int found = 0;
    for (int first = 0; first < count; first += WORD) {
        const int size = count - first < WORD ? count - first : WORD;
        uint64_t over = 0;
        for (int n = 0; n < size; n += COCAST_WIDTH)
            over |= bits_of(load(rising + first + n) > floor) << n;
        for (over &= UINT64_MAX >> (WORD - size); over; over &= over - 1) {
            const int n = first + __builtin_ctzll(over);
            places[found++] = (uint16_t)n;
#pragma GCC unroll 18
            for (int v = 0; v < SUMS; v++)
                sums[v] += (rising[n] - floor) * load(other + n + v * COCAST_WIDTH);
        }
    }
    float all[SUMS * COCAST_WIDTH];
#pragma GCC unroll 18
    for (int v = 0; v < SUMS; v++)
        store(all + v * COCAST_WIDTH, sums[v]);
    memcpy(overlaps, all, COCAST_PEAK_SHIFTS * sizeof *overlaps);
    return found;
}
