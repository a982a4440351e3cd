/* The arithmetic behind noise and fades, free of branches and library calls so that a loop over
 * it vectorises. */
#ifndef COCAST_GAUSSIAN_H
#define COCAST_GAUSSIAN_H

#include "dsp/detect/simd.h"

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

COCAST_INLINE struct cocast_word_pair cocast_threefry_round(struct cocast_word_pair x, int turn)
{
    x.a += x.b;
    x.b = ((x.b << turn) | (x.b >> (32 - turn))) ^ x.a;
    return x;
}

/* Threefry-2x32 with 13 rounds (Salmon, Moraes, Dror and Shaw, 2011). It needs only 32-bit adds,
 * turns and xors, which every vector unit has. */
COCAST_INLINE struct cocast_word_pair cocast_threefry(uint64_t key, struct cocast_word_pair x)
{
    static const int turns[8] = {13, 15, 26, 6, 17, 29, 16, 24};
    const uint32_t low = (uint32_t)key, high = (uint32_t)(key >> 32);
    const uint32_t schedule[3] = {low, high, low ^ high ^ 0x1bd11bdaU};
#pragma GCC unroll 13
    for (unsigned round = 0; round < 13; round++) {
        if (round % 4 == 0) {
            x.a += schedule[round / 4 % 3];
            x.b += schedule[(round / 4 + 1) % 3] + round / 4;
        }
        x = cocast_threefry_round(x, turns[round % 8]);
    }
    return x;
}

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

/* The random words of sample `first + lane`. The sum is split so that lanes stay 32 bits wide. */
COCAST_INLINE struct cocast_word_pair cocast_random_words(uint64_t key, uint64_t first,
                                                          uint32_t lane)
{
    const uint32_t low = (uint32_t)first + lane;
    const struct cocast_word_pair counter = {low, (uint32_t)(first >> 32) + (low < lane)};
    return cocast_threefry(key, counter);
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
    const struct cocast_float_pair turn = cocast_gaussian_direction(x);
    return (struct cocast_float_pair){radius * turn.re, radius * turn.im};
}

COCAST_INLINE struct cocast_float_pair cocast_gaussian(uint64_t key, uint64_t first, uint32_t lane)
{
    return cocast_box_muller(cocast_random_words(key, first, lane));
}

#endif
