/* From the station's bursts to a driver's writes.
 *
 * A timed radio is given each burst with its stamp. Any other is fed an unbroken stream, zeros
 * with the bursts among them, in which sample k stands for stamp `origin` + k. How much later
 * that is at the antenna, the station learns from its peers.
 */
#include "daemon/radio/emulator.h"
#include "daemon/radio/loop.h"

#include <SoapySDR/Time.h>
#include <math.h>
#include <string.h>

/* A streaming write blocks in the normal course, so requests are served between short tries. */
static const double stream_timeout_s = 0.02;
static const double burst_timeout_s = 0.1;
/* A device that takes nothing for this long has hung. */
static const double patience_s = 1;
static const double poll_period_s = 0.001;
/* How long after a burst its fault may be reported. Lime calls 100 ms of rest an underflow. */
static const double status_delay_s = 0.05;

enum { CLOSING_ZEROS = 16, STATUS_EVENTS = 64 };

void cocast_tx_start(struct cocast_loop *loop)
{
    struct cocast_tx *tx = &loop->tx;
    tx->lead_samples = llround(cocast_radio_lead_s(&loop->radio->is.info) * loop->rate_hz);
    tx->device_now = tx->queued_until = tx->polled_at = INT64_MIN / 2;
    tx->stalled_since = 0;
    tx->no_status = tx->streaming = false;
    tx->sent = tx->passed = 0;
    tx->anchor.term = 0;
}

static struct cocast_radio_stream *stream_of(const struct cocast_loop *loop)
{
    return &loop->radio->streams[SOAPY_SDR_TX];
}

static size_t sample_bytes(const struct cocast_loop *loop)
{
    return cocast_formats[stream_of(loop)->encoding.format].bytes;
}

/* Fills `raw_out` with as many as fit, or with zeros for NULL. Returns how many. */
static size_t stage(struct cocast_loop *loop, const cocast_cf *samples, size_t count)
{
    count = count < COCAST_BLOCK_CAPACITY ? count : COCAST_BLOCK_CAPACITY;
    if (samples)
        cocast_encode_samples(&stream_of(loop)->encoding, samples, count, loop->raw_out);
    else
        memset(loop->raw_out, 0, count * sample_bytes(loop));
    return count;
}

/* Every sample that the daemon sends passes here. `flags` is by value as drivers overwrite it. */
static int write_staged(struct cocast_loop *loop, size_t offset, size_t count, int flags,
                        int64_t stamp, double timeout_s)
{
    if (!cocast_limits_permit(&loop->tx.limits, &loop->tx.footprint, NULL)) {
        cocast_loop_break_down(loop, COCAST_DEVICE_LOST, "it was set outside the limits", 0);
        return SOAPY_SDR_STREAM_ERROR;
    }
    const void *from = (char *)loop->raw_out + offset * sample_bytes(loop);
    const long long time_ns =
        flags & SOAPY_SDR_HAS_TIME ? SoapySDR_ticksToTimeNs(stamp, loop->rate_hz) : 0;
    const int code = SoapySDRDevice_writeStream(loop->radio->device, stream_of(loop)->handle, &from,
                                                count, &flags, time_ns, lround(timeout_s * 1e6));
    if (code < 0 && code != SOAPY_SDR_TIMEOUT && code != SOAPY_SDR_TIME_ERROR &&
        code != SOAPY_SDR_UNDERFLOW)
        cocast_loop_break_down(loop, COCAST_DEVICE_LOST, "a write failed", code);
    return code;
}

static bool time_is_held(const struct cocast_loop *loop, int code)
{
    return code == 0 && loop->radio->is.emulated;
}

/* ---- What became of a burst ---- */

static struct cocast_sent_burst *recent(struct cocast_tx *tx, uint64_t number)
{
    return &tx->recent[number % COCAST_RECENT_BURSTS];
}

