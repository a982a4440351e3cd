/* A vector holds PAIRS complex numbers, as they lie in memory. */
#include "dsp/phy/native/build.h"

#include <stdlib.h>

enum { PAIRS = COCAST_WIDTH / 2, MIX_VECTORS = 4, MIX_BLOCK = MIX_VECTORS * PAIRS };
enum { MOST_ALIKE_TAPS = 40 };

/* Lane i of the result is lane index(i, d) of a and b, laid end to end. */
#define FOUR(index, d, i) index(i, d), index((i) + 1, d), index((i) + 2, d), index((i) + 3, d)
#if COCAST_WIDTH == 4
#define INDICES(index, d) FOUR(index, d, 0)
#elif COCAST_WIDTH == 8
#define INDICES(index, d) FOUR(index, d, 0), FOUR(index, d, 4)
#else
#define INDICES(index, d) \
    FOUR(index, d, 0), FOUR(index, d, 4), FOUR(index, d, 8), FOUR(index, d, 12)
#endif
#ifdef __clang__
#define SHUFFLE(a, b, index, d) __builtin_shufflevector(a, b, INDICES(index, d))
#else
#define SHUFFLE(a, b, index, d) __builtin_shuffle(a, b, (cocast_ints){INDICES(index, d)})
#endif

#define ACROSS(i, d) ((i) ^ (d))
#define PART(i, d) (((i) & ~1) + (d))
#define OWN_HALF(i, d) ((i) & (d) ? COCAST_WIDTH + (i) : (i))
#define OTHER_HALF(i, d) ((i) & (d) ? COCAST_WIDTH + (i) - (d) : (i) + (d))
/* Adds lanes that are d apart: those of a go to the lower place, and those of b to the upper. */
#define FOLD(a, b, d) (SHUFFLE(a, b, OWN_HALF, d) + SHUFFLE(a, b, OTHER_HALF, d))

/* Complex factors: (re, re) and (-im, im) for each. */
struct factors {
    cocast_floats straight, crossed;
};

COCAST_INLINE struct factors factors_of(cocast_floats z)
{
    const cocast_floats im = SHUFFLE(z, z, PART, 1), negated = -im;
    return (struct factors){SHUFFLE(z, z, PART, 0), SHUFFLE(negated, im, OWN_HALF, 1)};
}

COCAST_INLINE struct factors factors_for_all(double complex z)
{
    const cocast_floats im = cocast_spread((float)cimag(z)), negated = -im;
    return (struct factors){cocast_spread((float)creal(z)), SHUFFLE(negated, im, OWN_HALF, 1)};
}

COCAST_INLINE cocast_floats times(cocast_floats z, struct factors by)
{
    return z * by.straight + SHUFFLE(z, z, ACROSS, 1) * by.crossed;
}

/* The carrier's rotation inside a block of samples, and from block to block. */
struct oscillator {
    struct factors within[MIX_VECTORS];
    double complex stride;
};

COCAST_INLINE struct oscillator tune(double complex rotation)
{
    struct oscillator oscillator = {.stride = rotation};
    cocast_floats first = spread_pair(&(cocast_cf){1});
    for (int lanes = 2; lanes < COCAST_WIDTH; lanes *= 2) {
        const cocast_floats turned = times(first, factors_for_all(oscillator.stride));
        first = (cocast_floats)cocast_select((cocast_lane_numbers() & lanes) != 0,
                                             (cocast_ints)turned, (cocast_ints)first);
        oscillator.stride *= oscillator.stride;
    }
    double complex phasor = 1;
    for (int v = 0; v < MIX_VECTORS; v++, phasor *= oscillator.stride)
        oscillator.within[v] = factors_of(times(first, factors_for_all(phasor)));
    oscillator.stride = phasor;
    return oscillator;
}

COCAST_INLINE void put(cocast_floats x, bool add, cocast_cf *out)
{
    if (add)
        x += load(out);
    store(out, x);
}

