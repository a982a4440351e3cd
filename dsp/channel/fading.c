/* A fixed sum of sinusoids is not Gaussian, and has too few deep fades. So here each of the Jakes
 * paths has a Gaussian amplitude, which glides to a fresh draw in every segment of 8 Doppler
 * periods. The sum is taken at 16 knots a period, with cubic interpolation between them. */
#include "dsp/channel/fading.h"

#include "dsp/channel/gaussian.h"
#include "dsp/channel/noise.h"
#include "dsp/hash.h"

enum { PATHS = 16, KNOTS_PER_PERIOD = 16, SEGMENT_SHIFT = 7, SEGMENT = 1 << SEGMENT_SHIFT };

/* cos(pi (n + 1/2) / PATHS): the Doppler shifts of evenly spread angles of arrival. */
static const float path_shift[PATHS] = {
    0.99518473F,  0.95694034F,  0.88192126F,  0.77301045F,  0.63439328F,  0.47139674F,
    0.29028468F,  0.09801714F,  -0.09801714F, -0.29028468F, -0.47139674F, -0.63439328F,
    -0.77301045F, -0.88192126F, -0.95694034F, -0.99518473F,
};

/* The paths' amplitudes at the start of a segment, then at its end. */
struct amplitudes {
    int64_t segment;
    float re[2 * PATHS], im[2 * PATHS];
};

uint64_t cocast_fade_key(uint64_t seed, bool reciprocal, int from, int to, int tap)
{
    const bool swap = reciprocal && from > to;
    const uint64_t link = (swap ? to : from) * COCAST_NODE_TABLE + (swap ? from : to);
    return cocast_key(cocast_key(seed, 0xfade), link * COCAST_MAX_TAPS + tap);
}

cocast_cf cocast_block_fade(uint64_t key, uint64_t round, int hold_rounds)
{
    return cocast_noise_at(key, hold_rounds > 1 ? round / hold_rounds : round);
}

COCAST_INLINE void draw_amplitudes(uint64_t key, int64_t segment, struct amplitudes *paths)
{
    paths->segment = segment;
    for (int n = 0; n < 2 * PATHS; n++) {
        const struct cocast_float_pair draw = cocast_gaussian(key, (uint64_t)segment * PATHS + n);
        paths->re[n] = draw.re;
        paths->im[n] = draw.im;
    }
}

COCAST_INLINE cocast_cf knot_value(uint64_t key, int64_t knot, struct amplitudes *paths)
{
    if (paths->segment != knot >> SEGMENT_SHIFT)
        draw_amplitudes(key, knot >> SEGMENT_SHIFT, paths);
    const struct cocast_float_pair glide =
        cocast_phasor((uint32_t)(knot & (SEGMENT - 1)) << (30 - SEGMENT_SHIFT));
    float re[PATHS], im[PATHS];
#pragma GCC unroll 1
    for (int n = 0; n < PATHS; n++) {
        const uint32_t advance = (int32_t)(path_shift[n] * (0x1p32F / KNOTS_PER_PERIOD));
        const struct cocast_float_pair phasor = cocast_phasor(advance * (uint32_t)knot);
        const float a = glide.re * paths->re[n] + glide.im * paths->re[PATHS + n];
        const float b = glide.re * paths->im[n] + glide.im * paths->im[PATHS + n];
        re[n] = a * phasor.re - b * phasor.im;
        im[n] = a * phasor.im + b * phasor.re;
    }
    cocast_cf sum = 0;
    for (int n = 0; n < PATHS; n++)
        sum += re[n] + im[n] * I;
    return sum / sqrtf(PATHS);
}

COCAST_KERNEL(cocast_jakes_fades,
              (uint64_t key, double doppler_per_symbol, double start, double step, cocast_cf *fades,
               size_t count),
              (key, doppler_per_symbol, start, step, fades, count))
{
    const double knots_per_symbol = doppler_per_symbol * KNOTS_PER_PERIOD;
    struct amplitudes paths = {.segment = INT64_MIN};
    cocast_cf p[4] = {0}, c1 = 0, c2 = 0, c3 = 0;
    int64_t newest = INT64_MIN; /* the knot in p[3] */
    for (size_t k = 0; k < count; k++) {
        const double position = (start + (double)k * step) * knots_per_symbol;
        const int64_t knot = (int64_t)floor(position);
        if (newest != knot + 2) {
            if (newest < knot - 2 || newest > knot + 2)
                newest = knot - 2;
            while (newest < knot + 2) {
                for (int i = 0; i < 3; i++)
                    p[i] = p[i + 1];
                p[3] = knot_value(key, ++newest, &paths);
            }
            c2 = (p[0] + p[2]) * 0.5F - p[1];
            c3 = (p[3] - p[0]) * (1.0F / 6) + (p[1] - p[2]) * 0.5F;
            c1 = p[2] - p[1] - c2 - c3;
        }
        const float t = (float)(position - (double)knot);
        fades[k] = p[1] + t * (c1 + t * (c2 + t * c3));
    }
}

double cocast_coherence_rounds(const struct cocast_link_model *model, double round_symbols)
{
    if (model->fading == COCAST_FADING_BLOCK || model->fading == COCAST_FADING_TRACE)
        return fmax(model->hold_rounds, 1);
    if (model->fading == COCAST_FADING_JAKES)
        return fmax(0.5 / fmax(model->doppler_per_symbol * round_symbols, 1e-12), 1);
    return 1;
}
