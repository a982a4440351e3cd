#include "dsp/phy/channel_smoother.h"

enum { MODELS = COCAST_DOPPLER_MODELS };

typedef float lanes __attribute__((vector_size(MODELS * sizeof(float)), aligned(4)));
typedef int32_t lane_bits __attribute__((vector_size(sizeof(lanes)), aligned(4)));

/* Jakes Doppler, in cycles a symbol. The first allows for a little unannounced carrier error. */
static const lanes dopplers = {2e-5F, 2e-4F, 5e-4F, 1.2e-3F, 2.8e-3F, 6.5e-3F, 1.5e-2F, 3.5e-2F};

/* Interference between symbols, against the signal. It also keeps the variances within a range
 * that floats can subtract. */
#define SELF_NOISE 1e-4F

/* A cocast_channel_belief for each model. */
struct beliefs {
    lanes level_re, level_im, slope_re, slope_im;
    lanes level_variance, covariance, slope_variance, drift;
};

/* What was believed just before an observation. */
struct forecast {
    lanes level_re, level_im, slope_re, slope_im;
    lanes level_variance, covariance, slope_variance;
    lanes precision; /* of the observation's departure from it */
};

struct cocast_smoother {
    enum cocast_isa isa;
    struct forecast *forecasts;
    struct cocast_knot *knots;
    int count, model;
};

struct cocast_smoother *cocast_smoother_create(int max_observations, struct cocast_arena *arena)
{
    struct cocast_smoother *smoother = COCAST_ALLOCATE(arena, struct cocast_smoother, 1);
    if (!smoother)
        return NULL;
    smoother->isa = cocast_best_isa();
    smoother->forecasts = COCAST_ALLOCATE(arena, struct forecast, max_observations);
    smoother->knots = COCAST_ALLOCATE(arena, struct cocast_knot, max_observations);
    return smoother->forecasts && smoother->knots ? smoother : NULL;
}

void cocast_smoother_use(struct cocast_smoother *smoother, enum cocast_isa isa)
{
    smoother->isa = isa;
}

static float present_power(const struct cocast_observation *observations, int count)
{
    float excess = 0;
    float symbols = 0;
    for (int i = 0; i < count; i++) {
        excess += observations[i].symbols * cocast_power(observations[i].value) - 1;
        symbols += observations[i].symbols;
    }
    return fmaxf(excess, 1) / symbols;
}

/* The drift that bends as much as a rotation of this mean square rate does: over the burst, or
 * over the time that the rotation needs to decorrelate it, whichever is less. */
COCAST_INLINE float drift_of(float squared_rate, float span)
{
    return squared_rate * squared_rate * span / (1 + 0.25F * span * sqrtf(squared_rate));
}

/* Fading moves the channel by a share of its mean; a carrier error, by a share of its present
 * level. */
COCAST_INLINE struct beliefs first_beliefs(const struct cocast_channel_prior *prior, float power,
                                           float span)
{
    const float two_pi_squared = (float)(4 * COCAST_PI * COCAST_PI);
    const float mean = prior->mean_power > 0 ? fmaxf(prior->mean_power, power / 8) : power;
    const float bounded_mean = fminf(mean, 1 / SELF_NOISE + 100 * power);
    const float cfo_spread = two_pi_squared * fminf(fmaxf(prior->carrier_variance, 0), 1e-3F);
    const float cfo_drift = power * drift_of(cfo_spread, span);
    struct beliefs beliefs = {0};
    for (int m = 0; m < MODELS; m++) {
        const float fading = two_pi_squared / 2 * dopplers[m] * dopplers[m];
        beliefs.level_variance[m] = bounded_mean;
        beliefs.slope_variance[m] = bounded_mean * fading + power * cfo_spread;
        beliefs.drift[m] = bounded_mean * drift_of(fading, span) + cfo_drift;
    }
    return beliefs;
}

static int choose_model(const float scores[MODELS], const struct cocast_channel_prior *prior)
{
    /* The bound lets a few bursts outweigh a long average, and one burst not. */
    const float bound = 8;
    const float keep = 0.95F;
    float *memory = prior->memory->scores;
    int best = 0;
    float top = scores[0];
    for (int m = 1; m < MODELS; m++) {
        top = scores[m] > top ? scores[m] : top;
        if (scores[m] + memory[m] > scores[best] + memory[best])
            best = m;
    }
    for (int m = 0; prior->learn && m < MODELS; m++)
        memory[m] = keep * memory[m] + (scores[m] - top > -bound ? scores[m] - top : -bound);
    return best;
}

/* A product of many factors, whose logarithm is wanted. */
struct product {
    lanes mantissas;
    lane_bits exponents;
};

COCAST_INLINE void multiply(struct product *product, lanes factors)
{
    const lane_bits bits = (lane_bits)(product->mantissas * factors);
    product->exponents += (bits >> 23 & 0x1ff) - 127;
    product->mantissas = (lanes)((bits & 0x007fffff) | 0x3f800000);
}

