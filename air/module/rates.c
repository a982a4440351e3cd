#include "air/module/rates.h"

#include <math.h>

/* Each half-band filter that a USRP adds doubles the spacing of its decimations. */
static int list_decimations(const struct air_profile *profile, double clock_hz,
                            struct air_rate_range *ranges)
{
    int count = 0;
    for (int by = profile->most_decimation; by > 0 && clock_hz / by <= profile->rates_hz[0].max;) {
        ranges[count++] = (struct air_rate_range){clock_hz / by, clock_hz / by, 0};
        by -= by > 512 ? 8 : by > 256 ? 4 : by > 128 ? 2 : 1;
    }
    return count;
}

int air_rates_list(const struct air_profile *profile, double clock_hz,
                   struct air_rate_range *ranges)
{
    const struct air_range all = profile->rates_hz[0];
    int count = 0;
    switch (profile->rate_list) {
    case AIR_RATES_OF_FIXED_CLOCK:
    case AIR_RATES_OF_PRESENT_CLOCK:
        return list_decimations(profile, clock_hz, ranges);
    case AIR_RATES_WITH_HINTED_STEPS:
        ranges[count++] = (struct air_rate_range){all.min, all.max / 4, all.max / 16};
        ranges[count++] = (struct air_rate_range){all.max / 4, all.max / 2, all.max / 8};
        ranges[count++] = (struct air_rate_range){all.max / 2, all.max, all.max / 4};
        break;
    case AIR_RATES_IN_WHOLE_MEGAHERTZ:
        for (; all.min + 1e6 * count <= all.max; count++)
            ranges[count] =
                (struct air_rate_range){all.min + 1e6 * count, all.min + 1e6 * count, 0};
        break;
    case AIR_RATES_IN_SPANS:
        for (; count < 2 && profile->rates_hz[count].max > 0; count++)
            ranges[count] = (struct air_rate_range){profile->rates_hz[count].min,
                                                    profile->rates_hz[count].max, 0};
        break;
    }
    return count;
}

double air_rates_nearest_decimated_hz(const struct air_profile *profile, double clock_hz,
                                      double rate_hz)
{
    struct air_rate_range ranges[AIR_MAX_RATE_RANGES];
    const int count = list_decimations(profile, clock_hz, ranges);
    double nearest_hz = INFINITY;
    for (int i = 0; i < count; i++)
        if (fabs(ranges[i].min - rate_hz) < fabs(nearest_hz - rate_hz))
            nearest_hz = ranges[i].min;
    return nearest_hz;
}

bool air_rates_pick(const struct air_profile *profile, double *rate_hz, struct cocast_error *error)
{
    double nearest_hz = air_within(*rate_hz, profile->rates_hz[0]);
    if (profile->rates_hz[1].max > 0 && *rate_hz >= profile->rates_hz[1].min)
        nearest_hz = air_within(*rate_hz, profile->rates_hz[1]);
    if (isnan(*rate_hz) || (nearest_hz != *rate_hz && air_has(profile, AIR_REFUSES_RATES)))
        return cocast_fail(error, "", "the %s cannot sample at %g Hz", profile->hardware_key,
                           *rate_hz);
    if (profile->rate_list == AIR_RATES_OF_FIXED_CLOCK)
        nearest_hz = air_rates_nearest_decimated_hz(profile, profile->clock_hz, nearest_hz);
    *rate_hz = air_has(profile, AIR_WHOLE_HERTZ) ? round(nearest_hz) : nearest_hz;
    return true;
}

double air_rates_clock_hz(const struct air_profile *profile, double rate_hz)
{
    if (profile->rate_list != AIR_RATES_OF_PRESENT_CLOCK)
        return profile->clock_hz;
    int by = 1;
    while (by < profile->most_decimation && 2 * by * rate_hz <= profile->rates_hz[0].max)
        by *= 2;
    return by == 2 ? rate_hz : by * rate_hz; /* UHD sees no gain in one half-band filter */
}

static double lime_clock_hz(double rate_hz)
{
    const double most_hz = 640e6;
    double clock_hz = 4 * 32 * rate_hz;
    while (clock_hz > most_hz)
        clock_hz /= 2;
    return clock_hz;
}

double air_rates_converter_hz(const struct air_profile *profile, double clock_hz, double rate_hz)
{
    return profile->reads_back_pll_rate ? lime_clock_hz(rate_hz) / 4 : fmax(clock_hz, rate_hz);
}

/* The LMS7002M's clock generator: a fractional-N PLL, whose fraction is cut to 20 bits. */
double air_rates_read_back(const struct air_profile *profile, double rate_hz)
{
    static const double reference_hz = 30.72e6, fraction = 1 << 20;
    static const struct air_range vco_hz = {1930e6, 2940e6};
    if (!profile->reads_back_pll_rate)
        return rate_hz;
    const double clock_hz = lime_clock_hz(rate_hz);
    const int lowest = vco_hz.min / 2 / clock_hz, highest = vco_hz.max / 2 / clock_hz - 1;
    const int divider = 2 * ((lowest + highest) / 2 + 1);
    const double ratio = divider * clock_hz / reference_hz;
    return rate_hz * (floor(ratio * fraction) / fraction / ratio);
}
