#include "air/kernels.h"

#include <math.h>

COCAST_INLINE void delay_part(const float *restrict row, const float *restrict in,
                              float *restrict out, int count)
{
    /* Whole vectors only, and four sums at once to hide the latency of the multiply-add. */
    const int rounded = (count + COCAST_LANES - 1) & -COCAST_LANES;
    for (int n = 0; n < rounded; n++) {
        float sums[4] = {0};
#pragma GCC unroll 32
        for (int k = 0; k < AIR_SHORT_TAPS; k++)
            sums[k % 4] += row[k] * in[n + k];
        out[n] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }
}

COCAST_KERNEL(air_delay, (const float *row, struct air_signal in, struct air_signal out, int count),
              (row, in, out, count))
{
    delay_part(row, in.re, out.re, count);
    delay_part(row, in.im, out.im, count);
}

/* Eight floats suit every instruction set here, as each output ends in a sum across them. */
typedef float octet __attribute__((vector_size(32), aligned(4), may_alias));
typedef float quartet __attribute__((vector_size(16), aligned(4), may_alias));
#define OCTET(pointer) (*(const octet *)(pointer))

COCAST_INLINE float sum_across(octet lanes)
{
    const quartet sum = (quartet){lanes[0], lanes[1], lanes[2], lanes[3]} +
                        (quartet){lanes[4], lanes[5], lanes[6], lanes[7]};
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

COCAST_KERNEL(air_resample,
              (const struct air_filter *filter, struct air_signal in, double position, double step,
               struct air_signal out, int count),
              (filter, in, position, step, out, count))
{
    const int taps = filter->taps;
    for (int n = 0; n < count; n++) {
        const uint64_t at = llrint((position + n * step) * AIR_PHASES);
        const struct air_signal x =
            air_signal_at(in, (ptrdiff_t)(at / AIR_PHASES) - (taps / 2 - 1));
        const size_t row = at % AIR_PHASES * taps;
        octet re = {0}, im = {0};
        for (int k = 0; k < taps; k += 16) {
            const octet first = OCTET(filter->re + row + k),
                        second = OCTET(filter->re + row + k + 8);
            re += first * OCTET(x.re + k) + second * OCTET(x.re + k + 8);
            im += first * OCTET(x.im + k) + second * OCTET(x.im + k + 8);
        }
        for (int k = 0; filter->im && k < taps; k += 8) {
            re -= OCTET(filter->im + row + k) * OCTET(x.im + k);
            im += OCTET(filter->im + row + k) * OCTET(x.re + k);
        }
        out.re[n] = sum_across(re);
        out.im[n] = sum_across(im);
    }
}

enum { PHASORS = 128 };

/* The rotation over TURNS samples, by doubling. Returns that of the sample after them. */
COCAST_INLINE double complex tabulate(double cycles, float *restrict re, float *restrict im)
{
    double complex phasor = cexp(2 * COCAST_PI * I * cycles);
    re[0] = 1;
    im[0] = 0;
#pragma GCC unroll 7
    for (int have = 1; have < PHASORS; have *= 2, phasor *= phasor) {
        const float phasor_re = creal(phasor), phasor_im = cimag(phasor);
        for (int n = 0; n < have; n++) {
            re[have + n] = re[n] * phasor_re - im[n] * phasor_im;
            im[have + n] = re[n] * phasor_im + im[n] * phasor_re;
        }
    }
    return phasor;
}

COCAST_KERNEL(air_mix,
              (const struct air_rotation *rotation, struct air_signal in, struct air_signal sum,
               int count),
              (rotation, in, sum, count))
{
    _Alignas(64) float phasor_re[PHASORS], phasor_im[PHASORS];
    const double complex stride = tabulate(rotation->cycles, phasor_re, phasor_im);
    double complex phasor = 1;
    for (int done = 0; done < count; done += PHASORS, phasor *= stride) {
        const cocast_cf gain = phasor * (rotation->gain + (float)done * rotation->slope);
        const cocast_cf slope = phasor * rotation->slope;
        const struct air_signal x = air_signal_at(in, done), y = air_signal_at(sum, done);
        const int length = count - done < PHASORS ? count - done : PHASORS;
        for (int n = 0; n < length; n++) {
            const float gain_re = crealf(gain) + crealf(slope) * n;
            const float gain_im = cimagf(gain) + cimagf(slope) * n;
            const float by_re = gain_re * phasor_re[n] - gain_im * phasor_im[n];
            const float by_im = gain_re * phasor_im[n] + gain_im * phasor_re[n];
            y.re[n] += by_re * x.re[n] - by_im * x.im[n];
            y.im[n] += by_re * x.im[n] + by_im * x.re[n];
        }
    }
}

COCAST_KERNEL(air_add_tone, (const struct air_rotation *rotation, struct air_signal sum, int count),
              (rotation, sum, count))
{
    _Alignas(64) float phasor_re[PHASORS], phasor_im[PHASORS];
    const double complex stride = tabulate(rotation->cycles, phasor_re, phasor_im);
    double complex phasor = rotation->gain;
    for (int done = 0; done < count; done += PHASORS, phasor *= stride) {
        const float re = creal(phasor), im = cimag(phasor);
        const struct air_signal y = air_signal_at(sum, done);
        const int length = count - done < PHASORS ? count - done : PHASORS;
        for (int n = 0; n < length; n++) {
            y.re[n] += re * phasor_re[n] - im * phasor_im[n];
            y.im[n] += re * phasor_im[n] + im * phasor_re[n];
        }
    }
}

COCAST_INLINE float clamp(float x, float low, float high)
{
    x = x > low ? x : low;
    return x < high ? x : high;
}

COCAST_KERNEL(air_quantise,
              (struct air_signal in, const cocast_cf *noise, cocast_cf dc, int scale,
               struct air_sample *out, int count, uint64_t *clipped),
              (in, noise, dc, scale, out, count, clipped))
{
    const float *parts = (const float *)noise;
    const float low = -scale, high = scale - 1;
    int over = 0;
    for (int n = 0; n < count; n++) {
        const float re = in.re[n] + parts[2 * n] + crealf(dc);
        const float im = in.im[n] + parts[2 * n + 1] + cimagf(dc);
        const float kept_re = clamp(re, low, high), kept_im = clamp(im, low, high);
        over += (kept_re != re) | (kept_im != im);
        out[n].re = (int)rintf(kept_re);
        out[n].im = (int)rintf(kept_im);
    }
    *clipped += over;
}

COCAST_KERNEL(air_unpack,
              (const struct air_sample *in, float gain, struct air_signal out, int count),
              (in, gain, out, count))
{
    for (int n = 0; n < count; n++) {
        out.re[n] = gain * in[n].re;
        out.im[n] = gain * in[n].im;
    }
}
