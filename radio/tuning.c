#include "radio/tuning.h"

#include "dsp/phy/pulse.h"

#include <math.h>

/* In symbol rates. */
static const double half_band = COCAST_OCCUPIED_BANDWIDTH / 2;
/* Subcarriers end at 0.5, and a beacon bears the loss of its skirts. */
static const double half_band_of_ofdm = 0.6;

/* Where the pulse's spectrum ends. The image of what lies beyond is too weak to count. */
static const double half_band_of_image = (1 + COCAST_PULSE_ROLL_OFF) / 2;

/* In sample rates: a radio's resampling filters are flat to here, and have stopped by there. */
static const double passband = 0.4, stopband = 0.6;
/* The share of its rate that a converter passes. An AD9361 has 56 MHz at 61.44 MS/s. */
static const double converter_share = 56 / 61.44;

/* LTE's ratio, for which the radios' clocks are made: 30.72 MS/s for 20 MHz. */
static const double best_ofdm_oversampling = 1.536;

/* ---- The sample rate ---- */

/* The lowest rate from `least_hz` up at which the device's decimator has a flat passband. */
static double well_filtered(const struct cocast_device_description *radio, double least_hz)
{
    const int multiple = radio->quirks.decimation_multiple;
    if (!multiple || radio->master_clock_hz < multiple * least_hz)
        return least_hz;
    const double decimation = multiple * floor(radio->master_clock_hz / least_hz / multiple);
    const double listed_hz =
        cocast_ranges_nearest(&radio->rates, radio->master_clock_hz / decimation);
    return fmax(listed_hz, least_hz);
}

/* A device hands over whole buffers, so a slow network is sampled faster to keep them short. */
static double choose_rate(const struct cocast_candidate *candidate, double symbol_rate_hz,
                          double oversampling)
{
    const struct cocast_device_description *radio = candidate->radio;
    if (candidate->config->sample_rate_hz > 0)
        return cocast_ranges_nearest(&radio->rates, candidate->config->sample_rate_hz);

    const double best_hz = oversampling * symbol_rate_hz;
    const double most_hz = COCAST_MAX_OVERSAMPLING * symbol_rate_hz;
    const double prompt_hz = fmin(radio->rx_mtu / radio->info.capabilities.latency_s, most_hz);
    const double wanted_hz = well_filtered(radio, fmax(ceil(best_hz - 1e-6), floor(prompt_hz)));
    const double rate_hz = cocast_ranges_from(&radio->rates, wanted_hz);
    return rate_hz <= most_hz ? rate_hz : cocast_ranges_nearest(&radio->rates, best_hz);
}

static bool refuse_rate(const struct cocast_candidate *candidate, double rate_hz, double least,
                        struct cocast_error *error)
{
    return cocast_fail(error, "network.symbol_rate_hz",
                       "node %d samples at %g Hz (%s), which suits symbol rates from %.0f to "
                       "%.0f Hz",
                       candidate->node, rate_hz,
                       candidate->config->sample_rate_hz > 0
                           ? "radio.sample_rate_hz in its file"
                           : "the nearest rate that its radio has",
                       ceil(rate_hz / COCAST_MAX_OVERSAMPLING), floor(rate_hz / least));
}

/* Only a channel that the radio cannot sample otherwise is wide. */
static bool choose_sampling(const struct cocast_candidate *candidate,
                            const struct cocast_network *network, struct cocast_tuning *tuning,
                            struct cocast_error *error)
{
    const double symbol_rate_hz = network->symbol_rate_hz;
    double rate_hz = choose_rate(candidate, symbol_rate_hz, COCAST_BEST_OVERSAMPLING);
    double least = COCAST_NARROW_OVERSAMPLING;
    if (rate_hz < least * symbol_rate_hz) {
        struct cocast_plan plan;
        if (!cocast_plan_round(network, &plan, error))
            return false;
        least = cocast_least_oversampling(&plan);
        rate_hz = choose_rate(candidate, symbol_rate_hz, fmax(least, best_ofdm_oversampling));
    }
    *tuning = (struct cocast_tuning){.sample_rate_hz = rate_hz,
                                     .least_oversampling = least,
                                     .bandwidth_hz = candidate->config->bandwidth_hz};
    return cocast_oversampling_suits(rate_hz / symbol_rate_hz, least) ||
           refuse_rate(candidate, rate_hz, least, error);
}

/* ---- The LO ---- */

static bool is_ofdm(const struct cocast_tuning *tuning)
{
    return tuning->least_oversampling < COCAST_SINGLE_CARRIER_OVERSAMPLING;
}

/* How far the analogue parts must reach beyond the channel's centre, in symbol rates. */
static double reach_of(const struct cocast_tuning *tuning)
{
    return is_ofdm(tuning) ? half_band_of_ofdm : half_band;
}

