#include "dsp/sim/kernels.h"

#include "dsp/channel/gaussian.h"

COCAST_KERNEL(cocast_sim_add_scaled,
              (cocast_cf gain, const cocast_cf *restrict x, cocast_cf *restrict y, int count),
              (gain, x, y, count))
{
    const float re = crealf(gain), im = cimagf(gain);
    const float *in = (const float *)x;
    float *out = (float *)y;
    for (int k = 0; k < count; k++) {
        out[2 * k] += re * in[2 * k] - im * in[2 * k + 1];
        out[2 * k + 1] += re * in[2 * k + 1] + im * in[2 * k];
    }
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
