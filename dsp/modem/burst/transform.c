#include "dsp/modem/burst/transform.h"

#include <fftw3.h>

bool cocast_transform_open(struct cocast_transform *transform, int size, struct cocast_arena *arena)
{
    *transform = (struct cocast_transform){
        .size = size,
        .in = COCAST_TAKE(arena, cocast_cf, size),
        .out = COCAST_TAKE(arena, cocast_cf, size),
    };
    if (!transform->in || !transform->out)
        return false;
    fftwf_make_planner_thread_safe();
    /* A plan chosen by timing would round differently from run to run, and a buffered one would
     * allocate as it runs. */
    const unsigned flags = FFTW_ESTIMATE | FFTW_NO_BUFFERING;
    transform->forward =
        fftwf_plan_dft_1d(size, transform->in, transform->out, FFTW_FORWARD, flags);
    transform->backward =
        fftwf_plan_dft_1d(size, transform->in, transform->out, FFTW_BACKWARD, flags);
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

void cocast_transform_forward(const struct cocast_transform *transform)
{
    fftwf_execute(transform->forward);
}

void cocast_transform_backward(const struct cocast_transform *transform)
{
    fftwf_execute(transform->backward);
}
