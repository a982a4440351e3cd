/* Fourier transforms of one size, from `in` to `out`. Neither direction scales or allocates. */
#ifndef COCAST_DSP_FFT_H
#define COCAST_DSP_FFT_H

#include "dsp/arena.h"
#include "util/types.h"

struct cocast_transform {
    int size;
    cocast_cf *in, *out;
    struct fftwf_plan_s *forward, *backward;

    int padded; /* the size of the convolution that stands in for it, or 0 */
    cocast_cf *chirp, *filter, *signal, *spectrum;
};

/* False if memory runs out. Close it either way. */
bool cocast_transform_open(struct cocast_transform *transform, int size,
                           struct cocast_arena *arena);
void cocast_transform_close(struct cocast_transform *transform);

void cocast_transform_forward(const struct cocast_transform *transform);
void cocast_transform_backward(const struct cocast_transform *transform);

#endif
