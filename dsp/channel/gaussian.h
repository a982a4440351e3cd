/* The arithmetic behind noise and fades, free of branches and library calls so that a loop over
 * it vectorises. */
#ifndef COCAST_DSP_CHANNEL_GAUSSIAN_H
#define COCAST_DSP_CHANNEL_GAUSSIAN_H

#include "dsp/detect/simd.h"
#include "dsp/hash.h"

#include <math.h>
#include <stdint.h>

union cocast_float_bits {
    float value;
    uint32_t bits;
};

struct cocast_word_pair {
    uint32_t a, b;
};

struct cocast_float_pair {
    float re, im;
};

/* -ln(x / 2^31) for a normal x in (0, 2^31]. The logarithm of a mantissa in
 * [sqrt(1/2), sqrt(2)) is a minimax polynomial for artanh, good to 1.2e-7 of its value. */
COCAST_INLINE float cocast_exponential(float x)
{
    union cocast_float_bits mantissa = {x};
    const uint32_t exponent = (mantissa.bits - 0x4eb504f3U) & 0xff800000U;
    mantissa.bits -= exponent;
    const float s = (0x1p31F - mantissa.value) / (0x1p31F + mantissa.value), s2 = s * s;
    return s * (2.0000002F + s2 * (0.66652221F + s2 * 0.41296492F)) -
           (float)(int32_t)exponent * (0x1p-23F * 0.69314718F);
}

/* exp(j 2 pi phase / 2^32): Taylor series for half of the angle, then one squaring. */
COCAST_INLINE struct cocast_float_pair cocast_phasor(uint32_t phase)
{
    const float x = (float)(int32_t)(phase << 1) * (0x1p-33F * 3.14159265F), x2 = x * x;
    const float s = x * (1 + x2 * (-1.0F / 6 + x2 * (1.0F / 120 - x2 * (1.0F / 5040))));
    const float c = 1 + x2 * (-0.5F + x2 * (1.0F / 24 + x2 * (-1.0F / 720 + x2 * (1.0F / 40320))));
    const uint32_t left_half = (phase + 0x40000000U) & 0x80000000U;
    union cocast_float_bits re = {c * c - s * s}, im = {2 * s * c};
    re.bits ^= left_half;
    im.bits ^= left_half;
    return (struct cocast_float_pair){re.value, im.value};
}

/* SplitMix64 (Steele, Lea and Flood, 2014), which can jump to any index. */
COCAST_INLINE uint64_t cocast_random_word(uint64_t key, uint64_t index)
{
    return cocast_mix(cocast_mix(key) + index * 0x9e3779b97f4a7c15U);
}

COCAST_INLINE struct cocast_word_pair cocast_halves(uint64_t word)
{
    return (struct cocast_word_pair){(uint32_t)(word >> 32), (uint32_t)word};
}

/* |z|^2 of a CN(0, 1) sample. It takes 40 of the 64 bits, which carries each component's tail out
 * to 7.5 sigma. */
COCAST_INLINE float cocast_gaussian_power(struct cocast_word_pair x)
{
    const float coarse = (float)(int32_t)(x.a >> 1);
    const float fine = (float)(int32_t)((x.a & 1) << 8 | (x.b & 0xff));
    return cocast_exponential(coarse + (fine * 0x1p-9F + 0x1p-10F));
}

/* radius * exp(j 2 pi phase / 2^32), from the top 24 bits of the phase. The first of them is a
 * sign, and the others give x in [-1/2, 1/2), for minimax polynomials good to 6e-7. */
COCAST_INLINE struct cocast_float_pair cocast_polar(float radius, uint32_t phase)
{
    const union cocast_float_bits angle = {.bits = phase >> 8 | 0x3f800000U};
    const float x = angle.value - 1.5F, x2 = x * x;
    const float re = -3.1415820F + x2 * (5.1671427F + x2 * (-2.5418984F + x2 * 0.55463449F));
    const float im =
        1 + x2 * (-4.9347955F + x2 * (4.0584513F + x2 * (-1.3320937F + x2 * 0.22008017F)));
    union cocast_float_bits scale = {radius};
    scale.bits ^= phase & 0x80000000U;
    return (struct cocast_float_pair){scale.value * x * re, scale.value * im};
}

COCAST_INLINE struct cocast_float_pair cocast_box_muller(struct cocast_word_pair x)
{
    return cocast_polar(sqrtf(cocast_gaussian_power(x)), x.b);
}

COCAST_INLINE struct cocast_float_pair cocast_gaussian(uint64_t key, uint64_t index)
{
    return cocast_box_muller(cocast_halves(cocast_random_word(key, index)));
}

#endif
