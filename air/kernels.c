#include "air/kernels.h"

#include <math.h>

#define AT(pointer) (*(cocast_vf *)(pointer))

COCAST_KERNEL(air_delay, (const float *row, struct air_signal in, struct air_signal out, int count),
              (row, in, out, count))
{
    /* Eight sums at once hide the latency of the multiply-add. */
    enum { VECTORS = 4 };
    for (int n = 0; n < count; n += VECTORS * COCAST_LANES) {
        cocast_vf re[VECTORS] = {0}, im[VECTORS] = {0};
#pragma GCC unroll 1
        for (int k = 0; k < AIR_SHORT_TAPS; k++)
            for (int v = 0; v < VECTORS; v++) {
                re[v] += row[k] * AT(in.re + n + k + v * COCAST_LANES);
                im[v] += row[k] * AT(in.im + n + k + v * COCAST_LANES);
            }
        for (int v = 0; v < VECTORS; v++) {
            AT(out.re + n + v * COCAST_LANES) = re[v];
            AT(out.im + n + v * COCAST_LANES) = im[v];
        }
    }
}

COCAST_INLINE float sum_lanes(const cocast_vf *lanes)
{
    typedef float quarter __attribute__((vector_size(16), aligned(4), may_alias));
    const quarter *parts = (const quarter *)lanes;
    const quarter sum = (parts[0] + parts[2]) + (parts[1] + parts[3]);
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

COCAST_KERNEL(air_resample,
              (const struct air_filter *filter, struct air_signal in, double position, double step,
               struct air_signal out, int count),
              (filter, in, position, step, out, count))
{
    const int taps = filter->taps;
    for (int n = 0; n < count; n++) {
        const int64_t at = (int64_t)((position + n * step) * AIR_PHASES + 0.5);
        const struct air_signal x = air_signal_at(in, at / AIR_PHASES - (taps / 2 - 1));
        const ptrdiff_t row = at % AIR_PHASES * taps;
        cocast_vf re = {0}, im = {0};
        for (int k = 0; k < taps; k += COCAST_LANES) {
            re += AT(filter->re + row + k) * AT(x.re + k);
            im += AT(filter->re + row + k) * AT(x.im + k);
        }
        for (int k = 0; filter->im && k < taps; k += COCAST_LANES) {
            re -= AT(filter->im + row + k) * AT(x.im + k);
            im += AT(filter->im + row + k) * AT(x.re + k);
        }
        out.re[n] = sum_lanes(&re);
        out.im[n] = sum_lanes(&im);
    }
}

COCAST_KERNEL(air_mix,
              (const struct air_rotation *rotation, struct air_signal in, struct air_signal sum,
               int count),
              (rotation, in, sum, count))
{
    const double complex turn = cexp(2 * COCAST_PI * I * rotation->cycles);
    double complex phasor = 1;
    cocast_vf index, turn_re, turn_im;
    for (int lane = 0; lane < COCAST_LANES; lane++, phasor *= turn) {
        index[lane] = lane;
        turn_re[lane] = creal(phasor);
        turn_im[lane] = cimag(phasor);
    }
    const cocast_cf stride = phasor, gain = rotation->gain, slope = rotation->slope;
    for (int n = 0; n < count; n += COCAST_LANES, index += (float)COCAST_LANES) {
        const cocast_vf gain_re = crealf(gain) + crealf(slope) * index;
        const cocast_vf gain_im = cimagf(gain) + cimagf(slope) * index;
        const cocast_vf by_re = gain_re * turn_re - gain_im * turn_im;
        const cocast_vf by_im = gain_re * turn_im + gain_im * turn_re;
        const cocast_vf re = by_re * AT(in.re + n) - by_im * AT(in.im + n);
        const cocast_vf im = by_re * AT(in.im + n) + by_im * AT(in.re + n);
        if (n + COCAST_LANES <= count) {
            AT(sum.re + n) += re;
            AT(sum.im + n) += im;
        } else {
            for (int lane = 0; lane < count - n; lane++) {
                sum.re[n + lane] += re[lane];
                sum.im[n + lane] += im[lane];
            }
        }
        const cocast_vf next_re = turn_re * crealf(stride) - turn_im * cimagf(stride);
        turn_im = turn_re * cimagf(stride) + turn_im * crealf(stride);
        turn_re = next_re;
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
