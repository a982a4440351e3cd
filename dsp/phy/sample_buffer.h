/* The latest received samples, in one piece, with the device's DC taken out. */
#ifndef COCAST_DSP_PHY_SAMPLE_BUFFER_H
#define COCAST_DSP_PHY_SAMPLE_BUFFER_H

#include "dsp/arena.h"
#include "dsp/detect/simd.h"
#include "util/types.h"

enum { COCAST_SAMPLE_BUFFER_BLOCK = 1024 };

struct cocast_sample_buffer {
    enum cocast_isa isa;
    cocast_cf *samples;
    size_t keep, capacity;
    int64_t first, end; /* the numbers of samples[0], and of the next sample to come */
    bool dc_in_channel; /* false at first */
    double complex dc_sum;
    double dc_weight;
    /* The DC is revised after whole blocks, so that it does not depend on a driver's reads. */
    size_t in_period;
};

/* At least `keep` samples stay readable behind each new block. False if memory runs out. */
bool cocast_sample_buffer_init(struct cocast_sample_buffer *buffer, size_t keep,
                               struct cocast_arena *arena);

/* Forgets every sample. The next to come is `sample`. */
void cocast_sample_buffer_restart(struct cocast_sample_buffer *buffer, int64_t sample);

/* Takes up to COCAST_SAMPLE_BUFFER_BLOCK samples. A block that is not finite becomes zeros. */
void cocast_sample_buffer_append(struct cocast_sample_buffer *buffer, const cocast_cf *samples,
                                 size_t count);

/* Sample `first`, if all from there up to `end` are held; otherwise NULL. */
static inline const cocast_cf *
cocast_sample_buffer_window(const struct cocast_sample_buffer *buffer, int64_t first, int64_t end)
{
    const bool held = first >= buffer->first && end <= buffer->end;
    return held ? buffer->samples + (first - buffer->first) : NULL;
}

#endif
