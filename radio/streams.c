#include "radio/device.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The native format saves the driver a conversion, and SoapyRemote half of its traffic. */
static struct cocast_encoding choose_encoding(const struct cocast_radio *radio, int direction)
{
    double full_scale = 0;
    char *native = SoapySDRDevice_getNativeStreamFormat(
        radio->device, direction, radio->description.info.channel, &full_scale);
    struct cocast_encoding encoding = cocast_encoding_of(COCAST_CF32, 1);
    for (enum cocast_format format = COCAST_CS16; native && format <= COCAST_CS8; format++)
        if (strcmp(native, cocast_formats[format].soapy) == 0)
            encoding = cocast_encoding_of(format, full_scale);
    SoapySDR_free(native);
    return encoding;
}

static SoapySDRKwargs stream_arguments(const struct cocast_quirks *quirks, int direction,
                                       const struct cocast_radio_config *config)
{
    const char *suggested = quirks->stream_args[direction];
    SoapySDRKwargs arguments = SoapySDRKwargs_fromString(suggested ? suggested : "");
    SoapySDRKwargs given = SoapySDRKwargs_fromString(
        direction == SOAPY_SDR_RX ? config->rx_stream_args : config->tx_stream_args);
    /* skipCal=false would let the driver calibrate a transmitter that no limit has checked. */
    for (size_t k = 0; k < given.size; k++)
        if (!quirks->needs_calibration || strcmp(given.keys[k], "skipCal") != 0)
            SoapySDRKwargs_set(&arguments, given.keys[k], given.vals[k]);
    SoapySDRKwargs_clear(&given);
    return arguments;
}

size_t cocast_expected_padding(const struct cocast_device_description *radio,
                               const struct cocast_radio_config *config)
{
    enum { BUFFER_STEP = 1024 };
    if (!radio->quirks.pads_bursts || radio->tx_padding_samples > 0)
        return radio->tx_padding_samples;
    SoapySDRKwargs arguments = stream_arguments(&radio->quirks, SOAPY_SDR_TX, config);
    const char *buflen = SoapySDRKwargs_get(&arguments, "buflen");
    const double samples = buflen ? strtod(buflen, NULL) : 0;
    SoapySDRKwargs_clear(&arguments);
    return BUFFER_STEP * (size_t)fmin(fmax(1, ceil(samples / BUFFER_STEP)), BUFFER_STEP);
}

static void measure_buffers(struct cocast_radio *radio, int direction,
                            const SoapySDRKwargs *arguments)
{
    struct cocast_device_description *description = &radio->description;
    struct cocast_radio_stream *stream = &radio->streams[direction];
    const size_t mtu = SoapySDRDevice_getStreamMTU(radio->device, stream->handle);
    stream->mtu = SoapySDRDevice_lastStatus() == 0 ? mtu : 0;
    stream->position = 0;
    if (direction == SOAPY_SDR_TX) {
        description->tx_padding_samples = description->quirks.pads_bursts ? stream->mtu : 0;
        return;
    }
    const char *bufflen = SoapySDRKwargs_get(arguments, "bufflen");
    const long samples = bufflen ? strtol(bufflen, NULL, 10) : 0;
    if (description->quirks.bufflen_is_rx_mtu && samples > 0)
        stream->mtu = samples;
    description->rx_mtu = stream->mtu;
}

bool cocast_stream_open(struct cocast_radio *radio, int direction,
                        const struct cocast_radio_config *config, struct cocast_error *error)
{
    const size_t channel = radio->description.info.channel;
    struct cocast_radio_stream *stream = &radio->streams[direction];
    stream->encoding = choose_encoding(radio, direction);
    const char *format = cocast_formats[stream->encoding.format].soapy;
    snprintf(cocast_radio_path(&radio->description.info, direction)->format,
             sizeof radio->description.info.rx.format, "%s", format);

    SoapySDRKwargs arguments = stream_arguments(&radio->description.quirks, direction, config);
    stream->handle =
        SoapySDRDevice_setupStream(radio->device, direction, format, &channel, 1, &arguments);
    if (!stream->handle && direction == SOAPY_SDR_RX && channel == 1 &&
        radio->description.quirks.pairs_channels) {
        static const size_t both[] = {0, 1};
        stream->handle =
            SoapySDRDevice_setupStream(radio->device, direction, format, both, 2, &arguments);
        radio->description.rx_paired = stream->handle;
    }
    if (stream->handle)
        measure_buffers(radio, direction, &arguments);
    else
        cocast_driver_failed(
            error, direction == SOAPY_SDR_RX ? "radio.rx_stream_args" : "radio.tx_stream_args",
            "set up a stream");
    SoapySDRKwargs_clear(&arguments);
    if (stream->handle && direction == SOAPY_SDR_TX) {
        cocast_radio_mute_tx(radio, false);
        cocast_radio_calibrate(radio, direction, config);
    }
    return stream->handle;
}

bool cocast_stream_activate(struct cocast_radio *radio, int direction, struct cocast_error *error)
{
    struct cocast_radio_stream *stream = &radio->streams[direction];
    if (stream->active)
        return true;
    const int code = SoapySDRDevice_activateStream(radio->device, stream->handle, 0, 0, 0);
    stream->active = code == 0;
    return stream->active || cocast_fail(error, "radio.device", "the radio would not start %s: %s",
                                         direction == SOAPY_SDR_RX ? "receiving" : "sending",
                                         SoapySDR_errToStr(code));
}

static void close_stream(struct cocast_radio *radio, int direction)
{
    struct cocast_radio_stream *stream = &radio->streams[direction];
    if (stream->active)
        SoapySDRDevice_deactivateStream(radio->device, stream->handle, 0, 0);
    if (stream->handle && direction == SOAPY_SDR_TX)
        cocast_radio_mute_tx(radio, true);
    if (stream->handle)
        SoapySDRDevice_closeStream(radio->device, stream->handle);
    stream->active = false;
    stream->handle = NULL;
}

void cocast_stream_close(struct cocast_radio *radio, int direction)
{
    /* Sending has stopped a half-duplex radio's receiver, and left old samples in its buffers. */
    const bool rx_was_off = direction == SOAPY_SDR_TX && radio->streams[direction].active &&
                            radio->description.info.capabilities.half_duplex;
    close_stream(radio, direction);
    if (rx_was_off)
        close_stream(radio, SOAPY_SDR_RX);
}

size_t cocast_stream_room(const struct cocast_radio *radio, int direction, size_t count)
{
    const struct cocast_radio_stream *stream = &radio->streams[direction];
    const size_t room = stream->mtu - stream->position;
    return radio->description.quirks.calls.stays_within_buffers && room > 0 && room < count ? room
                                                                                            : count;
}

void cocast_stream_advance(struct cocast_radio *radio, int direction, int code)
{
    struct cocast_radio_stream *stream = &radio->streams[direction];
    if (code > 0 && stream->mtu)
        stream->position = (stream->position + code) % stream->mtu;
}
