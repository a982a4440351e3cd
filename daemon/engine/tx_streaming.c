/* A radio without timed TX is fed a continuous stream, zeros with the bursts among them, in which
 * sample k stands for timestamp `origin` + k. The station learns from its peers how much later that
 * is at the antenna. */
#include "daemon/engine/transmit.h"

#include <math.h>

/* A write blocks in the normal course, so requests are served between short tries. */
static const double stream_timeout_s = 0.02;

static bool stream_staged(struct cocast_loop *loop, size_t count)
{
    double waited_s = 0;
    for (size_t done = 0; done < count;) {
        const int code = cocast_tx_write(loop, done, count - done, 0, 0, stream_timeout_s);
        if (code > 0) {
            done += code;
            loop->tx.queued_until += code;
            waited_s = 0;
            continue;
        }
        if (code == SOAPY_SDR_UNDERFLOW)
            cocast_tx_note_underflow(loop, loop->tx.queued_until - 2 * loop->tx.lead_samples,
                                     loop->tx.queued_until);
        if (!cocast_tx_time_is_held(loop, code))
            waited_s += stream_timeout_s;
        if (waited_s > COCAST_TX_HANG_S)
            cocast_loop_fail(loop, COCAST_DEVICE_LOST, "it stopped accepting samples", 0);
        if (loop->failure != COCAST_NO_FAILURE || !cocast_loop_stay_awake(loop))
            return false;
    }
    return true;
}

/* Zeros for NULL. False if the stream was given up. */
static bool stream(struct cocast_loop *loop, const cocast_cf *samples, int64_t count)
{
    for (int64_t done = 0; done < count;) {
        const size_t staged = cocast_tx_stage(loop, samples ? samples + done : NULL, count - done);
        if (!stream_staged(loop, staged))
            return false;
        done += staged;
    }
    return true;
}

/* The timestamp that is leaving the antenna, as far as the station has learnt. */
static int64_t sending_now(const struct cocast_loop *loop)
{
    struct cocast_station_status status;
    cocast_station_status(loop->station, &status);
    return loop->rx.next - llround(status.advance_samples);
}

static bool begin_stream(struct cocast_loop *loop)
{
    struct cocast_tx *tx = &loop->tx;
    if (!cocast_stream_activate(loop->radio, SOAPY_SDR_TX, NULL)) {
        cocast_loop_fail(loop, COCAST_DEVICE_LOST, "it would not start sending", 0);
        return false;
    }
    /* libhackrf asks for its first buffers before any can be written, and calls that an underflow.
     */
    cocast_tx_discard_status(loop);
    tx->streaming = true;
    tx->origin = tx->queued_until = sending_now(loop);
    return true;
}

static bool send_streamed(struct cocast_loop *loop, const struct cocast_tx_burst *burst)
{
    struct cocast_tx *tx = &loop->tx;
    struct cocast_sent_burst *sent = cocast_tx_remember(loop, burst);
    cocast_count_early(&loop->stats, (sent->first - sending_now(loop)) / loop->rate_hz);
    if (sent->first < tx->queued_until) {
        cocast_tx_note_late(loop, sent);
        return true;
    }
    loop->stats.radio.bursts++;
    return stream(loop, NULL, sent->first - tx->queued_until) &&
           stream(loop, burst->samples, burst->count);
}

/* A half-duplex radio listens until its first burst. */
void cocast_transmit_streaming(struct cocast_loop *loop)
{
    struct cocast_tx *tx = &loop->tx;
    if (!tx->streaming && !loop->radio->description.info.capabilities.half_duplex &&
        !begin_stream(loop))
        return;
    struct cocast_tx_burst burst;
    while (cocast_tx_next_burst(loop, &burst)) {
        if (!tx->streaming && !begin_stream(loop))
            return;
        if (loop->radio->description.emulated)
            cocast_tx_tell_anchor(loop);
        if (!send_streamed(loop, &burst))
            return;
    }
    /* Short of the lead, since a burst that is not yet due may begin just inside it. */
    const int64_t until = sending_now(loop) + tx->lead_samples - tx->lead_samples / 16;
    if (tx->streaming)
        stream(loop, NULL, until - tx->queued_until);
}
