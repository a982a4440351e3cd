/* Each tap has a fixed shape, and the channel is the sum of the shapes times the taps' gains.
 *
 * OFDM:            the shape is exp(-j 2 pi f delay) over the subcarriers. Gains that move are
 *                  applied in time, so that subcarriers leak into each other as they would.
 * Single carrier:  the shape is a raised cosine over neighbouring symbols, sampled at the profile's
 *                  mean delay. A listener is told the gain of the wanted symbol alone, and the
 *                  others interfere. For the equaliser, see equalised.c. It does nothing to a flat
 *                  channel.
 */
#include "dsp/sim/path.h"

#include "dsp/fft.h"
#include "dsp/phy/pulse.h"
#include "dsp/sim/equalised.h"
#include "dsp/sim/kernels.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { PULSE_TAIL_SYMBOLS = 6, MAX_ECHO_SYMBOLS = 256 };

/* A list, with one entry for each size in use. */
struct cocast_sim_transforms {
    struct cocast_sim_transforms *next;
    struct cocast_fft tap, sum; /* one tap's subcarriers to time, and all taps back */
    int equalised_symbols;      /* or 0, in an entry for OFDM */
    struct cocast_equaliser equaliser;
};

struct cocast_sim_path {
    void (*carry)(struct cocast_sim_path *path, const cocast_cf *sent, cocast_cf *heard);
    const struct cocast_sim_link *link;
    const struct cocast_slot *slot;
    double start, prefix_symbols;
    int width;         /* of a shape: subcarriers, or an odd number of symbols */
    cocast_cf *shapes; /* one after the other */
    cocast_cf *response, *gains, *echo;
    cocast_cf *channel;
    int stride;
    struct cocast_sim_transforms *transforms;
    struct cocast_sim_equalised *equalised;
};

static void clear(cocast_cf *x, int count)
{
    memset(x, 0, count * sizeof *x);
}

static void sum_shapes(const struct cocast_sim_path *path, cocast_cf *response)
{
    const struct cocast_sim_link *link = path->link;
    clear(response, path->width);
    for (int tap = 0; tap < link->model.taps.count; tap++)
        cocast_sim_add_scaled(link->isa, link->taps[tap].gain, path->shapes + tap * path->width,
                              response, path->width);
}

static void add_filtered(const struct cocast_sim_path *path, const cocast_cf *filter,
                         const cocast_cf *x, cocast_cf *y)
{
    for (int i = 0; i < path->width; i++) {
        const int lag = i - path->width / 2, count = path->slot->symbols - abs(lag);
        if (count > 0)
            cocast_sim_add_scaled(path->link->isa, filter[i], lag < 0 ? x - lag : x,
                                  lag < 0 ? y : y + lag, count);
    }
}

static void carry_flat(struct cocast_sim_path *path, const cocast_cf *sent, cocast_cf *heard)
{
    path->channel[0] = path->link->taps[0].gain;
    cocast_sim_add_scaled(path->link->isa, path->channel[0], sent, heard, path->slot->symbols);
}

static void carry_flat_moving(struct cocast_sim_path *path, const cocast_cf *sent, cocast_cf *heard)
{
    cocast_sim_link_gains(path->link, 0, path->start, path->channel, path->slot->symbols);
    cocast_sim_add_products(path->link->isa, path->channel, sent, heard, path->slot->symbols);
}

static void carry_echoes(struct cocast_sim_path *path, const cocast_cf *sent, cocast_cf *heard)
{
    sum_shapes(path, path->response);
    path->channel[0] = path->response[path->width / 2];
    add_filtered(path, path->response, sent, heard);
}

static void carry_echoes_moving(struct cocast_sim_path *path, const cocast_cf *sent,
                                cocast_cf *heard)
{
    const struct cocast_sim_link *link = path->link;
    const int count = path->slot->symbols;
    clear(path->channel, count);
    for (int tap = 0; tap < link->model.taps.count; tap++) {
        const cocast_cf *shape = path->shapes + tap * path->width;
        cocast_sim_link_gains(link, tap, path->start, path->gains, count);
        clear(path->echo, count);
        add_filtered(path, shape, sent, path->echo);
        cocast_sim_add_products(link->isa, path->gains, path->echo, heard, count);
        cocast_sim_add_scaled(link->isa, shape[path->width / 2], path->gains, path->channel, count);
    }
}

static void carry_equalised(struct cocast_sim_path *path, const cocast_cf *sent, cocast_cf *heard)
{
    cocast_sim_equalised_carry(path->equalised, sent, heard, path->channel);
}

static void carry_ofdm(struct cocast_sim_path *path, const cocast_cf *sent, cocast_cf *heard)
{
    sum_shapes(path, path->channel);
    for (int k = 0; k < path->slot->symbols; k += path->width) {
        cocast_sim_add_products(path->link->isa, path->channel, sent + k, heard + k, path->width);
        if (k && path->slot->pilots)
            memcpy(path->channel + k, path->channel, path->width * sizeof *path->channel);
    }
}

