/* Between symbols and a device's samples, at any ratio of rates: pulse shaping, the matched
 * filter, fractional timing and the carrier shift in one step. Only a burst's own samples are
 * touched, so there is no running resampler and no filter state.
 *
 * Symbols x, shaped and then matched at the same placement, come back as x. The samples' mean
 * power is the symbols' mean |x|^2.
 */
#ifndef COCAST_DSP_PHY_PULSE_H
#define COCAST_DSP_PHY_PULSE_H

#include "dsp/arena.h"
#include "dsp/detect/simd.h"
#include "dsp/phasor.h"
#include "util/types.h"

#include <math.h>

/* How far a pulse reaches to either side of its centre, in symbols. */
enum { COCAST_PULSE_REACH = 5 };

/* The spectrum ends (1 + this) / 2 symbol rates from the carrier. */
#define COCAST_PULSE_ROLL_OFF 0.4
/* No sample exceeds the largest |x| times this, with symbols one symbol apart. */
#define COCAST_PULSE_CREST 1.73F

/* Where a run of symbols lies in an array of samples. */
struct cocast_placement {
    double start;   /* the first symbol's centre, in samples from element 0 */
    double step;    /* samples from one symbol to the next */
    double carrier; /* cycles a sample, with phase 0 at `start` */
};

struct cocast_pulse;

/* `max_symbols` bounds the span of one call. NULL if memory runs out. */
struct cocast_pulse *cocast_pulse_create(double samples_per_symbol, int max_symbols,
                                         struct cocast_arena *arena);

/* It starts with the best instruction set that the CPU has. */
void cocast_pulse_use(struct cocast_pulse *pulse, enum cocast_isa isa);

/* The pulse's amplitude at a frequency in symbol rates; about 1 at 0. */
double cocast_pulse_response(const struct cocast_pulse *pulse, double frequency);

/* Adds the symbols, times `gain`, to `samples`, which must cover their whole reach and one
 * sample more. `at.step` is from half a symbol to about one. */
void cocast_pulse_shape(struct cocast_pulse *pulse, const cocast_cf *symbols, int count, float gain,
                        struct cocast_placement at, cocast_cf *samples);

/* The matched filter's output at `count` instants. `at.step` may be anything positive, such as
 * half a symbol. `samples` must cover the reach, and be readable for 32 samples more at each end.
 */
void cocast_pulse_match(struct cocast_pulse *pulse, const cocast_cf *samples,
                        struct cocast_placement at, int count, cocast_cf *out);

#endif
