#include "dsp/phy/selectivity.h"

#include <math.h>
#include <string.h>

enum { MEMORY = 256, ENOUGH = 16 }; /* bursts */

bool cocast_survey_open(struct cocast_survey *survey, struct cocast_transform *transform,
                        struct cocast_arena *arena)
{
    *survey = (struct cocast_survey){
        .subcarriers = transform->size / 2,
        .transform = transform,
        .powers = COCAST_TAKE(arena, float, transform->size / 2),
        .spectrum = COCAST_TAKE(arena, float, transform->size),
    };
    return survey->powers && survey->spectrum;
}

static void average_powers(float *means, const cocast_cf *values, int count, float weight)
{
    for (int i = 0; i < count; i++)
        means[i] += weight * (cocast_power(values[i]) - means[i]);
}

void cocast_survey_add(struct cocast_survey *survey, const cocast_cf *channel)
{
    const int n = survey->subcarriers;
    const struct cocast_transform *transform = survey->transform;
    memcpy(transform->in, channel, n * sizeof *channel);
    memset(transform->in + n, 0, n * sizeof *channel);
    cocast_transform_forward(transform);
    survey->bursts += survey->bursts < MEMORY;
    average_powers(survey->powers, channel, n, 1.0F / survey->bursts);
    average_powers(survey->spectrum, transform->out, 2 * n, 1.0F / survey->bursts);
}

bool cocast_survey_read(const struct cocast_survey *survey, double *difference)
{
    const int n = survey->subcarriers;
    double total = 0;
    for (int q = 0; q < n; q++)
        total += survey->powers[q];
    const double signal = total / n - 1;
    if (survey->bursts < ENOUGH || !(signal > 0.25))
        return false;
    const struct cocast_transform *transform = survey->transform;
    for (int i = 0; i < 2 * n; i++)
        transform->in[i] = survey->spectrum[i];
    cocast_transform_backward(transform);
    double powers = 2 * total; /* of both members of every pair that is d apart */
    difference[0] = 0;
    for (int d = 1; d < n; d++) {
        powers -= survey->powers[d - 1] + survey->powers[n - d];
        const double noisy = (powers - crealf(transform->out[d]) / n) / (n - d);
        difference[d] = fmax(noisy - 2, 0) / signal;
    }
    return true;
}
