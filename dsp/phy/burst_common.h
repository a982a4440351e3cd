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

/* Two complex numbers, which every CPU's vectors hold. */
typedef float cocast_quad __attribute__((vector_size(16), aligned(4), may_alias));

static inline cocast_quad cocast_quad_at(const cocast_cf *z, int stride)
{
    return stride == 1
               ? *(const cocast_quad *)z
               : (cocast_quad){crealf(*z), cimagf(*z), crealf(z[stride]), cimagf(z[stride])};
}

static inline cocast_quad cocast_quad_swapped(cocast_quad z)
{
    return (cocast_quad){z[1], z[0], z[3], z[2]};
}

static inline cocast_quad cocast_quad_product(cocast_quad a, cocast_quad b)
{
    return a * (cocast_quad){b[0], b[0], b[2], b[2]} + cocast_quad_swapped(a) *
                                                           (cocast_quad){b[1], b[1], b[3], b[3]} *
                                                           (cocast_quad){-1, 1, -1, 1};
}

static inline cocast_cf cocast_quad_sum(cocast_quad z)
{
    return CMPLXF(z[0] + z[2], z[1] + z[3]);
}

/* The sum of conj(a[n]) b[n stride]. */
static inline cocast_cf cocast_correlate(const cocast_cf *a, const cocast_cf *b, int stride,
                                         int count)
{
    cocast_quad along = {0}, across = {0};
    for (int n = 0; n + 2 <= count; n += 2) {
        const cocast_quad x = cocast_quad_at(a + n, 1), y = cocast_quad_at(b + n * stride, stride);
        along += x * y;
        across += x * cocast_quad_swapped(y);
    }
    const cocast_cf sum = CMPLXF((along[0] + along[2]) + (along[1] + along[3]),
                                 (across[0] + across[2]) - (across[1] + across[3]));
    return count % 2 > 0 ? sum + conjf(a[count - 1]) * b[(count - 1) * stride] : sum;
}

static inline float cocast_total_power(const cocast_cf *values, int stride, int count)
{
    cocast_quad first = {0}, second = {0};
    for (int n = 0; n + 4 <= count; n += 4) {
        const cocast_quad x = cocast_quad_at(values + n * stride, stride);
        const cocast_quad y = cocast_quad_at(values + (n + 2) * stride, stride);
        first += x * x;
        second += y * y;
    }
    first += second;
    float sum = (first[0] + first[2]) + (first[1] + first[3]);
    for (int left = count % 4; left > 0; left--)
        sum += cocast_power(values[(count - left) * stride]);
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
