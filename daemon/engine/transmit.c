/* From the station's bursts to a driver's writes. */
#include "daemon/engine/transmit.h"

#include "radio/emulator.h"

#include <math.h>
#include <string.h>

void cocast_tx_start(struct cocast_loop *loop)
{
    struct cocast_tx *tx = &loop->tx;
    tx->lead_samples = llround(cocast_radio_lead_s(&loop->radio->description.info) * loop->rate_hz);
    tx->device_now = tx->queued_until = tx->polled_at = tx->served_at = INT64_MIN / 2;
    tx->stalled_since = 0;
    tx->no_status = loop->radio->description.quirks.calls.ends_burst_by_deactivating;
    tx->streaming = tx->burst_open = false;
    tx->sent = tx->passed = 0;
    tx->anchor.term = 0;
    cocast_duty_start(loop);
}

static struct cocast_radio_stream *stream_of(const struct cocast_loop *loop)
{
    return &loop->radio->streams[SOAPY_SDR_TX];
}

static size_t sample_bytes(const struct cocast_loop *loop)
{
    return cocast_formats[stream_of(loop)->encoding.format].bytes;
}

size_t cocast_tx_stage(struct cocast_loop *loop, const cocast_cf *samples, size_t count)
{
    count = count < COCAST_BLOCK_CAPACITY ? count : COCAST_BLOCK_CAPACITY;
    if (samples)
        cocast_encode_samples(&stream_of(loop)->encoding, samples, count, loop->raw_out);
    else
        memset(loop->raw_out, 0, count * sample_bytes(loop));
    return count;
}

/* `flags` is by value, as drivers overwrite it. */
int cocast_tx_write(struct cocast_loop *loop, size_t offset, size_t count, int flags,
                    int64_t timestamp, double timeout_s)
{
    if (!cocast_limits_permit(&loop->tx.limits, &loop->tx.footprint, NULL)) {
        cocast_loop_fail(loop, COCAST_DEVICE_LOST, "it was set outside the limits", 0);
        return SOAPY_SDR_STREAM_ERROR;
    }
    struct cocast_radio *radio = loop->radio;
    const void *from = (char *)loop->raw_out + offset * sample_bytes(loop);
    const long long time_ns = flags & SOAPY_SDR_HAS_TIME ? cocast_loop_time_of(loop, timestamp) : 0;
    count = cocast_stream_room(radio, SOAPY_SDR_TX, count);
    int code = SoapySDRDevice_writeStream(radio->device, stream_of(loop)->handle, &from, count,
                                          &flags, time_ns, lround(timeout_s * 1e6));
    if (code > (int)count ||
        (code > 0 && code < (int)count && radio->description.quirks.calls.short_write_is_failure))
        code = SOAPY_SDR_STREAM_ERROR;
    cocast_stream_advance(radio, SOAPY_SDR_TX, code);
    if (code < 0 && code != SOAPY_SDR_TIMEOUT && code != SOAPY_SDR_TIME_ERROR &&
        code != SOAPY_SDR_UNDERFLOW)
        cocast_loop_fail(loop, COCAST_DEVICE_LOST, "a write failed", code);
    return code;
}

bool cocast_tx_time_is_held(const struct cocast_loop *loop, int code)
{
    return code == 0 && loop->radio->description.emulated;
}

void cocast_tx_tell_anchor(struct cocast_loop *loop)
{
    struct cocast_station_status now, *told = &loop->tx.anchor;
    cocast_station_status(loop->station, &now);
    if (now.parent != 0 || now.lock != COCAST_LOCKED)
        return;
    const double moved = (double)(now.anchor_sample - told->anchor_sample) + now.anchor_fraction -
                         told->anchor_fraction -
                         (double)(now.anchor_frame - told->anchor_frame) * told->samples_per_frame;
    if (now.term == told->term && fabs(moved) < 1)
        return;
    const struct cocast_anchor anchor = {
        .generation = loop->generation,
        .term = now.term,
        .frame = now.anchor_frame,
        .sample = now.anchor_sample - (loop->tx.streaming ? loop->tx.origin : 0),
        .fraction = now.anchor_fraction,
        .samples_per_frame = now.samples_per_frame,
        .streamed = loop->tx.streaming,
    };
    if (cocast_loop_send(loop, &(struct cocast_loop_message){.is_anchor = true, .anchor = anchor}))
        *told = now;
}

bool cocast_tx_next_burst(struct cocast_loop *loop, struct cocast_tx_burst *burst)
{
    if (loop->draining || loop->failure != COCAST_NO_FAILURE)
        return false;
    if (loop->test.next_burst)
        return loop->test.next_burst(loop->test.context, loop->rx.next, loop->tx.lead_samples,
                                     burst);
    return loop->listening && cocast_station_next_burst(loop->station, burst);
}

void cocast_transmit(struct cocast_loop *loop)
{
    if (loop->radio->description.info.capabilities.timed)
        cocast_transmit_timed(loop);
    else
        cocast_transmit_streaming(loop);
    if (stream_of(loop)->active && loop->failure == COCAST_NO_FAILURE)
        cocast_tx_poll_status(loop);
}
