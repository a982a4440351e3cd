/* A driver can report success for a setting that it ignored, so each is read back. */
#include "radio/address.h"
#include "radio/device.h"

#include <SoapySDR/Logger.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static const char *const gain_keys[] = {
    [SOAPY_SDR_TX] = "tx_gain_db", [SOAPY_SDR_RX] = "rx_gain_db"};
static const char *const antenna_keys[] = {
    [SOAPY_SDR_TX] = "tx_antenna", [SOAPY_SDR_RX] = "rx_antenna"};

/* A Lime's calibration takes no narrower filter. */
static const double least_calibration_bandwidth_hz = 2.5e6;

/* A share of the offset. */
static const double lo_offset_tolerance = 0.02;

static size_t channel_of(const struct cocast_radio *radio)
{
    return radio->description.info.channel;
}

static bool takes_bandwidth(struct cocast_radio *radio, int direction, double hz)
{
    return SoapySDRDevice_setBandwidth(radio->device, direction, channel_of(radio), hz) == 0;
}

bool cocast_radio_set_bandwidth(struct cocast_radio *radio, int direction, double asked_hz,
                                struct cocast_error *error)
{
    struct cocast_radio_path *path = cocast_radio_path(&radio->description.info, direction);
    struct cocast_ranges filters;
    size_t count = 0;
    SoapySDRRange *list =
        SoapySDRDevice_getBandwidthRange(radio->device, direction, channel_of(radio), &count);
    cocast_ranges_fill(&filters, list, count);

    const double wanted_hz = asked_hz > 0 ? asked_hz : path->sample_rate_hz;
    double bandwidth_hz = cocast_ranges_from(&filters, wanted_hz);
    if (isnan(bandwidth_hz))
        bandwidth_hz = cocast_ranges_nearest(&filters, wanted_hz);
    /* A driver that refuses it may mean its steps. */
    const double stepped_hz = cocast_ranges_step_from(&filters, bandwidth_hz);
    if ((filters.count || asked_hz > 0) && !takes_bandwidth(radio, direction, bandwidth_hz) &&
        !(islessgreater(stepped_hz, bandwidth_hz) && takes_bandwidth(radio, direction, stepped_hz)))
        return cocast_driver_failed(error, "radio.bandwidth_hz", "set its filters");
    path->bandwidth_hz = SoapySDRDevice_getBandwidth(radio->device, direction, channel_of(radio));
    radio->calibrated[direction] &= asked_hz == radio->asked_bandwidth_hz[direction];
    radio->asked_bandwidth_hz[direction] = asked_hz;
    return true;
}

static bool read_rates_back(struct cocast_radio *radio, struct cocast_error *error)
{
    struct cocast_radio_info *info = &radio->description.info;
    const double rate_hz =
        SoapySDRDevice_getSampleRate(radio->device, SOAPY_SDR_RX, channel_of(radio));
    if (!(rate_hz > 0 && isfinite(rate_hz)))
        return cocast_driver_failed(error, "radio.sample_rate_hz", "give its sample rate");
    info->rx.sample_rate_hz = rate_hz;
    if (!info->tx.present)
        return true;
    info->tx.sample_rate_hz =
        SoapySDRDevice_getSampleRate(radio->device, SOAPY_SDR_TX, channel_of(radio));
    if (fabs(info->tx.sample_rate_hz / rate_hz - 1) < 1e-9)
        return true;
    return cocast_fail(error, "radio.sample_rate_hz",
                       "the radio receives at %.10g Hz but sends at %.10g Hz; choose a rate that "
                       "it has in both directions",
                       rate_hz, info->tx.sample_rate_hz);
}

/* 0 leaves it to the driver. Once it has been set, UHD never chooses it again. */
static double master_clock_for(const struct cocast_radio *radio, double rate_hz, bool for_nco)
{
    const struct cocast_device_description *description = &radio->description;
    if (!(description->quirks.any_rate_up_to_hz > 0) || description->master_clock_hz > 0)
        return 0;
    const double clock_hz = cocast_converter_rate_hz(description, rate_hz);
    return radio->asked_clock_hz > 0 || (for_nco && clock_hz == 2 * rate_hz) ? clock_hz : 0;
}

