/* Vectors as wide as this build's registers. Include this first, as it gives the detectors'
 * functions this build's names. */
#ifndef COCAST_DSP_DETECT_NATIVE_LANES_H
#define COCAST_DSP_DETECT_NATIVE_LANES_H

#if defined(COCAST_BUILD_AVX512)
#define COCAST_WIDTH 16
#define COCAST_NATIVE(name) name##_avx512
#elif defined(COCAST_BUILD_AVX2)
#define COCAST_WIDTH 8
#define COCAST_NATIVE(name) name##_avx2
#else
#define COCAST_WIDTH 4
#define COCAST_NATIVE(name) name##_plain
#endif

#define cocast_code_packets COCAST_NATIVE(cocast_code_packets)
#define cocast_chain_create COCAST_NATIVE(cocast_chain_create)
#define cocast_chain_set_rows COCAST_NATIVE(cocast_chain_set_rows)
#define cocast_chain_detect COCAST_NATIVE(cocast_chain_detect)
#define cocast_chain_tree_create COCAST_NATIVE(cocast_chain_tree_create)
#define cocast_chain_tree_update COCAST_NATIVE(cocast_chain_tree_update)
#define cocast_chain_tree_begin COCAST_NATIVE(cocast_chain_tree_begin)
#define cocast_chain_tree_search COCAST_NATIVE(cocast_chain_tree_search)
#define cocast_sphere_create COCAST_NATIVE(cocast_sphere_create)
#define cocast_sphere_detect COCAST_NATIVE(cocast_sphere_detect)
#define cocast_sphere_demap COCAST_NATIVE(cocast_sphere_demap)
#define cocast_sphere_triangulate COCAST_NATIVE(cocast_sphere_triangulate)
#define cocast_sphere_correlate COCAST_NATIVE(cocast_sphere_correlate)
#define cocast_correlator_create COCAST_NATIVE(cocast_correlator_create)
#define cocast_sphere_equalise COCAST_NATIVE(cocast_sphere_equalise)

#include "dsp/detect/native/table.h"

#include <string.h>

#if COCAST_WIDTH > 4
#include <immintrin.h>
#endif

typedef float cocast_floats __attribute__((vector_size(4 * COCAST_WIDTH), may_alias));
typedef int32_t cocast_ints __attribute__((vector_size(4 * COCAST_WIDTH), may_alias));

struct cocast_complexes {
    cocast_floats re, im;
};

COCAST_INLINE cocast_ints cocast_lane_numbers(void)
{
    cocast_ints numbers;
    for (int lane = 0; lane < COCAST_WIDTH; lane++)
        numbers[lane] = lane;
    return numbers;
}

COCAST_INLINE cocast_floats cocast_spread(float x)
{
    return x - (cocast_floats){0};
}

COCAST_INLINE cocast_ints cocast_spread_int(int32_t x)
{
    return x + (cocast_ints){0};
}

/* A float's magnitude as an integer of the same order, with NaN above infinity. Keys of costs
 * can carry a tag in their lowest bits. */
COCAST_INLINE cocast_ints cocast_key_of(cocast_floats cost)
{
    return (cocast_ints)cost & INT32_MAX;
}

COCAST_INLINE cocast_ints cocast_select(cocast_ints mask, cocast_ints yes, cocast_ints no)
{
    return (mask & yes) | (~mask & no);
}

