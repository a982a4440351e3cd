/* A link that fades within a burst was measured at the burst's start only. From there on it is
 * drawn as Jakes fading, given that start:
 *
 *     h(t) = r(t) h(0) + sqrt(mean gain) (g(t) - r(t) g(0)),    r(t) = J0(2 pi doppler t)
 *
 * where g is an independent Jakes process. Under OFDM the strongest taps each have such a g, and
 * the ICI is added as noise.
 */
#include "dsp/sim/replay.h"

#include "dsp/channel/fading.h"
#include "dsp/channel/noise.h"
#include "dsp/fft.h"
#include "dsp/hash.h"
#include "dsp/phasor.h"
#include "dsp/sim/kernels.h"
#include "dsp/sim/path.h"
#include "dsp/sim/simulator.h"

#include <stdlib.h>
#include <string.h>

enum { MOVING_TAPS = 8, PREAMBLE_TO_PAYLOAD = 20 };

/* An error floor does not yield to SNR, so the Doppler spread needs a margin of its own. */
#define DOPPLER_MARGIN 1.12
/* Pilots make a payload last this much longer. */
#define PILOT_STRETCH 1.25
/* A gain that moves by less than this in a burst, against the noise, is taken as constant. */
#define LEAST_MOVEMENT 0.05
/* Over this share of a Doppler period, a fade is a straight line to -80 dB. */
#define STRAIGHT_PERIODS 0.004

/* A link is static if its gain's variance is under this share of its squared mean, over that many
 * bursts. That is a K-factor of 16 dB. */
#define STATIC_VARIANCE 0.05F
enum { FEWEST_STATIC_BURSTS = 64, STATIC_MEMORY = 1024 };

/* One link in one slot, as it was last measured. */
struct path {
    int64_t round;
    struct cocast_burst_record burst;
    struct cocast_tap_record *taps;
    cocast_cf *channel;
    int gains_averaged;
    float gain_mean, gain_variance;
};

struct cocast_replay {
    struct cocast_arena arena;
    struct cocast_simulator *simulator;
    const struct cocast_plan *plan;
    enum cocast_isa isa;
    double symbol_rate_hz;
    bool leaves_offset;
    float scale; /* of amplitudes */
    cocast_nodeset listeners;

    struct path *paths[COCAST_MAX_SLOTS]; /* for each listener, from each sender */
    struct cocast_fft ffts[COCAST_MAX_SLOTS];
    cocast_cf *fades, *response;
    int64_t round;
    bool in_phase;
    uint64_t key; /* a new one for each draw */
    int *bit_errors;
};

static struct path *path_of(const struct cocast_replay *replay, int slot, int sender, int listener)
{
    const struct cocast_slot *planned = &replay->plan->slots[slot];
    const int row = cocast_nodeset_rank(planned->listeners, listener);
    return &replay->paths[slot][row * cocast_nodeset_size(cocast_slot_transmitters(planned)) +
                                cocast_nodeset_rank(cocast_slot_transmitters(planned), sender)];
}

/* ---- The channel ---- */

static void note_gain(struct path *path, float gain)
{
    path->gains_averaged += path->gains_averaged < STATIC_MEMORY;
    const float share = 1.0F / path->gains_averaged, step = gain - path->gain_mean;
    path->gain_mean += share * step;
    path->gain_variance = (1 - share) * (path->gain_variance + share * step * step);
}

static bool is_static(const struct path *path)
{
    return path->gains_averaged >= FEWEST_STATIC_BURSTS &&
           path->gain_variance < STATIC_VARIANCE * path->gain_mean * path->gain_mean;
}

/* What turns a path's `gain` to the phase at which it is replayed. */
static cocast_cf turn_of(const struct cocast_replay *replay, const struct path *path,
                         cocast_cf gain)
{
    return replay->in_phase && is_static(path) && gain != 0 ? conjf(gain) / cabsf(gain) : 1;
}

