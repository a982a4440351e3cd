#include "dsp/detect/constellation.h"

#include <math.h>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

/* 16QAM's levels are 1 and 3 times this. */
#define QAM_UNIT 0.31622776601683794F

static float qam_level(int two_bits)
{
    return (two_bits & 1 ? -QAM_UNIT : QAM_UNIT) * (two_bits & 2 ? 3.0F : 1.0F);
}

/* Exact on the axes, so that BPSK is real and chains of QPSK products do not drift. */
static cocast_cf psk_point(int m, int size)
{
    const double angle = 2 * COCAST_PI * m / size;
    if (4 * m % size == 0)
        return CMPLXF(rint(cos(angle)), rint(sin(angle)));
    return CMPLXF(cos(angle), sin(angle));
}

float cocast_modulation_peak(enum cocast_modulation modulation)
{
    return modulation == COCAST_16QAM ? sqrtf(18) * QAM_UNIT : 1;
}

void cocast_constellation_init(struct cocast_constellation *constellation,
                               enum cocast_modulation modulation)
{
    const int size = 1 << modulation;
    *constellation = (struct cocast_constellation){
        .modulation = modulation,
        .isa = cocast_best_isa(),
        .bits = (int)modulation,
        .size = size,
        .peak = cocast_modulation_peak(modulation),
    };
    for (int m = 0; m < size; m++) {
        if (modulation == COCAST_16QAM)
            constellation->points[m] = CMPLXF(qam_level(m), qam_level(m >> 2));
        else
            constellation->points[cocast_gray(m)] = psk_point(m, size);
    }
    for (int label = 0; label < size; label++) {
        constellation->point_re[label] = crealf(constellation->points[label]);
        constellation->point_im[label] = cimagf(constellation->points[label]);
    }
}

/* Under Gray labels each bit is a sign, so slicing needs no search and no branch. */
COCAST_INLINE int slice(enum cocast_modulation modulation, float re, float im, float gain)
{
    switch (modulation) {
    case COCAST_BPSK:
        return re < 0;
    case COCAST_QPSK:
        return (re < im) | (re + im < 0) << 1;
    case COCAST_8PSK: {
        /* Rotated by half a step, the boundaries lie on the axes and the diagonals. */
        const float x = 0.92387953F * re - 0.38268343F * im;
        const float y = 0.38268343F * re + 0.92387953F * im;
        return (fabsf(x) < fabsf(y)) | (x < 0) << 1 | (y < 0) << 2;
    }
    default: {
        const float edge = 2 * QAM_UNIT * gain;
        return (re < 0) | (fabsf(re) > edge) << 1 | (im < 0) << 2 | (fabsf(im) > edge) << 3;
    }
    }
}

uint8_t cocast_slice(const struct cocast_constellation *constellation, cocast_cf z, float gain)
{
    return slice(constellation->modulation, crealf(z), cimagf(z), gain);
}

void cocast_modulate(const struct cocast_constellation *constellation, const uint8_t *labels,
                     int count, float amplitude, cocast_cf *symbols)
{
    cocast_code_packets(constellation, &(cocast_cf){amplitude}, 1, labels, 0, count, symbols);
}

/* Counts the phase in whole steps, which is exact over any length. */
static void chain_psk(const struct cocast_constellation *constellation, const uint8_t *labels,
                      int count, float amplitude, cocast_cf *symbols)
{
    enum { EIGHTHS = 8 };
    cocast_cf at_step[EIGHTHS];
    for (int step = 0; step < EIGHTHS; step++)
        at_step[step] = amplitude * constellation->points[cocast_gray(step % constellation->size)];
    unsigned step = 0;
    for (int k = 0; k < count; k++) {
        step += labels[k] ^ labels[k] >> 1 ^ labels[k] >> 2;
        symbols[k] = at_step[step % EIGHTHS];
    }
}

static void chain_qam(const struct cocast_constellation *constellation, const uint8_t *labels,
                      int count, float amplitude, cocast_cf *symbols)
{
    cocast_cf phase = 1;
    for (int k = 0; k < count; k++) {
        const cocast_cf v = constellation->points[labels[k] % COCAST_MAX_POINTS] * phase;
        symbols[k] = amplitude * v;
        phase = v * (1 / sqrtf(cocast_power(v)));
    }
}

void cocast_modulate_differential(const struct cocast_constellation *constellation,
                                  const uint8_t *labels, int count, float amplitude,
                                  cocast_cf *symbols)
{
    symbols[0] = amplitude;
    if (constellation->modulation == COCAST_16QAM)
        chain_qam(constellation, labels, count, amplitude, symbols + 1);
    else
        chain_psk(constellation, labels, count, amplitude, symbols + 1);
}

