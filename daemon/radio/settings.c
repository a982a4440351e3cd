/* A driver can report success for a setting that it ignored, so each is read back. */
#include "daemon/radio/radio.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

static const char *const gain_keys[] = {
    [SOAPY_SDR_TX] = "tx_gain_db", [SOAPY_SDR_RX] = "rx_gain_db"};
static const char *const antenna_keys[] = {
    [SOAPY_SDR_TX] = "tx_antenna", [SOAPY_SDR_RX] = "rx_antenna"};

void cocast_ranges_take(struct cocast_ranges *ranges, SoapySDRRange *list, size_t count)
{
    ranges->count = 0;
    for (size_t k = 0; list && k < count && k < COCAST_MAX_RANGES; k++)
        ranges->range[ranges->count++] = list[k];
    SoapySDR_free(list);
}

static double on_step(const SoapySDRRange *range, double value, double (*to_whole)(double))
{
    if (range->step > 0)
        value = range->minimum + range->step * to_whole((value - range->minimum) / range->step);
    return fmin(fmax(value, range->minimum), range->maximum);
}

double cocast_ranges_from(const struct cocast_ranges *ranges, double least)
{
    double best = ranges->count ? NAN : least;
    for (int k = 0; k < ranges->count; k++)
        if (ranges->range[k].maximum >= least)
            best = fmin(best, on_step(&ranges->range[k], least, ceil));
    return best;
}

double cocast_ranges_nearest(const struct cocast_ranges *ranges, double value)
{
    double best = value;
    for (int k = 0; k < ranges->count; k++) {
        const double near = on_step(&ranges->range[k], value, round);
        if (k == 0 || fabs(near - value) < fabs(best - value))
            best = near;
    }
    return best;
}

static bool set_bandwidth(struct cocast_radio *radio, int direction, double asked_hz,
                          struct cocast_error *error)
{
    struct cocast_radio_path *path = cocast_radio_path(&radio->is.info, direction);
    struct cocast_ranges filters;
    size_t count = 0;
    SoapySDRRange *list = SoapySDRDevice_getBandwidthRange(radio->device, direction, 0, &count);
    cocast_ranges_take(&filters, list, count);

    const double wanted_hz = asked_hz > 0 ? asked_hz : path->sample_rate_hz;
    double bandwidth_hz = cocast_ranges_from(&filters, wanted_hz);
    if (isnan(bandwidth_hz))
        bandwidth_hz = cocast_ranges_nearest(&filters, wanted_hz);
    if ((filters.count || asked_hz > 0) &&
        SoapySDRDevice_setBandwidth(radio->device, direction, 0, bandwidth_hz) != 0)
        return cocast_driver_failed(error, "radio.bandwidth_hz", "set its filters");
    path->bandwidth_hz = SoapySDRDevice_getBandwidth(radio->device, direction, 0);
    return true;
}

static bool read_rates_back(struct cocast_radio *radio, struct cocast_error *error)
{
    struct cocast_radio_info *info = &radio->is.info;
    const double rate_hz = SoapySDRDevice_getSampleRate(radio->device, SOAPY_SDR_RX, 0);
    if (!(rate_hz > 0 && isfinite(rate_hz)))
        return cocast_driver_failed(error, "radio.sample_rate_hz", "give its sample rate");
    info->rx.sample_rate_hz = rate_hz;
    if (!info->tx.present)
        return true;
    info->tx.sample_rate_hz = SoapySDRDevice_getSampleRate(radio->device, SOAPY_SDR_TX, 0);
    if (fabs(info->tx.sample_rate_hz / rate_hz - 1) < 1e-9)
        return true;
    return cocast_fail(error, "radio.sample_rate_hz",
                       "the radio receives at %.10g Hz but sends at %.10g Hz; choose a rate that "
                       "it has in both directions",
                       rate_hz, info->tx.sample_rate_hz);
}

bool cocast_radio_set_rate(struct cocast_radio *radio, const struct cocast_radio_config *config,
                           double rate_hz, struct cocast_error *error)
{
    if (rate_hz == radio->asked_rate_hz)
        return true;
    radio->asked_rate_hz = 0;
    cocast_stream_close(radio, SOAPY_SDR_TX);
    cocast_stream_close(radio, SOAPY_SDR_RX);

    const bool both = radio->is.info.tx.present;
    if (SoapySDRDevice_setSampleRate(radio->device, SOAPY_SDR_RX, 0, rate_hz) != 0 ||
        (both && SoapySDRDevice_setSampleRate(radio->device, SOAPY_SDR_TX, 0, rate_hz) != 0))
        return cocast_driver_failed(error, "radio.sample_rate_hz", "set its sample rate");
    if (!read_rates_back(radio, error) ||
        !set_bandwidth(radio, SOAPY_SDR_RX, config->bandwidth_hz, error) ||
        (both && !set_bandwidth(radio, SOAPY_SDR_TX, config->bandwidth_hz, error)) ||
        !cocast_stream_open(radio, SOAPY_SDR_RX, config, error))
        return false;
    radio->asked_rate_hz = rate_hz;
    return true;
}

