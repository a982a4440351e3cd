/* A linear MMSE equaliser for a single carrier, at two samples a symbol. The modem gives it an
 * estimated channel, and the sweep the true one.
 *
 * It filters a whole window in the frequency domain, so its length does not limit it, even on a
 * channel with nulls. A spectrum has 2 * size bins: bin k is at k / size symbol rates, and the
 * upper half holds the negative frequencies.
 */
#ifndef COCAST_DSP_PHY_EQUALISER_H
#define COCAST_DSP_PHY_EQUALISER_H

#include "dsp/fft.h"
#include "dsp/phy/pulse.h"

/* The longest time from the first path to the last, in symbols. */
enum { COCAST_EQUALISER_ECHO_SYMBOLS = 8 };

struct cocast_equaliser {
    enum cocast_isa isa;
    int size;               /* of the window, in symbols */
    struct cocast_fft wide; /* of 2 * size; free for the caller between calls */
    struct cocast_fft narrow;
    float *pulse;      /* the spectrum of both pulse filters, and so of the noise; 1 at 0 Hz */
    float *weights;    /* its inverse in the band, and 0 outside */
    cocast_cf *window; /* the caller's: the spectrum of the matched filter's output */
};

/* For a window of at least `symbols`. False if memory runs out. Close it either way. */
bool cocast_equaliser_open(struct cocast_equaliser *equaliser, const struct cocast_pulse *pulse,
                           int symbols, struct cocast_arena *arena);
void cocast_equaliser_close(struct cocast_equaliser *equaliser);

/* Fills the window from the first `count` samples in `wide.in`, whose noise has variance 1. */
void cocast_equaliser_load(struct cocast_equaliser *equaliser, int count);

/* `response` is the spectrum of the channel, times `pulse`, times the symbols' rms. Leaves
 * y = g x / rms + n in `narrow.out`, where n is noise and ISI of variance 1. Returns g, the square
 * root of the SINR. A flat channel's symbols are only rotated, however weak they are. */
float cocast_equalise(struct cocast_equaliser *equaliser, const cocast_cf *response);

/* A moving channel is equalised for several instants, `spacing` symbols apart, and each symbol is
 * interpolated between its two nearest. This is the weight of one instant's output. */
static inline float cocast_equaliser_blend(float symbols_away, float spacing)
{
    const float weight = 1 - fabsf(symbols_away) / spacing;
    return weight > 0 ? weight : 0;
}

#endif
