/* Kernels that are written once and compiled for each instruction set.
 *
 *     void cocast_scale(enum cocast_isa isa, float *x, size_t n, float by);   in the header
 *
 *     COCAST_KERNEL(cocast_scale, (float *x, size_t n, float by), (x, n, by))
 *     {
 *         ...plain loops, or cocast_vf arithmetic...
 *     }
 *
 * In the body, `kernel_isa` is the variant's set as a constant. Under `if (kernel_isa == ...)` it
 * may choose a vector width, or call a function that is marked COCAST_TARGET_AVX2.
 *
 * An object asks cocast_best_isa() once and keeps the answer. A test runs every set up to that
 * one against COCAST_ISA_PLAIN. On arm64, NEON is part of the plain set.
 */
#ifndef COCAST_DSP_DETECT_SIMD_H
#define COCAST_DSP_DETECT_SIMD_H

enum cocast_isa { COCAST_ISA_PLAIN, COCAST_ISA_AVX2, COCAST_ISA_AVX512 };

/* Sixteen floats at any float's alignment; the compiler splits it where registers are narrower. */
enum { COCAST_LANES = 16 };
typedef float cocast_vf __attribute__((vector_size(64), aligned(4), may_alias));

/* Sanitizers slow a kernel 30 times. tests/sanitize has them watch only its plain variant. */
#ifdef COCAST_QUICK_KERNELS
#define COCAST_UNWATCHED no_sanitize("address", "thread", "undefined", "float-cast-overflow")
#else
#define COCAST_UNWATCHED
#endif

/* For a kernel's helpers, which must be compiled inside each of its variants. */
#define COCAST_INLINE static inline __attribute__((always_inline, COCAST_UNWATCHED))

#define COCAST_UNWRAP(...) __VA_ARGS__
#define COCAST_BODY(name, parameters)                                                        \
    COCAST_INLINE void name##_body(__attribute__((unused)) const enum cocast_isa kernel_isa, \
                                   COCAST_UNWRAP parameters)

/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names and parameter lists. */
#if defined(__x86_64__)

/* A set that GLIBC_TUNABLES turns off for the C library is off here too. That caps a whole process
 * and its children, with no state of ours. */
#if __has_include(<sys/platform/x86.h>)
#include <sys/platform/x86.h>
#define COCAST_ALLOWED(feature) CPU_FEATURE_ACTIVE(feature)
#else
#define COCAST_ALLOWED(feature) 1
#endif

static inline enum cocast_isa cocast_best_isa(void)
{
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") || !COCAST_ALLOWED(AVX2))
        return COCAST_ISA_PLAIN;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
        COCAST_ALLOWED(AVX512F))
        return COCAST_ISA_AVX512;
    return COCAST_ISA_AVX2;
}

#define COCAST_TARGET_AVX2 __attribute__((target("avx2,fma"), COCAST_UNWATCHED))
#define COCAST_TARGET_AVX512 \
    __attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,fma"), COCAST_UNWATCHED))

#define COCAST_KERNEL(name, parameters, arguments)                  \
    COCAST_BODY(name, parameters);                                  \
    COCAST_TARGET_AVX2 static void name##_avx2 parameters           \
    {                                                               \
        name##_body(COCAST_ISA_AVX2, COCAST_UNWRAP arguments);      \
    }                                                               \
    COCAST_TARGET_AVX512 static void name##_avx512 parameters       \
    {                                                               \
        name##_body(COCAST_ISA_AVX512, COCAST_UNWRAP arguments);    \
    }                                                               \
    void name(enum cocast_isa isa, COCAST_UNWRAP parameters)        \
    {                                                               \
        if (isa == COCAST_ISA_AVX512)                               \
            name##_avx512 arguments;                                \
        else if (isa == COCAST_ISA_AVX2)                            \
            name##_avx2 arguments;                                  \
        else                                                        \
            name##_body(COCAST_ISA_PLAIN, COCAST_UNWRAP arguments); \
    }                                                               \
    COCAST_BODY(name, parameters)

#else

static inline enum cocast_isa cocast_best_isa(void)
{
    return COCAST_ISA_PLAIN;
}

#define COCAST_KERNEL(name, parameters, arguments)              \
    COCAST_BODY(name, parameters);                              \
    void name(enum cocast_isa isa, COCAST_UNWRAP parameters)    \
    {                                                           \
        (void)isa;                                              \
        name##_body(COCAST_ISA_PLAIN, COCAST_UNWRAP arguments); \
    }                                                           \
    COCAST_BODY(name, parameters)

#endif

/* A kernel that only its own file calls. */
#define COCAST_LOCAL_KERNEL(name, parameters, arguments)             \
    static void name(enum cocast_isa isa, COCAST_UNWRAP parameters); \
    COCAST_KERNEL(name, parameters, arguments)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