/* The band around the LO that the filters and the converters pass. */
static double analogue_band_hz(const struct cocast_device_description *radio, double rate_hz,
                               double filters_hz)
{
    const double converter_hz = converter_share * cocast_converter_rate_hz(radio, rate_hz);
    return fmin(converter_hz, filters_hz > 0 ? filters_hz : radio->widest_filter_hz);
}

/* How far the radio itself can put its LO from the channel's centre, in symbol rates. */
static double room_for_lo(const struct cocast_device_description *radio,
                          const struct cocast_tuning *tuning, double symbol_rate_hz)
{
    const double band_hz = analogue_band_hz(radio, tuning->sample_rate_hz, tuning->bandwidth_hz);
    return radio->quirks.nco ? band_hz / 2 / symbol_rate_hz - reach_of(tuning) : 0;
}

static bool tunes_to(const struct cocast_candidate *candidate, int direction,
                     const struct cocast_tuning *tuning, struct cocast_error *error)
{
    const struct cocast_radio_info *info = &candidate->radio->info;
    const struct cocast_radio_path *path = direction == SOAPY_SDR_RX ? &info->rx : &info->tx;
    const struct cocast_ranges *ranges = &candidate->radio->frequencies[direction];
    const double lo_hz = tuning->tuned_hz + tuning->lo_offset_hz[direction];
    bool inside = ranges->count == 0;
    for (int k = 0; k < ranges->count; k++)
        inside |= lo_hz >= ranges->range[k].minimum && lo_hz <= ranges->range[k].maximum;
    return inside ||
           cocast_fail(error, "network.frequency_hz",
                       "node %d's radio (%s) cannot tune to %.4f MHz; it %s from %g to %g MHz",
                       candidate->node, info->hardware, lo_hz / 1e6,
                       direction == SOAPY_SDR_RX ? "receives" : "sends",
                       path->min_frequency_hz / 1e6, path->max_frequency_hz / 1e6);
}

static bool filters_pass(const struct cocast_candidate *candidate, double needed_hz,
                         struct cocast_error *error)
{
    const double bandwidth_hz = candidate->config->bandwidth_hz;
    return !(bandwidth_hz > 0 && bandwidth_hz < needed_hz) ||
           cocast_fail(
               error, "network.symbol_rate_hz",
               "it needs filters %g Hz wide, but radio.bandwidth_hz in node %d's file is %g",
               needed_hz, candidate->node, bandwidth_hz);
}

/* With the LO above the channel, the image lies on the other side, and may fit the limits. */
static int list_both_sides(const struct cocast_candidate *candidate, struct cocast_tuning tuning,
                           double rx_distance_hz, double tx_distance_hz,
                           struct cocast_tuning *tunings)
{
    const double furthest_hz = fmax(rx_distance_hz, tx_distance_hz);
    if (!(tuning.bandwidth_hz > 0))
        tuning.bandwidth_hz = 2 * furthest_hz + tuning.sample_rate_hz;
    int count = 0;
    for (int side = -1; side <= 1; side += 2) {
        tuning.lo_offset_hz[SOAPY_SDR_RX] = side * round(rx_distance_hz);
        tuning.lo_offset_hz[SOAPY_SDR_TX] = side * round(tx_distance_hz);
        if (tunes_to(candidate, SOAPY_SDR_RX, &tuning, NULL) &&
            tuning.tuned_hz + side * furthest_hz >= candidate->radio->quirks.lowest_lo_hz)
            tunings[count++] = tuning;
    }
    return count;
}

/* A sender's leakage is weak enough to lie just beyond the last subcarrier, which narrows the band
 * that it needs. A receiver's DC is not: it lies clear of the pulse, or at the centre. */
static int list_offset_tunings(const struct cocast_candidate *candidate, double symbol_rate_hz,
                               struct cocast_tuning plain, struct cocast_tuning *tunings)
{
    const double room = room_for_lo(candidate->radio, &plain, symbol_rate_hz);
    const double clear_hz =
        room >= half_band ? fmin(room, COCAST_TUNING_OFFSET) * symbol_rate_hz : 0;
    int count = clear_hz > 0 ? list_both_sides(candidate, plain, clear_hz, clear_hz, tunings) : 0;
    if (is_ofdm(&plain) && room >= half_band_of_ofdm)
        count += list_both_sides(candidate, plain, clear_hz, half_band_of_ofdm * symbol_rate_hz,
                                 tunings + count);
    return count;
}