static uint64_t oldest_recent(const struct cocast_tx *tx)
{
    return tx->sent > COCAST_RECENT_BURSTS ? tx->sent - COCAST_RECENT_BURSTS : 0;
}

static struct cocast_sent_burst *remember(struct cocast_loop *loop,
                                          const struct cocast_tx_burst *burst)
{
    struct cocast_tx *tx = &loop->tx;
    struct cocast_sent_burst *sent = recent(tx, tx->sent++);
    *sent = (struct cocast_sent_burst){.first = burst->first_sample,
                                       .end = burst->first_sample + burst->count};
    if (tx->passed < oldest_recent(tx))
        tx->passed = oldest_recent(tx);
    loop->window.bursts++;
    return sent;
}

static void note_late(struct cocast_loop *loop, struct cocast_sent_burst *burst)
{
    if (burst->faulted)
        return;
    burst->faulted = true;
    loop->figures.radio.late_bursts++;
    loop->window.late_bursts++;
    cocast_loop_spoil(loop, COCAST_FAULT_LATE_BURST, burst->first, burst->end - 1);
}

static void note_underflow(struct cocast_loop *loop, int64_t first, int64_t last)
{
    loop->figures.radio.underflows++;
    loop->figures.symptoms.underflow_s = loop->figures.radio_time_s;
    cocast_loop_spoil(loop, COCAST_FAULT_UNDERFLOW, first, last);
}

/* The number of the last burst that begins by `stamp`, plus 1; 0 if none is remembered. */
static uint64_t bursts_begun_by(struct cocast_tx *tx, int64_t stamp)
{
    for (uint64_t number = tx->sent; number > oldest_recent(tx); number--)
        if (recent(tx, number - 1)->first <= stamp)
            return number;
    return 0;
}

/* The driver may say when, but often does not. Then any burst that is about could be meant. */
static void blame_bursts(struct cocast_loop *loop, int code, int flags, long long time_ns)
{
    struct cocast_tx *tx = &loop->tx;
    const int64_t now = tx->device_now > loop->rx.next ? tx->device_now : loop->rx.next;
    const int64_t earliest = loop->rx.last_first - llround(status_delay_s * loop->rate_hz);
    const bool dated = flags & SOAPY_SDR_HAS_TIME;
    const int64_t stamp = dated ? SoapySDR_timeNsToTicks(time_ns, loop->rate_hz) + 1 : now;
    const uint64_t begun = bursts_begun_by(tx, stamp);
    struct cocast_sent_burst *burst = begun ? recent(tx, begun - 1) : NULL;
    const bool exact = dated && burst && stamp <= burst->end;

    if (code == SOAPY_SDR_UNDERFLOW) {
        if (burst && !burst->faulted && (exact || burst->end >= earliest))
            note_underflow(loop, exact ? burst->first : earliest, burst->end - 1);
        return;
    }
    if (exact) {
        note_late(loop, burst);
        return;
    }
    for (uint64_t number = tx->sent; number > oldest_recent(tx); number--)
        if (recent(tx, number - 1)->faulted && recent(tx, number - 1)->end >= earliest)
            return; /* the stamps had shown it already */
    if (tx->sent) {
        note_late(loop, burst ? burst : recent(tx, tx->sent - 1));
        cocast_loop_spoil(loop, COCAST_FAULT_LATE_BURST, now - tx->lead_samples, tx->queued_until);
    }
}

static void poll_status(struct cocast_loop *loop)
{
    struct cocast_tx *tx = &loop->tx;
    if (tx->no_status || loop->rx.next - tx->polled_at < poll_period_s * loop->rate_hz)
        return;
    tx->polled_at = loop->rx.next;
    for (int event = 0; event < STATUS_EVENTS; event++) {
        size_t channels = 0;
        int flags = 0;
        long long time_ns = 0;
        const int code = SoapySDRDevice_readStreamStatus(
            loop->radio->device, stream_of(loop)->handle, &channels, &flags, &time_ns, 0);
        tx->no_status = code == SOAPY_SDR_NOT_SUPPORTED;
        if (code == SOAPY_SDR_TIMEOUT || tx->no_status)
            return;
        if (tx->streaming && code == SOAPY_SDR_UNDERFLOW)
            note_underflow(loop, tx->queued_until - 2 * tx->lead_samples, tx->queued_until);
        else if (code == SOAPY_SDR_UNDERFLOW || code == SOAPY_SDR_TIME_ERROR)
            blame_bursts(loop, code, flags, time_ns);
    }
}

