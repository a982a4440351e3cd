#include "radio/device.h"

#include "radio/address.h"
#include "radio/emulator.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The rate before any network, and at which a radio's delays are judged. */
static const double usual_rate_hz = 1e6;
/* A Pluto takes this much before a write blocks, which keeps the loop from reading. */
static const double streaming_queue_samples = 5 * 4096;

/* What the driver said about its last call, on one line. UHD's errors have several. */
static const char *drivers_reason(char *line, size_t size)
{
    size_t length = 0;
    for (const char *said = SoapySDRDevice_lastError(); said && *said && length + 1 < size; said++)
        if (!isspace((unsigned char)*said))
            line[length++] = *said;
        else if (length > 0 && said[1] && !isspace((unsigned char)said[1]))
            line[length++] = ' ';
    line[length] = '\0';
    return length ? line : "the driver gave no reason";
}

bool cocast_driver_failed(struct cocast_error *error, const char *field, const char *doing)
{
    char line[sizeof error->message];
    return cocast_fail(error, field, "the radio failed to %s: %s", doing,
                       drivers_reason(line, sizeof line));
}

static void move_name(char *name, char *given)
{
    snprintf(name, COCAST_NAME_LENGTH, "%s", given ? given : "");
    SoapySDR_free(given);
}

/* A driver that throws is reported as `true`. */
static bool answered_yes(bool answer)
{
    return answer && SoapySDRDevice_lastStatus() == 0;
}

static void describe_path(struct cocast_radio *radio, int direction)
{
    SoapySDRDevice *device = radio->device;
    struct cocast_radio_path *path = cocast_radio_path(&radio->description.info, direction);
    const size_t channel = radio->description.info.channel;
    path->present = true;

    cocast_radio_read_gain_range(radio, direction);
    path->gain_db = SoapySDRDevice_getGain(device, direction, channel);

    size_t count = 0;
    char **antennas = SoapySDRDevice_listAntennas(device, direction, channel, &count);
    for (size_t k = 0; k < count && k < COCAST_MAX_ANTENNAS; k++)
        snprintf(path->antennas[path->antenna_count++], COCAST_NAME_LENGTH, "%s", antennas[k]);
    path->more_antennas = count > COCAST_MAX_ANTENNAS;
    SoapySDRStrings_clear(&antennas, count);
    move_name(path->antenna, SoapySDRDevice_getAntenna(device, direction, channel));

    struct cocast_ranges *frequencies = &radio->description.frequencies[direction];
    SoapySDRRange *list = SoapySDRDevice_getFrequencyRange(device, direction, channel, &count);
    cocast_ranges_fill(frequencies, list, count);
    cocast_ranges_span(frequencies, &path->min_frequency_hz, &path->max_frequency_hz);
    cocast_ranges_span(&radio->description.rates, &path->min_sample_rate_hz,
                       &path->max_sample_rate_hz);
    path->frequency_hz = SoapySDRDevice_getFrequency(device, direction, channel);

    struct cocast_ranges filters;
    double narrowest_hz, widest_hz;
    list = SoapySDRDevice_getBandwidthRange(device, direction, channel, &count);
    cocast_ranges_fill(&filters, list, count);
    cocast_ranges_span(&filters, &narrowest_hz, &widest_hz);
    radio->description.widest_filter_hz = fmin(radio->description.widest_filter_hz, widest_hz);
}

static int count_channels(SoapySDRDevice *device, int direction)
{
    const size_t count = SoapySDRDevice_getNumChannels(device, direction);
    return SoapySDRDevice_lastStatus() == 0 ? (int)count : 0;
}

static void describe_rates(struct cocast_radio *radio, const struct cocast_radio_config *config)
{
    struct cocast_device_description *description = &radio->description;
    size_t count = 0;
    SoapySDRRange *list =
        SoapySDRDevice_getSampleRateRange(radio->device, SOAPY_SDR_RX, config->channel, &count);
    cocast_ranges_fill(&description->rates, list, count);
    const bool clock_is_given = cocast_arguments_have(config->device, "master_clock_rate", NULL);
    if (description->quirks.any_rate_up_to_hz > 0 && description->rates.count && !clock_is_given) {
        description->rates.count = 1;
        description->rates.range[0].maximum = description->quirks.any_rate_up_to_hz;
    }
    if (description->quirks.decimation_multiple ||
        (description->quirks.any_rate_up_to_hz > 0 && clock_is_given))
        description->master_clock_hz = fmax(SoapySDRDevice_getMasterClockRate(radio->device), 0);
}