bool cocast_radio_tune(struct cocast_radio *radio, int direction, double frequency_hz,
                       double tolerance_hz, struct cocast_error *error)
{
    static const SoapySDRKwargs no_arguments;
    struct cocast_radio_path *path = cocast_radio_path(&radio->is.info, direction);
    /* That drops samples of the old channel, and a Lime calibrates when a stream starts. */
    if (frequency_hz != radio->asked_hz[direction])
        cocast_stream_deactivate(radio, direction);
    if (frequency_hz != radio->asked_hz[direction] &&
        SoapySDRDevice_setFrequency(radio->device, direction, 0, frequency_hz, &no_arguments) != 0)
        return cocast_driver_failed(error, "network.frequency_hz", "tune");
    radio->asked_hz[direction] = frequency_hz;
    path->frequency_hz = SoapySDRDevice_getFrequency(radio->device, direction, 0);
    if (fabs(path->frequency_hz - frequency_hz) <= tolerance_hz)
        return true;
    radio->asked_hz[direction] = 0;
    return cocast_fail(error, "network.frequency_hz",
                       "asked for %.6f MHz, the radio's %s went to %.6f MHz; try another frequency",
                       frequency_hz / 1e6, direction == SOAPY_SDR_RX ? "receiver" : "transmitter",
                       path->frequency_hz / 1e6);
}

double cocast_gain_up_to(const struct cocast_radio_path *path, double limit_db)
{
    const SoapySDRRange range = {path->min_gain_db, path->max_gain_db, path->gain_step_db};
    return on_step(&range, range.step > 0 ? limit_db : floor(limit_db), floor);
}

bool cocast_gain_fits(const struct cocast_radio_path *path, int direction, double gain_db,
                      struct cocast_error *error)
{
    if (isnan(gain_db))
        return true;
    if (!path->present)
        return cocast_fail(error, gain_keys[direction], "this radio has no transmitter");
    if (gain_db >= path->min_gain_db && gain_db <= path->max_gain_db)
        return true;
    return cocast_fail(error, gain_keys[direction], "%g dB is outside this radio's %g to %g dB",
                       gain_db, path->min_gain_db, path->max_gain_db);
}

bool cocast_radio_set_gain(struct cocast_radio *radio, int direction, double gain_db,
                           struct cocast_error *error)
{
    struct cocast_radio_path *path = cocast_radio_path(&radio->is.info, direction);
    if (!cocast_gain_fits(path, direction, gain_db, error))
        return false;
    if (!isnan(gain_db) && SoapySDRDevice_setGain(radio->device, direction, 0, gain_db) != 0)
        return cocast_driver_failed(error, gain_keys[direction], "set its gain");
    path->gain_db = SoapySDRDevice_getGain(radio->device, direction, 0);
    return true;
}

bool cocast_antenna_fits(const struct cocast_radio_path *path, int direction, const char *name,
                         struct cocast_error *error)
{
    if (!*name)
        return true;
    char choices[COCAST_MAX_ANTENNAS * (COCAST_NAME_LENGTH + 2)] = "none";
    for (int k = 0, used = 0; k < path->antenna_count; k++) {
        if (strcmp(path->antennas[k], name) == 0)
            return true;
        used += snprintf(choices + used, sizeof choices - used, "%s%s", k ? ", " : "",
                         path->antennas[k]);
    }
    return cocast_fail(error, antenna_keys[direction], "this radio has no \"%s\"; it has %s", name,
                       choices);
}

bool cocast_radio_set_antenna(struct cocast_radio *radio, int direction, const char *name,
                              struct cocast_error *error)
{
    struct cocast_radio_path *path = cocast_radio_path(&radio->is.info, direction);
    if (!*name)
        return true;
    if (!cocast_antenna_fits(path, direction, name, error))
        return false;
    if (SoapySDRDevice_setAntenna(radio->device, direction, 0, name) != 0)
        return cocast_driver_failed(error, antenna_keys[direction], "switch its antenna");
    char *now = SoapySDRDevice_getAntenna(radio->device, direction, 0);
    snprintf(path->antenna, sizeof path->antenna, "%s", now ? now : "");
    SoapySDR_free(now);
    return strcmp(path->antenna, name) == 0 ||
           cocast_fail(error, antenna_keys[direction], "the radio stayed on \"%s\"", path->antenna);
}
