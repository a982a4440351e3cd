/* A radio with timed TX is given each burst with its timestamp.
 *
 * Where the driver pads a burst, the next one cannot start in the padding. So the burst stays open
 * until it is known whether the next starts that soon; if it does, zeros join the two.
 */
#include "daemon/engine/transmit.h"

#include <math.h>

static const double burst_timeout_s = 0.1;

enum { CLOSING_ZEROS = 16 };

static int64_t padding_of(const struct cocast_loop *loop)
{
    return (int64_t)loop->radio->description.tx_padding_samples;
}

/* Zeros for NULL. `flags` has HAS_TIME to begin a burst and END_BURST to end it. Returns how many
 * samples the device took. */
static size_t write_part(struct cocast_loop *loop, const cocast_cf *samples, size_t count,
                         int64_t first, int flags)
{
    const bool always_timed = loop->radio->description.quirks.times_every_write;
    size_t done = 0, staged_from = 0, staged_to = 0;
    while (done < count) {
        if (done == staged_to) {
            staged_from = done;
            staged_to = done + cocast_tx_stage(loop, samples ? samples + done : NULL, count - done);
        }
        const bool timed = always_timed || (done == 0 && (flags & SOAPY_SDR_HAS_TIME));
        const int end = staged_to == count ? flags & SOAPY_SDR_END_BURST : 0;
        const int code = cocast_tx_write(loop, done - staged_from, staged_to - done,
                                         (timed ? SOAPY_SDR_HAS_TIME : 0) | end,
                                         first + (int64_t)done, burst_timeout_s);
        if (code > 0)
            done += code;
        else if (!cocast_tx_time_is_held(loop, code) || !cocast_loop_stay_awake(loop))
            break;
    }
    return done;
}

/* Ends a burst that has been written up to `queued_until`. */
static void end_burst(struct cocast_loop *loop)
{
    struct cocast_tx *tx = &loop->tx;
    struct cocast_radio *radio = loop->radio;
    tx->burst_open = false;
    if (radio->description.quirks.calls.ends_burst_by_deactivating) {
        SoapySDRStream *stream = radio->streams[SOAPY_SDR_TX].handle;
        SoapySDRDevice_deactivateStream(radio->device, stream, 0, 0);
        SoapySDRDevice_activateStream(radio->device, stream, 0, 0, 0);
        return;
    }
    write_part(loop, NULL, padding_of(loop) ? 1 : CLOSING_ZEROS, tx->queued_until,
               SOAPY_SDR_END_BURST);
}

/* False if the zeros were not all taken. */
static bool join_or_end_last_burst(struct cocast_loop *loop, int64_t first)
{
    struct cocast_tx *tx = &loop->tx;
    const int64_t gap = first - tx->queued_until;
    if (gap < 0 || gap > padding_of(loop)) {
        end_burst(loop);
        return true;
    }
    tx->queued_until += (int64_t)write_part(loop, NULL, gap, tx->queued_until, 0);
    return tx->queued_until == first;
}

/* Returns how many samples the device took. */
static size_t write_burst(struct cocast_loop *loop, const struct cocast_tx_burst *burst)
{
    struct cocast_tx *tx = &loop->tx;
    if (tx->burst_open && !join_or_end_last_burst(loop, burst->first_sample))
        return 0;
    const bool ends = padding_of(loop) == 0;
    const int flags = (tx->burst_open ? 0 : SOAPY_SDR_HAS_TIME) | (ends ? SOAPY_SDR_END_BURST : 0);
    const size_t taken = write_part(loop, burst->samples, burst->count, burst->first_sample, flags);
    tx->queued_until = burst->first_sample + (int64_t)taken;
    if (taken > 0)
        tx->burst_open = !ends || taken < burst->count;
    return taken;
}