static bool describe(struct cocast_radio *radio, const struct cocast_radio_config *config,
                     struct cocast_error *error)
{
    SoapySDRDevice *device = radio->device;
    struct cocast_radio_info *info = &radio->description.info;
    info->open = true;
    move_name(info->driver, SoapySDRDevice_getDriverKey(device));
    move_name(info->hardware, SoapySDRDevice_getHardwareKey(device));
    radio->description.quirks =
        cocast_quirks_of(info->driver, info->hardware, cocast_address_is_remote(config->device));
    radio->description.emulated = cocast_emulator_present(device);
    radio->description.lockstep =
        radio->description.emulated && cocast_emulator_is_lockstep(device);

    info->channel = config->channel;
    info->channel_count = count_channels(device, SOAPY_SDR_RX);
    if (info->channel_count == 0)
        return cocast_fail(error, "radio.device", "this radio has no receiver");
    if (info->channel >= info->channel_count)
        return cocast_fail(error, "radio.channel", "this radio (%s) has no channel %d; %s %d",
                           info->hardware, info->channel,
                           info->channel_count == 1 ? "its only one is" : "they run from 0 to",
                           info->channel_count - 1);
    describe_rates(radio, config);
    radio->description.widest_filter_hz = NAN;
    describe_path(radio, SOAPY_SDR_RX);
    if (info->channel < count_channels(device, SOAPY_SDR_TX))
        describe_path(radio, SOAPY_SDR_TX);
    return true;
}

double cocast_converter_rate_hz(const struct cocast_device_description *radio, double rate_hz)
{
    const struct cocast_quirks *quirks = &radio->quirks;
    if (radio->master_clock_hz > 0)
        return radio->master_clock_hz;
    int ratio = 1;
    while (ratio < quirks->most_converter_ratio && 2 * ratio * rate_hz <= quirks->most_converter_hz)
        ratio *= 2;
    return ratio * rate_hz;
}

struct cocast_radio_capabilities cocast_guess_capabilities(const struct cocast_radio_config *config)
{
    return (struct cocast_radio_capabilities){
        .can_transmit = true,
        .timed = true,
        .lead_s = config->lead_s > 0 ? config->lead_s : COCAST_DEFAULT_LEAD_S,
        .latency_s = COCAST_BLOCK_S,
    };
}

static void judge(struct cocast_radio *radio, const struct cocast_radio_config *config)
{
    SoapySDRDevice *device = radio->device;
    struct cocast_radio_info *info = &radio->description.info;
    struct cocast_radio_capabilities capabilities = cocast_guess_capabilities(config);
    capabilities.known = true;
    capabilities.can_transmit = info->tx.present;
    capabilities.half_duplex =
        capabilities.can_transmit &&
        !answered_yes(SoapySDRDevice_getFullDuplex(device, SOAPY_SDR_TX, info->channel));
    /* An RTL-SDR claims hardware time too, but its timestamps are a count kept in software. */
    capabilities.timed = capabilities.can_transmit && !capabilities.half_duplex &&
                         answered_yes(SoapySDRDevice_hasHardwareTime(device, ""));
    capabilities.lead_in_s = capabilities.timed ? radio->description.quirks.lead_in_s : 0;
    info->capabilities = capabilities;
}

/* A driver hands over whole buffers, so the loop is that far behind the antenna. */
static void judge_delays(struct cocast_radio *radio, const struct cocast_radio_config *config)
{
    struct cocast_radio_info *info = &radio->description.info;
    struct cocast_radio_capabilities *capabilities = &info->capabilities;
    capabilities->latency_s =
        fmax(COCAST_BLOCK_S, radio->description.rx_mtu / info->rx.sample_rate_hz);
    if (!(config->lead_s > 0) && capabilities->timed)
        capabilities->lead_s += capabilities->latency_s - COCAST_BLOCK_S;
}

double cocast_radio_lead_s(const struct cocast_radio_info *info)
{
    const struct cocast_radio_capabilities *capabilities = &info->capabilities;
    if (!capabilities->known || !capabilities->can_transmit || capabilities->timed ||
        capabilities->half_duplex)
        return capabilities->lead_s;
    return fmin(capabilities->lead_s, streaming_queue_samples / info->rx.sample_rate_hz);
}

/* The clock source and the time source are set in the same way. */
struct source_calls {
    const char *field;
    char **(*list)(const SoapySDRDevice *, size_t *);
    int (*set)(SoapySDRDevice *, const char *);
    char *(*get)(const SoapySDRDevice *);
};

static const struct source_calls clock_calls = {
    "radio.clock_source", SoapySDRDevice_listClockSources, SoapySDRDevice_setClockSource,
    SoapySDRDevice_getClockSource};
static const struct source_calls time_calls = {"radio.time_source", SoapySDRDevice_listTimeSources,
                                               SoapySDRDevice_setTimeSource,
                                               SoapySDRDevice_getTimeSource};

