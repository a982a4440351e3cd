/* FFTW allocates while it transforms a size with a large prime factor, which the real-time loop
 * must not do. Such a size goes through Bluestein's identity, as a convolution with a chirp:
 *
 *     X[k] = c[k] sum_n (c[n] x[n]) conj(c[k - n]),    c[n] = exp(-j pi n^2 / size)
 */
#include "dsp/fft.h"

#include "dsp/phasor.h"

#include <fftw3.h>
#include <string.h>

enum { LARGEST_DIRECT_FACTOR = 13 };

/* FFTW's planner is not thread-safe until this is called, and the call itself is not either. So it
 * runs when the program or the library is loaded. liquid-dsp plans through FFTW too. */
__attribute__((constructor)) static void lock_planner(void)
{
    fftwf_make_planner_thread_safe();
}

static bool has_large_factor(int size)
{
    for (int factor = 2; factor <= LARGEST_DIRECT_FACTOR; factor++)
        while (size % factor == 0)
            size /= factor;
    return size > 1;
}

static struct fftwf_plan_s *plan(int size, cocast_cf *in, cocast_cf *out, int sign)
{
    /* A plan chosen by timing would round differently from run to run, and a buffered one would
     * allocate as it runs. */
    return fftwf_plan_dft_1d(size, in, out, sign, FFTW_ESTIMATE | FFTW_NO_BUFFERING);
}

static bool open_convolution(struct cocast_fft *fft, struct cocast_arena *arena)
{
    const int size = fft->size;
    int padded = 1;
    while (padded < 2 * size)
        padded *= 2;
    fft->padded = padded;
    fft->chirp = COCAST_ALLOCATE(arena, cocast_cf, size);
    fft->filter = COCAST_ALLOCATE(arena, cocast_cf, padded);
    fft->signal = COCAST_ALLOCATE(arena, cocast_cf, padded);
    fft->spectrum = COCAST_ALLOCATE(arena, cocast_cf, padded);
    if (arena->failed)
        return false;
    fft->forward = plan(padded, fft->signal, fft->spectrum, FFTW_FORWARD);
    fft->backward = plan(padded, fft->spectrum, fft->signal, FFTW_BACKWARD);
    if (!fft->forward || !fft->backward)
        return false;
    for (int n = 0; n < size; n++) {
        fft->chirp[n] = (cocast_cf)cocast_phasor(-0.5 * n * n / size);
        fft->signal[n] = conjf(fft->chirp[n]) / padded;
        fft->signal[(padded - n) % padded] = fft->signal[n];
    }
    fftwf_execute(fft->forward);
    memcpy(fft->filter, fft->spectrum, padded * sizeof *fft->filter);
    return true;
}

bool cocast_fft_open(struct cocast_fft *fft, int size, struct cocast_arena *arena)
{
    *fft = (struct cocast_fft){
        .size = size,
        .in = COCAST_ALLOCATE(arena, cocast_cf, size),
        .out = COCAST_ALLOCATE(arena, cocast_cf, size),
    };
    if (!fft->in || !fft->out)
        return false;
    if (has_large_factor(size))
        return open_convolution(fft, arena);
    fft->forward = plan(size, fft->in, fft->out, FFTW_FORWARD);
    fft->backward = plan(size, fft->in, fft->out, FFTW_BACKWARD);
    return fft->forward && fft->backward;
}

void cocast_fft_close(struct cocast_fft *fft)
{
    if (fft->forward)
        fftwf_destroy_plan(fft->forward);
    if (fft->backward)
        fftwf_destroy_plan(fft->backward);
    fft->forward = fft->backward = NULL;
}

/* The backward transform is the forward one read in reverse. */
static void convolve(const struct cocast_fft *fft, bool backward)
{
    const int size = fft->size;
    cocast_cf *signal = fft->signal;
    for (int n = 0; n < size; n++)
        signal[n] = fft->chirp[n] * fft->in[n];
    memset(signal + size, 0, (fft->padded - size) * sizeof *signal);
    fftwf_execute(fft->forward);
    for (int k = 0; k < fft->padded; k++)
        fft->spectrum[k] *= fft->filter[k];
    fftwf_execute(fft->backward);
    for (int k = 0; k < size; k++)
        fft->out[backward && k ? size - k : k] = fft->chirp[k] * signal[k];
}

void cocast_fft_forward(const struct cocast_fft *fft)
{
    if (fft->padded)
        convolve(fft, false);
    else
        fftwf_execute(fft->forward);
}

void cocast_fft_backward(const struct cocast_fft *fft)
{
    if (fft->padded)
        convolve(fft, true);
    else
        fftwf_execute(fft->backward);
}