static void send_timed(struct cocast_loop *loop, const struct cocast_tx_burst *burst)
{
    struct cocast_tx *tx = &loop->tx;
    struct cocast_sent_burst *sent = cocast_tx_remember(loop, burst);
    if (sent->first <= tx->device_now) {
        cocast_tx_note_late(loop, sent);
        return;
    }
    const size_t taken = write_burst(loop, burst);
    loop->stats.radio.bursts += taken > 0;
    if (taken == burst->count) {
        tx->stalled_since = 0;
        return;
    }

    /* The rest could go out at once, in another node's slot. */
    cocast_tx_note_late(loop, sent);
    if (tx->burst_open)
        end_burst(loop);
    if (!tx->stalled_since)
        tx->stalled_since = sent->first;
    else if (sent->first - tx->stalled_since > COCAST_TX_HANG_S * loop->rate_hz)
        cocast_loop_fail(loop, COCAST_DEVICE_LOST, "it stopped accepting bursts", 0);
}

/* After a stall the samples just read are old, and Lime may never report a late burst. So the
 * device's own time, which on a Lime is its newest RX timestamp, decides. */
static void read_device_time(struct cocast_loop *loop)
{
    const long long now_ns = SoapySDRDevice_getHardwareTime(loop->radio->device, "");
    const int64_t now =
        SoapySDRDevice_lastStatus() == 0 ? cocast_loop_sample_at(loop, now_ns) : INT64_MIN;
    loop->tx.device_now = now > loop->rx.next ? now : loop->rx.next;
}

/* For a burst that the device has taken. */
static void note_too_late(struct cocast_loop *loop, struct cocast_sent_burst *burst)
{
    const struct cocast_tx *tx = &loop->tx;
    /* It has then hit other slots, and has delayed the bursts behind it. */
    if (loop->radio->description.quirks.sends_late_bursts && !burst->faulted)
        cocast_loop_spoil(loop, COCAST_FAULT_LATE_BURST, burst->first,
                          tx->device_now + tx->queued_until - burst->first);
    cocast_tx_note_late(loop, burst);
}

static void judge_lateness(struct cocast_loop *loop, uint64_t from, bool was_open)
{
    struct cocast_tx *tx = &loop->tx;
    read_device_time(loop);
    /* The end of an open burst was in a part-filled buffer until now. */
    if (was_open && from > cocast_tx_oldest(tx)) {
        struct cocast_sent_burst *burst = cocast_tx_recent(tx, from - 1);
        if (burst->end - padding_of(loop) <= tx->device_now)
            note_too_late(loop, burst);
    }
    for (uint64_t number = from > cocast_tx_oldest(tx) ? from : cocast_tx_oldest(tx);
         number < tx->sent; number++) {
        struct cocast_sent_burst *burst = cocast_tx_recent(tx, number);
        cocast_count_early(&loop->stats, (burst->first - tx->device_now) / loop->rate_hz);
        if (burst->first <= tx->device_now)
            note_too_late(loop, burst);
    }
}

/* A clock query can take half a millisecond over USB, so short reads are served together. */
static bool is_time_to_serve(const struct cocast_loop *loop)
{
    const int64_t period = llround(fmin(loop->rx.block_samples, loop->tx.lead_samples / 4.0));
    const int64_t last_read = loop->rx.next - loop->rx.last_first;
    return loop->rx.next + last_read - loop->tx.served_at > period;
}

void cocast_transmit_timed(struct cocast_loop *loop)
{
    struct cocast_tx *tx = &loop->tx;
    cocast_limiter_advance(&tx->limiter, loop->rx.next);
    if (!is_time_to_serve(loop))
        return;
    tx->served_at = loop->rx.next;
    const uint64_t first = tx->sent;
    const bool was_open = tx->burst_open;
    struct cocast_tx_burst burst;
    while (cocast_tx_next_burst(loop, &burst)) {
        if (loop->radio->description.emulated && tx->sent == first)
            cocast_tx_tell_anchor(loop);
        if (loop->radio->description.quirks.sends_late_bursts && tx->sent == first)
            read_device_time(loop);
        if (cocast_duty_admit(loop, &burst))
            send_timed(loop, &burst);
    }
    /* Every burst that starts within the lead has now been given. */
    const bool none_joins = tx->queued_until + padding_of(loop) < loop->rx.next + tx->lead_samples;
    if (tx->burst_open && none_joins && loop->failure == COCAST_NO_FAILURE)
        end_burst(loop);
    if (tx->sent > first || (was_open && !tx->burst_open))
        judge_lateness(loop, first, was_open);
}