bool cocast_radio_set_rate(struct cocast_radio *radio, const struct cocast_radio_config *config,
                           double rate_hz, bool for_nco, struct cocast_error *error)
{
    const double clock_hz = master_clock_for(radio, rate_hz, for_nco);
    if (rate_hz == radio->asked_rate_hz && clock_hz == radio->asked_clock_hz)
        return true;
    radio->asked_rate_hz = 0;
    radio->calibrated[SOAPY_SDR_RX] = radio->calibrated[SOAPY_SDR_TX] = false;
    cocast_stream_close(radio, SOAPY_SDR_TX);
    cocast_stream_close(radio, SOAPY_SDR_RX);
    /* An NCO's frequency is a share of the converter's rate. */
    for (int direction = SOAPY_SDR_TX; direction <= SOAPY_SDR_RX; direction++)
        if (radio->asked_lo_offset_hz[direction] != 0)
            radio->asked_hz[direction] = 0;

    radio->asked_clock_hz = clock_hz;
    if (clock_hz > 0 && SoapySDRDevice_setMasterClockRate(radio->device, clock_hz) != 0)
        return cocast_driver_failed(error, "radio.sample_rate_hz", "set its master clock");
    const bool both = radio->description.info.tx.present;
    if (SoapySDRDevice_setSampleRate(radio->device, SOAPY_SDR_RX, channel_of(radio), rate_hz) !=
            0 ||
        (both && SoapySDRDevice_setSampleRate(radio->device, SOAPY_SDR_TX, channel_of(radio),
                                              rate_hz) != 0))
        return cocast_driver_failed(error, "radio.sample_rate_hz", "set its sample rate");
    if (!read_rates_back(radio, error) ||
        !cocast_radio_set_bandwidth(radio, SOAPY_SDR_RX, config->bandwidth_hz, error))
        return false;
    radio->asked_rate_hz = rate_hz;
    return true;
}

void cocast_radio_read_gain_range(struct cocast_radio *radio, int direction)
{
    struct cocast_radio_path *path = cocast_radio_path(&radio->description.info, direction);
    const SoapySDRRange gains =
        SoapySDRDevice_getGainRange(radio->device, direction, channel_of(radio));
    path->min_gain_db = gains.minimum;
    path->max_gain_db = gains.maximum;
    path->gain_step_db = gains.step;
}

static void read_antenna(struct cocast_radio *radio, int direction)
{
    struct cocast_radio_path *path = cocast_radio_path(&radio->description.info, direction);
    char *now = SoapySDRDevice_getAntenna(radio->device, direction, channel_of(radio));
    snprintf(path->antenna, sizeof path->antenna, "%s", now ? now : "");
    SoapySDR_free(now);
}

static bool takes_frequency(struct cocast_radio *radio, int direction, double frequency_hz,
                            double lo_offset_hz)
{
    SoapySDRDevice *device = radio->device;
    const size_t channel = channel_of(radio);
    const SoapySDRKwargs none = {0};
    if (radio->description.quirks.nco == COCAST_NCO_BY_OFFSET && lo_offset_hz != 0) {
        char offset[32];
        snprintf(offset, sizeof offset, "%.0f", lo_offset_hz);
        const SoapySDRKwargs arguments = {1, (char *[]){"OFFSET"}, (char *[]){offset}};
        return SoapySDRDevice_setFrequency(device, direction, channel, frequency_hz, &arguments) ==
               0;
    }
    /* In this order, since the driver may want the NCO for a low frequency. */
    const bool was_shifted = radio->description.quirks.nco == COCAST_NCO_BY_COMPONENT &&
                             radio->asked_lo_offset_hz[direction] != 0;
    return (!was_shifted || SoapySDRDevice_setFrequencyComponent(device, direction, channel, "BB",
                                                                 0, &none) == 0) &&
           SoapySDRDevice_setFrequency(device, direction, channel, frequency_hz + lo_offset_hz,
                                       &none) == 0 &&
           (lo_offset_hz == 0 || SoapySDRDevice_setFrequencyComponent(
                                     device, direction, channel, "BB", -lo_offset_hz, &none) == 0);
}

static void read_frequency(struct cocast_radio *radio, int direction)
{
    struct cocast_radio_path *path = cocast_radio_path(&radio->description.info, direction);
    SoapySDRDevice *device = radio->device;
    const size_t channel = channel_of(radio);
    path->frequency_hz = SoapySDRDevice_getFrequency(device, direction, channel);
    path->lo_offset_hz = 0;
    if (radio->asked_lo_offset_hz[direction] == 0)
        return;
    if (radio->description.quirks.nco == COCAST_NCO_BY_OFFSET) {
        path->lo_offset_hz =
            SoapySDRDevice_getFrequencyComponent(device, direction, channel, "RF") -
            path->frequency_hz;
    } else {
        path->lo_offset_hz =
            -SoapySDRDevice_getFrequencyComponent(device, direction, channel, "BB");
        path->frequency_hz -= path->lo_offset_hz;
    }
}

