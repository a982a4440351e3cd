/* Setting streams up, and starting and stopping them. */
#include "air/module/state.h"

#include <SoapySDR/Errors.h>
#include <math.h>

enum { BUFLEN_UNIT = 1024, MOST_BUFLEN = 16 * BUFLEN_UNIT };

/* The size that the stream's argument gives its buffers; 0 if it gives none. */
static int asked_buffer(const struct air_device *device, enum air_direction way)
{
    const enum air_buffer_argument argument = device->habits->buffer_argument;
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
    if (asked || device->habits->transfer)
        return asked ? asked : device->habits->transfer;
    /* A driver with no size of its own aims at 60 reads a second. */
    int transfer = 1;
    while (transfer < rate_hz / 60 && transfer < AIR_MAX_TRANSFER)
        transfer *= 2;
    return transfer;
}

void air_stream_fit(struct air_device *device, enum air_direction way)
{
    const struct air_habits *habits = device->habits;
    const struct air_tuning *tuning = &device->tuning;
    struct air_stream *stream = &device->streams[way];
    const int mtu = habits->path[way].mtu, asked = asked_buffer(device, way);
    stream->rate_hz = tuning->rate_hz;
    stream->mtu = asked ? asked : mtu ? mtu : tuning->transfer;
    stream->ring_length = air_ring_length(tuning->rate_hz, way == AIR_RX ? tuning->transfer : mtu);
    stream->waiting = false;
    if (way == AIR_RX)
        return;
    /* A shallow queue must still bridge the air's steps, which hardware does not have. */
    const double bridge = 3e-9 * AIR_LOCKSTEP_STEP_NS * tuning->rate_hz + 2 * mtu;
    const double depth = habits->tx_buffers ? fmax(habits->tx_buffers * mtu, bridge) : INFINITY;
    device->writer.capacity = fmin(depth, stream->ring_length);
    device->writer.filling = device->writer.in_burst = 0;
    device->writer.next_stamp = INT64_MIN;
    device->writer.lost_burst = false;
}

bool air_stream_open(struct air_device *device, enum air_direction way,
                     const struct air_stream_setup *setup, struct cocast_error *error)
{
    struct air_stream *stream = &device->streams[way];
    struct air_tuning tuning = air_tuning_begin(device);
    bool done = !tuning.path[way].open ||
                cocast_fail(error, "", "the stream in that direction is set up already");
    if (done) {
        stream->buffer = setup->buffer;
        stream->paired = setup->paired;
        stream->skips_calibration = setup->skips_calibration;
        stream->coding = air_coding_of(device->habits, way, setup->format);
        device->calibration_due[way] = true;
        tuning.path[way].open = true;
        tuning.path[way].channel = setup->channel;
        air_tuning_follow_channel(device, &tuning, way);
        if (way == AIR_TX)
            tuning.drops_late_bursts =
                setup->drops_late_bursts && !device->habits->ignores_underflow_policy;
        tuning.transfer = air_stream_transfer(device, tuning.rate_hz);
        done = air_tuning_send(device, &tuning, error);
        air_stream_fit(device, way);
    }
    if (done && way == AIR_TX)
        device->port->event_tail = device->writer.events = device->port->event_head;
    pthread_mutex_unlock(&device->lock);
    return done;
}

void air_stream_close(struct air_device *device, enum air_direction way)
{
    struct air_tuning tuning = air_tuning_begin(device);
    device->streams[way].active = tuning.path[way].open = tuning.path[way].active = false;
    if (way == AIR_TX)
        device->port->sending = false;
    else
        device->reader.in_buffer = 0;
    air_tuning_finish(device, &tuning, NULL);
}

size_t air_stream_mtu(const struct air_device *device, enum air_direction way)
{
    const size_t claimed = device->habits->mtu_with_bufflen;
    return claimed && asked_buffer(device, way) ? claimed : device->streams[way].mtu;
}

static void calibrate(struct air_device *device, struct air_tuning *tuning)
{
    for (int way = 0; way < AIR_DIRECTIONS; way++) {
        tuning->path[way].calibrations += device->calibration_due[way];
        device->calibration_due[way] = false;
    }
}

int air_stream_activate(struct air_device *device, enum air_direction way, bool active)
{
    if (way == AIR_TX && !active)
        air_writer_push(device);
    /* To a bladeRF's transmitter these calls mean no more, so a program may make them for each
     * burst. */
    if (way == AIR_TX && device->streams[way].active && air_has(device->habits, AIR_TIMED) &&
        air_has(device->habits, AIR_PADS_BURSTS))
        return 0;
    struct air_tuning tuning = air_tuning_begin(device);
    if (active && device->habits->calibrates && !device->streams[way].skips_calibration)
        calibrate(device, &tuning);
    if (way == AIR_RX && active && !tuning.path[way].active) {
        air_reader_discard(device);
        device->reader.thread = pthread_self();
    }
    /* Turning round restores the amplifier; starting from rest does not. */
    if (active && air_has(device->habits, AIR_HALF_DUPLEX) && tuning.path[!way].active)
        tuning.amplifier_on =
            air_gain_is_amplified(&device->habits->path[way], tuning.path[way].gain_db);
    if (air_has(device->habits, AIR_HALF_DUPLEX) && (active || way == AIR_TX))
        device->port->sending = active && way == AIR_TX;
    device->streams[way].active = tuning.path[way].active = active;
    return air_tuning_finish(device, &tuning, NULL) ? 0 : SOAPY_SDR_STREAM_ERROR;
}
