/* White complex Gaussian noise as a function of a key and a sample's index. Any range can be made
 * on its own, and comes out the same however it is cut up. Derive keys with cocast_key(). */
#ifndef COCAST_DSP_CHANNEL_NOISE_H
#define COCAST_DSP_CHANNEL_NOISE_H

#include "dsp/detect/simd.h"
#include "util/types.h"

/* Writes samples first ... first + count - 1, with mean |n|^2 = rms^2. */
void cocast_noise_fill(enum cocast_isa isa, uint64_t key, uint64_t first, float rms,
                       cocast_cf *samples, size_t count);

/* Adds the same noise to what is there. */
void cocast_noise_add(enum cocast_isa isa, uint64_t key, uint64_t first, float rms,
                      cocast_cf *samples, size_t count);

/* One sample, with mean |n|^2 = 1. */
cocast_cf cocast_noise_at(uint64_t key, uint64_t index);

/* Uniform on (0, 1). */
double cocast_uniform_at(uint64_t key, uint64_t index);

#endif
