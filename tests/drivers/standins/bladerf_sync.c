/* libbladeRF's synchronous streams, in the format SC16_Q11_META.
 *
 * From libbladeRF 2022.11's streaming/sync.c: a buffer is made of stamped messages, and moves only
 * when it is full. The end of a burst fills it with zeros, which take time, and a burst that starts
 * inside them is refused. With two channels, TX stamps count the samples of both, and so leave a
 * gap after each message. A read that times out loses what it had copied. A read stops at a gap and
 * flags it, but not if the gap comes first. A timeout of 0 never ends.
 *
 * From the FPGA's fifo_reader.vhd of that release: a late message is sent at once.
 */
#include "front_end.h"

#include <libbladeRF.h>
#include <math.h>
#include <string.h>

/* A message has 2048 bytes, and its header takes the room of four samples. */
enum { MESSAGE_ROOM = 512, MESSAGE_SAMPLES = 508, MOST_MESSAGES = 256, TO_16_BITS = 16 };

/* The air takes a write for late unless it comes about this much before its stamp. */
static const double AT_ONCE_S = 0.002;

/* Counts of samples are libbladeRF's: those of both channels, interleaved. */
struct message {
    int64_t stamp;
    int16_t samples[2 * MESSAGE_SAMPLES];
};

static struct {
    int channels, buffer_messages;
    unsigned enabled; /* a bit for each channel */
} streams[DIRECTIONS];

static bool rx_started;

static struct {
    struct message messages[MOST_MESSAGES];
    int full_messages, filled;
    uint64_t next_stamp;
    int64_t busy_until;
    bool in_burst, untimed;
} tx;

int bladerf_sync_config(struct bladerf *device, bladerf_channel_layout layout,
                        bladerf_format format, unsigned buffers, unsigned buffer_size,
                        unsigned transfers, unsigned timeout_ms)
{
    const enum direction way = (layout & BLADERF_DIRECTION_MASK) == BLADERF_TX ? TX : RX;
    if (buffer_size == 0 || buffer_size % 1024 != 0 || transfers >= buffers)
        return BLADERF_ERR_INVAL;
    if (format != BLADERF_FORMAT_SC16_Q11_META || buffer_size > MOST_MESSAGES * MESSAGE_ROOM)
        return BLADERF_ERR_UNSUPPORTED;
    streams[way].channels = layout == BLADERF_RX_X2 || layout == BLADERF_TX_X2 ? 2 : 1;
    streams[way].buffer_messages = buffer_size / MESSAGE_ROOM;
    streams[way].enabled = 0;
    if (way == TX)
        memset(&tx, 0, sizeof tx);
    return front_end_responds() ? 0 : BLADERF_ERR_NODEV;
}

int bladerf_enable_module(struct bladerf *device, bladerf_channel channel, bool enable)
{
    const enum direction way = BLADERF_CHANNEL_IS_TX(channel) ? TX : RX;
    const unsigned bit = 1U << (channel >> 1), before = streams[way].enabled;
    streams[way].enabled = enable ? before | bit : before & ~bit;
    front_end_connect(way, streams[way].enabled >> front_end_cabled_channel() & 1);
    if (!enable)
        front_end_stop(way);
    else if (way == TX && !before)
        front_end_start_tx();
    if (way == RX)
        rx_started = false;
    return front_end_responds() ? 0 : BLADERF_ERR_NODEV;
}

/* ---- Receiving ---- */

/* In place, so from the end. The channel that is not cabled gets zeros. */
static void interleave(int16_t *samples, int count, int channels)
{
    const int cabled = front_end_cabled_channel() % channels;
    for (int k = count - 1; k >= 0; k--) {
        const int16_t re = samples[2 * k], im = samples[2 * k + 1];
        for (int channel = 0; channel < channels; channel++) {
            samples[2 * (k * channels + channel)] = channel == cabled ? re / TO_16_BITS : 0;
            samples[2 * (k * channels + channel) + 1] = channel == cabled ? im / TO_16_BITS : 0;
        }
    }
}

int bladerf_sync_rx(struct bladerf *device, void *buffer, unsigned count,
                    struct bladerf_metadata *metadata, unsigned timeout_ms)
{
    int16_t *samples = buffer;
    const int channels = streams[RX].channels;
    if (!streams[RX].enabled || !(metadata->flags & BLADERF_META_FLAG_RX_NOW))
        return BLADERF_ERR_UNSUPPORTED;
    if (!rx_started)
        front_end_start_rx(streams[RX].buffer_messages * MESSAGE_SAMPLES / channels);
    rx_started = true;

