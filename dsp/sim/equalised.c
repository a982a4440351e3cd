/* The matched filter's output is made at two samples a symbol, as a spectrum. Under Jakes fading
 * each tap's gain is applied in time, and the equaliser follows the true channel. A residual CFO is
 * put on afterwards, as the modem does with one that it has measured.
 */
#include "dsp/sim/equalised.h"

#include "dsp/channel/noise.h"
#include "dsp/hash.h"
#include "dsp/phy/burst_common.h"
#include "dsp/sim/kernels.h"

#include <string.h>

enum { MARGIN = COCAST_SIM_EQUALISER_MARGIN };

/* Between the instants at which Jakes fading is equalised, in cycles of its Doppler. */
#define BLEND_CYCLES 0.016

struct cocast_sim_equalised {
    const struct cocast_sim_link *link;
    struct cocast_equaliser *equaliser;
    int symbols, bins;
    double start;
    float rms; /* of the symbols, as planned */
    uint64_t noise_key;
    cocast_cf *noise_shape;
    cocast_cf *shapes; /* for each tap, the spectrum of its delay and the pulse */
    cocast_cf *fades;  /* for each tap, at each sample; NULL unless they are Jakes's */
    cocast_cf *sent, *response, *previous;
};

struct cocast_sim_equalised *
cocast_sim_equalised_create(const struct cocast_sim_link *link, const struct cocast_slot *slot,
                            double start, double symbol_rate_hz, struct cocast_equaliser *equaliser,
                            struct cocast_arena *arena, struct cocast_error *error)
{
    const struct cocast_taps *taps = &link->model.taps;
    double first_s = INFINITY, last_s = 0;
    for (int tap = 0; tap < taps->count; tap++) {
        first_s = fmin(first_s, taps->delay_s[tap]);
        last_s = fmax(last_s, taps->delay_s[tap]);
    }
    if ((last_s - first_s) * symbol_rate_hz > COCAST_EQUALISER_ECHO_SYMBOLS * (1 + 1e-9)) {
        cocast_fail(error, "channel.taps",
                    "the echoes span %.3g symbols, and the equaliser covers %d; lower "
                    "symbol_rate_hz to %.0f, or use an OFDM scheme",
                    (last_s - first_s) * symbol_rate_hz, COCAST_EQUALISER_ECHO_SYMBOLS,
                    floor(COCAST_EQUALISER_ECHO_SYMBOLS * (1 + 1e-10) / (last_s - first_s)));
        return NULL;
    }
    struct cocast_sim_equalised *path = COCAST_ALLOCATE(arena, struct cocast_sim_equalised, 1);
    if (!path)
        return NULL;
    const int size = equaliser->size, bins = 2 * size;
    const bool jakes = link->model.fading == COCAST_FADING_JAKES;
    *path = (struct cocast_sim_equalised){
        .link = link,
        .equaliser = equaliser,
        .symbols = slot->symbols,
        .bins = bins,
        .start = start,
        .rms = sqrtf(fmaxf(slot->energy[cocast_nodeset_next(slot->senders, 0)], 1e-9F)),
        .noise_key = cocast_key(link->noise_key, (uint64_t)start),
        .noise_shape = COCAST_ALLOCATE(arena, cocast_cf, bins),
        .shapes = COCAST_ALLOCATE(arena, cocast_cf, taps->count * bins),
        .fades = jakes ? COCAST_ALLOCATE(arena, cocast_cf, taps->count * bins) : NULL,
        .sent = COCAST_ALLOCATE(arena, cocast_cf, bins),
        .response = COCAST_ALLOCATE(arena, cocast_cf, bins),
        .previous = COCAST_ALLOCATE(arena, cocast_cf, bins),
    };
    if (arena->failed)
        return NULL;
    for (int k = 0; k < bins; k++) {
        const double hz = symbol_rate_hz * (k < size ? k : k - bins) / size;
        path->noise_shape[k] = sqrtf(2 * bins * equaliser->pulse[k]);
        for (int tap = 0; tap < taps->count; tap++)
            path->shapes[tap * bins + k] =
                equaliser->pulse[k] * (cocast_cf)cocast_phasor(hz * (first_s - taps->delay_s[tap]));
    }
    return path;
}

static void clear(cocast_cf *x, int count)
{
    memset(x, 0, count * sizeof *x);
}

/* The spectrum of the symbols, twice over. A sample rate of two a symbol doubles it. */
static void transform_sent(const struct cocast_sim_equalised *path, const cocast_cf *sent,
                           float scale)
{
    const struct cocast_fft *fft = &path->equaliser->narrow;
    /* Stands for the burst's overhead, whose echoes reach the first and last symbols. */
    cocast_noise_fill(path->link->isa, ~path->noise_key, path->link->round * fft->size,
                      2 * scale * path->rms, fft->in, fft->size);
    clear(fft->in + MARGIN, path->symbols);
    cocast_sim_add_scaled(path->link->isa, 2 * scale, sent, fft->in + MARGIN, path->symbols);
    cocast_fft_forward(fft);
    memcpy(path->sent, fft->out, fft->size * sizeof *fft->out);
    memcpy(path->sent + fft->size, fft->out, fft->size * sizeof *fft->out);
}