/* Touches no sample past the count. `in` may be `out`. */
COCAST_INLINE void mix(double complex phasor, double complex rotation, const cocast_cf *in,
                       int count, bool add, cocast_cf *out)
{
    const struct oscillator carrier = tune(rotation);
    struct factors common = factors_for_all(phasor);
    int n = 0;
    while (n + MIX_BLOCK <= count) {
        phasor *= carrier.stride;
        const struct factors next = factors_for_all(phasor);
        for (int v = 0; v < MIX_VECTORS; v++, n += PAIRS)
            put(times(times(load(in + n), carrier.within[v]), common), add, out + n);
        common = next;
    }
    int v = 0;
    for (; n + PAIRS <= count; v++, n += PAIRS)
        put(times(times(load(in + n), carrier.within[v]), common), add, out + n);
    if (n == count)
        return;
    const cocast_floats last =
        times(times(spread_pair(&(cocast_cf){1}), carrier.within[v]), common);
    for (int k = 0; n + k < count; k++)
        out[n + k] = (add ? out[n + k] : 0) + in[n + k] * CMPLXF(last[2 * k], last[2 * k + 1]);
}

void COCAST_NATIVE(cocast_rotate)(cocast_cf *values, int count, double complex phasor,
                                  double complex rotation)
{
    mix(phasor, rotation, values, count, false, values);
}

/* Pair j of the result is the sum of the pairs in sums[j]. */
COCAST_INLINE cocast_floats totals(cocast_floats sums[PAIRS])
{
    for (int j = 0; j < PAIRS / 2; j++)
        sums[j] = FOLD(sums[2 * j], sums[2 * j + 1], 2);
#if COCAST_WIDTH > 4
    for (int j = 0; j < PAIRS / 4; j++)
        sums[j] = FOLD(sums[2 * j], sums[2 * j + 1], 4);
#endif
#if COCAST_WIDTH > 8
    sums[0] = FOLD(sums[0], sums[1], 8);
#endif
    return sums[0];
}

COCAST_INLINE int vectors_for(int taps)
{
    return (taps + PAIRS - 1) / PAIRS;
}

/* PAIRS outputs, each from its own row. None lies past `last`. */
COCAST_INLINE cocast_floats filter_each(const struct cocast_filter_bank *bank, int vectors,
                                        const cocast_cf *baseband, int64_t position, int64_t step,
                                        int64_t last)
{
    const float *rows[PAIRS];
    const cocast_cf *samples[PAIRS];
    cocast_floats sums[PAIRS];
    for (int j = 0; j < PAIRS; j++, position += step) {
        rows[j] = cocast_row_at(bank, position);
        samples[j] = baseband + cocast_sample_at(position < last ? position : last);
        sums[j] = load(samples[j]) * load(rows[j]);
    }
#pragma GCC unroll 10
    for (ptrdiff_t v = 1; v < vectors; v++)
        for (int j = 0; j < PAIRS; j++)
            sums[j] += load(samples[j] + v * PAIRS) * load(rows[j] + v * COCAST_WIDTH);
    return totals(sums);
}

/* PAIRS outputs of one row, `whole` samples apart. Most vectors of samples serve several. */
COCAST_INLINE cocast_floats filter_alike(int vectors, int whole, const cocast_floats *taps,
                                         const cocast_cf *samples)
{
    cocast_floats sums[PAIRS];
#pragma GCC unroll 72
    for (int offset = 0; offset <= (PAIRS - 1) * whole + (vectors - 1) * PAIRS; offset++) {
        const cocast_floats x = cocast_in_register(load(samples + offset));
        for (int j = 0; j < PAIRS; j++) {
            const int tap = offset - j * whole;
            if (tap == 0)
                sums[j] = x * taps[0];
            else if (tap > 0 && tap % PAIRS == 0 && tap < vectors * PAIRS)
                sums[j] += x * taps[tap / PAIRS];
        }
    }
    return totals(sums);
}

/* If the step is taken as `whole` samples within each block of outputs, they share one row and most
 * of their loads. 0 takes it as it is. */
