/* Setting streams up, and starting and stopping them. */
#include "air/module/state.h"

#include <SoapySDR/Errors.h>
#include <math.h>

enum { BUFLEN_UNIT = 1024, MOST_BUFLEN = 16 * BUFLEN_UNIT };

/* The size that the stream's argument gives its buffers; 0 if it gives none. */
static int asked_buffer(const struct air_device *device, enum air_direction way)
{
    const enum air_buffer_argument argument = device->profile->buffer_argument;
    const double asked = device->streams[way].buffer;
    if (argument == AIR_BUFLEN)
        return fmin(BUFLEN_UNIT * ceil(asked / BUFLEN_UNIT), MOST_BUFLEN);
    if (argument == AIR_NO_BUFFER_ARGUMENT || way == AIR_TX || asked == 0)
        return 0;
    return air_within(argument == AIR_BUFFLEN_BYTES ? asked / 2 : asked,
                      (struct air_range){1, AIR_MAX_TRANSFER});
}

int air_stream_transfer(const struct air_device *device, double rate_hz)
{
    const int asked = asked_buffer(device, AIR_RX);
    if (asked || device->profile->transfer)
        return asked ? asked : device->profile->transfer;
    /* A driver with no size of its own aims at 60 reads a second. */
    int transfer = 1;
    while (transfer < rate_hz / 60 && transfer < AIR_MAX_TRANSFER)
        transfer *= 2;
    return transfer;
}

void air_stream_resize(struct air_device *device, enum air_direction way)
{
    const struct air_profile *profile = device->profile;
    const struct air_radio_settings *radio_settings = &device->radio_settings;
    struct air_stream *stream = &device->streams[way];
    const int mtu = profile->path[way].mtu, asked = asked_buffer(device, way);
    stream->rate_hz = radio_settings->rate_hz;
    stream->mtu = asked ? asked : mtu ? mtu : radio_settings->transfer;
    stream->ring_length =
        air_ring_length(radio_settings->rate_hz, way == AIR_RX ? radio_settings->transfer : mtu);
    stream->waiting = false;
    if (way == AIR_RX)
        return;
    /* A shallow queue must still bridge the air's steps, which hardware does not have. */
    const double bridge = 3e-9 * AIR_LOCKSTEP_STEP_NS * radio_settings->rate_hz + 2 * mtu;
    const double depth = profile->tx_buffers ? fmax(profile->tx_buffers * mtu, bridge) : INFINITY;
    device->writer.capacity = fmin(depth, stream->ring_length);
    device->writer.filling = device->writer.in_burst = 0;
    device->writer.next_timestamp = INT64_MIN;
    device->writer.lost_burst = false;
}

bool air_stream_open(struct air_device *device, enum air_direction way,
                     const struct air_stream_setup *setup, struct cocast_error *error)
{
    struct air_stream *stream = &device->streams[way];
    struct air_radio_settings radio_settings = air_radio_settings_begin(device);
    bool done = !radio_settings.path[way].open ||
                cocast_fail(error, "", "the stream in that direction is set up already");
    if (done) {
        stream->buffer = setup->buffer;
        stream->paired = setup->paired;
        stream->skips_calibration = setup->skips_calibration;
        stream->coding = air_coding_of(device->profile, way, setup->format);
        device->calibration_due[way] = true;
        radio_settings.path[way].open = true;
        radio_settings.path[way].channel = setup->channel;
        air_radio_settings_follow_channel(device, &radio_settings, way);
        if (way == AIR_TX)
            radio_settings.drops_late_bursts =
                setup->drops_late_bursts && !device->profile->ignores_underflow_policy;
        radio_settings.transfer = air_stream_transfer(device, radio_settings.rate_hz);
        done = air_radio_settings_send(device, &radio_settings, error);
        air_stream_resize(device, way);
    }
    if (done && way == AIR_TX)
        device->port->event_tail = device->writer.events = device->port->event_head;
    pthread_mutex_unlock(&device->lock);
    return done;
}

void air_stream_close(struct air_device *device, enum air_direction way)
{
    struct air_radio_settings radio_settings = air_radio_settings_begin(device);
    device->streams[way].active = radio_settings.path[way].open = radio_settings.path[way].active =
        false;
    if (way == AIR_TX)
        device->port->sending = false;
    else
        device->reader.in_buffer = 0;
    air_radio_settings_finish(device, &radio_settings, NULL);
}

size_t air_stream_mtu(const struct air_device *device, enum air_direction way)
{
    const size_t claimed = device->profile->mtu_with_bufflen;
    return claimed && asked_buffer(device, way) ? claimed : device->streams[way].mtu;
}

static void calibrate(struct air_device *device, struct air_radio_settings *radio_settings)
{
    for (int way = 0; way < AIR_DIRECTIONS; way++) {
        radio_settings->path[way].calibrations += device->calibration_due[way];
        device->calibration_due[way] = false;
    }
}

int air_stream_activate(struct air_device *device, enum air_direction way, bool active)
{
    if (way == AIR_TX && !active)
        air_writer_push(device);
    /* To a bladeRF's transmitter these calls mean no more, so a program may make them for each
     * burst. */
    if (way == AIR_TX && device->streams[way].active && air_has(device->profile, AIR_TIMED) &&
        air_has(device->profile, AIR_PADS_BURSTS))
        return 0;
    struct air_radio_settings radio_settings = air_radio_settings_begin(device);
    if (active && device->profile->calibrates && !device->streams[way].skips_calibration)
        calibrate(device, &radio_settings);
    if (way == AIR_RX && active && !radio_settings.path[way].active) {
        air_reader_discard(device);
        device->reader.thread = pthread_self();
    }
    /* An RX/TX switch restores the amplifier; starting from idle does not. */
    if (active && air_has(device->profile, AIR_HALF_DUPLEX) && radio_settings.path[!way].active)
        radio_settings.amplifier_on =
            air_gain_is_amplified(&device->profile->path[way], radio_settings.path[way].gain_db);
    if (air_has(device->profile, AIR_HALF_DUPLEX) && (active || way == AIR_TX))
        device->port->sending = active && way == AIR_TX;
    device->streams[way].active = radio_settings.path[way].active = active;
    return air_radio_settings_finish(device, &radio_settings, NULL) ? 0 : SOAPY_SDR_STREAM_ERROR;
}
