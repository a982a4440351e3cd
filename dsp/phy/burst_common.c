#include "dsp/phy/burst_common.h"

/* 140 dB over the noise: beyond any converter, and its fourth power still fits a float. */
#define LARGEST_SANE 1e7F

void cocast_capture_match(const struct cocast_slot_capture *capture, struct cocast_placement at,
                          double first, double pitch, int count, cocast_cf *out)
{
    at.start += first * at.step;
    at.step *= pitch;
    cocast_pulse_match(capture->pulse, capture->samples, at, count, out);
    const float scale = capture->scale;
    float *parts = (float *)out;
    for (int i = 0; i < 2 * count; i++) {
        const float part = parts[i] * scale;
        parts[i] = fabsf(part) < LARGEST_SANE ? part : 0;
    }
}

static cocast_quad times(cocast_quad z, cocast_quad straight, cocast_quad crossed)
{
    return z * straight + cocast_quad_swapped(z) * crossed;
}

void cocast_spin(cocast_cf *values, int count, double cycles, double cycles_each)
{
    enum { QUADS = 4, BLOCK = 2 * QUADS };
    const double complex step = cocast_phasor(cycles_each), two_steps = step * step;
    double complex stride = 1, phasor = cycles == 0 ? 1 : cocast_phasor(cycles);
    cocast_quad within[QUADS];
    for (int q = 0; q < QUADS; q++, stride *= two_steps)
        within[q] = cocast_quad_at((cocast_cf[]){(cocast_cf)stride, (cocast_cf)(stride * step)}, 1);
    int first = 0;
    for (; first + BLOCK <= count; first += BLOCK, phasor *= stride) {
        const float re = (float)creal(phasor), im = (float)cimag(phasor);
        for (int q = 0; q < QUADS; q++) {
            const cocast_quad by =
                times(within[q], (cocast_quad){re, re, re, re}, (cocast_quad){-im, im, -im, im});
            cocast_quad *z = (cocast_quad *)(values + first) + q;
            *z = times(*z, (cocast_quad){by[0], by[0], by[2], by[2]},
                       (cocast_quad){by[1], by[1], by[3], by[3]} * (cocast_quad){-1, 1, -1, 1});
        }
    }
    for (; first < count; first++, phasor *= step)
        values[first] *= (cocast_cf)phasor;
}

/* Few values pass the limit, so a vector loop first looks for blocks that have any. */
void cocast_limit(cocast_cf *values, int count, float limit)
{
    enum { BLOCK = 64 };
    const float most = limit * limit;
    for (; count > 0; count -= BLOCK, values += BLOCK) {
        const int size = cocast_smaller(count, BLOCK);
        const float *parts = (const float *)values;
        int over = 0;
        for (ptrdiff_t n = 0; n < size; n++)
            over |= !(parts[2 * n] * parts[2 * n] + parts[2 * n + 1] * parts[2 * n + 1] <= most);
        for (int n = 0; over && n < size; n++) {
            const float power = cocast_power(values[n]);
            if (!(power <= most))
                values[n] = isfinite(power) ? values[n] * (limit / sqrtf(power)) : 0;
        }
    }
}

void cocast_qpsk_sequence(uint64_t key, int count, cocast_cf *out)
{
    for (int n = 0; n < count; n++)
        out[n] = cocast_qpsk_phasor(cocast_key(key, (uint64_t)n));
}

float cocast_excess_add(struct cocast_excess *excess, float squared, float explained)
{
    enum { MEMORY = 64, ENOUGH = 4, WILD = 25 };
    if (excess->count >= ENOUGH)
        squared = fminf(squared, WILD * (explained + fmaxf(excess->mean, 0)));
    excess->count += excess->count < MEMORY;
    excess->mean += (squared - explained - excess->mean) / excess->count;
    return fmaxf(excess->mean, 0);
}
