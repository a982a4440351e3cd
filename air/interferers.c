#include "air/air.h"

#include "dsp/channel/noise.h"

#include <math.h>

bool air_interferers_load(struct air *air, const struct cocast_air_part *part,
                          struct cocast_error *error)
{
    for (int i = 0; i < part->interferer_count; i++) {
        struct air_interferer *interferer = &air->interferers.each[air->interferers.count++];
        struct cocast_interferer *given = &interferer->given;
        *given = part->interferers[i];
        interferer->frequency_hz = air->network.frequency_hz + given->offset_hz;
        interferer->noise_key = air_key(air, AIR_DRAW_INTERFERER, i);
        if (isnan(given->bandwidth_hz))
            given->bandwidth_hz = air->network.symbol_rate_hz;
        if (given->kind != COCAST_INTERFERER_RECORDING)
            continue;
        const struct cocast_field field = cocast_field_at("air.interferers", i);
        struct air_recording *recording = &interferer->recording;
        if (!air_recording_load(given->path, cocast_field(field.text, "path").text, recording,
                                error))
            return false;
        given->duration_s = fmin(given->duration_s, (double)recording->count / recording->rate_hz);
        if (isnan(given->period_s))
            given->period_s = given->duration_s;
        given->duration_s = fmin(given->duration_s, given->period_s);
    }
    return true;
}

void air_interferers_free(struct air_interferers *interferers)
{
    for (int i = 0; i < interferers->count; i++)
        air_recording_free(&interferers->each[i].recording);
}

/* Returns the power that a source sample of 1 stands for, as a share of the interferer's. */
static double choose_source(struct air *air, const struct air_interferer *interferer,
                            const struct air_radio *to, struct air_interference *at)
{
    const double frequency_hz = at->frequency_hz = interferer->frequency_hz;
    if (interferer->given.kind == COCAST_INTERFERER_TONE) {
        const struct air_range heard = air_radio_band_hz(to, AIR_RX);
        const double offset_hz = frequency_hz - to->radio_settings.path[AIR_RX].frequency_hz;
        return offset_hz > heard.min && offset_hz < heard.max;
    }

    const bool noise = interferer->given.kind == COCAST_INTERFERER_BURSTS;
    at->rate_hz = noise ? interferer->given.bandwidth_hz : interferer->recording.rate_hz;
    struct air_band band;
    const struct air_emission sent = {
        frequency_hz, at->rate_hz, {-at->rate_hz / 2, at->rate_hz / 2}};
    if (!air_shared_band(sent, to, &band))
        return 0;
    const double share = noise ? band.width : 1 / interferer->recording.power;
    /* Noise is made only in the band that is received, however wide the rest is. */
    if (noise) {
        at->frequency_hz += band.centre * at->rate_hz;
        at->rate_hz = fmin(band.width * at->rate_hz, to->radio_settings.rate_hz);
        band = (struct air_band){0, 1};
    }
    at->filter = air_links_filter(&air->links, band);
    if (!at->filter)
        air_warn(air,
                 "node %d receives no interferer: the radios have too many different sample "
                 "rates and frequencies",
                 to->node);
    return at->filter ? share : 0;
}

void air_interferers_update(struct air *air)
{
    for (int i = 0; i < air->interferers.count; i++) {
        struct air_interferer *interferer = &air->interferers.each[i];
        const cocast_nodeset nodes = interferer->given.nodes;
        COCAST_EACH_NODE (node, nodes ? nodes & air->open : air->open) {
            const struct air_radio *to = &air->radios[node];
            struct air_interference *at = &interferer->at[node];
            *at = (struct air_interference){0};
            if (!to->radio_settings.path[AIR_RX].active || !air_radio_has_antenna(to, AIR_RX))
                continue;
            const double power = pow(10, interferer->given.inr_db / 10) * AIR_NOISE_POWER *
                                 air->frame_map.schedule.symbol_rate_hz /
                                 to->radio_settings.rate_hz;
            const double share = choose_source(air, interferer, to, at);
            at->gain = sqrt(power * share) * air_radio_gain(to, AIR_RX);
        }
    }
}

/* `position` and `step` count samples of white noise, of which a block needs little more than its
 * own number. */
