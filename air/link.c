/* Works out each link from the channel and the two radios' settings. */
#include "air/air.h"

#include "dsp/channel/fading.h"
#include "dsp/phy/pulse.h"

#include <math.h>
#include <stdlib.h>

/* With 32 taps: flat to 0.005 dB up to 0.43 of the band from its centre, and 68 dB down past 0.57.
 */
static const double KAISER_BETA = 6.5;
/* Bands that share less than this of the narrower one do not hear each other. */
static const double LEAST_OVERLAP = 0.05;
/* A fade's power is this many standard deviations above its mean about one time in a hundred. */
static const double STRONG_FADE_DEVIATIONS = 3.6;

/* By its series, which is exact to rounding up to KAISER_BETA. */
static double bessel_i0(double x)
{
    double sum = 1, term = 1;
    for (int k = 1; k < 18; k++)
        sum += term *= x * x / (4 * k * k);
    return sum;
}

static bool design(struct air_filter *filter, struct air_band band)
{
    const double wanted = COCAST_LANES * ceil(AIR_SHORT_TAPS / band.width / COCAST_LANES - 1e-9);
    const int taps = fmin(wanted, AIR_MAX_TAPS), half = taps / 2;
    const size_t size = (size_t)(AIR_PHASES + 1) * taps;
    float *memory = aligned_alloc(64, (band.centre != 0 ? 2 : 1) * size * sizeof *memory);
    if (!memory)
        return false;
    *filter = (struct air_filter){taps, memory, band.centre != 0 ? memory + size : NULL};
    const double scale = band.width / bessel_i0(KAISER_BETA);
    for (size_t i = 0; i < size; i++) {
        const size_t phase = i / taps, tap = i % taps;
        const double t = half - 1 + (double)phase / AIR_PHASES - (double)tap;
        const double edge = sqrt(fmax(1 - t * t / half / half, 0));
        const double angle = COCAST_PI * band.width * t;
        const double value =
            scale * bessel_i0(KAISER_BETA * edge) * (t == 0 ? 1 : sin(angle) / angle);
        filter->re[i] = value * cos(2 * COCAST_PI * band.centre * t);
        if (filter->im)
            filter->im[i] = value * sin(2 * COCAST_PI * band.centre * t);
    }
    return true;
}

const struct air_filter *air_links_filter(struct air_links *links, struct air_band band)
{
    int spare = -1;
    for (int i = 0; i < AIR_MAX_FILTERS; i++) {
        const struct air_band known = links->filters[i].band;
        if (known.centre == band.centre && known.width == band.width) {
            links->filters[i].used = true;
            return &links->filters[i].filter;
        }
        if (spare < 0 && !links->filters[i].filter.re)
            spare = i;
    }
    if (spare < 0 || !design(&links->filters[spare].filter, band))
        return NULL;
    links->filters[spare].band = band;
    links->filters[spare].used = true;
    return &links->filters[spare].filter;
}

static void free_unused_filters(struct air_links *links)
{
    for (int i = 0; i < AIR_MAX_FILTERS; i++) {
        if (!links->filters[i].used) {
            free(links->filters[i].filter.re);
            links->filters[i].filter.re = NULL;
            links->filters[i].band.width = 0;
        }
        links->filters[i].used = false;
    }
}

void air_links_free(struct air_links *links)
{
    free_unused_filters(links);
}

bool air_shared_band(struct air_emission sent, const struct air_radio *to, struct air_band *band)
{
    const double rate_hz = sent.rate_hz;
    double apart_hz = to->radio_settings.path[AIR_RX].frequency_hz - sent.frequency_hz;
    /* LO frequencies that differ only by rounding share the short, real filter. */
    if (fabs(apart_hz) < 1e-3 * fmin(rate_hz, to->radio_settings.rate_hz))
        apart_hz = 0;
    const struct air_range heard = air_radio_band_hz(to, AIR_RX);
    const double sent_hz = sent.band_hz.max - sent.band_hz.min, heard_hz = heard.max - heard.min;
    const double low_hz = fmax(sent.band_hz.min, apart_hz + heard.min);
    const double high_hz = fmin(sent.band_hz.max, apart_hz + heard.max);
    *band = (struct air_band){(low_hz + high_hz) / 2 / rate_hz, (high_hz - low_hz) / rate_hz};
    if (band->width > 1 - 1e-3)
        band->width = 1;
    return high_hz > low_hz && high_hz - low_hz >= LEAST_OVERLAP * fmin(sent_hz, heard_hz);
}

/* The power at a receiver, in steps squared, of a symbol of energy E over this link. */
static double unit_power(const struct air *air, const struct cocast_link_model *model,
                         double samples_per_symbol)
{
    return pow(10, (air->channel.snr_db + model->gain_db) / 10) * AIR_NOISE_POWER /
           samples_per_symbol;
}