/* ---- The air's map of the frames ---- */

static void tell_anchor(struct cocast_loop *loop)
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
    if (cocast_loop_send(loop, &(struct cocast_parcel){.is_anchor = true, .anchor = anchor}))
        *told = now;
}

static bool next_burst(struct cocast_loop *loop, struct cocast_tx_burst *burst)
{
    return cocast_loop_feeds_station(loop) && loop->breakdown == COCAST_WORKING &&
           cocast_station_next_burst(loop->station, burst);
}

/* ---- Timed radios ---- */

/* Returns how many samples the device took. */
static size_t write_burst(struct cocast_loop *loop, const struct cocast_tx_burst *burst)
{
    size_t done = 0, staged_from = 0, staged_to = 0;
    while (done < burst->count) {
        if (done == staged_to) {
            staged_from = done;
            staged_to = done + stage(loop, burst->samples + done, burst->count - done);
        }
        const int flags = (done == 0 ? SOAPY_SDR_HAS_TIME : 0) |
                          (staged_to == burst->count ? SOAPY_SDR_END_BURST : 0);
        const int code = write_staged(loop, done - staged_from, staged_to - done, flags,
                                      burst->first_sample, burst_timeout_s);
        if (code > 0)
            done += code;
        else if (!time_is_held(loop, code) || !cocast_loop_stay_awake(loop))
            break;
    }
    return done;
}

static void send_timed(struct cocast_loop *loop, const struct cocast_tx_burst *burst)
{
    struct cocast_tx *tx = &loop->tx;
    struct cocast_sent_burst *sent = remember(loop, burst);
    if (sent->first <= tx->device_now) {
        note_late(loop, sent);
        return;
    }
    const size_t taken = write_burst(loop, burst);
    tx->queued_until = sent->end;
    loop->figures.radio.bursts += taken > 0;
    if (taken == burst->count) {
        tx->stalled_since = 0;
        return;
    }

    /* A bladeRF has now forgotten the burst, and would send the rest at once; others still wait
     * for its end. Zeros suit both. */
    note_late(loop, sent);
    if (taken > 0)
        write_staged(loop, 0, stage(loop, NULL, CLOSING_ZEROS), SOAPY_SDR_END_BURST, 0,
                     burst_timeout_s);
    if (!tx->stalled_since)
        tx->stalled_since = sent->first;
    else if (sent->first - tx->stalled_since > patience_s * loop->rate_hz)
        cocast_loop_break_down(loop, COCAST_DEVICE_LOST, "it stopped taking bursts", 0);
}

/* After a stall the samples just read are old, and Lime may never report a late burst. So the
 * device's own time, which on a Lime is its newest receive stamp, has the last word. */
static void judge_lateness(struct cocast_loop *loop, uint64_t from)
{
    struct cocast_tx *tx = &loop->tx;
    const long long now_ns = SoapySDRDevice_getHardwareTime(loop->radio->device, "");
    const int64_t now = SoapySDR_timeNsToTicks(now_ns, loop->rate_hz);
    const bool believable = SoapySDRDevice_lastStatus() == 0 && now > loop->rx.next;
    tx->device_now = believable ? now : loop->rx.next;
    for (uint64_t number = from > oldest_recent(tx) ? from : oldest_recent(tx); number < tx->sent;
         number++) {
        struct cocast_sent_burst *burst = recent(tx, number);
        cocast_count_early(&loop->figures, (burst->first - tx->device_now) / loop->rate_hz);
        if (burst->first <= tx->device_now)
            note_late(loop, burst);
    }
}

