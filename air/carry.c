/* Carries transmissions over a link: delay and resampling, then fading and the CFO. */
#include "air/air.h"

#include "dsp/channel/fading.h"
#include "dsp/channel/trace.h"
#include "dsp/hash.h"

#include <math.h>

/* Between equal rates one delay serves a run of samples, while it stays this near the truth. */
static const double DELAY_TOLERANCE = 0.001;
enum { SHORTEST_RUN = 64 };
/* Jakes's fading is followed in straight lines of at most this share of a Doppler cycle. */
static const double DOPPLER_STRIDE = 0.01;

/* One tap of a link, during one block of the receiver's samples. */
struct passage {
    const struct air *air;
    const struct air_link *link;
    int tap;
    struct air_signal history;
    double position, step; /* in the history: of the block's first sample, and of each next */
    double phase, cycles;  /* of the CFO, likewise */
    double time, tick;     /* in symbols, likewise */
    struct air_signal sum;
    const struct air_radio *from;
    bool adds_lo,
        adds_image; /* they lie outside the sender's samples, and in the receiver's band */
};

static void interpolate(const struct passage *passage, int first, int count, struct air_signal out)
{
    const struct air_filter *filter = passage->link->filter;
    const double position = passage->position + first * passage->step;
    const double slip = fabs(passage->step - 1);
    const enum cocast_isa isa = passage->air->isa;
    if (filter->taps != AIR_SHORT_TAPS || filter->im || slip * SHORTEST_RUN > 8 * DELAY_TOLERANCE) {
        air_resample(isa, filter, passage->history, position, passage->step, out, count);
        return;
    }
    const int run =
        SHORTEST_RUN * (int)fmin(1 + 2 * DELAY_TOLERANCE / SHORTEST_RUN / slip, AIR_BLOCK);
    for (int done = 0; done < count; done += run) {
        const int length = air_earlier(run, count - done);
        const double middle = (length - 1) / 2.0;
        const double at = position + (done + middle) * passage->step - middle;
        const int64_t whole = (int64_t)at;
        const int row = lrint((at - whole) * AIR_PHASES);
        air_delay(isa, filter->re + row * AIR_SHORT_TAPS,
                  air_signal_at(passage->history, whole - (AIR_SHORT_TAPS / 2 - 1)),
                  air_signal_at(out, done), length);
    }
}

static cocast_cf block_fade(const struct passage *passage, const struct air_place *place)
{
    const struct cocast_link_model *model = &passage->link->model;
    const uint64_t key = passage->link->fade_keys[passage->tap];
    if (model->fading == COCAST_FADING_TRACE)
        return cocast_trace_fade(model, passage->tap,
                                 place->known ? (uint64_t)place->round / model->hold_rounds
                                              : place->draw);
    if (!place->known || (place->own_draw && model->hold_rounds == 1))
        return cocast_tap_block_fade(model, passage->tap, cocast_key(key, AIR_DRAW_FRESH_FADE),
                                     place->draw, 1);
    return cocast_tap_block_fade(model, passage->tap, key, place->round, model->hold_rounds);
}

static void add(const struct passage *passage, struct air_signal in, int first, int count,
                cocast_cf fade, cocast_cf fade_after)
{
    const double phase = passage->phase + first * passage->cycles;
    const cocast_cf gain =
        passage->link->gains[passage->tap] * cexpf(2 * COCAST_PI * I * (phase - floor(phase)));
    const struct air_rotation rotation = {gain * fade, gain * (fade_after - fade) / (float)count,
                                          passage->cycles};
    air_mix(passage->air->isa, &rotation, in, air_signal_at(passage->sum, first), count);
}

static void add_under_jakes(const struct passage *passage, struct air_signal in, int first,
                            int count)
{
    const double doppler = passage->link->model.doppler_per_symbol;
    const int stride = fmax(fmin(DOPPLER_STRIDE / (doppler * passage->tick), count), 1);
    const int strides = (count + stride - 1) / stride;
    cocast_cf fades[AIR_BLOCK + 1];
    cocast_tap_jakes_fades(passage->air->isa, &passage->link->model, passage->tap,
                           passage->link->fade_keys[passage->tap],
                           passage->time + first * passage->tick, stride * passage->tick, fades,
                           strides + 1);
    for (int i = 0; i < strides; i++) {
        const int done = i * stride, length = air_earlier(stride, count - done);
        add(passage, air_signal_at(in, done), first + done, length, fades[i],
            fades[i] + (fades[i + 1] - fades[i]) * ((float)length / stride));
    }
}

static void fade_and_add(const struct passage *passage, const struct air_place *place,
                         struct air_signal in, int first, int count)
{
    const enum cocast_fading fading = passage->link->model.fading;
    if (fading == COCAST_FADING_JAKES) {
        add_under_jakes(passage, in, first, count);
        return;
    }
    const cocast_cf fade = fading == COCAST_FADING_NONE ? 1 : block_fade(passage, place);
    add(passage, in, first, count, fade, fade);
}

/* The first of the block's samples that lies at or after a transmitted one. */
static int sample_at(const struct passage *passage, const struct air_transmitter *tx, int64_t sent,
                     int count)
{
    const double at = ((double)(sent - tx->history_first) - passage->position) / passage->step;
    return at <= 0 ? 0 : at >= count ? count : (int)ceil(at);
}

/* For a signal that lies so many of the sender's LO offsets away. */
static struct passage shifted(const struct passage *passage, int offsets)
{
    const double cycles = offsets * air_radio_lo_offset(passage->from, AIR_TX);
    struct passage moved = *passage;
    moved.phase += fmodl((long double)passage->from->tx.history_first * cycles, 1) +
                   passage->position * cycles;
    moved.cycles += passage->step * cycles;
    return moved;
}

