/* Fourier transforms of one size, from `in` to `out`. Neither direction scales or allocates. */
#ifndef COCAST_DSP_FFT_H
#define COCAST_DSP_FFT_H

#include "dsp/arena.h"
#include "util/types.h"

struct cocast_fft {
    int size;
    cocast_cf *in, *out;
    struct fftwf_plan_s *forward, *backward;

    int padded; /* the size of the convolution that stands in for it, or 0 */
    cocast_cf *chirp, *filter, *signal, *spectrum;
};

/* False if memory runs out. Close it either way. */
bool cocast_fft_open(struct cocast_fft *fft, int size, struct cocast_arena *arena);
void cocast_fft_close(struct cocast_fft *fft);

void cocast_fft_forward(const struct cocast_fft *fft);
void cocast_fft_backward(const struct cocast_fft *fft);

#endif