static double doppler_of(const struct path *path, double symbols)
{
    const double doppler = DOPPLER_MARGIN * path->burst.doppler;
    const double movement = COCAST_PI * doppler * symbols * sqrt(2.0 * path->burst.mean_gain);
    return movement < LEAST_MOVEMENT ? 0 : doppler;
}

static float correlation(double doppler, double symbols)
{
    return j0f((float)(2 * COCAST_PI * doppler * symbols));
}

/* Leaves g(0) of a new process in the result, and g at `count` times in `fades`. */
static cocast_cf draw_fades(struct cocast_replay *replay, double doppler, double start, double step,
                            int count)
{
    const uint64_t key = cocast_mix(++replay->key);
    cocast_cf origin;
    cocast_jakes_fades(replay->isa, key, doppler, 0, 1, &origin, 1);
    cocast_jakes_fades(replay->isa, key, doppler, start, step, replay->fades, count);
    return origin;
}

/* Symbol k of the payload is `first` + k steps from the start. */
static void move_gain(struct cocast_replay *replay, cocast_cf start, double doppler, int first,
                      double step, int count, struct path *path)
{
    const int end = first + count;
    const int pitch = (int)fmin(fmax(STRAIGHT_PERIODS / (doppler * step), 1), end);
    const int knots = (end - 1) / pitch + 2;
    const float rms = replay->scale * sqrtf(path->burst.mean_gain);
    cocast_cf *gains = replay->fades;
    cocast_jakes_fades(replay->isa, cocast_mix(++replay->key), doppler, 0, pitch * step, gains,
                       knots);
    const cocast_cf pinned = start - rms * gains[0];
    for (int knot = 0; knot < knots; knot++)
        gains[knot] = correlation(doppler, knot * pitch * step) * pinned + rms * gains[knot];
    for (int k = 0, knot = first / pitch; k < count; knot++) {
        const cocast_cf slope = (gains[knot + 1] - gains[knot]) / (float)pitch;
        for (int past = first + k - knot * pitch; past < pitch && k < count; past++)
            path->channel[k++] = gains[knot] + (float)past * slope;
    }
}

/* Returns the stride of the channel. */
static int make_single(struct cocast_replay *replay, const struct cocast_slot *slot,
                       struct path *path)
{
    const cocast_cf start =
        replay->scale * path->burst.denoised * turn_of(replay, path, path->burst.denoised);
    const int first = slot->pilots ? 0 : PREAMBLE_TO_PAYLOAD;
    const double step = slot->pilots ? PILOT_STRETCH : 1;
    const double doppler = doppler_of(path, first + step * slot->symbols);
    const int count = (doppler > 0 || replay->leaves_offset) && slot->symbols ? slot->symbols : 1;
    if (doppler > 0)
        move_gain(replay, start, doppler, first, step, count, path);
    else
        for (int k = 0; k < count; k++)
            path->channel[k] = start;
    if (replay->leaves_offset) {
        const double offset = path->burst.offset;
        cocast_sim_rotate(replay->isa, 1, 0, (uint32_t)(int64_t)((offset - floor(offset)) * 0x1p32),
                          path->channel, count);
    }
    return count > 1;
}

static float power_of(const struct cocast_tap_record *tap)
{
    return cocast_power(CMPLXF(tap->re, tap->im));
}

/* Moves them to the front. Returns their power. */
static float find_strongest(struct cocast_tap_record *taps, int count, int wanted)
{
    float total = 0;
    for (int place = 0; place < wanted; place++) {
        for (int other = place + 1; other < count; other++) {
            if (power_of(&taps[other]) > power_of(&taps[place])) {
                const struct cocast_tap_record weaker = taps[place];
                taps[place] = taps[other];
                taps[other] = weaker;
            }
        }
        total += power_of(&taps[place]);
    }
    return total;
}