COCAST_INLINE void filter(struct cocast_filter_bank bank, int vectors, int whole,
                          const struct cocast_piece *piece, cocast_cf *out)
{
    const cocast_cf *baseband = piece->baseband;
    const int count = piece->pulse_count;
    const int64_t step = piece->step, last = piece->first + (count - 1) * step;
    int64_t start = piece->first;
    cocast_cf rest[COCAST_TAP_BLOCK];
    for (int k = 0; k < count; k += COCAST_TAP_BLOCK, start += COCAST_TAP_BLOCK * step) {
        cocast_cf *block = k + COCAST_TAP_BLOCK <= count ? out + k : rest;
        cocast_floats taps[MOST_ALIKE_TAPS / PAIRS];
#pragma GCC unroll 20
        for (int v = 0; whole && v < vectors; v++)
            taps[v] = load(cocast_row_at(&bank, start) + v * COCAST_WIDTH);
#pragma GCC unroll 1
        for (ptrdiff_t first = 0; first < COCAST_TAP_BLOCK; first += PAIRS)
            store(block + first,
                  whole ? filter_alike(vectors, whole, taps,
                                       baseband + cocast_sample_at(start) + first * whole)
                        : filter_each(&bank, vectors, baseband, start + first * step, step, last));
    }
    const int left = count % COCAST_TAP_BLOCK;
    memcpy(out + count - left, rest, left * sizeof *out);
}

/* The step in samples, if it is so near a whole number that a block strays under half a row. */
static int whole_step(const struct cocast_filter_bank *bank, int64_t step)
{
    const int64_t stray = COCAST_TAP_BLOCK * llabs((int32_t)(uint32_t)step);
    const int64_t half_row = (int64_t)1 << (COCAST_FRACTION_BITS - bank->phase_bits - 1);
    return stray < half_row ? cocast_sample_at(step + half_row) : 0;
}

void COCAST_NATIVE(cocast_match_piece)(const struct cocast_filter_bank *bank,
                                       const struct cocast_piece *piece, const cocast_cf *samples,
                                       cocast_cf *out)
{
    const int taps = bank->taps, vectors = vectors_for(taps), whole = whole_step(bank, piece->step);
    const int needed = piece->sample_count + 1 + vectors * PAIRS - taps;
    mix(piece->phasor, piece->rotation, samples, (needed + PAIRS - 1) / PAIRS * PAIRS, false,
        piece->baseband);
    /* Constants let the loops unroll. These are the taps at 4, 2 and 1.5 samples a symbol. */
    if (taps == 40 && whole == 4)
        filter(*bank, vectors_for(40), 4, piece, out);
    else if (taps == 40 && whole == 2)
        filter(*bank, vectors_for(40), 2, piece, out);
    else if (taps == 20 && whole == 2)
        filter(*bank, vectors_for(20), 2, piece, out);
    else if (taps == 20 && whole == 1)
        filter(*bank, vectors_for(20), 1, piece, out);
    else if (vectors == vectors_for(15))
        filter(*bank, vectors_for(15), 0, piece, out);
    else
        filter(*bank, vectors, 0, piece, out);
}

/* Each block of samples gathers the pulses that reach it. Adding whole pulses in turn would stall
 * on overlapping stores. */
void COCAST_NATIVE(cocast_shape_piece)(const struct cocast_filter_bank *bank,
                                       const struct cocast_piece *piece, const cocast_cf *symbols,
                                       cocast_cf *samples)
{
    enum { VECTORS = COCAST_TAP_BLOCK / PAIRS };
    const int count = piece->pulse_count, taps = bank->taps;
    const float *rows = bank->rows;
    int begins[COCAST_PIECE_PULSES];
    ptrdiff_t origins[COCAST_PIECE_PULSES]; /* of each pulse's tap for sample 0, in `rows` */
    for (int k = 0; k < count; k++) {
        const int64_t position = piece->first + k * piece->step;
        begins[k] = cocast_sample_at(position);
        origins[k] = cocast_row_at(bank, position) - rows - 2 * begins[k];
    }
    ptrdiff_t oldest = 0;
    for (int n = 0; n < piece->sample_count; n += COCAST_TAP_BLOCK) {
        while (oldest < count && begins[oldest] + taps <= n)
            oldest++;
        cocast_floats sums[VECTORS] = {0};
        for (ptrdiff_t k = oldest; k < count && begins[k] < n + COCAST_TAP_BLOCK; k++)
            for (int v = 0; v < VECTORS; v++)
                sums[v] +=
                    load(rows + (origins[k] + 2 * n) + v * COCAST_WIDTH) * spread_pair(symbols + k);
        for (int v = 0; v < VECTORS; v++)
            store(piece->baseband + n + v * PAIRS, sums[v]);
    }
    mix(piece->phasor, piece->rotation, piece->baseband, piece->sample_count, true, samples);
}
