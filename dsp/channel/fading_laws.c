/* Rician and Nakagami fades, made from Rayleigh ones. With g ~ CN(0, 1):
 *
 * Rician:    h = sqrt(K / (K + 1)) exp(j phi) + sqrt(1 / (K + 1)) g, with phi uniform.
 * Nakagami:  |h|^2 is gamma distributed with shape m and mean 1, and the phase is uniform.
 */
#include "dsp/channel/fading.h"

#include "dsp/channel/noise.h"
#include "dsp/hash.h"

#include <math.h>

enum { PHASE_DRAWS = 0x105, GAMMA_DRAWS = 0x6a };

static bool is_nakagami(const struct cocast_link_model *model)
{
    return model->nakagami_m > 0 && model->nakagami_m != 1;
}

bool cocast_is_rayleigh(const struct cocast_link_model *model)
{
    return !model->rician && !is_nakagami(model);
}

static double k_factor(const struct cocast_link_model *model)
{
    return model->rician ? pow(10, model->k_factor_db / 10) : 0;
}

static cocast_cf random_phasor(uint64_t key, uint64_t draw)
{
    return cexpf((float)(2 * COCAST_PI * cocast_uniform_at(cocast_key(key, PHASE_DRAWS), draw)) *
                 I);
}

static void add_steady_part(const struct cocast_link_model *model, cocast_cf phasor,
                            cocast_cf *fades, size_t count)
{
    const double k = k_factor(model);
    const cocast_cf steady = (float)sqrt(k / (k + 1)) * phasor;
    const float scattered = (float)sqrt(1 / (k + 1));
    for (size_t i = 0; i < count; i++)
        fades[i] = steady + scattered * fades[i];
}

/* With scale 1, by Marsaglia and Tsang's rejection method (2000). It takes 95% of its tries. */
static double gamma_draw(double shape, uint64_t key)
{
    const double boost = shape < 1 ? pow(cocast_uniform_at(key, 0), 1 / shape) : 1;
    const double d = shape + (shape < 1) - 1.0 / 3;
    for (uint64_t index = 1;; index += 2) {
        const double x = sqrt(2) * crealf(cocast_noise_at(key, index));
        const double root = 1 + x / sqrt(9 * d), v = root * root * root;
        if (v > 0 && log(cocast_uniform_at(key, index + 1)) < x * x / 2 + d * (1 - v + log(v)))
            return boost * d * v;
    }
}

cocast_cf cocast_tap_block_fade(const struct cocast_link_model *model, int tap, uint64_t key,
                                uint64_t round, int hold_rounds)
{
    const uint64_t draw = hold_rounds > 1 ? round / hold_rounds : round;
    if (is_nakagami(model)) {
        const double m = model->nakagami_m;
        const double power = gamma_draw(m, cocast_key(cocast_key(key, GAMMA_DRAWS), draw)) / m;
        return (float)sqrt(power) * random_phasor(key, draw);
    }
    cocast_cf fade = cocast_block_fade(key, draw, 1);
    if (model->rician && tap == 0)
        add_steady_part(model, random_phasor(key, draw), &fade, 1);
    return fade;
}

void cocast_tap_jakes_fades(enum cocast_isa isa, const struct cocast_link_model *model, int tap,
                            uint64_t key, double start, double step, cocast_cf *fades, size_t count)
{
    cocast_jakes_fades(isa, key, model->doppler_per_symbol, start, step, fades, count);
    if (model->rician && tap == 0)
        add_steady_part(model, random_phasor(key, 0), fades, count);
}

/* ln I0(x), to 1e-8: by its power series, and then its asymptotic one. */
static double log_bessel_i0(double x)
{
    double sum = 1, term = 1;
    if (x < 20) {
        for (int k = 1; term > 1e-12 * sum; k++)
            sum += term *= x * x / (4 * k * k);
        return log(sum);
    }
    for (int k = 1; k <= 6; k++)
        sum += term *= (2 * k - 1) * (2 * k - 1) / (8 * k * x);
    return x + log(sum / sqrt(2 * COCAST_PI * x));
}

double cocast_fade_log_density(const struct cocast_link_model *model, double power)
{
    if (is_nakagami(model)) {
        const double m = model->nakagami_m;
        int sign; /* lgamma() would write it to a global */
        return m * log(m) + (m - 1) * log(power) - m * power - lgamma_r(m, &sign);
    }
    if (!model->rician)
        return -power;
    const double k = k_factor(model);
    return log1p(k) - k - (k + 1) * power + log_bessel_i0(2 * sqrt(k * (k + 1) * power));
}

double cocast_fade_power_variance(const struct cocast_link_model *model)
{
    const double k = k_factor(model);
    return is_nakagami(model) ? 1 / model->nakagami_m : (2 * k + 1) / ((k + 1) * (k + 1));
}