COCAST_LOCAL_KERNEL(filter,
                    (struct cocast_smoother * smoother,
                     const struct cocast_observation *observations, int count,
                     const struct cocast_channel_prior *prior, struct cocast_channel_belief *last),
                    (smoother, observations, count, prior, last))
{
    const float power = present_power(observations, count);
    const float noise = 1 + SELF_NOISE * power;
    float time = observations[0].time;
    struct beliefs b = first_beliefs(prior, power, observations[count - 1].time - time);
    struct product precisions = {.mantissas = {1, 1, 1, 1, 1, 1, 1, 1}};
    lanes misfit = {0};
    for (int i = 0; i < count; i++) {
        const float dt = observations[i].time - time;
        time = observations[i].time;
        b.level_re += dt * b.slope_re;
        b.level_im += dt * b.slope_im;
        COCAST_BELIEF_AGE(b, dt);
        const float own_noise = noise / observations[i].symbols;
        const lanes precision = 1 / (b.level_variance + own_noise);
        smoother->forecasts[i] =
            (struct forecast){b.level_re,       b.level_im,   b.slope_re,       b.slope_im,
                              b.level_variance, b.covariance, b.slope_variance, precision};
        smoother->knots[i] = (struct cocast_knot){.time = time, .level = observations[i].value};

        const lanes surprise_re = crealf(observations[i].value) - b.level_re;
        const lanes surprise_im = cimagf(observations[i].value) - b.level_im;
        misfit += (surprise_re * surprise_re + surprise_im * surprise_im) * precision;
        multiply(&precisions, precision);
        b.level_re += b.level_variance * precision * surprise_re;
        b.level_im += b.level_variance * precision * surprise_im;
        b.slope_re += b.covariance * precision * surprise_re;
        b.slope_im += b.covariance * precision * surprise_im;
        COCAST_BELIEF_SHARPEN(b, precision, own_noise);
    }
    float scores[MODELS];
    for (int m = 0; m < MODELS; m++)
        scores[m] =
            logf(precisions.mantissas[m]) + (float)M_LN2 * precisions.exponents[m] - misfit[m];
    const int m = smoother->model = choose_model(scores, prior);
    smoother->count = count;
    *last = (struct cocast_channel_belief){
        .time = time,
        .level = CMPLXF(b.level_re[m], b.level_im[m]),
        .slope = CMPLXF(b.slope_re[m], b.slope_im[m]),
        .level_variance = b.level_variance[m],
        .covariance = b.covariance[m],
        .slope_variance = b.slope_variance[m],
        .drift = b.drift[m],
        .noise = noise,
    };
}

struct cocast_channel_belief cocast_smoother_filter(struct cocast_smoother *smoother,
                                                    const struct cocast_observation *observations,
                                                    int count,
                                                    const struct cocast_channel_prior *prior)
{
    struct cocast_channel_belief last;
    filter(smoother->isa, smoother, observations, count, prior, &last);
    return last;
}

/* Bryson and Frazier's form, which inverts no matrix. The pulls are what the later observations
 * say against the forecast. */
const struct cocast_knot *cocast_smoother_smooth(struct cocast_smoother *smoother)
{
    const int m = smoother->model;
    cocast_cf level_pull = 0;
    cocast_cf slope_pull = 0;
    for (int i = smoother->count - 1; i >= 0; i--) {
        const struct forecast *b = &smoother->forecasts[i];
        struct cocast_knot *knot = &smoother->knots[i];
        const cocast_cf level = CMPLXF(b->level_re[m], b->level_im[m]);
        const cocast_cf explained =
            b->level_variance[m] * level_pull + b->covariance[m] * slope_pull;
        level_pull += b->precision[m] * (knot->level - level - explained);
        knot->level = level + b->level_variance[m] * level_pull + b->covariance[m] * slope_pull;
        knot->slope = CMPLXF(b->slope_re[m], b->slope_im[m]) + b->covariance[m] * level_pull +
                      b->slope_variance[m] * slope_pull;
        if (i)
            slope_pull += (knot->time - knot[-1].time) * level_pull;
    }
    return smoother->knots;
}

void cocast_knots_interpolate(const struct cocast_knot pair[2], float first, int count, float scale,
                              cocast_cf *out)
{
    const float per_symbol = 1 / (pair[1].time - pair[0].time);
    const cocast_cf chord = (pair[1].level - pair[0].level) * per_symbol;
    const cocast_cf square = (3 * chord - 2 * pair[0].slope - pair[1].slope) * per_symbol;
    const cocast_cf cube = (pair[0].slope + pair[1].slope - 2 * chord) * per_symbol * per_symbol;
    for (int k = 0; k < count; k++) {
        const float t = first - pair[0].time + k;
        out[k] = scale * (pair[0].level + t * (pair[0].slope + t * (square + t * cube)));
    }
}