static void move_taps(struct cocast_replay *replay, int n, int symbols, double pitch,
                      double doppler, struct path *path)
{
    const int count = (int)path->burst.tap_count,
              moving = count < MOVING_TAPS ? count : MOVING_TAPS;
    const float total = find_strongest(path->taps, count, moving);
    for (int tap = 0; tap < moving && total > 0; tap++) {
        const float rms =
            replay->scale * sqrtf(path->burst.mean_gain * (power_of(&path->taps[tap]) / total));
        const cocast_cf origin = draw_fades(replay, doppler, 2 * pitch, pitch, symbols);
        const int delay = path->taps[tap].delay;
        for (int q = 0; q < n; q++)
            replay->response[q] =
                delay ? rms * (float)M_SQRT2 * cosf((float)COCAST_PI * delay * (q + 0.5F) / n)
                      : rms;
        for (int symbol = 0; symbol < symbols; symbol++)
            cocast_sim_add_scaled(replay->isa,
                                  replay->fades[symbol] -
                                      correlation(doppler, (2 + symbol) * pitch) * origin,
                                  replay->response, path->channel + symbol * n, n);
    }
}

/* The payload begins two OFDM symbols after the training. */
static void make_ofdm(struct cocast_replay *replay, int index, struct path *path,
                      const cocast_cf *sent, cocast_cf *heard)
{
    const struct cocast_slot *slot = &replay->plan->slots[index];
    const struct cocast_fft *fft = &replay->ffts[index];
    const int n = slot->subcarriers, symbols = slot->symbols / n;
    const double pitch = cocast_sim_slot_symbols(slot, replay->symbol_rate_hz) / symbols;
    const double doppler = doppler_of(path, (2 + symbols) * pitch);
    memset(fft->in, 0, 2 * n * sizeof *fft->in);
    for (uint32_t tap = 0; tap < path->burst.tap_count; tap++) {
        const int delay = path->taps[tap].delay % n;
        fft->in[delay] = replay->scale * (delay ? (float)M_SQRT1_2 : 1) * path->burst.denoised *
                         CMPLXF(path->taps[tap].re, path->taps[tap].im);
        if (delay)
            fft->in[2 * n - delay] = fft->in[delay] * (cocast_cf)cocast_phasor(-0.5 * delay / n);
    }
    cocast_fft_backward(fft);
    memset(path->channel, 0, slot->symbols * sizeof *path->channel);
    const cocast_cf turn = turn_of(replay, path, fft->out[n / 2]);
    for (int symbol = 0; symbol < symbols; symbol++)
        cocast_sim_add_scaled(replay->isa, turn * correlation(doppler, (2 + symbol) * pitch),
                              fft->out, path->channel + symbol * n, n);
    if (doppler == 0)
        return;
    move_taps(replay, n, symbols, pitch, doppler, path);
    double energy = 0;
    for (int k = 0; k < slot->symbols; k++)
        energy += cocast_power(sent[k]);
    const double ici = path->burst.mean_gain * energy / slot->symbols *
                       fmin(pow(COCAST_PI * doppler * n, 2) / 6, 1);
    cocast_noise_add(replay->isa, cocast_mix(++replay->key), 0, replay->scale * (float)sqrt(ici),
                     heard, slot->symbols);
}

static const struct path *measured_now(const struct cocast_replay *replay, int from, int to)
{
    for (int index = 0; index < replay->plan->slot_count; index++) {
        const struct cocast_slot *slot = &replay->plan->slots[index];
        if (!slot->subcarriers && cocast_nodeset_has(cocast_slot_transmitters(slot), from) &&
            cocast_nodeset_has(slot->listeners, to) &&
            path_of(replay, index, from, to)->round == replay->round)
            return path_of(replay, index, from, to);
    }
    return NULL;
}

/* The replay may name a sender that did not send. Its last gain is from when it was chosen, and so
 * too good. The link's gain in this round is nearer, even in the other direction. */
static void borrow_gain(const struct cocast_replay *replay, int sender, int listener,
                        struct path *path)
{
    const struct path *other = measured_now(replay, sender, listener);
    other = other ? other : measured_now(replay, listener, sender);
    if (other)
        path->burst = other->burst;
}