/* Overwrites `signal`. */
static void add_spurs(const struct passage *passage, const struct air_piece *piece,
                      struct air_signal signal, int first, int count)
{
    const struct air_radio *from = passage->from;
    if (passage->adds_image) {
        for (int n = 0; n < count; n++) {
            const cocast_cf image =
                from->impairments.path[AIR_TX].image * CMPLXF(signal.re[n], -signal.im[n]);
            signal.re[n] = crealf(image);
            signal.im[n] = cimagf(image);
        }
        const struct passage at_image = shifted(passage, 2);
        fade_and_add(&at_image, &piece->place, signal, first, count);
    }
    if (passage->adds_lo) {
        const int keyed = sample_at(passage, &from->tx, piece->first, first + count) - first;
        const int unkeyed = sample_at(passage, &from->tx, piece->end, first + count) - first;
        const cocast_cf idle = from->tx_lo_on ? from->impairments.idle_leakage : 0;
        for (int n = 0; n < count; n++) {
            const cocast_cf level =
                n >= keyed && n < unkeyed ? from->impairments.keyed_leakage : idle;
            signal.re[n] = crealf(level);
            signal.im[n] = cimagf(level);
        }
        const struct passage at_lo = shifted(passage, 1);
        fade_and_add(&at_lo, &piece->place, signal, first, count);
    }
}

static void carry_piece(const struct passage *passage, const struct air_piece *piece, int first,
                        int count)
{
    _Alignas(64) float re[AIR_BLOCK + AIR_SPARE], im[AIR_BLOCK + AIR_SPARE];
    const struct air_signal delayed = {re, im};
    interpolate(passage, first, count, delayed);
    fade_and_add(passage, &piece->place, delayed, first, count);
    add_spurs(passage, piece, delayed, first, count);
}

/* A piece rings for the filter's reach on both sides. Where two pieces lie nearer than that, they
 * part halfway, so that no sample is carried twice. LO leakage fills the time between the pieces,
 * and fades as the nearest one does. */
static void carry_pieces(const struct passage *passage, const struct air_radio *radio, int count)
{
    const struct air_transmitter *tx = &radio->tx;
    const bool leaks = air_leaks(&radio->impairments);
    const int64_t reach = leaks ? INT64_MAX / 4 : passage->link->filter->taps / 2;
    if (leaks && tx->piece_count == 0)
        carry_piece(passage, &(struct air_piece){0}, 0, count);
    for (int i = 0; i < tx->piece_count; i++) {
        const struct air_piece *piece = &tx->pieces[i];
        int64_t from = piece->first - reach, to = piece->end + reach;
        if (i > 0)
            from = air_later(from, (piece[-1].end + piece->first) / 2);
        if (i + 1 < tx->piece_count)
            to = air_earlier(to, (piece->end + piece[1].first) / 2);
        const int first = sample_at(passage, tx, from, count);
        const int end = sample_at(passage, tx, to, count);
        if (first == count)
            break;
        if (end > first)
            carry_piece(passage, piece, first, end - first);
    }
}

/* The image is made from the resampled signal, so it is added only if the receiver holds both. */
static void find_spurs(struct passage *passage, const struct air_radio *to, double offset_hz)
{
    const struct air_radio *from = passage->from;
    const double lo_hz = from->radio_settings.path[AIR_TX].lo_offset_hz;
    if (lo_hz == 0 || !from->impairments.path[AIR_TX].any)
        return;
    const struct air_range heard = air_radio_band_hz(to, AIR_RX);
    const double half_hz = from->radio_settings.rate_hz / 2;
    passage->adds_lo = air_leaks(&from->impairments) &&
                       !air_lo_is_in_samples(air_radio_lo_offset(from, AIR_TX)) &&
                       offset_hz + lo_hz > heard.min && offset_hz + lo_hz < heard.max;
    passage->adds_image = offset_hz + fmin(2 * lo_hz, 0) - half_hz >= heard.min &&
                          offset_hz + fmax(2 * lo_hz, 0) + half_hz <= heard.max;
}

void air_link_carry(const struct air *air, const struct air_radio *from, const struct air_radio *to,
                    int64_t first, int count, struct air_signal sum)
{
    const struct air_link *link = &air->links.link[from->node][to->node];
    const struct air_transmitter *tx = &from->tx;
    if (!link->filter || (tx->history_silent && !air_leaks(&from->impairments)))
        return;
    const double sample_s = 1 / air_radio_rate_hz(to), tx_rate_hz = air_radio_rate_hz(from);
    const double from_now_s = ((double)(first - to->counter) - to->fraction) * sample_s;
    const double offset_hz = air_radio_carrier_hz(from, AIR_TX) - air_radio_carrier_hz(to, AIR_RX);
    const double symbol_rate_hz = air->frame_map.schedule.symbol_rate_hz;
    struct passage passage = {
        .air = air,
        .link = link,
        .history = tx->output,
        .step = tx_rate_hz * sample_s,
        .phase = from->phase[AIR_TX] - to->phase[AIR_RX] + offset_hz * from_now_s,
        .cycles = offset_hz * sample_s,
        .time = (air_now_s(air) + from_now_s) * symbol_rate_hz,
        .tick = sample_s * symbol_rate_hz,
        .sum = sum,
        .from = from,
    };
    find_spurs(&passage, to, offset_hz);
    const double sent_s = from_now_s - air_radio_antenna_in_s(from, tx->history_first);
    for (; passage.tap < link->model.taps.count; passage.tap++) {
        const double delay_s = link->model.delay_s + link->model.taps.delay_s[passage.tap];
        passage.position = (sent_s - delay_s) * tx_rate_hz;
        carry_pieces(&passage, from, count);
    }
}
