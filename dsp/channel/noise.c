#include "dsp/channel/noise.h"

#include "dsp/channel/gaussian.h"
#include "dsp/hash.h"

#if defined(__x86_64__)
#include <immintrin.h>
#endif

enum { BLOCK = 16 * COCAST_LANES };

/* Of a block's random words: the top 31 bits of each, and the phase. */
struct draws {
    _Alignas(64) int32_t coarse[BLOCK];
    _Alignas(64) uint32_t phase[BLOCK];
};

#if defined(__x86_64__)
/* AVX2 has no 64-bit product, and the compiler's stand-in is a long chain of shifts. The product
 * is `low`, with both halves of `cross` added to its upper half. */
struct product {
    __m256i low, cross;
};

COCAST_TARGET_AVX2 static inline struct product mix_step(__m256i x, int shift, uint64_t factor)
{
    const __m256i by = _mm256_set1_epi64x((int64_t)factor);
    x ^= _mm256_srli_epi64(x, shift);
    return (struct product){_mm256_mul_epu32(x, by),
                            _mm256_mullo_epi32(x, _mm256_shuffle_epi32(by, 0xb1))};
}

COCAST_TARGET_AVX2 static inline __m256i sum_of(struct product x)
{
    return _mm256_add_epi32(_mm256_add_epi32(x.low, _mm256_slli_epi64(x.cross, 32)),
                            _mm256_blend_epi32(_mm256_setzero_si256(), x.cross, 0xaa));
}

/* cocast_random_word(), eight at a time, but for the lowest bit of each phase. */
COCAST_TARGET_AVX2 static inline void draw_avx2(uint64_t key, uint64_t first, size_t count,
                                                struct draws *draws)
{
    typedef uint64_t words __attribute__((vector_size(32)));
    const uint64_t step = 0x9e3779b97f4a7c15U;
    words state = cocast_mix(key) + first * step + (words){0, 1, 4, 5} * step;
    __m256i *coarse = (__m256i *)draws->coarse, *phase = (__m256i *)draws->phase;
    for (size_t i = 0; i < count / 8; i++, state += 8 * step) {
        coarse[i] = sum_of(mix_step((__m256i)state, 30, 0xbf58476d1ce4e5b9U));
        phase[i] = sum_of(mix_step((__m256i)(state + 2 * step), 30, 0xbf58476d1ce4e5b9U));
    }
    for (size_t i = 0; i < count / 8; i++) {
        const struct product a = mix_step(coarse[i], 27, 0x94d049bb133111ebU);
        const struct product b = mix_step(phase[i], 27, 0x94d049bb133111ebU);
        const __m256i cross =
            _mm256_add_epi32((__m256i)_mm256_shuffle_ps((__m256)a.cross, (__m256)b.cross, 0x88),
                             (__m256i)_mm256_shuffle_ps((__m256)a.cross, (__m256)b.cross, 0xdd));
        const __m256i low = (__m256i)_mm256_shuffle_ps((__m256)a.low, (__m256)b.low, 0x88);
        const __m256i high =
            _mm256_add_epi32((__m256i)_mm256_shuffle_ps((__m256)a.low, (__m256)b.low, 0xdd), cross);
        coarse[i] = _mm256_srli_epi32(high, 1);
        phase[i] = low ^ _mm256_add_epi32(high, high);
    }
}
#endif

COCAST_INLINE void draw(enum cocast_isa isa, uint64_t key, uint64_t first, size_t count,
                        struct draws *draws)
{
#if defined(__x86_64__)
    if (isa == COCAST_ISA_AVX2) {
        draw_avx2(key, first, count, draws);
        return;
    }
#endif
    (void)isa;
    for (size_t k = 0; k < count; k++) {
        const struct cocast_word_pair words = cocast_halves(cocast_random_word(key, first + k));
        draws->coarse[k] = (int32_t)(words.a >> 1);
        draws->phase[k] = words.b;
    }
}

/* From here up, the other nine bits of a radius change it by less than 3e-7. Below is the tail
 * beyond 4.1 sigma, one sample in 4096. */
enum { LEAST_COARSE = 1 << 19 };

/* Makes whole vectors only, so that no sample takes a scalar path that could round differently.
 * Short loops run much faster than one: the processor can overlap their iterations. */
COCAST_INLINE void make_block(enum cocast_isa isa, uint64_t key, uint64_t first, float rms,
                              size_t count, float *restrict parts)
{
    struct draws draws;
    _Alignas(64) float power[BLOCK];
    int32_t least = INT32_MAX;
    draw(isa, key, first, count, &draws);
    for (size_t k = 0; k < count; k++) {
        /* NOLINTNEXTLINE(clang-analyzer-core.CallAndMessage): it is filled, as vectors. */
        power[k] = cocast_exponential((float)draws.coarse[k]);
        least = draws.coarse[k] < least ? draws.coarse[k] : least;
    }
    for (size_t k = 0; least < LEAST_COARSE && k < count; k++)
        if (draws.coarse[k] < LEAST_COARSE)
            power[k] = cocast_gaussian_power(cocast_halves(cocast_random_word(key, first + k)));
    for (size_t k = 0; k < count; k++) {
        const struct cocast_float_pair z = cocast_polar(rms * sqrtf(power[k]), draws.phase[k]);
        parts[2 * k] = z.re;
        parts[2 * k + 1] = z.im;
    }
}

COCAST_LOCAL_KERNEL(make_noise,
                    (uint64_t key, uint64_t first, float rms, bool add, float *parts, size_t count),
                    (key, first, rms, add, parts, count))
{
    const size_t lanes = kernel_isa == COCAST_ISA_AVX512 ? 16 : 8;
    _Alignas(64) float block[2 * BLOCK];
    for (size_t done = 0; done < count; done += BLOCK) {
        const size_t length = count - done < BLOCK ? count - done : BLOCK;
        const bool in_place = !add && length % lanes == 0;
        make_block(kernel_isa, key, first + done, rms, (length + lanes - 1) / lanes * lanes,
                   in_place ? parts + 2 * done : block);
        for (size_t i = 0; !in_place && i < 2 * length; i++) {
            /* NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): it is filled. */
            parts[2 * done + i] = block[i] + (add ? parts[2 * done + i] : 0);
        }
    }
}

void cocast_noise_fill(enum cocast_isa isa, uint64_t key, uint64_t first, float rms,
                       cocast_cf *samples, size_t count)
{
    make_noise(isa, key, first, rms, false, (float *)samples, count);
}

void cocast_noise_add(enum cocast_isa isa, uint64_t key, uint64_t first, float rms,
                      cocast_cf *samples, size_t count)
{
    make_noise(isa, key, first, rms, true, (float *)samples, count);
}

cocast_cf cocast_noise_at(uint64_t key, uint64_t index)
{
    const struct cocast_float_pair noise = cocast_gaussian(key, index);
    return noise.re + noise.im * I;
}

double cocast_uniform_at(uint64_t key, uint64_t index)
{
    return ((double)(cocast_key(key, index) >> 12) + 0.5) * 0x1p-52;
}
