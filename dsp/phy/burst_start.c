/* Power is measured by the product of neighbouring symbols. Unlike |z|^2, that has no share of the
 * noise or of an echo, whose late arrival would look like a weak start. */
#include "dsp/phy/burst_start.h"

#include "dsp/phy/burst_common.h"

enum {
    SYMBOLS = COCAST_BURST_START_SYMBOLS,
    PLACES = SYMBOLS - 1,
    FEWEST_INTACT = 4,
    MEMORY = 1024,
    BURSTS_BETWEEN_FITS = 8,
};

#define SIGMAS 5.0F
/* Over the root of the count: what fast fading can leave of a slope, as a share of the power. */
#define FADING_DEFICIT 2.5F

static float product(const cocast_cf *z, int place)
{
    return crealf(z[place + 1] * conjf(z[place]));
}

static float sum_of(const float *values, int first, int end)
{
    float sum = 0;
    for (int k = first; k < end; k++)
        sum += values[k];
    return sum;
}

/* The variance of one place: what noise gives, or the ripple of a static echo if that is more. */
static float scatter(const struct cocast_burst_start *start, int first, float level)
{
    float sum = 0;
    for (int k = first + 1; k < PLACES; k++)
        sum += powf(start->profile[k] - start->profile[k - 1], 2);
    return fmaxf(sum / (2 * (PLACES - first - 1)),
                 2 * start->noise * (level + start->noise / 2) / start->count);
}

/* The place of the least-squares step up from `first` on, or `first` if chance explains it. */
static int find_step(const struct cocast_burst_start *start, int first)
{
    const float total = sum_of(start->profile, first, PLACES);
    float before = 0, best_score = 0, best_rise = 0, level = 0;
    int best = first;
    for (int place = first + 1; place <= PLACES - FEWEST_INTACT; place++) {
        before += start->profile[place - 1];
        const float early = place - first, late = PLACES - place;
        const float rise = (total - before) / late - before / early;
        const float score = rise * rise * early * late / (early + late);
        if (rise > 0 && score > best_score) {
            best = place;
            best_score = score;
            best_rise = rise;
            level = (total - before) / late;
        }
    }
    /* Fast fading leaves a profile that is high at both ends, since each burst is normalised. */
    const int opening = 1 + (best - first) / 4;
    const bool opens_weak =
        sum_of(start->profile, first, first + opening) / opening < level - best_rise / 2;
    const bool clear = level > 0 && opens_weak &&
                       best_score > SIGMAS * SIGMAS * scatter(start, best, level) &&
                       best_rise > FADING_DEFICIT / sqrtf(start->count) * level;
    return clear ? best : first;
}

/* A level that settles slowly is found as several steps. */
static int find_damage(const struct cocast_burst_start *start)
{
    int damaged = 0;
    for (int next; (next = find_step(start, damaged)) > damaged;)
        damaged = next;
    return damaged;
}

void cocast_burst_start_learn(struct cocast_burst_start *start, const cocast_cf z[SYMBOLS])
{
    /* Each burst has the same weight, so that one collision does not set the profile. */
    const float scale = 1 / fmaxf(cocast_total_power(z, 1, SYMBOLS) / SYMBOLS, 1);
    start->count = start->count < MEMORY ? start->count + 1 : MEMORY - BURSTS_BETWEEN_FITS + 1;
    const float share = 1.0F / start->count;
    for (int k = 0; k < PLACES; k++)
        start->profile[k] += share * (scale * product(z, k) - start->profile[k]);
    start->noise += share * (scale - start->noise);
    if (start->count % BURSTS_BETWEEN_FITS == 0)
        start->damaged = find_damage(start);
}

float cocast_burst_start_power(const struct cocast_burst_start *start, const cocast_cf z[SYMBOLS])
{
    /* The pulse spreads a step over the next symbol too. */
    const int first = start->damaged + 1;
    float sum = 0;
    for (int k = first; k < PLACES; k++)
        sum += product(z, k);
    return sum / (PLACES - first);
}
