#include "dsp/channel/noise.h"

#include "dsp/channel/gaussian.h"
#include "dsp/hash.h"

#include <string.h>

/* Every sample is made as part of a whole block, so that none takes a scalar path that could
 * round differently. Two vectors a block hide the generator's long chain of dependent steps. */
enum { BLOCK = 2 * COCAST_LANES };

COCAST_INLINE void add_block(uint64_t key, uint64_t first, float rms, float *restrict parts)
{
    for (int lane = 0; lane < BLOCK; lane++) {
        const struct cocast_float_pair noise = cocast_gaussian(key, first, lane);
        parts[2 * lane] += rms * noise.re;
        parts[2 * lane + 1] += rms * noise.im;
    }
}

COCAST_KERNEL(cocast_noise_add,
              (uint64_t key, uint64_t first, float rms, cocast_cf *samples, size_t count),
              (key, first, rms, samples, count))
{
    cocast_cf tail[BLOCK];
    for (size_t done = 0; done < count; done += BLOCK) {
        const size_t left = count - done;
        if (left < BLOCK) {
            memset(tail, 0, sizeof tail);
            memcpy(tail, samples + done, left * sizeof *samples);
        }
        add_block(key, first + done, rms, (float *)(left < BLOCK ? tail : samples + done));
        if (left < BLOCK)
            memcpy(samples + done, tail, left * sizeof *samples);
    }
}

void cocast_noise_fill(enum cocast_isa isa, uint64_t key, uint64_t first, float rms,
                       cocast_cf *samples, size_t count)
{
    memset(samples, 0, count * sizeof *samples);
    cocast_noise_add(isa, key, first, rms, samples, count);
}

cocast_cf cocast_noise_at(uint64_t key, uint64_t index)
{
    const struct cocast_float_pair noise = cocast_gaussian(key, index, 0);
    return noise.re + noise.im * I;
}

double cocast_uniform_at(uint64_t key, uint64_t index)
{
    return ((double)(cocast_key(key, index) >> 12) + 0.5) * 0x1p-52;
}
