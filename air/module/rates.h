/* The sample rates that a driver lists, those that it takes, and those that it reads back. */
#ifndef COCAST_AIR_MODULE_RATES_H
#define COCAST_AIR_MODULE_RATES_H

#include "air/profile.h"
#include "util/error.h"

enum { AIR_MAX_RATE_RANGES = 320 };

struct air_rate_range {
    double min, max, step;
};

/* Fills `ranges`, lowest first, and returns how many. */
int air_rates_list(const struct air_profile *profile, double clock_hz,
                   struct air_rate_range *ranges);

/* Brings `*rate_hz` to the nearest that the radio has, unless its driver would refuse. */
bool air_rates_pick(const struct air_profile *profile, double *rate_hz, struct cocast_error *error);

/* The master clock once that rate has been set. */
double air_rates_clock_hz(const struct air_profile *profile, double rate_hz);

double air_rates_nearest_decimated_hz(const struct air_profile *profile, double clock_hz,
                                      double rate_hz);

/* The rate of the ADC and the DAC. */
double air_rates_converter_hz(const struct air_profile *profile, double clock_hz, double rate_hz);

double air_rates_read_back(const struct air_profile *profile, double rate_hz);

#endif