/* The vectoriser makes one instruction of each. */
/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names and types. */
#define COCAST_LANEWISE(name, vector, scalar, expression)                       \
    COCAST_INLINE vector name(vector first, vector second)                      \
    {                                                                           \
        scalar x[COCAST_WIDTH], y[COCAST_WIDTH];                                \
        memcpy(x, &first, sizeof x);                                            \
        memcpy(y, &second, sizeof y);                                           \
        _Pragma("GCC unroll 1") for (int lane = 0; lane < COCAST_WIDTH; lane++) \
        {                                                                       \
            const scalar a = x[lane], b = y[lane];                              \
            x[lane] = expression;                                               \
        }                                                                       \
        memcpy(&first, x, sizeof x);                                            \
        return first;                                                           \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

COCAST_LANEWISE(cocast_min_int, cocast_ints, int32_t, a < b ? a : b)
COCAST_LANEWISE(cocast_max_int, cocast_ints, int32_t, a > b ? a : b)
COCAST_LANEWISE(cocast_min, cocast_floats, float, a < b ? a : b)
COCAST_LANEWISE(cocast_max, cocast_floats, float, a > b ? a : b)

COCAST_INLINE cocast_floats cocast_sqrt(cocast_floats x)
{
    for (int lane = 0; lane < COCAST_WIDTH; lane++)
        x[lane] = __builtin_sqrtf(x[lane]);
    return x;
}

COCAST_INLINE int32_t cocast_least(cocast_ints keys)
{
    int32_t x[COCAST_WIDTH], least = INT32_MAX;
    memcpy(x, &keys, sizeof x);
#pragma GCC unroll 1
    for (int lane = 0; lane < COCAST_WIDTH; lane++)
        least = x[lane] < least ? x[lane] : least;
    return least;
}

COCAST_INLINE bool cocast_any(cocast_ints mask)
{
#if COCAST_WIDTH == 16
    return _mm512_movepi32_mask((__m512i)mask) != 0;
#elif COCAST_WIDTH == 8
    return _mm256_movemask_ps((__m256)mask) != 0;
#else
    return cocast_least(mask) < 0;
#endif
}

COCAST_INLINE cocast_floats cocast_lane_power(struct cocast_complexes z)
{
    return z.re * z.re + z.im * z.im;
}

COCAST_INLINE struct cocast_complexes cocast_spread_complex(cocast_cf z)
{
    return (struct cocast_complexes){cocast_spread(crealf(z)), cocast_spread(cimagf(z))};
}

/* sum + a b */
COCAST_INLINE struct cocast_complexes cocast_add_product(struct cocast_complexes sum,
                                                         struct cocast_complexes a,
                                                         struct cocast_complexes b)
{
    return (struct cocast_complexes){sum.re + a.re * b.re - a.im * b.im,
                                     sum.im + a.re * b.im + a.im * b.re};
}

/* sum - a b */
COCAST_INLINE struct cocast_complexes cocast_less_product(struct cocast_complexes sum,
                                                          struct cocast_complexes a,
                                                          struct cocast_complexes b)
{
    return (struct cocast_complexes){sum.re - a.re * b.re + a.im * b.im,
                                     sum.im - a.re * b.im - a.im * b.re};
}

COCAST_INLINE struct cocast_complexes cocast_scaled(struct cocast_complexes z, cocast_floats by)
{
    return (struct cocast_complexes){z.re * by, z.im * by};
}

/* table[index], for a table of COCAST_MAX_POINTS entries. */
COCAST_INLINE cocast_floats cocast_look_up(const float *table, cocast_ints index)
{
#if COCAST_WIDTH == 16
    return _mm512_permutexvar_ps((__m512i)index, _mm512_loadu_ps(table));
#elif COCAST_WIDTH == 8
    return _mm256_blendv_ps(_mm256_permutevar8x32_ps(_mm256_loadu_ps(table), (__m256i)index),
                            _mm256_permutevar8x32_ps(_mm256_loadu_ps(table + 8), (__m256i)index),
                            (__m256)(index > 7));
#else
    return (cocast_floats){table[index[0]], table[index[1]], table[index[2]], table[index[3]]};
#endif
}

COCAST_INLINE struct cocast_complexes
cocast_points_of(const struct cocast_constellation *constellation, cocast_ints labels)
{
    return (struct cocast_complexes){cocast_look_up(constellation->point_re, labels),
                                     cocast_look_up(constellation->point_im, labels)};
}

/* A vector of z[k * stride]; lanes past `count` are 0, unless the stride is. */
COCAST_INLINE struct cocast_complexes cocast_load(const cocast_cf *z, size_t stride, int count)
{
    if (stride == 0)
        return cocast_spread_complex(*z);
    const float *parts = (const float *)z;
    float re[COCAST_WIDTH] = {0}, im[COCAST_WIDTH] = {0};
    if (stride == 1 && count >= COCAST_WIDTH) {
#pragma GCC unroll 1
        for (size_t lane = 0; lane < COCAST_WIDTH; lane++) {
            re[lane] = parts[2 * lane];
            im[lane] = parts[2 * lane + 1];
        }
    } else {
        for (int lane = 0; lane < count && lane < COCAST_WIDTH; lane++) {
            re[lane] = parts[2 * stride * lane];
            im[lane] = parts[2 * stride * lane + 1];
        }
    }
    struct cocast_complexes loaded;
    memcpy(&loaded.re, re, sizeof re);
    memcpy(&loaded.im, im, sizeof im);
    return loaded;
}

#endif