static void carry(void *context, int index, int sender, int listener, const cocast_cf *sent,
                  cocast_cf *heard, struct cocast_arrival *arrival)
{
    struct cocast_replay *replay = context;
    const struct cocast_slot *slot = &replay->plan->slots[index];
    struct path *path = path_of(replay, index, sender, listener);
    if (slot->candidates && !slot->subcarriers && path->round != replay->round)
        borrow_gain(replay, sender, listener, path);
    if (slot->subcarriers)
        make_ofdm(replay, index, path, sent, heard);
    arrival->stride = slot->subcarriers ? 1 : make_single(replay, slot, path);
    arrival->channel = slot->pilots || slot->feedback_bits ? path->channel : NULL;
    arrival->mean_gain = replay->scale * replay->scale * path->burst.mean_gain;
    if (arrival->stride)
        cocast_sim_add_products(replay->isa, path->channel, sent, heard, slot->symbols);
    else
        cocast_sim_add_scaled(replay->isa, path->channel[0], sent, heard, slot->symbols);
}

static void note_packet(void *context, int source, const struct cocast_errors *errors)
{
    const struct cocast_replay *replay = context;
    replay->bit_errors[source] = (int)errors->bit_errors;
}

/* ---- Rounds ---- */

/* False if a burst's measurement cannot be trusted yet. */
static bool take_bursts(struct cocast_replay *replay, const struct cocast_joined_round *round,
                        int listener)
{
    const struct cocast_round_record *record = round->links[listener];
    const struct cocast_burst_record *burst = cocast_record_bursts(record);
    const struct cocast_tap_record *taps = cocast_record_taps(record);
    bool settled = true;
    for (uint32_t left = record->burst_count; left > 0; left--, taps += burst++->tap_count) {
        if (burst->slot >= replay->plan->slot_count)
            return false;
        const struct cocast_slot *slot = &replay->plan->slots[burst->slot];
        if (!cocast_nodeset_has(cocast_slot_transmitters(slot), burst->sender) ||
            !cocast_nodeset_has(slot->listeners, listener) ||
            burst->tap_count > (uint32_t)slot->subcarriers)
            return false;
        if (!cocast_round_was_sent(round, burst->sender, slot->phase))
            continue;
        settled &= burst->settled != 0;
        if (!burst->settled)
            continue;
        struct path *path = path_of(replay, burst->slot, burst->sender, listener);
        path->round = record->round;
        path->burst = *burst;
        note_gain(path, slot->subcarriers ? burst->gain : cocast_power(burst->denoised));
        memcpy(path->taps, taps, burst->tap_count * sizeof *taps);
        if (listener == replay->plan->destination)
            cocast_simulator_report_gain(replay->simulator, burst->sender,
                                         replay->scale * replay->scale * burst->mean_gain);
    }
    return settled;
}

/* Both runs of a round have the same noise and fades. */
static bool simulate(struct cocast_replay *replay, bool in_phase, int *bit_errors)
{
    struct cocast_outcome outcome;
    replay->in_phase = in_phase;
    replay->bit_errors = bit_errors;
    replay->key = cocast_key(0x4e91a, (uint64_t)replay->round);
    cocast_simulator_run(replay->simulator, (uint64_t)replay->round, &outcome);
    return !cocast_simulator_failed(replay->simulator, NULL);
}

bool cocast_replay_round(struct cocast_replay *replay, const struct cocast_joined_round *round,
                         int bit_errors[COCAST_NODE_TABLE])
{
    bool known = !(round->unknown & replay->listeners);
    COCAST_EACH_NODE (listener, replay->listeners)
        if (round->links[listener])
            known &= take_bursts(replay, round, listener);
    if (!known)
        return false;
    replay->round = round->packets->round;
    return simulate(replay, false, bit_errors);
}

static cocast_nodeset static_senders(const struct cocast_replay *replay, int slot, int listener)
{
    cocast_nodeset senders = 0;
    COCAST_EACH_NODE (sender, replay->plan->slots[slot].senders)
        senders |= is_static(path_of(replay, slot, sender, listener)) ? cocast_node_bit(sender) : 0;
    return senders;
}

