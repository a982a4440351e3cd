/* From a driver's reads to blocks on a continuous sample clock. */
#include "daemon/engine/loop.h"
#include "radio/emulator.h"

#include <math.h>
#include <stdlib.h>
#include <unistd.h>

/* Bounds how long a request to the loop waits. */
static const double read_timeout_s = 0.02;
/* A device that gives nothing for this long, beyond its buffering, has hung. */
static const double timeout_s = 0.4, starting_timeout_s = 3;
/* A longer gap is more likely a clock that was set than samples that were lost. */
static const double longest_gap_s = 5;
/* A burst is in the receiver until this long after its last timestamp. */
static const double echo_s = 250e-6;

void cocast_rx_start(struct cocast_loop *loop)
{
    SoapySDRDevice *device = loop->radio->device;
    const double block_samples = round(COCAST_BLOCK_S * loop->rate_hz);
    loop->rx = (struct cocast_rx){
        .timestamped = loop->radio->description.info.capabilities.timed,
        .next = loop->rx.next,
        .stale_until = INT64_MIN,
        .block_samples = (size_t)fmin(fmax(block_samples, 1), COCAST_BLOCK_CAPACITY),
    };
    if (!loop->rx.timestamped)
        return;
    const long long now_ns = SoapySDRDevice_getHardwareTime(device, "");
    if (SoapySDRDevice_lastStatus() == 0)
        loop->rx.stale_until = cocast_loop_sample_at(loop, now_ns);
}

static enum cocast_intake wait_longer(struct cocast_loop *loop, double waited_s)
{
    struct cocast_rx *rx = &loop->rx;
    rx->waited_s += waited_s;
    if (rx->waited_s > (rx->flowing ? timeout_s : starting_timeout_s) +
                           2 * loop->radio->description.info.capabilities.latency_s)
        cocast_loop_fail(loop, COCAST_DEVICE_LOST, "it stopped delivering samples", 0);
    return COCAST_GOT_NOTHING;
}

static void count_overflow(struct cocast_loop *loop)
{
    loop->stats.radio.overflows++;
    loop->stats.symptoms.overflow_s = loop->stats.radio_time_s;
    cocast_loop_post(loop);
}

/* For a break of unknown length: sending on would be a guess at the time, and hit other slots. */
static void search_again(struct cocast_loop *loop)
{
    cocast_loop_spoil(loop, COCAST_FAULT_OVERFLOW, loop->rx.last_first, loop->rx.next);
    if (cocast_loop_feeds_station(loop))
        cocast_station_restart(loop->station);
    if (loop->tap)
        loop->tap->clock_broke = true;
}

static void note_overflow(struct cocast_loop *loop)
{
    struct cocast_rx *rx = &loop->rx;
    if (!rx->flowing || rx->overflowed)
        return;
    rx->overflowed = true;
    count_overflow(loop);
    if (!rx->timestamped)
        search_again(loop);
}

static enum cocast_intake read_failed(struct cocast_loop *loop, int code)
{
    if (code == 0 && loop->radio->description.emulated)
        return COCAST_TIME_HELD;
    if (code == SOAPY_SDR_TIMEOUT)
        return wait_longer(loop, read_timeout_s);
    if (code == 0 || code == SOAPY_SDR_OVERFLOW || code == SOAPY_SDR_CORRUPTION) {
        /* These come back at once, and a device that gives nothing else has hung too. */
        const double pause_s = 0.001;
        if (loop->rx.waited_s > 0)
            usleep((useconds_t)(pause_s * 1e6));
        if (code != 0)
            note_overflow(loop);
        return wait_longer(loop, pause_s);
    }
    cocast_loop_fail(loop, COCAST_DEVICE_LOST, "a read failed", code);
    return COCAST_GOT_NOTHING;
}

static void skip_gap(struct cocast_loop *loop, int64_t timestamp)
{
    struct cocast_rx *rx = &loop->rx;
    const int64_t lost = timestamp - rx->next;
    /* Lime drops samples without an error code, even inside the previous read. But its clock also
     * jumps with nothing lost, and the two look the same. */
    if (!rx->overflowed) {
        count_overflow(loop);
        search_again(loop);
    }
    loop->stats.radio.lost_samples += lost;
    loop->stats.radio_time_s += lost / loop->rate_hz;
    rx->next = timestamp;
}

/* A driver may convert its count to time at a slightly other rate than it reads back, as Lime does,
 * or add part of a sample. Following that keeps both RX and TX on the device's own samples. */
static void follow_offset(struct cocast_loop *loop, int64_t timestamp, long long time_ns)
{
    const long long rounding_ns = 1;
    const long long error_ns = time_ns - cocast_loop_time_of(loop, timestamp);
    if (llabs(error_ns) > rounding_ns)
        loop->rx.offset_ns += error_ns;
}

