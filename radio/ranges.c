#include "radio/ranges.h"

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

static int by_minimum(const void *first, const void *second)
{
    const SoapySDRRange *a = first, *b = second;
    return (a->minimum > b->minimum) - (a->minimum < b->minimum);
}

void cocast_ranges_fill(struct cocast_ranges *ranges, SoapySDRRange *list, size_t count)
{
    ranges->count = 0;
    if (!list)
        return;
    qsort(list, count, sizeof *list, by_minimum);
    const size_t joined = (count + COCAST_MAX_RANGES - 1) / COCAST_MAX_RANGES;
    for (size_t k = 0; k < count; k++) {
        if (k % joined == 0) {
            ranges->range[ranges->count++] = list[k];
            continue;
        }
        SoapySDRRange *last = &ranges->range[ranges->count - 1];
        *last = (SoapySDRRange){last->minimum, fmax(last->maximum, list[k].maximum), 0};
    }
    SoapySDR_free(list);
}

void cocast_ranges_span(const struct cocast_ranges *ranges, double *least, double *most)
{
    *least = *most = NAN;
    for (int k = 0; k < ranges->count; k++) {
        *least = fmin(*least, ranges->range[k].minimum);
        *most = fmax(*most, ranges->range[k].maximum);
    }
}

static double inside(const SoapySDRRange *range, double value)
{
    return fmin(fmax(value, range->minimum), range->maximum);
}

double cocast_range_step(const SoapySDRRange *range, double value, double (*to_whole)(double))
{
    if (range->step > 0)
        value = range->minimum + range->step * to_whole((value - range->minimum) / range->step);
    return inside(range, value);
}

static double lowest_from(const struct cocast_ranges *ranges, double least, bool on_steps)
{
    double best = ranges->count ? NAN : least;
    for (int k = 0; k < ranges->count; k++) {
        const SoapySDRRange *range = &ranges->range[k];
        if (range->maximum >= least)
            best =
                fmin(best, on_steps ? cocast_range_step(range, least, ceil) : inside(range, least));
    }
    return best;
}

double cocast_ranges_from(const struct cocast_ranges *ranges, double least)
{
    return lowest_from(ranges, least, false);
}

double cocast_ranges_step_from(const struct cocast_ranges *ranges, double least)
{
    return lowest_from(ranges, least, true);
}

double cocast_ranges_nearest(const struct cocast_ranges *ranges, double value)
{
    double best = value;
    for (int k = 0; k < ranges->count; k++) {
        const double near = inside(&ranges->range[k], value);
        if (k == 0 || fabs(near - value) < fabs(best - value))
            best = near;
    }
    return best;
}
