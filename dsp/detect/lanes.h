/* What kernels need beyond arithmetic on cocast_vf.
 *
 * GCC turns a comparison of vectors that are wider than the registers into scalar code. So
 * comparisons here are signs of differences, or loops that its vectoriser handles at any width.
 */
#ifndef COCAST_LANES_H
#define COCAST_LANES_H

#include "dsp/detect/simd.h"
#include "dsp/types.h"

#include <string.h>

typedef int32_t cocast_vi __attribute__((vector_size(64), aligned(4), may_alias));
typedef uint32_t cocast_vu __attribute__((vector_size(64), aligned(4), may_alias));

struct cocast_vc {
    cocast_vf re, im;
};

#define COCAST_LANE_NUMBERS ((cocast_vi){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15})

COCAST_INLINE cocast_vf cocast_spread(float x)
{
    return x - (cocast_vf){0};
}

COCAST_INLINE cocast_vi cocast_spread_int(int32_t x)
{
    return x + (cocast_vi){0};
}

/* A float's magnitude as an integer of the same order, with NaN above infinity. Keys of costs
 * can carry a tag in their lowest bits. */
COCAST_INLINE cocast_vi cocast_key_of(cocast_vf cost)
{
    return (cocast_vi)cost & INT32_MAX;
}

COCAST_INLINE cocast_vf cocast_abs(cocast_vf x)
{
    return (cocast_vf)cocast_key_of(x);
}

/* All ones where a < b. Neither may be negative. */
COCAST_INLINE cocast_vi cocast_below(cocast_vi a, cocast_vi b)
{
    return (a - b) >> 31;
}

COCAST_INLINE cocast_vi cocast_equal(cocast_vi a, cocast_vi b)
{
    const cocast_vu differ = (cocast_vu)(a ^ b);
    return (cocast_vi)(~differ & (differ - 1)) >> 31;
}

COCAST_INLINE cocast_vi cocast_select(cocast_vi mask, cocast_vi yes, cocast_vi no)
{
    return (mask & yes) | (~mask & no);
}

/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names and types. */
#define COCAST_LANEWISE(name, vector, scalar, expression)                       \
    COCAST_INLINE vector name(vector first, vector second)                      \
    {                                                                           \
        scalar x[COCAST_LANES], y[COCAST_LANES];                                \
        memcpy(x, &first, sizeof x);                                            \
        memcpy(y, &second, sizeof y);                                           \
        _Pragma("GCC unroll 1") for (int lane = 0; lane < COCAST_LANES; lane++) \
        {                                                                       \
            const scalar a = x[lane], b = y[lane];                              \
            x[lane] = expression;                                               \
        }                                                                       \
        memcpy(&first, x, sizeof x);                                            \
        return first;                                                           \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

COCAST_LANEWISE(cocast_min_int, cocast_vi, int32_t, a < b ? a : b)
COCAST_LANEWISE(cocast_max_int, cocast_vi, int32_t, a > b ? a : b)
COCAST_LANEWISE(cocast_min, cocast_vf, float, a < b ? a : b)
COCAST_LANEWISE(cocast_max, cocast_vf, float, a > b ? a : b)

COCAST_INLINE cocast_vf cocast_sqrt(cocast_vf x)
{
    for (int lane = 0; lane < COCAST_LANES; lane++)
        x[lane] = __builtin_sqrtf(x[lane]);
    return x;
}

COCAST_INLINE int32_t cocast_least(cocast_vi keys)
{
    int32_t x[COCAST_LANES], least = INT32_MAX;
    memcpy(x, &keys, sizeof x);
#pragma GCC unroll 1
    for (int lane = 0; lane < COCAST_LANES; lane++)
        least = x[lane] < least ? x[lane] : least;
    return least;
}

COCAST_INLINE bool cocast_any(cocast_vi mask)
{
    return cocast_least(mask) < 0;
}

COCAST_INLINE cocast_vf cocast_lane_power(struct cocast_vc z)
{
    return z.re * z.re + z.im * z.im;
}

COCAST_INLINE struct cocast_vc cocast_spread_complex(cocast_cf z)
{
    return (struct cocast_vc){cocast_spread(crealf(z)), cocast_spread(cimagf(z))};
}

/* sum + a b */
COCAST_INLINE struct cocast_vc cocast_add_product(struct cocast_vc sum, struct cocast_vc a,
                                                  struct cocast_vc b)
{
    return (struct cocast_vc){sum.re + a.re * b.re - a.im * b.im,
                              sum.im + a.re * b.im + a.im * b.re};
}

/* sum - a b */
COCAST_INLINE struct cocast_vc cocast_less_product(struct cocast_vc sum, struct cocast_vc a,
                                                   struct cocast_vc b)
{
    return (struct cocast_vc){sum.re - a.re * b.re + a.im * b.im,
                              sum.im - a.re * b.im - a.im * b.re};
}

/* sum + conj(a) b */
COCAST_INLINE struct cocast_vc cocast_add_inner(struct cocast_vc sum, struct cocast_vc a,
                                                struct cocast_vc b)
{
    return (struct cocast_vc){sum.re + a.re * b.re + a.im * b.im,
                              sum.im + a.re * b.im - a.im * b.re};
}

COCAST_INLINE struct cocast_vc cocast_scaled(struct cocast_vc z, cocast_vf by)
{
    return (struct cocast_vc){z.re * by, z.im * by};
}

/* Each lane takes the lane of `z` that the low four bits of `from` name. */
COCAST_INLINE struct cocast_vc cocast_permuted(struct cocast_vc z, cocast_vi from)
{
    return (struct cocast_vc){__builtin_shuffle(z.re, from), __builtin_shuffle(z.im, from)};
}

/* Up to 16 of z[k * stride]; lanes past `count` are 0, unless the stride is. */
COCAST_INLINE struct cocast_vc cocast_load(const cocast_cf *z, size_t stride, int count)
{
    if (stride == 0)
        return cocast_spread_complex(*z);
    const float *parts = (const float *)z;
    float re[COCAST_LANES] = {0}, im[COCAST_LANES] = {0};
    if (stride == 1 && count >= COCAST_LANES) {
#pragma GCC unroll 1
        for (size_t lane = 0; lane < COCAST_LANES; lane++) {
            re[lane] = parts[2 * lane];
            im[lane] = parts[2 * lane + 1];
        }
    } else {
        for (int lane = 0; lane < count && lane < COCAST_LANES; lane++) {
            re[lane] = parts[2 * stride * lane];
            im[lane] = parts[2 * stride * lane + 1];
        }
    }
    struct cocast_vc loaded;
    memcpy(&loaded.re, re, sizeof re);
    memcpy(&loaded.im, im, sizeof im);
    return loaded;
}

#endif
