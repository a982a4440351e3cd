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

static bool open_convolution(struct cocast_transform *transform, struct cocast_arena *arena)
{
    const int size = transform->size;
    int padded = 1;
    while (padded < 2 * size)
        padded *= 2;
    transform->padded = padded;
    transform->chirp = COCAST_TAKE(arena, cocast_cf, size);
    transform->filter = COCAST_TAKE(arena, cocast_cf, padded);
    transform->signal = COCAST_TAKE(arena, cocast_cf, padded);
    transform->spectrum = COCAST_TAKE(arena, cocast_cf, padded);
    if (arena->failed)
        return false;
    transform->forward = plan(padded, transform->signal, transform->spectrum, FFTW_FORWARD);
    transform->backward = plan(padded, transform->spectrum, transform->signal, FFTW_BACKWARD);
    if (!transform->forward || !transform->backward)
        return false;
    for (int n = 0; n < size; n++) {
        transform->chirp[n] = (cocast_cf)cocast_turn(-0.5 * n * n / size);
        transform->signal[n] = conjf(transform->chirp[n]) / padded;
        transform->signal[(padded - n) % padded] = transform->signal[n];
    }
    fftwf_execute(transform->forward);
    memcpy(transform->filter, transform->spectrum, padded * sizeof *transform->filter);
    return true;
}

bool cocast_transform_open(struct cocast_transform *transform, int size, struct cocast_arena *arena)
{
    *transform = (struct cocast_transform){
        .size = size,
        .in = COCAST_TAKE(arena, cocast_cf, size),
        .out = COCAST_TAKE(arena, cocast_cf, size),
    };
    if (!transform->in || !transform->out)
        return false;
    if (has_large_factor(size))
        return open_convolution(transform, arena);
    transform->forward = plan(size, transform->in, transform->out, FFTW_FORWARD);
    transform->backward = plan(size, transform->in, transform->out, FFTW_BACKWARD);
    return transform->forward && transform->backward;
}

void cocast_transform_close(struct cocast_transform *transform)
{
    if (transform->forward)
        fftwf_destroy_plan(transform->forward);
    if (transform->backward)
        fftwf_destroy_plan(transform->backward);
    transform->forward = transform->backward = NULL;
}

/* The backward transform is the forward one read in reverse. */
static void convolve(const struct cocast_transform *transform, bool backward)
{
    const int size = transform->size;
    cocast_cf *signal = transform->signal;
    for (int n = 0; n < size; n++)
        signal[n] = transform->chirp[n] * transform->in[n];
    memset(signal + size, 0, (transform->padded - size) * sizeof *signal);
    fftwf_execute(transform->forward);
    for (int k = 0; k < transform->padded; k++)
        transform->spectrum[k] *= transform->filter[k];
    fftwf_execute(transform->backward);
    for (int k = 0; k < size; k++)
        transform->out[backward && k ? size - k : k] = transform->chirp[k] * signal[k];
}

void cocast_transform_forward(const struct cocast_transform *transform)
{
    if (transform->padded)
        convolve(transform, false);
    else
        fftwf_execute(transform->forward);
}

void cocast_transform_backward(const struct cocast_transform *transform)
{
    if (transform->padded)
        convolve(transform, true);
    else
        fftwf_execute(transform->backward);
}