static void add_noise(const struct cocast_sim_equalised *path)
{
    const struct cocast_sim_link *link = path->link;
    cocast_cf *white = path->equaliser->wide.in;
    cocast_noise_fill(link->isa, path->noise_key, link->round * path->bins, 1, white, path->bins);
    cocast_sim_add_products(link->isa, path->noise_shape, white, path->equaliser->window,
                            path->bins);
}

/* At one of the slot's symbols, for symbols of the planned energy. */
static void find_response(const struct cocast_sim_equalised *path, int symbol)
{
    const struct cocast_sim_link *link = path->link;
    clear(path->response, path->bins);
    for (int tap = 0; tap < link->model.taps.count; tap++) {
        const int first = tap * path->bins;
        const cocast_cf fade = path->fades ? path->fades[first + 2 * (MARGIN + symbol)] : 1;
        cocast_sim_add_scaled(link->isa, path->rms * link->taps[tap].gain * fade,
                              path->shapes + first, path->response, path->bins);
    }
}

static void carry_still(const struct cocast_sim_equalised *path, const cocast_cf *sent,
                        cocast_cf *heard, cocast_cf *channel)
{
    struct cocast_equaliser *equaliser = path->equaliser;
    find_response(path, 0);
    transform_sent(path, sent, 1 / path->rms);
    clear(equaliser->window, path->bins);
    cocast_sim_add_products(path->link->isa, path->response, path->sent, equaliser->window,
                            path->bins);
    add_noise(path);
    const float gain = cocast_equalise(equaliser, path->response) / path->rms;
    memcpy(heard, equaliser->narrow.out + MARGIN, path->symbols * sizeof *heard);
    for (int k = 0; k < (path->link->moves ? path->symbols : 1); k++)
        channel[k] = gain;
}

static void hear_fading(const struct cocast_sim_equalised *path, const cocast_cf *sent)
{
    const struct cocast_sim_link *link = path->link;
    const struct cocast_fft *fft = &path->equaliser->wide;
    const int bins = path->bins;
    cocast_cf *sum = path->equaliser->window;
    transform_sent(path, sent, 1.0F / bins);
    clear(sum, bins);
    for (int tap = 0; tap < link->model.taps.count; tap++) {
        cocast_cf *fades = path->fades + tap * bins;
        cocast_tap_jakes_fades(link->isa, &link->model, tap, link->taps[tap].stretch_key,
                               link->round_start + path->start - MARGIN, 0.5, fades, bins);
        clear(fft->in, bins);
        cocast_sim_add_products(link->isa, path->shapes + tap * bins, path->sent, fft->in, bins);
        cocast_fft_backward(fft);
        for (int n = 0; n < bins; n++)
            sum[n] += link->taps[tap].gain * fades[n] * fft->out[n];
    }
    memcpy(fft->in, sum, bins * sizeof *sum);
    cocast_equaliser_load(path->equaliser, bins);
    add_noise(path);
}

/* The equaliser takes off all of the phase. The part that the taps share goes back on, as in the
 * modem, since a differential detector has to bear it. */
static void carry_fading(const struct cocast_sim_equalised *path, const cocast_cf *sent,
                         cocast_cf *heard, cocast_cf *channel)
{
    const int count = path->symbols;
    const int spacing =
        (int)fmax(1, fmin(BLEND_CYCLES / path->link->model.doppler_per_symbol, MARGIN));
    const cocast_cf *y = path->equaliser->narrow.out + MARGIN;
    hear_fading(path, sent);
    clear(heard, count);
    clear(channel, count);
    cocast_cf phase = 1;
    for (int at = 0; at - spacing < count - 1; at += spacing) {
        find_response(path, at);
        const cocast_cf turn =
            at ? cocast_correlate(path->previous, path->response, 1, path->bins) : 1;
        phase *= cabsf(turn) > 0 ? turn / cabsf(turn) : 1;
        memcpy(path->previous, path->response, path->bins * sizeof *path->response);
        const float gain = cocast_equalise(path->equaliser, path->response) / path->rms;
        for (int k = cocast_larger(at - spacing, 0); k < cocast_smaller(at + spacing, count); k++) {
            const cocast_cf weight = phase * cocast_equaliser_blend(k - at, spacing);
            heard[k] += weight * y[k];
            channel[k] += weight * gain;
        }
    }
}

void cocast_sim_equalised_carry(struct cocast_sim_equalised *path, const cocast_cf *sent,
                                cocast_cf *heard, cocast_cf *channel)
{
    const double offset = path->link->offset;
    (path->fades ? carry_fading : carry_still)(path, sent, heard, channel);
    if (offset != 0) {
        cocast_spin(heard, path->symbols, offset * path->start, offset);
        cocast_spin(channel, path->symbols, offset * path->start, offset);
    }
}
