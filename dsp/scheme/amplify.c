/* At a received SNR g, a relay that keeps its energy fixed sends a share g / (1 + g) of signal. The
 * relay rounds g to a step, and divides by its own channel, so the destination knows the signal's
 * gain exactly from a few bits. Only the energy and the noise are off, by up to half a step. */
#include "dsp/scheme/amplify.h"

#include "dsp/detect/combining.h"

#include <math.h>
#include <string.h>

enum { TOP_WORD = (1 << COCAST_AMPLIFY_SIDE_BITS) - 1 };

static const float lowest_snr_db = -18, step_db = 2;

/* Where a channel moves, dividing by it in a dip would spend the burst's energy on noise. */
static const float least_share_of_mean_gain = 0.25F;

struct cocast_amplified cocast_amplified_shares(uint32_t side)
{
    if (!(side & TOP_WORD))
        return (struct cocast_amplified){0, 0};
    const float snr = powf(10, (lowest_snr_db + step_db * (float)((side & TOP_WORD) - 1)) / 10);
    return (struct cocast_amplified){snr / (1 + snr), 1 / (1 + snr)};
}

double cocast_amplified_crest(double crest)
{
    return hypot(crest, 2);
}

static cocast_cf clipped(cocast_cf x, float peak)
{
    const float power = cocast_power(x);
    if (power <= peak * peak)
        return x;
    return isfinite(power) ? x * (peak / sqrtf(power)) : 0;
}

uint32_t cocast_amplify(const cocast_cf *heard, const struct cocast_arrival *from, int count,
                        float heard_energy, float energy, float peak, cocast_cf *sent)
{
    const float gain = cocast_mean_power(from->channel, from->stride, count);
    const float steps = rintf((10 * log10f(heard_energy * gain) - lowest_snr_db) / step_db);
    if (!(steps >= 0 && isfinite(steps))) {
        memset(sent, 0, count * sizeof *sent);
        return 0;
    }
    const uint32_t side = (uint32_t)fminf(steps + 1, TOP_WORD);
    const float scale = sqrtf(energy * cocast_amplified_shares(side).signal_share / heard_energy);
    const float least = least_share_of_mean_gain * gain;
    for (int k = 0; k < count; k++) {
        const cocast_cf h = from->channel[k * from->stride];
        const float power = cocast_power(h) > least ? cocast_power(h) : least;
        sent[k] = clipped(heard[k] * (conjf(h) * (scale / power)), peak);
    }
    return side;
}

void cocast_limit_burst(cocast_cf *symbols, int count, float most_energy, float peak)
{
    float sum = 0, largest = 0;
    for (int k = 0; k < count; k++) {
        const float power = cocast_power(symbols[k]);
        sum += power;
        largest = power > largest ? power : largest;
    }
    if (!isfinite(sum)) {
        memset(symbols, 0, count * sizeof *symbols);
        return;
    }
    const float excess = fmaxf(sum / (float)count / most_energy, largest / (peak * peak));
    const float scale = 1 / sqrtf(excess);
    for (int k = 0; excess > 1 && k < count; k++)
        symbols[k] *= scale;
}