cocast_nodeset cocast_replay_in_phase(struct cocast_replay *replay,
                                      int bit_errors[COCAST_NODE_TABLE])
{
    cocast_nodeset sharing = 0;
    for (int index = 0; index < replay->plan->slot_count; index++) {
        const struct cocast_slot *slot = &replay->plan->slots[index];
        COCAST_EACH_NODE (listener, cocast_nodeset_size(slot->senders) > 1 ? slot->listeners : 0) {
            const cocast_nodeset senders = static_senders(replay, index, listener);
            sharing |= cocast_nodeset_size(senders) > 1 ? senders : 0;
        }
    }
    return sharing && simulate(replay, true, bit_errors) ? sharing : 0;
}

static int path_count(const struct cocast_slot *slot)
{
    return cocast_nodeset_size(cocast_slot_transmitters(slot)) *
           cocast_nodeset_size(slot->listeners);
}

void cocast_replay_reset(struct cocast_replay *replay)
{
    for (int slot = 0; slot < replay->plan->slot_count; slot++)
        for (int i = 0; i < path_count(&replay->plan->slots[slot]); i++) {
            struct path *path = &replay->paths[slot][i];
            *path = (struct path){.taps = path->taps, .channel = path->channel};
        }
}

/* ---- Building ---- */

static bool build(struct cocast_replay *replay)
{
    struct cocast_arena *arena = &replay->arena;
    int longest = 0;
    for (int index = 0; index < replay->plan->slot_count; index++) {
        const struct cocast_slot *slot = &replay->plan->slots[index];
        struct path *paths = COCAST_ALLOCATE(arena, struct path, path_count(slot));
        for (int i = 0; paths && i < path_count(slot); i++) {
            paths[i].taps = COCAST_ALLOCATE(arena, struct cocast_tap_record, slot->subcarriers);
            paths[i].channel = COCAST_ALLOCATE(arena, cocast_cf, slot->symbols + 1);
        }
        replay->paths[index] = paths;
        replay->listeners |= slot->listeners;
        longest = slot->symbols > longest ? slot->symbols : longest;
        if (slot->subcarriers &&
            !cocast_fft_open(&replay->ffts[index], 2 * slot->subcarriers, arena))
            return false;
    }
    replay->fades = COCAST_ALLOCATE(arena, cocast_cf, PREAMBLE_TO_PAYLOAD + longest + 2);
    replay->response = COCAST_ALLOCATE(arena, cocast_cf, longest);
    return !arena->failed;
}

struct cocast_replay *cocast_replay_create(const struct cocast_network *network, double margin_db,
                                           struct cocast_error *error)
{
    /* The simulator's own links go unused. */
    static const struct cocast_channel flat = {.common.hold_rounds = 1};
    struct cocast_replay *replay = calloc(1, sizeof *replay);
    if (!replay) {
        cocast_fail(error, "", "out of memory");
        return NULL;
    }
    const struct cocast_simulation simulation = {network, &flat, .seed = 1};
    replay->isa = cocast_best_isa();
    replay->symbol_rate_hz = network->symbol_rate_hz;
    replay->leaves_offset = network->leave_carrier_offset;
    replay->scale = (float)pow(10, -margin_db / 20);
    replay->simulator = cocast_simulator_create_bounded(&simulation, error);
    if (replay->simulator) {
        cocast_simulator_set_hooks(
            replay->simulator,
            (struct cocast_simulation_hooks){replay, .carry = carry, .packet = note_packet});
        replay->plan = cocast_simulator_plan(replay->simulator);
        if (build(replay))
            return replay;
        cocast_fail(error, "", "out of memory");
    }
    cocast_replay_destroy(replay);
    return NULL;
}

void cocast_replay_destroy(struct cocast_replay *replay)
{
    if (!replay)
        return;
    for (int slot = 0; slot < COCAST_MAX_SLOTS; slot++)
        cocast_fft_close(&replay->ffts[slot]);
    cocast_simulator_destroy(replay->simulator);
    cocast_arena_free(&replay->arena);
    free(replay);
}
