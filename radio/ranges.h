/* The values that a driver offers for a rate, a bandwidth or a frequency. */
#ifndef COCAST_RADIO_RANGES_H
#define COCAST_RADIO_RANGES_H

#include <SoapySDR/Types.h>

/* UHD lists up to 320 single rates. */
enum { COCAST_MAX_RANGES = 512 };

struct cocast_ranges {
    int count; /* 0 if the driver does not say */
    SoapySDRRange range[COCAST_MAX_RANGES];
};

/* Frees the list. If it is too long, neighbours are joined, so that its whole span is kept. */
void cocast_ranges_fill(struct cocast_ranges *ranges, SoapySDRRange *list, size_t count);

/* NAN for both if there is no range. */
void cocast_ranges_span(const struct cocast_ranges *ranges, double *least, double *most);

/* These two ignore steps, which are often a mere hint: a bladeRF's is 3.84 MS/s, and it takes any
 * rate. The first gives the lowest value that is at least `least`, or NAN. */
double cocast_ranges_from(const struct cocast_ranges *ranges, double least);
double cocast_ranges_nearest(const struct cocast_ranges *ranges, double value);

/* As cocast_ranges_from(), for a driver whose steps have turned out to be real. */
double cocast_ranges_step_from(const struct cocast_ranges *ranges, double least);

/* A value inside the range, rounded to its steps by ceil(), floor() or round(). */
double cocast_range_step(const SoapySDRRange *range, double value, double (*to_whole)(double));

#endif