/* Moves `rx.next` to the first sample of a read. False if the read is of no use. */
static bool follow_timestamp(struct cocast_loop *loop, int flags, long long time_ns, int count)
{
    struct cocast_rx *rx = &loop->rx;
    const int64_t longest_gap = llround(longest_gap_s * loop->rate_hz);
    if (!(flags & SOAPY_SDR_HAS_TIME)) {
        rx->without_timestamp += count;
        if (rx->without_timestamp > loop->rate_hz)
            cocast_loop_fail(loop, COCAST_DEVICE_LOST,
                             "it claims hardware time, but its samples have no timestamps", 0);
        return rx->flowing;
    }
    rx->without_timestamp = 0;

    const int64_t timestamp = cocast_loop_sample_at(loop, time_ns);
    follow_offset(loop, timestamp, time_ns);
    if (!rx->flowing) {
        const bool stale = timestamp >= rx->next && timestamp + count <= rx->stale_until &&
                           rx->stale_until - timestamp < longest_gap;
        rx->next = timestamp;
        return !stale;
    }
    /* Nanoseconds round to the wrong sample now and then. */
    const int64_t jump = timestamp - rx->next;
    if (jump < -1 || jump > longest_gap) {
        cocast_loop_fail(loop, COCAST_CLOCK_JUMPED,
                         jump < 0 ? "its clock ran backwards" : "its clock jumped ahead", 0);
        return false;
    }
    if (jump > 1)
        skip_gap(loop, timestamp);
    return true;
}

static void decode_part(struct cocast_loop *loop, const struct cocast_block *block, int64_t from,
                        int64_t to, struct cocast_level *level)
{
    const struct cocast_encoding *encoding = &loop->radio->streams[SOAPY_SDR_RX].encoding;
    const size_t offset = from - block->first;
    cocast_decode_samples(encoding,
                          (char *)loop->raw_in + offset * cocast_formats[encoding->format].bytes,
                          to - from, loop->samples + offset, level);
}

static int64_t within(int64_t value, int64_t least, int64_t most)
{
    return value < least ? least : value > most ? most : value;
}

/* A radio's own bursts swamp its receiver, so they count for neither level nor clipping. */
static void decode(struct cocast_loop *loop, const struct cocast_block *block)
{
    struct cocast_tx *tx = &loop->tx;
    struct cocast_level *level = &loop->window.level, own = {0};
    const uint64_t clipped_before = level->clipped;
    const float peak_before = level->peak;
    level->peak = 0;
    const int64_t end = block->first + block->count;
    const int64_t echo = llround(echo_s * loop->rate_hz);
    /* How long a streaming radio takes, only the station knows. */
    const int64_t delay = tx->streaming ? llround(loop->stats.station.advance_samples) : 0;
    int64_t done = block->first;
    for (; tx->passed < tx->sent; tx->passed++) {
        const struct cocast_sent_burst *burst = &tx->recent[tx->passed % COCAST_RECENT_BURSTS];
        const int64_t from = within(burst->first + delay, done, end);
        const int64_t to = within(burst->end + delay + echo, from, end);
        decode_part(loop, block, done, from, level);
        decode_part(loop, block, from, to, &own);
        done = to;
        if (burst->end + delay + echo > end)
            break;
    }
    decode_part(loop, block, done, end, level);

    cocast_meter_input(loop, block, level->peak, level->clipped != clipped_before);
    level->peak = fmaxf(level->peak, peak_before);
    loop->stats.radio.clipped_samples += level->clipped - clipped_before;
    if (level->clipped != clipped_before)
        loop->stats.symptoms.clipped_s = loop->stats.radio_time_s;
}

enum cocast_intake cocast_receive(struct cocast_loop *loop, struct cocast_block *block)
{
    struct cocast_rx *rx = &loop->rx;
    int flags = 0;
    long long time_ns = 0;
    const struct cocast_radio_stream *stream = &loop->radio->streams[SOAPY_SDR_RX];
    void *const buffers[] = {loop->unused_in, loop->raw_in};
    const size_t wanted = cocast_stream_room(loop->radio, SOAPY_SDR_RX, rx->block_samples);
    const int count =
        SoapySDRDevice_readStream(loop->radio->device, stream->handle,
                                  loop->radio->description.rx_paired ? buffers : buffers + 1,
                                  wanted, &flags, &time_ns, lround(read_timeout_s * 1e6));
    if (count <= 0 || (size_t)count > wanted)
        return read_failed(loop, count > 0 ? SOAPY_SDR_STREAM_ERROR : count);
    cocast_stream_advance(loop->radio, SOAPY_SDR_RX, count);
    rx->waited_s = 0;

    const bool new_channel = loop->radio->description.emulated && (flags & COCAST_READ_NEW_CHANNEL);
    if (rx->timestamped && !follow_timestamp(loop, flags, time_ns, count)) {
        if (new_channel)
            cocast_loop_reset_counters(loop);
        return COCAST_GOT_NOTHING;
    }
    *block = (struct cocast_block){.first = rx->next, .count = count, .new_channel = new_channel};
    rx->flowing = true;
    rx->overflowed = false;
    rx->last_first = rx->next;
    rx->next += count;
    decode(loop, block);
    return COCAST_GOT_SAMPLES;
}
