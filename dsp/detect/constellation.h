/* Gray-labelled constellations of mean energy 1, and symbol-by-symbol detection. */
#ifndef COCAST_DSP_DETECT_CONSTELLATION_H
#define COCAST_DSP_DETECT_CONSTELLATION_H

#include "dsp/detect/modulation.h"
#include "dsp/detect/simd.h"
#include "util/types.h"

enum {
    COCAST_MAX_POINTS = 16,
    COCAST_SLICE_COST = 10, /* multiply-adds to detect one copy of a symbol */
};

/* In PSK, label cocast_gray(m) is at exp(j 2 pi m / size). In 16QAM, the label's low two bits
 * give the real part and its high two the imaginary part. */
struct cocast_constellation {
    enum cocast_modulation modulation;
    enum cocast_isa isa; /* of every detector that is built on this constellation */
    int bits, size;
    float peak; /* the largest |s| */
    cocast_cf points[COCAST_MAX_POINTS];
    float point_re[COCAST_MAX_POINTS], point_im[COCAST_MAX_POINTS]; /* for vector code */
};

void cocast_constellation_init(struct cocast_constellation *constellation,
                               enum cocast_modulation modulation);

/* The largest |s|, for a plan that has no constellation at hand. */
float cocast_modulation_peak(enum cocast_modulation modulation);

static inline unsigned cocast_gray(unsigned number)
{
    return number ^ (number >> 1);
}

/* The label nearest to z / gain; PSK ignores `gain`. Any input, NaN too, gives a valid label. */
uint8_t cocast_slice(const struct cocast_constellation *constellation, cocast_cf z, float gain);

/* symbols[k] = amplitude * s[k] */
void cocast_modulate(const struct cocast_constellation *constellation, const uint8_t *labels,
                     int count, float amplitude, cocast_cf *symbols);

/* u[k] = the sum over m of row[m] s_m[k], where s_m[k] has the label labels[m * spacing + k]. */
void cocast_code_packets(const struct cocast_constellation *constellation, const cocast_cf *row,
                         int sources, const uint8_t *labels, int spacing, int count, cocast_cf *u);

/* Writes count + 1 symbols: v[0] = 1 and v[k + 1] = s[k] v[k] / |v[k]|, times `amplitude`. */
void cocast_modulate_differential(const struct cocast_constellation *constellation,
                                  const uint8_t *labels, int count, float amplitude,
                                  cocast_cf *symbols);

/* Detects one copy, y[k] = amplitude * reference[k * stride] * s[k] + noise; `stride` is 0 or 1.
 * The reference is the channel, or for differential PSK the symbols before. */
void cocast_detect(const struct cocast_constellation *constellation, const cocast_cf *y,
                   const cocast_cf *reference, int stride, float amplitude, int count,
                   uint8_t *labels);

#endif
