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

/* ln(x) for a normal x > 0, from the series of artanh on [sqrt(1/2), sqrt(2)). */
COCAST_INLINE float cocast_log(float x)
{
    union cocast_float_bits mantissa = {x};
    const int32_t exponent = (int32_t)(mantissa.bits - 0x3f3504f3U) >> 23;
    mantissa.bits -= (uint32_t)exponent << 23;
    const float s = (mantissa.value - 1) / (mantissa.value + 1), s2 = s * s;
    return (float)exponent * 0.69314718F +
           s * (2 + s2 * (2.0F / 3 + s2 * (2.0F / 5 + s2 * (2.0F / 7))));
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

/* |z| of a CN(0, 1) sample. It takes 40 of the 64 bits, which carries each component's tail out to
 * 7.5 sigma. */
COCAST_INLINE float cocast_gaussian_radius(struct cocast_word_pair x)
{
    const float coarse = (float)(int32_t)(x.a >> 1);
    const float fine = (float)(int32_t)((x.a & 1) << 8 | (x.b & 0xff));
    return sqrtf(fabsf(cocast_log(coarse * 0x1p-31F + (fine * 0x1p-40F + 0x1p-41F))));
}

COCAST_INLINE struct cocast_float_pair cocast_gaussian_direction(struct cocast_word_pair x)
{
    return cocast_phasor(x.b & ~0xffU);
}

COCAST_INLINE struct cocast_float_pair cocast_box_muller(struct cocast_word_pair x)
{
    const float radius = cocast_gaussian_radius(x);
    const struct cocast_float_pair phasor = cocast_gaussian_direction(x);
    return (struct cocast_float_pair){radius * phasor.re, radius * phasor.im};
}

COCAST_INLINE struct cocast_float_pair cocast_gaussian(uint64_t key, uint64_t index)
{
    return cocast_box_muller(cocast_halves(cocast_random_word(key, index)));
}

#endif
