/* Fades of mean power 1, as functions of a key and the time. They keep no state, so any
 * thread or process can ask for any moment. */
#ifndef COCAST_DSP_CHANNEL_FADING_H
#define COCAST_DSP_CHANNEL_FADING_H

#include "dsp/channel/channel.h"
#include "dsp/detect/simd.h"

/* Names one tap of one link; a flat link has tap 0 alone. */
uint64_t cocast_fade_key(uint64_t seed, bool reciprocal, int from, int to, int tap);

/* Rayleigh, and drawn anew at every multiple of `hold_rounds`. */
cocast_cf cocast_block_fade(uint64_t key, uint64_t round, int hold_rounds);

/* Clarke and Jakes's fading at the times `start + k * step`, in symbols. It is Gaussian at every
 * moment, has the correlation J0(2 pi doppler t) at short range, and forgets its past after
 * 16 / doppler symbols. */
void cocast_jakes_fades(enum cocast_isa isa, uint64_t key, double doppler_per_symbol, double start,
                        double step, cocast_cf *fades, size_t count);

/* Whether the link's fades, if it has any, are Rayleigh. */
bool cocast_is_rayleigh(const struct cocast_link_model *model);

/* The same two for one tap of a link, by the link's own law: Rayleigh, Rician or Nakagami. The
 * phase of a steady part is drawn anew with each block fade, and is fixed under Jakes's fading. */
cocast_cf cocast_tap_block_fade(const struct cocast_link_model *model, int tap, uint64_t key,
                                uint64_t round, int hold_rounds);
void cocast_tap_jakes_fades(enum cocast_isa isa, const struct cocast_link_model *model, int tap,
                            uint64_t key, double start, double step, cocast_cf *fades,
                            size_t count);

/* Of the power |h|^2 of a flat link that fades: the logarithm of its density, and its variance. */
double cocast_fade_log_density(const struct cocast_link_model *model, double power);
double cocast_fade_power_variance(const struct cocast_link_model *model);

/* How many consecutive rounds share much of a fade; at least 1. */
double cocast_coherence_rounds(const struct cocast_link_model *model, double round_symbols);

#endif