static void transmit_timed(struct cocast_loop *loop)
{
    const uint64_t first = loop->tx.sent;
    struct cocast_tx_burst burst;
    while (next_burst(loop, &burst)) {
        if (loop->radio->is.emulated && loop->tx.sent == first)
            tell_anchor(loop);
        send_timed(loop, &burst);
    }
    if (loop->tx.sent > first)
        judge_lateness(loop, first);
}

/* ---- Streaming radios ---- */

static bool stream_staged(struct cocast_loop *loop, size_t count)
{
    double waited_s = 0;
    for (size_t done = 0; done < count;) {
        const int code = write_staged(loop, done, count - done, 0, 0, stream_timeout_s);
        if (code > 0) {
            done += code;
            loop->tx.queued_until += code;
            waited_s = 0;
            continue;
        }
        if (code == SOAPY_SDR_UNDERFLOW)
            note_underflow(loop, loop->tx.queued_until - 2 * loop->tx.lead_samples,
                           loop->tx.queued_until);
        if (!time_is_held(loop, code))
            waited_s += stream_timeout_s;
        if (waited_s > patience_s)
            cocast_loop_break_down(loop, COCAST_DEVICE_LOST, "it stopped taking samples", 0);
        if (loop->breakdown != COCAST_WORKING || !cocast_loop_stay_awake(loop))
            return false;
    }
    return true;
}

/* Zeros for NULL. False if the stream was given up. */
static bool stream(struct cocast_loop *loop, const cocast_cf *samples, int64_t count)
{
    for (int64_t done = 0; done < count;) {
        const size_t staged = stage(loop, samples ? samples + done : NULL, count - done);
        if (!stream_staged(loop, staged))
            return false;
        done += staged;
    }
    return true;
}

/* The stamp that is leaving the antenna, as far as the station has learnt. */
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
        cocast_loop_break_down(loop, COCAST_DEVICE_LOST, "it would not start sending", 0);
        return false;
    }
    tx->streaming = true;
    tx->origin = tx->queued_until = sending_now(loop);
    return true;
}

static bool send_streamed(struct cocast_loop *loop, const struct cocast_tx_burst *burst)
{
    struct cocast_tx *tx = &loop->tx;
    struct cocast_sent_burst *sent = remember(loop, burst);
    cocast_count_early(&loop->figures, (sent->first - sending_now(loop)) / loop->rate_hz);
    if (sent->first < tx->queued_until) {
        note_late(loop, sent);
        return true;
    }
    loop->figures.radio.bursts++;
    return stream(loop, NULL, sent->first - tx->queued_until) &&
           stream(loop, burst->samples, burst->count);
}

/* A half-duplex radio listens until its first burst. */
static void transmit_streaming(struct cocast_loop *loop)
{
    struct cocast_tx *tx = &loop->tx;
    if (!tx->streaming && !loop->radio->is.info.traits.half_duplex && !begin_stream(loop))
        return;
    struct cocast_tx_burst burst;
    while (next_burst(loop, &burst)) {
        if (!tx->streaming && !begin_stream(loop))
            return;
        if (loop->radio->is.emulated)
            tell_anchor(loop);
        if (!send_streamed(loop, &burst))
            return;
    }
    /* Short of the lead, since a burst that is not yet due may begin just inside it. */
    const int64_t until = sending_now(loop) + tx->lead_samples - tx->lead_samples / 16;
    if (tx->streaming)
        stream(loop, NULL, until - tx->queued_until);
}

void cocast_transmit(struct cocast_loop *loop)
{
    if (loop->radio->is.info.traits.timed)
        transmit_timed(loop);
    else
        transmit_streaming(loop);
    if (stream_of(loop)->active && loop->breakdown == COCAST_WORKING)
        poll_status(loop);
}