static void carry_ofdm_symbol(struct cocast_sim_path *path, double start, const cocast_cf *sent,
                              cocast_cf *heard, cocast_cf *channel)
{
    const struct cocast_sim_link *link = path->link;
    const struct cocast_sim_transforms *fft = path->transforms;
    const int size = path->width;
    clear(fft->sum.in, size);
    clear(channel, size);
    for (int tap = 0; tap < link->model.taps.count; tap++) {
        const cocast_cf *shape = path->shapes + tap * size;
        clear(fft->tap.in, size);
        cocast_sim_add_products(link->isa, shape, sent, fft->tap.in, size);
        cocast_fft_backward(&fft->tap);
        cocast_sim_link_gains(link, tap, start, path->gains, size);
        cocast_sim_add_products(link->isa, path->gains, fft->tap.out, fft->sum.in, size);
        cocast_cf total = 0;
        for (int k = 0; k < size; k++)
            total += path->gains[k];
        cocast_sim_add_scaled(link->isa, total / (float)size, shape, channel, size);
    }
    cocast_fft_forward(&fft->sum);
    cocast_sim_add_scaled(link->isa, 1.0F / (float)size, fft->sum.out, heard, size);
}

static void carry_ofdm_moving(struct cocast_sim_path *path, const cocast_cf *sent, cocast_cf *heard)
{
    double start = path->start + path->prefix_symbols;
    for (int k = 0; k < path->slot->symbols; k += path->width) {
        carry_ofdm_symbol(path, start, sent + k, heard + k, path->channel + k);
        start += path->width + path->prefix_symbols;
    }
}

void cocast_sim_path_carry(struct cocast_sim_path *path, const cocast_cf *sent, cocast_cf *heard,
                           struct cocast_arrival *arrival)
{
    path->carry(path, sent, heard);
    arrival->channel = path->slot->pilots ? path->channel : NULL;
    arrival->stride = path->stride;
    arrival->mean_gain = path->link->mean_gain;
}

double cocast_sim_slot_symbols(const struct cocast_slot *slot, double symbol_rate_hz)
{
    const int prefixes = slot->subcarriers ? slot->symbols / slot->subcarriers : 0;
    return slot->symbols + prefixes * slot->prefix_s * symbol_rate_hz;
}

static struct cocast_sim_transforms *find_transforms(struct cocast_sim_transforms **list, int size,
                                                     struct cocast_arena *arena)
{
    for (struct cocast_sim_transforms *fft = *list; fft; fft = fft->next)
        if (fft->tap.size == size)
            return fft;
    struct cocast_sim_transforms *fft = COCAST_ALLOCATE(arena, struct cocast_sim_transforms, 1);
    if (!fft)
        return NULL;
    fft->next = *list;
    *list = fft;
    const bool open =
        cocast_fft_open(&fft->tap, size, arena) && cocast_fft_open(&fft->sum, size, arena);
    return open ? fft : NULL;
}

static struct cocast_equaliser *find_equaliser(struct cocast_sim_transforms **list, int symbols,
                                               struct cocast_arena *arena)
{
    for (struct cocast_sim_transforms *entry = *list; entry; entry = entry->next)
        if (entry->equalised_symbols == symbols)
            return &entry->equaliser;
    struct cocast_sim_transforms *entry = COCAST_ALLOCATE(arena, struct cocast_sim_transforms, 1);
    const struct cocast_pulse *pulse = cocast_pulse_create(4, 1, arena);
    if (!entry || !pulse)
        return NULL;
    entry->next = *list;
    entry->equalised_symbols = symbols;
    *list = entry;
    const int window = symbols + 2 * COCAST_SIM_EQUALISER_MARGIN;
    return cocast_equaliser_open(&entry->equaliser, pulse, window, arena) ? &entry->equaliser
                                                                          : NULL;
}

void cocast_sim_transforms_destroy(struct cocast_sim_transforms *transforms)
{
    for (; transforms; transforms = transforms->next) {
        cocast_fft_close(&transforms->tap);
        cocast_fft_close(&transforms->sum);
        cocast_equaliser_close(&transforms->equaliser);
    }
}

