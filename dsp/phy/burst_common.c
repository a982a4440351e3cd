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

void cocast_spin(cocast_cf *values, int count, double cycles, double cycles_each)
{
    enum { BLOCK = 8 };
    double complex stride = cocast_phasor(cycles_each);
    cocast_cf within[BLOCK] = {1};
    for (int done = 1; done < BLOCK; done *= 2, stride *= stride)
        for (int n = 0; n < done; n++)
            within[done + n] = within[n] * (cocast_cf)stride;
    double complex phasor = cocast_phasor(cycles);
    for (int first = 0; first < count; first += BLOCK, phasor *= stride) {
        const int size = count - first < BLOCK ? count - first : BLOCK;
        for (int n = 0; n < size; n++)
            values[first + n] *= within[n] * (cocast_cf)phasor;
    }
}

void cocast_limit(cocast_cf *values, int count, float limit)
{
    for (int n = 0; n < count; n++) {
        const float power = cocast_power(values[n]);
        if (!(power <= limit * limit))
            values[n] = isfinite(power) ? values[n] * (limit / sqrtf(power)) : 0;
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