COCAST_INLINE void detect_run(enum cocast_modulation modulation, const float *restrict y,
                              const float *restrict h, size_t stride, float amplitude, size_t count,
                              uint8_t *restrict labels)
{
    for (size_t k = 0; k < count; k++) {
        const float h_re = h[2 * k * stride], h_im = h[2 * k * stride + 1];
        labels[k] =
            slice(modulation, y[2 * k] * h_re + y[2 * k + 1] * h_im,
                  y[2 * k + 1] * h_re - y[2 * k] * h_im, amplitude * (h_re * h_re + h_im * h_im));
    }
}

/* The compiler makes one vector loop for each constant modulation and stride. */
COCAST_INLINE void detect_as(enum cocast_modulation modulation, const float *y, const float *h,
                             int stride, float amplitude, int count, uint8_t *labels)
{
    if (stride)
        detect_run(modulation, y, h, 1, amplitude, count, labels);
    else
        detect_run(modulation, y, h, 0, amplitude, count, labels);
}

enum { SIGNS_AT_ONCE = 16 };

#if defined(__x86_64__)
/* Minus slice() for eight BPSK or QPSK symbols, in the order 0, 1, 4, 5, 2, 3, 6, 7. */
COCAST_TARGET_AVX2 static inline __m256i slice_eight(bool qpsk, const float *y, const float *h)
{
    const __m256 first = _mm256_loadu_ps(y), second = _mm256_loadu_ps(y + 8);
    const __m256 y_re = _mm256_shuffle_ps(first, second, 0x88);
    const __m256 y_im = _mm256_shuffle_ps(first, second, 0xdd);
    const __m256 re = y_re * h[0] + y_im * h[1], im = y_im * h[0] - y_re * h[1];
    return (__m256i)(qpsk ? (re < im) + 2 * (re + im < 0) : re < 0);
}

/* The compiler's loop spends most of its time on shuffles, and on its remainder. */
COCAST_TARGET_AVX2 static inline void detect_signs(bool qpsk, const float *restrict y,
                                                   const float *restrict h, size_t count,
                                                   uint8_t *restrict labels)
{
    const __m128i order = _mm_setr_epi8(0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15);
    for (size_t next = 0; next < count; next += SIGNS_AT_ONCE) {
        /* The last vector overlaps the one before it. */
        const size_t k = next + SIGNS_AT_ONCE <= count ? next : count - SIGNS_AT_ONCE;
        const __m256i wide = _mm256_packs_epi32(slice_eight(qpsk, y + 2 * k, h),
                                                slice_eight(qpsk, y + 2 * k + 16, h));
        const __m128i narrow =
            _mm_packs_epi16(_mm256_castsi256_si128(wide), _mm256_extracti128_si256(wide, 1));
        _mm_storeu_si128((__m128i *)(labels + k), _mm_abs_epi8(_mm_shuffle_epi8(narrow, order)));
    }
}
#endif

COCAST_LOCAL_KERNEL(detect,
                    (enum cocast_modulation modulation, const float *y, const float *h, int stride,
                     float amplitude, int count, uint8_t *labels),
                    (modulation, y, h, stride, amplitude, count, labels))
{
#if defined(__x86_64__)
    if (kernel_isa != COCAST_ISA_PLAIN && modulation <= COCAST_QPSK && !stride &&
        count >= SIGNS_AT_ONCE) {
        if (modulation == COCAST_QPSK)
            detect_signs(true, y, h, count, labels);
        else
            detect_signs(false, y, h, count, labels);
        return;
    }
#endif
    if (modulation == COCAST_BPSK)
        detect_as(COCAST_BPSK, y, h, stride, amplitude, count, labels);
    else if (modulation == COCAST_QPSK)
        detect_as(COCAST_QPSK, y, h, stride, amplitude, count, labels);
    else if (modulation == COCAST_8PSK)
        detect_as(COCAST_8PSK, y, h, stride, amplitude, count, labels);
    else
        detect_as(COCAST_16QAM, y, h, stride, amplitude, count, labels);
}

void cocast_detect(const struct cocast_constellation *constellation, const cocast_cf *y,
                   const cocast_cf *reference, int stride, float amplitude, int count,
                   uint8_t *labels)
{
    detect(constellation->isa, constellation->modulation, (const float *)y,
           (const float *)reference, stride, amplitude, count, labels);
}
