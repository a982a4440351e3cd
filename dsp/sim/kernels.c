#include "dsp/sim/kernels.h"

#include "dsp/channel/gaussian.h"

static const float signs[COCAST_LANES] = {-1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1};

/* Takes `samples` at a time while there are as many; the other arguments swap their parts. Every
 * width rounds alike, which the compiler's own loop and its remainder do not. */
#define ADD_VECTORS(samples, ...)                                                               \
    for (; count >= (samples); count -= (samples), x += (samples), y += (samples)) {            \
        typedef float parts __attribute__((vector_size(8 * (samples)), aligned(4), may_alias)); \
        const parts in = *(const parts *)x, cross = im * *(const parts *)signs;                 \
        *(parts *)y =                                                                           \
            *(parts *)y + re * in + cross * __builtin_shufflevector(in, in, __VA_ARGS__);       \
    }

COCAST_KERNEL(cocast_sim_add_scaled_by,
              (float re, float im, const cocast_cf *restrict x, cocast_cf *restrict y, int count),
              (re, im, x, y, count))
{
    if (kernel_isa == COCAST_ISA_AVX512)
        ADD_VECTORS(8, 1, 0, 3, 2, 5, 4, 7, 6, 9, 8, 11, 10, 13, 12, 15, 14)
    if (kernel_isa != COCAST_ISA_PLAIN)
        ADD_VECTORS(4, 1, 0, 3, 2, 5, 4, 7, 6)
    ADD_VECTORS(2, 1, 0, 3, 2)
    ADD_VECTORS(1, 1, 0)
}

COCAST_KERNEL(cocast_sim_add_products,
              (const cocast_cf *restrict gains, const cocast_cf *restrict x, cocast_cf *restrict y,
               int count),
              (gains, x, y, count))
{
    for (int k = 0; k < count; k++)
        y[k] += gains[k] * x[k];
}

COCAST_KERNEL(cocast_sim_rotate,
              (cocast_cf gain, uint32_t phase, uint32_t step, cocast_cf *x, int count),
              (gain, phase, step, x, count))
{
    for (int k = 0; k < count; k++) {
        const struct cocast_float_pair phasor = cocast_phasor(phase + (uint32_t)k * step);
        x[k] *= gain * __builtin_complex(phasor.re, phasor.im);
    }
}
