#include "dsp/phy/burst_common.h"

#include "dsp/phy/native/table.h"

/* 140 dB over the noise: beyond any converter, and its fourth power still fits a float. */
#define LARGEST_SANE 1e7F

void cocast_capture_match(const struct cocast_slot_capture *capture, struct cocast_placement at,
                          double first, double pitch, int count, cocast_cf *out)
{
    at.start += first * at.step;
    at.step *= pitch;
    cocast_pulse_match(capture->pulse, capture->samples, at, count, out);
    cocast_phy_native(cocast_best_isa())->scale(out, count, capture->scale, LARGEST_SANE);
}

void cocast_spin(cocast_cf *values, int count, double cycles, double cycles_each)
{
    cocast_phy_native(cocast_best_isa())
        ->rotate(values, count, cycles == 0 ? 1 : cocast_phasor(cycles),
                 cocast_phasor(cycles_each));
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
