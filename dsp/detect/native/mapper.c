/* From labels to symbols, by a table look-up in registers. */
#include "dsp/detect/native/lanes.h"

/* One source's points, times its weight. */
struct source {
    _Alignas(64) float re[COCAST_MAX_POINTS], im[COCAST_MAX_POINTS];
    const uint8_t *labels;
};

/* In the order in which store() interleaves them with the fewest shuffles. */
COCAST_INLINE cocast_ints load_labels(const uint8_t *labels)
{
#if COCAST_WIDTH == 16
    return (cocast_ints)_mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)labels));
#elif COCAST_WIDTH == 8
    int64_t eight;
    memcpy(&eight, labels, sizeof eight);
    const cocast_ints order = (cocast_ints){0, 1, 4, 5, 2, 3, 6, 7} | -256;
    return (cocast_ints)_mm256_shuffle_epi8(_mm256_set1_epi64x(eight), (__m256i)order);
#else
    return (cocast_ints){labels[0], labels[1], labels[2], labels[3]} & (COCAST_MAX_POINTS - 1);
#endif
}

COCAST_INLINE void store(struct cocast_complexes z, cocast_cf *to)
{
    float *parts = (float *)to;
#if COCAST_WIDTH == 8
    _mm256_storeu_ps(parts, _mm256_unpacklo_ps(z.re, z.im));
    _mm256_storeu_ps(parts + 8, _mm256_unpackhi_ps(z.re, z.im));
#else
    float re[COCAST_WIDTH], im[COCAST_WIDTH];
    memcpy(re, &z.re, sizeof re);
    memcpy(im, &z.im, sizeof im);
#pragma GCC unroll 1
    for (size_t lane = 0; lane < COCAST_WIDTH; lane++) {
        parts[2 * lane] = re[lane];
        parts[2 * lane + 1] = im[lane];
    }
#endif
}

COCAST_INLINE struct cocast_complexes points_at(const struct source *source, bool psk, int k)
{
    const cocast_ints labels = load_labels(source->labels + k);
#if COCAST_WIDTH == 8
    if (psk)
        return (struct cocast_complexes){
            _mm256_permutevar8x32_ps(_mm256_loadu_ps(source->re), (__m256i)labels),
            _mm256_permutevar8x32_ps(_mm256_loadu_ps(source->im), (__m256i)labels)};
#endif
    (void)psk;
    return (struct cocast_complexes){cocast_look_up(source->re, labels),
                                     cocast_look_up(source->im, labels)};
}

COCAST_INLINE void sum_sources(const struct source *restrict sources, int source_count, bool psk,
                               int count, cocast_cf *restrict u)
{
    for (int next = 0; next < count; next += COCAST_WIDTH) {
        /* The last vector overlaps the one before it. */
        const int k = next + COCAST_WIDTH <= count ? next : count - COCAST_WIDTH;
        struct cocast_complexes sum = points_at(sources, psk, k);
        for (int m = 1; m < source_count; m++) {
            const struct cocast_complexes more = points_at(&sources[m], psk, k);
            sum.re += more.re;
            sum.im += more.im;
        }
        store(sum, u + k);
    }
}

COCAST_INLINE void weigh(const struct cocast_constellation *restrict constellation, float re,
                         float im, struct source *restrict source)
{
    for (int label = 0; label < COCAST_MAX_POINTS; label++) {
        source->re[label] =
            re * constellation->point_re[label] - im * constellation->point_im[label];
        source->im[label] =
            re * constellation->point_im[label] + im * constellation->point_re[label];
    }
}

void cocast_code_packets(const struct cocast_constellation *constellation, const cocast_cf *row,
                         int sources, const uint8_t *labels, int spacing, int count, cocast_cf *u)
{
    struct source sent[COCAST_MAX_NODES];
    int sent_count = 0;
    for (int m = 0; m < sources; m++) {
        if (row[m] == 0)
            continue;
        weigh(constellation, crealf(row[m]), cimagf(row[m]), &sent[sent_count]);
        sent[sent_count++].labels = labels + m * spacing;
    }
    const bool psk = constellation->modulation != COCAST_16QAM;
    if (count < COCAST_WIDTH || !sent_count) {
        memset(u, 0, sizeof *u * count);
        for (int m = 0; m < sent_count; m++)
            for (int k = 0; k < count; k++) {
                const int label = sent[m].labels[k] % COCAST_MAX_POINTS;
                u[k] += CMPLXF(sent[m].re[label], sent[m].im[label]);
            }
    } else if (psk && sent_count == 1) {
        sum_sources(sent, 1, true, count, u);
    } else if (psk) {
        sum_sources(sent, sent_count, true, count, u);
    } else {
        sum_sources(sent, sent_count, false, count, u);
    }
}
