/* What became of the bursts that the driver took. */
#include "daemon/engine/transmit.h"

#include <math.h>

static const double poll_period_s = 0.001;
/* How long after a burst its fault may be reported. Lime calls 100 ms of rest an underflow. */
static const double status_delay_s = 0.05;

enum { STATUS_EVENTS = 64 };

struct cocast_sent_burst *cocast_tx_recent(struct cocast_tx *tx, uint64_t number)
{
    return &tx->recent[number % COCAST_RECENT_BURSTS];
}

uint64_t cocast_tx_oldest(const struct cocast_tx *tx)
{
    return tx->sent > COCAST_RECENT_BURSTS ? tx->sent - COCAST_RECENT_BURSTS : 0;
}

struct cocast_sent_burst *cocast_tx_remember(struct cocast_loop *loop,
                                             const struct cocast_tx_burst *burst)
{
    struct cocast_tx *tx = &loop->tx;
    struct cocast_sent_burst *sent = cocast_tx_recent(tx, tx->sent++);
    *sent = (struct cocast_sent_burst){.first = burst->first_sample,
                                       .end = burst->first_sample + burst->count};
    if (tx->passed < cocast_tx_oldest(tx))
        tx->passed = cocast_tx_oldest(tx);
    loop->window.bursts++;
    return sent;
}

void cocast_tx_note_late(struct cocast_loop *loop, struct cocast_sent_burst *burst)
{
    if (burst->faulted)
        return;
    burst->faulted = true;
    loop->stats.radio.late_bursts++;
    loop->window.late_bursts++;
    cocast_loop_spoil(loop, COCAST_FAULT_LATE_BURST, burst->first, burst->end - 1);
}

void cocast_tx_note_underflow(struct cocast_loop *loop, int64_t first, int64_t last)
{
    loop->stats.radio.underflows++;
    loop->stats.symptoms.underflow_s = loop->stats.radio_time_s;
    cocast_loop_spoil(loop, COCAST_FAULT_UNDERFLOW, first, last);
}

/* The number of the last burst that begins by `timestamp`, plus 1; 0 if none is remembered. */
static uint64_t bursts_begun_by(struct cocast_tx *tx, int64_t timestamp)
{
    for (uint64_t number = tx->sent; number > cocast_tx_oldest(tx); number--)
        if (cocast_tx_recent(tx, number - 1)->first <= timestamp)
            return number;
    return 0;
}

/* The driver may say when, but often does not. Then any burst that is about could be meant. */
static void blame_bursts(struct cocast_loop *loop, int code, int flags, long long time_ns)
{
    struct cocast_tx *tx = &loop->tx;
    const int64_t now = tx->device_now > loop->rx.next ? tx->device_now : loop->rx.next;
    const int64_t earliest = loop->rx.last_first - llround(status_delay_s * loop->rate_hz);
    const bool dated =
        (flags & SOAPY_SDR_HAS_TIME) && !loop->radio->description.quirks.status_time_is_wrong;
    const int64_t timestamp = dated ? cocast_loop_sample_at(loop, time_ns) + 1 : now;
    const uint64_t begun = bursts_begun_by(tx, timestamp);
    struct cocast_sent_burst *burst = begun ? cocast_tx_recent(tx, begun - 1) : NULL;
    const bool exact = dated && burst && timestamp <= burst->end;

    if (code == SOAPY_SDR_UNDERFLOW) {
        if (burst && !burst->faulted && (exact || burst->end >= earliest))
            cocast_tx_note_underflow(loop, exact ? burst->first : earliest, burst->end - 1);
        return;
    }
    if (exact) {
        cocast_tx_note_late(loop, burst);
        return;
    }
    for (uint64_t number = tx->sent; number > cocast_tx_oldest(tx); number--)
        if (cocast_tx_recent(tx, number - 1)->faulted &&
            cocast_tx_recent(tx, number - 1)->end >= earliest)
            return; /* the timestamps had shown it already */
    if (tx->sent) {
        cocast_tx_note_late(loop, burst ? burst : cocast_tx_recent(tx, tx->sent - 1));
        cocast_loop_spoil(loop, COCAST_FAULT_LATE_BURST, now - tx->lead_samples, tx->queued_until);
    }
}

static int read_status(const struct cocast_radio *radio, int *flags, long long *time_ns)
{
    size_t channels = 0;
    return SoapySDRDevice_readStreamStatus(radio->device, radio->streams[SOAPY_SDR_TX].handle,
                                           &channels, flags, time_ns, 0);
}

void cocast_tx_discard_status(struct cocast_loop *loop)
{
    int flags = 0;
    long long time_ns = 0;
    read_status(loop->radio, &flags, &time_ns);
}

void cocast_tx_poll_status(struct cocast_loop *loop)
{
    struct cocast_tx *tx = &loop->tx;
    if (tx->no_status || loop->rx.next - tx->polled_at < poll_period_s * loop->rate_hz)
        return;
    tx->polled_at = loop->rx.next;
    for (int event = 0; event < STATUS_EVENTS; event++) {
        int flags = 0;
        long long time_ns = 0;
        int code = read_status(loop->radio, &flags, &time_ns);
        tx->no_status = code == SOAPY_SDR_NOT_SUPPORTED;
        if (code == SOAPY_SDR_TIMEOUT || tx->no_status)
            return;
        /* UHD's word for a packet that was lost on its way to the radio. */
        if (code == SOAPY_SDR_CORRUPTION)
            code = SOAPY_SDR_UNDERFLOW;
        if (tx->streaming && code == SOAPY_SDR_UNDERFLOW)
            cocast_tx_note_underflow(loop, tx->queued_until - 2 * tx->lead_samples,
                                     tx->queued_until);
        else if (code == SOAPY_SDR_UNDERFLOW || code == SOAPY_SDR_TIME_ERROR)
            blame_bursts(loop, code, flags, time_ns);
    }
}