static bool shape_subcarriers(struct cocast_sim_path *path, double symbol_rate_hz,
                              struct cocast_arena *arena, struct cocast_error *error)
{
    const struct cocast_taps *taps = &path->link->model.taps;
    const int size = path->slot->subcarriers, centre = size / 2;
    path->width = size;
    path->shapes = COCAST_ALLOCATE(arena, cocast_cf, taps->count * size);
    for (int tap = 0; path->shapes && tap < taps->count; tap++) {
        if (taps->delay_s[tap] > path->slot->prefix_s * (1 + 1e-9))
            return cocast_fail(error, "channel.taps",
                               "a delay of %g s is longer than the OFDM prefix of %g s, which the "
                               "sweep cannot model; lengthen the prefix, or use `cocast lab`",
                               taps->delay_s[tap], path->slot->prefix_s);
        const double slope = -2 * COCAST_PI * taps->delay_s[tap] * symbol_rate_hz / size;
        for (int q = 0; q < size; q++)
            path->shapes[tap * size + q] = (cocast_cf)cexp(I * slope * (q - centre));
    }
    return true;
}

static double sinc(double x)
{
    return fabs(x) < 1e-9 ? 1 : sin(COCAST_PI * x) / (COCAST_PI * x);
}

static double raised_cosine(double symbols)
{
    const double x = COCAST_PULSE_ROLL_OFF * symbols;
    return sinc(symbols) * COCAST_PI / 4 * (sinc(x + 0.5) + sinc(x - 0.5));
}

static bool shape_echoes(struct cocast_sim_path *path, double symbol_rate_hz,
                         struct cocast_arena *arena, struct cocast_error *error)
{
    const struct cocast_taps *taps = &path->link->model.taps;
    double mean_s = 0, farthest = 0;
    for (int tap = 0; tap < taps->count; tap++)
        mean_s += taps->power[tap] * taps->delay_s[tap];
    for (int tap = 0; tap < taps->count; tap++)
        farthest = fmax(farthest, fabs(taps->delay_s[tap] - mean_s) * symbol_rate_hz);
    if (farthest > MAX_ECHO_SYMBOLS)
        return cocast_fail(error, "channel.taps",
                           "a tap is %.0f symbols from the mean delay, and the sweep takes at most "
                           "%d; are the delays in seconds?",
                           farthest, MAX_ECHO_SYMBOLS);
    const int half = (int)ceil(farthest) + PULSE_TAIL_SYMBOLS;
    path->width = 2 * half + 1;
    path->shapes = COCAST_ALLOCATE(arena, cocast_cf, taps->count * path->width);
    for (int tap = 0; path->shapes && tap < taps->count; tap++)
        for (int i = 0; i < path->width; i++)
            path->shapes[tap * path->width + i] =
                (float)raised_cosine(i - half - (taps->delay_s[tap] - mean_s) * symbol_rate_hz);
    path->response = COCAST_ALLOCATE(arena, cocast_cf, path->width);
    path->echo = path->link->moves ? COCAST_ALLOCATE(arena, cocast_cf, path->slot->symbols) : NULL;
    return true;
}

struct cocast_sim_path *cocast_sim_path_create(const struct cocast_sim_link *link,
                                               const struct cocast_slot *slot, double start,
                                               double symbol_rate_hz,
                                               struct cocast_sim_transforms **transforms,
                                               struct cocast_arena *arena,
                                               struct cocast_error *error)
{
    if (link->model.untraced) {
        cocast_fail(error, "channel.trace", "can be simulated from the scenario's file only");
        return NULL;
    }
    struct cocast_sim_path *path = COCAST_ALLOCATE(arena, struct cocast_sim_path, 1);
    if (!path)
        return NULL;
    *path = (struct cocast_sim_path){.link = link, .slot = slot, .start = start};
    path->prefix_symbols = slot->prefix_s * symbol_rate_hz;
    path->stride = link->moves;
    const bool flat = link->model.taps.count == 1;
    if (slot->subcarriers && (link->moves || link->model.taps.delay_s[0] > 0 || !flat)) {
        if (!shape_subcarriers(path, symbol_rate_hz, arena, error))
            return NULL;
        path->carry = link->moves ? carry_ofdm_moving : carry_ofdm;
        path->transforms = link->moves ? find_transforms(transforms, path->width, arena) : NULL;
        path->stride = 1;
    } else if (!flat && slot->equalised) {
        struct cocast_equaliser *equaliser = find_equaliser(transforms, slot->symbols, arena);
        if (equaliser)
            path->equalised = cocast_sim_equalised_create(link, slot, start, symbol_rate_hz,
                                                          equaliser, arena, error);
        if (!path->equalised)
            return NULL;
        path->carry = carry_equalised;
    } else if (!flat) {
        if (!shape_echoes(path, symbol_rate_hz, arena, error))
            return NULL;
        path->carry = link->moves ? carry_echoes_moving : carry_echoes;
    } else {
        path->carry = link->moves ? carry_flat_moving : carry_flat;
    }
    path->channel = COCAST_ALLOCATE(arena, cocast_cf, path->stride ? slot->symbols : 1);
    if (link->moves && path->shapes)
        path->gains = COCAST_ALLOCATE(arena, cocast_cf, slot->symbols);
    return arena->failed ? NULL : path;
}