    const int wanted = count / channels;
    int done = 0;
    metadata->status = 0;
    while (done < wanted && metadata->status == 0) {
        int64_t stamp;
        const int got = front_end_read(samples + 2 * done, wanted - done, &stamp,
                                       timeout_ms ? timeout_ms / 1e3 : INFINITY);
        if (got == SOAPY_SDR_TIMEOUT)
            return BLADERF_ERR_TIMEOUT;
        if (got == SOAPY_SDR_STREAM_ERROR)
            return BLADERF_ERR_NODEV;
        if (got == SOAPY_SDR_OVERFLOW && done > 0)
            metadata->status = BLADERF_META_STATUS_OVERRUN;
        if (got > 0 && done == 0)
            metadata->timestamp = stamp;
        done += got > 0 ? got : 0;
    }
    interleave(samples, done, channels);
    metadata->actual_count = done * channels;
    return 0;
}

/* ---- Sending ---- */

static void send_message(const struct message *message, bool ends_burst)
{
    const int channels = streams[TX].channels, count = MESSAGE_SAMPLES / channels;
    const int16_t *cabled = message->samples + 2 * (front_end_cabled_channel() % channels);
    /* The converter has 12 bits, so larger values wrap. */
    int16_t samples[2 * MESSAGE_SAMPLES];
    for (int k = 0; k < count; k++) {
        samples[2 * k] = cabled[2 * k * channels] * TO_16_BITS;
        samples[2 * k + 1] = cabled[2 * k * channels + 1] * TO_16_BITS;
    }
    const int64_t now = front_end_now();
    int64_t start = message->stamp > tx.busy_until ? message->stamp : tx.busy_until;
    if (start < now)
        start = now + (int64_t)(AT_ONCE_S * front_end_rate_hz());
    if (start > message->stamp && message->stamp != FRONT_END_UNTIMED)
        front_end_record("sent_late", start - message->stamp);
    front_end_write(samples, count, start, ends_burst);
    tx.busy_until = start + count;
}

/* Adds to the present message as many as fit, and gives their count. NULL stands for zeros. */
static int append(const int16_t *samples, uint64_t count, bool ends_burst)
{
    struct message *message = &tx.messages[tx.full_messages];
    const int taken = fmin(count, MESSAGE_SAMPLES - tx.filled);
    if (tx.filled == 0)
        message->stamp = tx.untimed ? FRONT_END_UNTIMED : (int64_t)tx.next_stamp;
    if (samples)
        memcpy(message->samples + 2 * tx.filled, samples, 2 * sizeof *samples * taken);
    else
        memset(message->samples + 2 * tx.filled, 0, 2 * sizeof *samples * taken);
    tx.next_stamp += taken;
    tx.filled = (tx.filled + taken) % MESSAGE_SAMPLES;
    if (tx.filled > 0 || taken == 0 || ++tx.full_messages < streams[TX].buffer_messages)
        return taken;

    const bool is_last = ends_burst && (!samples || (uint64_t)taken == count);
    for (int k = 0; k < tx.full_messages; k++)
        send_message(&tx.messages[k], is_last && k == tx.full_messages - 1);
    tx.full_messages = 0;
    return taken;
}

static int check_flags(const struct bladerf_metadata *metadata)
{
    const bool starts = metadata->flags & BLADERF_META_FLAG_TX_BURST_START;
    const bool now = metadata->flags & BLADERF_META_FLAG_TX_NOW;
    const bool stamped = starts ? !now : metadata->flags & BLADERF_META_FLAG_TX_UPDATE_TIMESTAMP;
    if (!streams[TX].enabled || starts == tx.in_burst || (now && !starts))
        return BLADERF_ERR_INVAL;
    if (stamped && metadata->timestamp < tx.next_stamp) {
        front_end_record("time_past", tx.next_stamp - metadata->timestamp);
        return BLADERF_ERR_TIME_PAST;
    }
    return 0;
}

int bladerf_sync_tx(struct bladerf *device, const void *buffer, unsigned count,
                    struct bladerf_metadata *metadata, unsigned timeout_ms)
{
    const int16_t *samples = buffer;
    const bool ends = metadata->flags & BLADERF_META_FLAG_TX_BURST_END;
    const int refusal = front_end_responds() ? check_flags(metadata) : BLADERF_ERR_NODEV;
    if (refusal)
        return refusal;

    if (metadata->flags & BLADERF_META_FLAG_TX_BURST_START) {
        tx.untimed = metadata->flags & BLADERF_META_FLAG_TX_NOW;
        if (!tx.untimed)
            tx.next_stamp = metadata->timestamp;
    } else if (metadata->flags & BLADERF_META_FLAG_TX_UPDATE_TIMESTAMP) {
        /* Zeros fill the gap, or the rest of the message; the next message has a stamp. */
        append(NULL, metadata->timestamp - tx.next_stamp, false);
        tx.next_stamp = metadata->timestamp;
    }
    for (unsigned done = 0; done < count;)
        done += append(samples + 2 * done, count - done, ends);
    while (ends && (tx.filled > 0 || tx.full_messages > 0))
        append(NULL, MESSAGE_SAMPLES, true);
    tx.in_burst = !ends;
    metadata->status = 0;
    return 0;
}
