#include "dsp/channel/noise.h"

#include "dsp/channel/gaussian.h"
#include "dsp/hash.h"

enum { BLOCK = 16 * COCAST_LANES };

/* Makes whole vectors only, so that no sample takes a scalar path that could round differently.
 * Three short loops run much faster than one: the processor can overlap their iterations. */
COCAST_INLINE void make_block(uint64_t key, uint64_t first, float rms, unsigned vectors,
                              float *restrict parts)
{
    uint32_t a[BLOCK], b[BLOCK];
    float radius[BLOCK];
    const size_t count = (size_t)vectors * COCAST_LANES;
    for (size_t k = 0; k < count; k++) {
        const struct cocast_word_pair words = cocast_halves(cocast_random_word(key, first + k));
        a[k] = words.a;
        b[k] = words.b;
    }
    for (size_t k = 0; k < count; k++)
        radius[k] = rms * cocast_gaussian_radius((struct cocast_word_pair){a[k], b[k]});
    for (size_t k = 0; k < count; k++) {
        const struct cocast_float_pair phasor =
            cocast_gaussian_direction((struct cocast_word_pair){a[k], b[k]});
        parts[2 * k] = radius[k] * phasor.re;
        parts[2 * k + 1] = radius[k] * phasor.im;
    }
}

COCAST_LOCAL_KERNEL(make_noise,
                    (uint64_t key, uint64_t first, float rms, bool add, float *parts, size_t count),
                    (key, first, rms, add, parts, count))
{
    _Alignas(64) float block[2 * BLOCK];
    for (size_t done = 0; done < count; done += BLOCK) {
        const size_t length = count - done < BLOCK ? count - done : BLOCK;
        const bool in_place = !add && length % COCAST_LANES == 0;
        make_block(key, first + done, rms, (length + COCAST_LANES - 1) / COCAST_LANES,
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