static void set_gains(const struct air *air, const struct air_radio *from,
                      const struct air_radio *to, struct air_link *link)
{
    const struct air_schedule *schedule = &air->frame_map.schedule;
    struct cocast_taps *taps = &link->model.taps;
    if (taps->count == 0)
        *taps = (struct cocast_taps){.count = 1, .power = {1}};
    const double power =
        unit_power(air, &link->model, to->radio_settings.rate_hz / schedule->symbol_rate_hz);
    const bool connected = air_radio_has_antenna(from, AIR_TX) && air_radio_has_antenna(to, AIR_RX);
    const double nominal =
        from == to ? air_converter_scale(to->profile) * pow(10, link->model.gain_db / 20)
                   : sqrt(power) / schedule->unit_amplitude;
    const double amplitude =
        connected * nominal * air_radio_gain(from, AIR_TX) * air_radio_gain(to, AIR_RX);
    /* A tap's phase is that at the network's frequency, wherever the radio is tuned. */
    const double off_tune_hz =
        air->network.frequency_hz - from->radio_settings.path[AIR_TX].frequency_hz;
    for (int tap = 0; tap < taps->count; tap++) {
        link->gains[tap] = amplitude * sqrt(taps->power[tap]) *
                           cexp(2 * COCAST_PI * I * off_tune_hz * taps->delay_s[tap]);
        link->fade_keys[tap] =
            cocast_fade_key(air->options.seed, air->channel.reciprocal, from->node, to->node, tap);
    }
}

static double longest_delay_s(const struct cocast_link_model *model)
{
    double longest_s = 0;
    for (int tap = 0; tap < model->taps.count; tap++)
        longest_s = fmax(longest_s, model->taps.delay_s[tap]);
    return model->delay_s + longest_s;
}

static bool carries_packets(const struct cocast_plan *plan, int from, int to)
{
    for (int i = 0; i < plan->slot_count; i++)
        if (cocast_nodeset_has(cocast_slot_transmitters(&plan->slots[i]), from) &&
            cocast_nodeset_has(plan->slots[i].listeners, to))
            return true;
    return false;
}

static void update_links_from(struct air *air, struct air_radio *from)
{
    int reach = AIR_SHORT_TAPS / 2;
    double delay_s = 0;
    const struct air_emission sent = {from->radio_settings.path[AIR_TX].frequency_hz,
                                      from->radio_settings.rate_hz,
                                      air_radio_band_hz(from, AIR_TX)};
    const bool emits =
        from->radio_settings.path[AIR_TX].open || (from->tx_lo_on && air_leaks(&from->impairments));
    COCAST_EACH_NODE (node, air->open) {
        const struct air_radio *to = &air->radios[node];
        struct air_link *link = &air->links.link[from->node][node];
        struct air_band band;
        link->filter = NULL;
        if (!emits || (to == from && !air_radio_has_loopback(from)) ||
            !to->radio_settings.path[AIR_RX].active || !air_shared_band(sent, to, &band))
            continue;
        link->filter = air_links_filter(&air->links, band);
        if (!link->filter) {
            air_warn(air,
                     "link %d-%d is cut: the radios have too many different sample rates and "
                     "frequencies",
                     from->node, node);
            continue;
        }
        if (to == from)
            link->model = (struct cocast_link_model){.fading = COCAST_FADING_NONE,
                                                     .gain_db = -from->given.loopback_db};
        else
            cocast_channel_link(&air->channel, from->node, node, cocast_link_context(&air->network),
                                &link->model);
        /* The network has changed to one that needs more links than the trace has. */
        if (link->model.untraced && carries_packets(&air->plan, from->node, node))
            link->model.gain_db = COCAST_LEAST_GAIN_DB;
        set_gains(air, from, to, link);
        reach = air_later(reach, link->filter->taps / 2);
        delay_s = fmax(delay_s, longest_delay_s(&link->model));
    }
    const int ahead = reach + 4;
    const double delay = from->tx_delay_samples + 1.01 * delay_s * from->radio_settings.rate_hz;
    if (!air_transmitter_reserve(
            air, from, air_later((int)delay + 2 * ahead, air_alignment_past(air, from)), ahead))
        air_warn(air, "node %d cannot transmit: out of memory", from->node);
}

void air_links_update(struct air *air)
{
    air->links.stale = false;
    air_alignment_refit(&air->alignment);
    COCAST_EACH_NODE (node, air->open)
        update_links_from(air, &air->radios[node]);
    air_interferers_update(air);
    free_unused_filters(&air->links);
}

/* The largest sample to expect, over the listener's full scale, squared. */
static double peak_power(const struct air *air, const struct cocast_slot *slot, int from, int to)
{
    const double usual_samples_per_symbol = 4;
    struct cocast_link_model model;
    cocast_channel_link(&air->channel, from, to, cocast_link_context(&air->network), &model);
    const double peak =
        slot->peak * COCAST_PULSE_CREST / air_converter_scale(air->radios[to].profile);
    return unit_power(air, &model, usual_samples_per_symbol) * peak * peak *
           (model.fading == COCAST_FADING_NONE
                ? 1
                : 1 + STRONG_FADE_DEVIATIONS * sqrt(cocast_fade_power_variance(&model)));
}

void air_links_check_levels(struct air *air)
{
    double worst = 1;
    int worst_from = 0, worst_to = 0;
    for (int i = 0; i < air->plan.slot_count; i++) {
        const struct cocast_slot *slot = &air->plan.slots[i];
        COCAST_EACH_NODE (from, slot->senders)
            COCAST_EACH_NODE (to, slot->listeners) {
                const double power = peak_power(air, slot, from, to);
                if (power > worst) {
                    worst = power;
                    worst_from = from;
                    worst_to = to;
                }
            }
    }
    if (worst_from)
        air_warn(air,
                 "link %d-%d would clip, with peaks %.1f dB over full scale; lower "
                 "channel.snr_db, the link's gain or the receiver's",
                 worst_from, worst_to, 10 * log10(worst));
}
