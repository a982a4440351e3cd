#include "daemon/radio/radio.h"

#include <stdio.h>
#include <string.h>

/* The native format saves the driver a conversion, and SoapyRemote half of its traffic. */
static struct cocast_encoding choose_encoding(SoapySDRDevice *device, int direction)
{
    double full_scale = 0;
    char *native = SoapySDRDevice_getNativeStreamFormat(device, direction, 0, &full_scale);
    struct cocast_encoding encoding = cocast_encoding_of(COCAST_CF32, 1);
    for (enum cocast_format format = COCAST_CS16; native && format <= COCAST_CS8; format++)
        if (strcmp(native, cocast_formats[format].soapy) == 0)
            encoding = cocast_encoding_of(format, full_scale);
    SoapySDR_free(native);
    return encoding;
}

static void suggest(SoapySDRKwargs *arguments, const char *key, const char *value)
{
    if (!SoapySDRKwargs_get(arguments, key))
        SoapySDRKwargs_set(arguments, key, value);
}

/* A driver ignores the keys that it does not know. */
static SoapySDRKwargs stream_arguments(const struct cocast_radio_traits *traits, bool receiving,
                                       const struct cocast_radio_config *config)
{
    SoapySDRKwargs arguments =
        SoapySDRKwargs_fromString(receiving ? config->rx_stream_args : config->tx_stream_args);
    /* Otherwise UHD sends the rest of a late burst at once, in someone else's slot. */
    if (!receiving && traits->timed)
        suggest(&arguments, "underflow_policy", "next_burst");
    /* A Pluto's receive buffer, in samples, would outlast its whole transmit queue. An RTL-SDR's,
     * in bytes, would delay its reports by an eighth of a second. */
    if (receiving && !traits->timed && !traits->half_duplex)
        suggest(&arguments, "bufflen", traits->can_transmit ? "4096" : "32768");
    return arguments;
}

bool cocast_stream_open(struct cocast_radio *radio, int direction,
                        const struct cocast_radio_config *config, struct cocast_error *error)
{
    static const size_t channel = 0;
    const bool receiving = direction == SOAPY_SDR_RX;
    struct cocast_radio_stream *stream = &radio->streams[direction];
    stream->encoding = choose_encoding(radio->device, direction);
    const char *format = cocast_formats[stream->encoding.format].soapy;

    SoapySDRKwargs arguments = stream_arguments(&radio->is.info.traits, receiving, config);
    stream->handle =
        SoapySDRDevice_setupStream(radio->device, direction, format, &channel, 1, &arguments);
    if (!stream->handle)
        cocast_driver_failed(error, receiving ? "radio.rx_stream_args" : "radio.tx_stream_args",
                             "set up a stream");
    SoapySDRKwargs_clear(&arguments);
    if (!stream->handle)
        return false;

    struct cocast_radio_path *path = cocast_radio_path(&radio->is.info, direction);
    snprintf(path->format, sizeof path->format, "%s", format);
    if (receiving)
        radio->is.rx_mtu = SoapySDRDevice_getStreamMTU(radio->device, stream->handle);
    return true;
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

void cocast_stream_deactivate(struct cocast_radio *radio, int direction)
{
    struct cocast_radio_stream *stream = &radio->streams[direction];
    if (stream->active)
        SoapySDRDevice_deactivateStream(radio->device, stream->handle, 0, 0);
    stream->active = false;
}

void cocast_stream_close(struct cocast_radio *radio, int direction)
{
    struct cocast_radio_stream *stream = &radio->streams[direction];
    cocast_stream_deactivate(radio, direction);
    if (stream->handle)
        SoapySDRDevice_closeStream(radio->device, stream->handle);
    stream->handle = NULL;
}
