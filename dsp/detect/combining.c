#include "dsp/detect/combining.h"

COCAST_INLINE void add_run(const float *restrict y, const float *restrict h, size_t stride,
                           float weight, float amplitude, size_t count, float *restrict sums,
                           float *restrict gains)
{
    for (size_t k = 0; k < count; k++) {
        const float h_re = h[2 * k * stride], h_im = h[2 * k * stride + 1];
        sums[2 * k] += weight * (y[2 * k] * h_re + y[2 * k + 1] * h_im);
        sums[2 * k + 1] += weight * (y[2 * k + 1] * h_re - y[2 * k] * h_im);
        gains[k] += weight * amplitude * (h_re * h_re + h_im * h_im);
    }
}

COCAST_KERNEL(cocast_add_copy,
              (const struct cocast_copy *copy, int count, cocast_cf *sums, float *gains),
              (copy, count, sums, gains))
{
    const float *y = (const float *)copy->y, *h = (const float *)copy->channel;
    const float weight = copy->amplitude / copy->noise;
    if (copy->stride)
        add_run(y, h, 1, weight, copy->amplitude, count, (float *)sums, gains);
    else
        add_run(y, h, 0, weight, copy->amplitude, count, (float *)sums, gains);
}

void cocast_slice_sums(const struct cocast_constellation *constellation, cocast_cf *sums,
                       const float *gains, int count, uint8_t *labels)
{
    for (int k = 0; constellation->modulation == COCAST_16QAM && k < count; k++)
        sums[k] *= 1 / gains[k];
    cocast_detect(constellation, sums, &(cocast_cf){1}, 0, 1, count, labels);
}

float cocast_mean_power(const cocast_cf *z, int stride, int count)
{
    if (stride == 0)
        return cocast_power(*z);
    float sum = 0;
    for (int k = 0; k < count; k++)
        sum += cocast_power(z[k * stride]);
    return sum / count;
}