int cocast_list_tunings(const struct cocast_candidate *candidate,
                        const struct cocast_network *network,
                        struct cocast_tuning tunings[COCAST_MOST_TUNINGS],
                        struct cocast_error *error)
{
    const double symbol_rate_hz = network->symbol_rate_hz;
    struct cocast_tuning plain;
    if (!choose_sampling(candidate, network, &plain, error))
        return 0;
    const bool wide = cocast_tuning_is_wide(&plain);
    const double offset = wide ? 0 : COCAST_TUNING_OFFSET;
    plain.tuned_hz = network->frequency_hz - offset * symbol_rate_hz;
    if (!filters_pass(candidate, 2 * (offset + reach_of(&plain)) * symbol_rate_hz, error) ||
        !tunes_to(candidate, SOAPY_SDR_RX, &plain, error))
        return 0;
    const int count = wide ? list_offset_tunings(candidate, symbol_rate_hz, plain, tunings) : 0;
    tunings[count] = plain;
    return count + 1;
}

/* A receiver's DC offset is steady, and is averaged away. A sender's leakage comes with its own CFO
 * and fading, so it stays. At about -30 dBc, only a single carrier in BPSK or QPSK bears it. */
static const char *harm_of_leakage(const struct cocast_quirks *quirks, bool ofdm,
                                   enum cocast_modulation modulation)
{
    if (quirks->leaks_between_bursts)
        return "its LO leaks between bursts, into the other nodes' slots";
    if (ofdm)
        return "the LO leakage would spoil a subcarrier";
    return modulation > COCAST_QPSK ? "the LO leakage is too strong for a modulation above QPSK"
                                    : NULL;
}

static double highest_narrow_rate(double rate_hz)
{
    return floor(rate_hz / COCAST_NARROW_OVERSAMPLING);
}

bool cocast_tuning_can_send(const struct cocast_candidate *candidate,
                            const struct cocast_network *network,
                            const struct cocast_tuning *tuning, struct cocast_error *error)
{
    const struct cocast_device_description *radio = candidate->radio;
    const struct cocast_radio_config *config = candidate->config;
    const bool on_channel =
        cocast_tuning_is_wide(tuning) && tuning->lo_offset_hz[SOAPY_SDR_TX] == 0;
    const char *harm = on_channel && radio->info.capabilities.known
                           ? harm_of_leakage(&radio->quirks, is_ofdm(tuning), network->modulation)
                           : NULL;
    if (!harm)
        return tunes_to(candidate, SOAPY_SDR_TX, tuning, error);
    const bool fixed = config->sample_rate_hz > 0;
    return cocast_fail(
        error, "network.symbol_rate_hz",
        "node %d's radio (%s) %s at %g MS/s%s, and %s. Use at most %.0f Hz", candidate->node,
        radio->info.hardware,
        radio->quirks.nco ? "has no room to move its LO off the channel"
                          : "cannot move its LO off the channel",
        tuning->sample_rate_hz / 1e6, fixed ? " (radio.sample_rate_hz in its file)" : "", harm,
        highest_narrow_rate(fixed ? tuning->sample_rate_hz : radio->info.rx.max_sample_rate_hz));
}

const char *cocast_wide_use_in_words(const struct cocast_device_description *radio)
{
    if (radio->info.tx.present && radio->quirks.nco)
        return "receives and sends, with its own LO offset";
    if (!radio->info.tx.present || harm_of_leakage(&radio->quirks, false, COCAST_QPSK))
        return "receives only";
    return "receives, and sends a single carrier in BPSK or QPSK";
}

/* ---- What is emitted ---- */

struct cocast_footprint cocast_footprint_of(const struct cocast_tuning *tuning,
                                            double channel_offset_hz, double symbol_rate_hz,
                                            double gain_db)
{
    const double centre_hz = tuning->tuned_hz + channel_offset_hz;
    const double lo_hz = tuning->tuned_hz + tuning->lo_offset_hz[SOAPY_SDR_TX];
    double half_hz = half_band * symbol_rate_hz;
    if (!cocast_tuning_is_wide(tuning))
        return (struct cocast_footprint){fmin(lo_hz, centre_hz - half_hz), centre_hz + half_hz,
                                         .gain_db = gain_db};
    if (half_hz > passband * tuning->sample_rate_hz)
        half_hz = stopband * tuning->sample_rate_hz;
    /* The LO lies between the channel and its image. A NaN from a driver stays one. */
    const double image_hz = 2 * lo_hz - centre_hz;
    const double half_image_hz = half_band_of_image * symbol_rate_hz;
    const double low_hz = centre_hz - half_hz, high_hz = centre_hz + half_hz;
    return (struct cocast_footprint){
        .low_hz = low_hz < image_hz - half_image_hz ? low_hz : image_hz - half_image_hz,
        .high_hz = high_hz > image_hz + half_image_hz ? high_hz : image_hz + half_image_hz,
        .gain_db = gain_db,
        .has_image = lo_hz != centre_hz,
    };
}