static void make_noise(const struct air *air, uint64_t key, const struct air_filter *filter,
                       double position, double step, struct air_signal out, int count)
{
    enum { MOST = AIR_BLOCK + AIR_BLOCK / 64 + 2 * AIR_SHORT_TAPS };
    _Alignas(64) cocast_cf noise[MOST];
    _Alignas(64) float re[MOST], im[MOST];
    const int length = (int)(count * step) + AIR_SHORT_TAPS + 4;
    cocast_noise_fill(air->isa, key, (uint64_t)position, 1, noise, length);
    for (int n = 0; n < length; n++) {
        re[n] = crealf(noise[n]);
        im[n] = cimagf(noise[n]);
    }
    air_resample(air->isa, filter, (struct air_signal){re, im},
                 AIR_SHORT_TAPS / 2.0 + position - floor(position), step, out, count);
}

/* Adds samples during which it is on. The first is `from_now_s` from now, and `on_s` after it went
 * on. */
static void add_run(const struct air *air, const struct air_interferer *interferer,
                    const struct air_radio *to, double from_now_s, double on_s,
                    struct air_signal sum, int count)
{
    const struct air_interference *at = &interferer->at[to->node];
    const double sample_s = 1 / air_radio_rate_hz(to), step = at->rate_hz * sample_s;
    _Alignas(64) float re[AIR_BLOCK + AIR_SPARE], im[AIR_BLOCK + AIR_SPARE];
    const struct air_signal source = {re, im};
    switch (interferer->given.kind) {
    case COCAST_INTERFERER_TONE:
        for (int n = 0; n < count + AIR_SPARE; n++) {
            re[n] = 1;
            im[n] = 0;
        }
        break;
    case COCAST_INTERFERER_BURSTS:
        make_noise(air, interferer->noise_key, at->filter,
                   (air_now_s(air) + from_now_s) * at->rate_hz, step, source, count);
        break;
    case COCAST_INTERFERER_RECORDING:
        air_resample(air->isa, at->filter, interferer->recording.padded,
                     AIR_RECORDING_MARGIN + on_s * at->rate_hz, step, source, count);
        break;
    }
    /* A double would lose the carrier's phase within hours. */
    const double cycles_now = fmodl((long double)air->now_ns * at->frequency_hz / 1e9L, 1);
    const double offset_hz = at->frequency_hz - air_radio_carrier_hz(to, AIR_RX);
    const double phase = cycles_now - to->phase[AIR_RX] + offset_hz * from_now_s;
    const struct air_rotation rotation = {at->gain * cexp(2 * COCAST_PI * I * phase), 0,
                                          offset_hz * sample_s};
    air_mix(air->isa, &rotation, source, sum, count);
}

static void add_one(const struct air *air, const struct air_interferer *interferer,
                    const struct air_radio *to, int64_t first, int count, struct air_signal sum)
{
    const struct cocast_interferer *given = &interferer->given;
    const double rate_hz = air_radio_rate_hz(to);
    const double duration_s = isnan(given->duration_s) ? INFINITY : given->duration_s;
    const double period_s = isnan(given->period_s) ? INFINITY : given->period_s;
    for (int done = 0, run; done < count; done += run) {
        const double from_now_s = ((double)(first + done - to->counter) - to->fraction) / rate_hz;
        const double on_s = air_now_s(air) + from_now_s - given->at_s;
        const double into_s = on_s < 0 ? on_s : fmod(on_s, period_s);
        const bool on = into_s >= 0 && into_s < duration_s;
        const double change_s = into_s < 0 ? 0 : on ? duration_s : period_s;
        run = (int)fmin(fmax(ceil((change_s - into_s) * rate_hz), 1), count - done);
        if (on)
            add_run(air, interferer, to, from_now_s, into_s, air_signal_at(sum, done), run);
    }
}

void air_interferers_add(const struct air *air, const struct air_radio *to, int64_t first,
                         int count, struct air_signal sum)
{
    for (int i = 0; i < air->interferers.count; i++)
        if (air->interferers.each[i].at[to->node].gain != 0)
            add_one(air, &air->interferers.each[i], to, first, count, sum);
}