bool cocast_radio_tune(struct cocast_radio *radio, int direction, double frequency_hz,
                       double lo_offset_hz, double tolerance_hz, struct cocast_error *error)
{
    const struct cocast_radio_path *path = cocast_radio_path(&radio->description.info, direction);
    if (frequency_hz != radio->asked_hz[direction] ||
        lo_offset_hz != radio->asked_lo_offset_hz[direction]) {
        /* That drops the old channel's samples. Deactivating would leave a HackRF half a buffer. */
        cocast_stream_close(radio, direction);
        radio->calibrated[direction] = false;
        radio->asked_hz[direction] = 0;
        if (!takes_frequency(radio, direction, frequency_hz, lo_offset_hz))
            return cocast_driver_failed(error, "network.frequency_hz", "tune");
        cocast_radio_read_gain_range(radio, direction);
        read_antenna(radio, direction); /* a driver may switch it with the frequency */
    }
    radio->asked_lo_offset_hz[direction] = lo_offset_hz;
    read_frequency(radio, direction);
    const bool on_frequency = fabs(path->frequency_hz - frequency_hz) <= tolerance_hz;
    const bool tuned = on_frequency && fabs(path->lo_offset_hz - lo_offset_hz) <=
                                           lo_offset_tolerance * fabs(lo_offset_hz);
    radio->asked_hz[direction] = tuned ? frequency_hz : 0;
    const char *side = direction == SOAPY_SDR_RX ? "receiver" : "transmitter";
    if (!on_frequency)
        return cocast_fail(
            error, "network.frequency_hz",
            "asked for %.6f MHz, the radio's %s went to %.6f MHz; try another frequency",
            frequency_hz / 1e6, side, path->frequency_hz / 1e6);
    return tuned ||
           cocast_fail(error, "network.symbol_rate_hz",
                       "asked for an LO offset of %.3f MHz, the radio's %s has %.3f MHz; use at "
                       "least 3.5 samples a symbol",
                       lo_offset_hz / 1e6, side, path->lo_offset_hz / 1e6);
}

void cocast_radio_calibrate(struct cocast_radio *radio, int direction,
                            const struct cocast_radio_config *config)
{
    const bool receiving = direction == SOAPY_SDR_RX;
    if (!radio->description.quirks.needs_calibration || radio->calibrated[direction] ||
        cocast_arguments_have(receiving ? config->rx_stream_args : config->tx_stream_args,
                              "skipCal", "true"))
        return;
    radio->calibrated[direction] = true;
    const struct cocast_radio_path *path = cocast_radio_path(&radio->description.info, direction);
    char bandwidth[32];
    snprintf(bandwidth, sizeof bandwidth, "%.0f",
             fmax(path->bandwidth_hz, least_calibration_bandwidth_hz));
    if (SoapySDRDevice_writeChannelSetting(radio->device, direction, channel_of(radio), "CALIBRATE",
                                           bandwidth) != 0)
        SoapySDR_logf(SOAPY_SDR_WARNING,
                      "the %s calibration failed, so the LO leakage and the image are higher: %s",
                      receiving ? "RX" : "TX", SoapySDRDevice_lastError());
}

double cocast_gain_up_to(const struct cocast_radio_path *path, double limit_db)
{
    const SoapySDRRange range = {path->min_gain_db, path->max_gain_db, path->gain_step_db};
    return cocast_range_step(&range, range.step > 0 ? limit_db : floor(limit_db), floor);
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

void cocast_radio_mute_tx(struct cocast_radio *radio, bool muted)
{
    const struct cocast_radio_path *tx = &radio->description.info.tx;
    if (radio->description.quirks.tx_stays_powered)
        SoapySDRDevice_setGain(radio->device, SOAPY_SDR_TX, channel_of(radio),
                               muted ? tx->min_gain_db : radio->asked_tx_gain_db);
}

bool cocast_radio_set_gain(struct cocast_radio *radio, int direction, double gain_db,
                           struct cocast_error *error)
{
    struct cocast_radio_path *path = cocast_radio_path(&radio->description.info, direction);
    if (!cocast_gain_fits(path, direction, gain_db, error))
        return false;
    if (!isnan(gain_db) &&
        SoapySDRDevice_setGain(radio->device, direction, channel_of(radio), gain_db) != 0)
        return cocast_driver_failed(error, gain_keys[direction], "set its gain");
    if (direction == SOAPY_SDR_TX)
        radio->asked_tx_gain_db = gain_db;
    const double before_db = path->gain_db;
    path->gain_db = SoapySDRDevice_getGain(radio->device, direction, channel_of(radio));
    radio->calibrated[direction] &= path->gain_db == before_db;

    if (direction == SOAPY_SDR_TX && !radio->streams[SOAPY_SDR_TX].handle)
        cocast_radio_mute_tx(radio, true);

    /* The driver sets the TX amplifier again when it switches to TX. */
    if (radio->description.quirks.shares_amplifier && direction == SOAPY_SDR_TX &&
        !radio->streams[SOAPY_SDR_TX].active)
        SoapySDRDevice_setGain(radio->device, SOAPY_SDR_RX, channel_of(radio),
                               radio->description.info.rx.gain_db);
    return true;
}

bool cocast_antenna_fits(const struct cocast_radio_path *path, int direction, const char *name,
                         struct cocast_error *error)
{
    if (!*name || path->more_antennas)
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
    struct cocast_radio_path *path = cocast_radio_path(&radio->description.info, direction);
    if (!*name)
        return true;
    if (!cocast_antenna_fits(path, direction, name, error))
        return false;
    if (SoapySDRDevice_setAntenna(radio->device, direction, channel_of(radio), name) != 0)
        return cocast_driver_failed(error, antenna_keys[direction], "switch its antenna");
    radio->calibrated[direction] &= strcmp(path->antenna, name) == 0;
    read_antenna(radio, direction);
    return strcmp(path->antenna, name) == 0 ||
           cocast_fail(error, antenna_keys[direction], "the radio stayed on \"%s\"", path->antenna);
}
