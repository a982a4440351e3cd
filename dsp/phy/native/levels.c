#include "dsp/phy/native/build.h"

#include <math.h>

struct cocast_moments COCAST_NATIVE(cocast_remove_dc)(const cocast_cf *in, size_t count,
                                                      cocast_cf dc, cocast_cf *out)
{
    enum { PAIRS = COCAST_WIDTH / 2, VECTORS = 4 };
    const cocast_floats offset = spread_pair(&dc);
    cocast_floats sums[VECTORS] = {0}, squares[VECTORS] = {0};
    size_t n = 0;
    while (count - n >= VECTORS * PAIRS) {
        for (int v = 0; v < VECTORS; v++, n += PAIRS) {
            const cocast_floats x = load(in + n) - offset;
            store(out + n, x);
            sums[v] += x;
            squares[v] += x * x;
        }
    }
    const cocast_floats sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    const cocast_floats square = (squares[0] + squares[1]) + (squares[2] + squares[3]);
    struct cocast_moments moments = {0};
    for (int lane = 0; lane < COCAST_WIDTH; lane += 2) {
        moments.sum += CMPLXF(sum[lane], sum[lane + 1]);
        moments.energy += square[lane] + square[lane + 1];
    }
    for (; n < count; n++) {
        out[n] = in[n] - dc;
        moments.sum += out[n];
        moments.energy += cocast_power(out[n]);
    }
    return moments;
}

void COCAST_NATIVE(cocast_scale_within)(cocast_cf *values, int count, float factor, float limit)
{
    float *parts = (float *)values;
    for (int i = 0; i < 2 * count; i++) {
        const float part = parts[i] * factor;
        parts[i] = fabsf(part) < limit ? part : 0;
    }
}
