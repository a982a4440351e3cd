/* Small pieces that the parts of the burst modem share. */
#ifndef COCAST_DSP_PHY_BURST_COMMON_H
#define COCAST_DSP_PHY_BURST_COMMON_H

#include "dsp/hash.h"
#include "dsp/phy/burst.h"

#include <math.h>

/* Samples of one slot, as the listener has them. */
struct cocast_slot_capture {
    struct cocast_pulse *pulse;
    const cocast_cf *samples;
    float scale; /* brings the matched filter's noise to variance 1 */
};

/* Matches `count` instants, `pitch` symbols apart, from `first` symbols after the start of `at`.
 * The carrier has phase 0 at the first. Output that is not a sane number becomes 0. */
void cocast_capture_match(const struct cocast_slot_capture *capture, struct cocast_placement at,
                          double first, double pitch, int count, cocast_cf *out);

/* Multiplies element n by exp(j 2 pi (cycles + n cycles_each)). */
void cocast_spin(cocast_cf *values, int count, double cycles, double cycles_each);

/* Limits the magnitudes, and zeroes what is not finite. */
void cocast_limit(cocast_cf *values, int count, float limit);

/* j to the power of the low two bits. */
static inline cocast_cf cocast_qpsk_phasor(uint64_t bits)
{
    const float sign = bits & 2 ? -1.0F : 1.0F;
    return bits & 1 ? CMPLXF(0, sign) : CMPLXF(sign, 0);
}

/* Pseudo-random multiples of 90 degrees, the same at every node. */
void cocast_qpsk_sequence(uint64_t key, int count, cocast_cf *out);

/* The sum of conj(a[n]) b[n stride]. */
static inline cocast_cf cocast_correlate(const cocast_cf *a, const cocast_cf *b, int stride,
                                         int count)
{
    cocast_cf sum = 0;
    for (int n = 0; n < count; n++)
        sum += conjf(a[n]) * b[n * stride];
    return sum;
}

static inline float cocast_total_power(const cocast_cf *values, int stride, int count)
{
    float sum = 0;
    for (int n = 0; n < count; n++)
        sum += cocast_power(values[n * stride]);
    return sum;
}

static inline int cocast_larger(int a, int b)
{
    return a > b ? a : b;
}

static inline int cocast_smaller(int a, int b)
{
    return a < b ? a : b;
}

/* Entry (row, column) of a Walsh-Hadamard matrix of any size. */
static inline float cocast_walsh(int row, int column)
{
    return __builtin_parity((unsigned)(row & column)) ? -1.0F : 1.0F;
}

/* The same burst, placed so many symbols later and cycles a symbol higher. */
static inline struct cocast_placement cocast_moved(struct cocast_placement at, double symbols,
                                                   double cycles)
{
    return (struct cocast_placement){at.start + symbols * at.step, at.step,
                                     at.carrier + cycles / at.step};
}

/* The recent mean of the part of a squared error that noise does not explain. */
struct cocast_excess {
    float mean;
    int count;
};

/* Adds a squared error, of which `explained` is expected, and returns the mean, or 0 if that is
 * negative. One wild value moves it little. */
float cocast_excess_add(struct cocast_excess *excess, float squared, float explained);

static const struct cocast_burst_measurement cocast_no_measurement = {
    .timing_variance = INFINITY,
    .carrier_variance = INFINITY,
};

#endif