static bool set_source(SoapySDRDevice *device, const struct source_calls *calls, const char *name,
                       char *read_back, struct cocast_error *error)
{
    const bool accepted = !*name || calls->set(device, name) == 0;
    move_name(read_back, calls->get(device));
    if (!*name || (accepted && strcmp(read_back, name) == 0))
        return true;

    char choices[200] = "";
    size_t count = 0;
    char **names = calls->list(device, &count);
    for (size_t k = 0, used = 0; k < count && used < sizeof choices; k++)
        used += snprintf(choices + used, sizeof choices - used, "%s%s", k ? ", " : "", names[k]);
    SoapySDRStrings_clear(&names, count);
    return cocast_fail(error, calls->field, "the radio did not accept \"%s\"; it offers %s", name,
                       count ? choices : "no choice");
}

static bool in_radio_part(struct cocast_error *error)
{
    char key[sizeof error->field];
    memcpy(key, error->field, sizeof key);
    snprintf(error->field, sizeof error->field, "radio.%.80s", key);
    return false;
}

static bool set_front_end(struct cocast_radio *radio, const struct cocast_radio_config *config,
                          struct cocast_error *error)
{
    const struct cocast_radio_info *info = &radio->description.info;
    if (answered_yes(SoapySDRDevice_hasGainMode(radio->device, SOAPY_SDR_RX, info->channel)))
        SoapySDRDevice_setGainMode(radio->device, SOAPY_SDR_RX, info->channel, false);

    const bool receiver =
        cocast_radio_set_antenna(radio, SOAPY_SDR_RX, config->rx_antenna, error) &&
        cocast_radio_set_gain(radio, SOAPY_SDR_RX, config->rx_gain_db, error);
    if (!receiver)
        return in_radio_part(error);
    if (!info->tx.present)
        return true;
    return (cocast_radio_set_antenna(radio, SOAPY_SDR_TX, config->tx_antenna, error) &&
            cocast_gain_fits(&info->tx, SOAPY_SDR_TX, config->tx_gain_db, error)) ||
           in_radio_part(error);
}

/* The LO runs while the stream is set up, so the gain is at its lowest meanwhile. */
static void power_down_tx_lo(struct cocast_radio *radio, const struct cocast_radio_config *config)
{
    const struct cocast_radio_path *tx = &radio->description.info.tx;
    const double gain_db = tx->gain_db;
    if (cocast_radio_set_gain(radio, SOAPY_SDR_TX, tx->min_gain_db, NULL) &&
        cocast_stream_open(radio, SOAPY_SDR_TX, config, NULL))
        cocast_stream_close(radio, SOAPY_SDR_TX);
    cocast_radio_set_gain(radio, SOAPY_SDR_TX, gain_db, NULL);
}

static bool set_up(struct cocast_radio *radio, const struct cocast_radio_config *config,
                   struct cocast_error *error)
{
    struct cocast_radio_info *info = &radio->description.info;
    if (!describe(radio, config, error))
        return false;
    judge(radio, config);

    const double rate_hz =
        cocast_ranges_nearest(&radio->description.rates,
                              config->sample_rate_hz > 0 ? config->sample_rate_hz : usual_rate_hz);
    if (!set_source(radio->device, &clock_calls, config->clock_source, info->clock_source, error) ||
        !set_source(radio->device, &time_calls, config->time_source, info->time_source, error) ||
        !set_front_end(radio, config, error) ||
        !cocast_radio_set_rate(radio, config, rate_hz, false, error) ||
        !cocast_stream_open(radio, SOAPY_SDR_RX, config, error))
        return false;
    if (radio->description.quirks.tx_lo_starts_on && info->tx.present)
        power_down_tx_lo(radio, config);
    judge_delays(radio, config);
    return true;
}

struct cocast_radio *cocast_radio_open(const struct cocast_radio_config *config,
                                       struct cocast_error *error)
{
    struct cocast_radio *radio = calloc(1, sizeof *radio);
    if (!radio) {
        cocast_fail(error, "", "out of memory");
        return NULL;
    }
    memcpy(radio->serial, config->serial, sizeof radio->serial);
    radio->device = cocast_make_device(config->device, radio->serial);
    char line[sizeof error->message];
    if (!radio->device)
        cocast_fail(error, "radio.device",
                    "cannot open \"%.120s\": %.150s. Check its cable, and this user's access to it",
                    config->device, drivers_reason(line, sizeof line));
    if (radio->device && set_up(radio, config, error))
        return radio;
    cocast_radio_close(radio);
    return NULL;
}

void cocast_radio_close(struct cocast_radio *radio)
{
    if (radio && radio->device) {
        cocast_stream_close(radio, SOAPY_SDR_TX);
        cocast_stream_close(radio, SOAPY_SDR_RX);
        SoapySDRDevice_unmake(radio->device);
    }
    free(radio);
}
