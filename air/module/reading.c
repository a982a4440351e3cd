/* readStream. */
#include "air/module/state.h"
#include "air/setting_keys.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Time.h>
#include <limits.h>

/* libiio's own, which a driver that ignores the caller's is left with. */
static const int64_t LIBRARY_TIMEOUT_NS = 1000000000;

static const struct air_mark *mark_at(const struct air_device *device, uint64_t index)
{
    return &device->port->marks[index % AIR_MARKS];
}

static void move_to(struct air_device *device, uint64_t position)
{
    device->port->rx_tail = device->reader.position = position;
}

void air_reader_discard(struct air_device *device)
{
    device->port->mark_tail = device->reader.marks = device->port->mark_head;
    /* A HackRF's driver keeps the rest of the buffer that it was reading. */
    const size_t mtu = device->streams[AIR_RX].mtu, in_buffer = device->reader.in_buffer;
    move_to(device, device->port->rx_head - (in_buffer ? mtu - in_buffer : 0));
    device->streams[AIR_RX].waiting = false;
}

static void drop_queue_before_overflow(struct air_device *device, uint64_t mark_head)
{
    for (uint64_t i = device->reader.marks; i < mark_head; i++)
        if (mark_at(device, i)->flags & AIR_MARK_OVERFLOW)
            move_to(device, mark_at(device, i)->position);
}

/* Passes the marks that the reader has reached. True if one of them is an overflow to report. */
static bool pass_marks(struct air_device *device, uint64_t mark_head)
{
    struct air_reader *reader = &device->reader;
    if (air_has(device->profile, AIR_DROPS_QUEUE))
        drop_queue_before_overflow(device, mark_head);
    while (reader->marks < mark_head &&
           mark_at(device, reader->marks)->position <= reader->position) {
        reader->mark = *mark_at(device, reader->marks);
        device->port->mark_tail = ++reader->marks;
        reader->new_channel |= reader->mark.flags & AIR_MARK_NEW_CHANNEL;
        if (reader->mark.flags & AIR_MARK_OVERFLOW && !air_has(device->profile, AIR_HIDES_GAPS))
            return true;
    }
    return false;
}

/* A read stops short at a gap, and before the samples of a new channel. */
static size_t up_to_next_mark(const struct air_device *device, uint64_t mark_head, size_t count)
{
    for (uint64_t i = device->reader.marks; i < mark_head; i++) {
        const struct air_mark *mark = mark_at(device, i);
        if (mark->flags & AIR_MARK_NEW_CHANNEL || !air_has(device->profile, AIR_HIDES_GAPS)) {
            const uint64_t ahead = mark->position - device->reader.position;
            return ahead < count ? ahead : count;
        }
    }
    return count;
}

static int hand_over(struct air_device *device, char *samples, size_t count, int *flags,
                     long long *time_ns)
{
    const struct air_stream *stream = &device->streams[AIR_RX];
    struct air_reader *reader = &device->reader;
    if (air_has(device->profile, AIR_TIMESTAMPED)) {
        const int64_t timestamp =
            reader->mark.timestamp + (int64_t)(reader->position - reader->mark.position);
        const int speed = air_has(device->profile, AIR_TIMESTAMPS_TWICE_TOO_FAST) ? 2 : 1;
        *time_ns = speed * SoapySDR_ticksToTimeNs(timestamp, stream->rate_hz);
        *flags |= SOAPY_SDR_HAS_TIME;
    }
    if (reader->new_channel)
        *flags |= AIR_NEW_CHANNEL_FLAG;
    reader->new_channel = false;
    for (size_t done = 0; done < count;) {
        const uint64_t position = reader->position + done;
        const size_t run = air_ring_run(stream->ring_length, position, count - done);
        air_samples_out(&stream->coding, &device->port->rx[position & (stream->ring_length - 1)],
                        samples + done * air_sample_size(&stream->coding), run);
        done += run;
    }
    move_to(device, reader->position + count);
    if (air_has(device->profile, AIR_FORGETS_PARTS))
        reader->in_buffer += count;
    if (reader->in_buffer >= stream->mtu)
        reader->in_buffer -= stream->mtu;
    return count;
}

static int failure(const struct air_device *device)
{
    return air_has(device->profile, AIR_HIDES_FAILURES) ? SOAPY_SDR_TIMEOUT
                                                        : SOAPY_SDR_STREAM_ERROR;
}

static int read_samples(struct air_device *device, void *samples, size_t count, int *flags,
                        long long *time_ns, struct air_wait *wait)
{
    /* Drivers that hand out their own buffers do not wait for a second one. */
    const enum air_buffer_argument argument = device->profile->buffer_argument;
    const bool takes_any = argument == AIR_BUFFLEN_SAMPLES || argument == AIR_BUFFLEN_BYTES;
    for (enum air_wait_end end = AIR_LOOK_AGAIN; end != AIR_NOT_YET;) {
        if (air_device_is_gone(device))
            return failure(device);
        /* In this order, every mark among these samples is seen. */
        const uint64_t head = device->port->rx_head, mark_head = device->port->mark_head;
        if (pass_marks(device, mark_head))
            return SOAPY_SDR_OVERFLOW;
        const uint64_t position = device->reader.position;
        const size_t wanted = up_to_next_mark(device, mark_head, count);
        const size_t ready = head > position ? head - position : 0;
        if (ready < wanted && end == AIR_TIMED_OUT && air_has(device->profile, AIR_FORGETS_PARTS)) {
            move_to(device, position + ready);
            device->reader.in_buffer = 0;
            return SOAPY_SDR_TIMEOUT;
        }
        if (ready >= wanted || (ready > 0 && (takes_any || end == AIR_TIMED_OUT)))
            return hand_over(device, samples, ready < wanted ? ready : wanted, flags, time_ns);
        if (end == AIR_TIMED_OUT)
            return SOAPY_SDR_TIMEOUT;
        end = air_wait(device, wait, position + (takes_any ? 1 : wanted), mark_head);
    }
    return 0;
}

static int read_while_inactive(const struct air_device *device, long timeout_us)
{
    if (air_device_is_gone(device))
        return failure(device);
    if (air_has(device->profile, AIR_IGNORES_TIMEOUTS))
        return 0;
    nanosleep(&(struct timespec){timeout_us / 1000000, timeout_us % 1000000 * 1000}, NULL);
    return SOAPY_SDR_TIMEOUT;
}

int air_stream_read(struct air_device *device, void *samples, size_t count, int *flags,
                    long long *time_ns, long timeout_us)
{
    struct air_stream *stream = &device->streams[AIR_RX];
    if (!air_has(device->profile, AIR_LEAVES_FLAGS))
        *flags = 0;
    if (!stream->active)
        return read_while_inactive(device, timeout_us);
    if (count == 0)
        return 0;
    if (device->port->sending) {
        air_reader_discard(device);
        device->port->sending = false;
    }
    device->reader.thread = pthread_self();

    const int64_t asked_ns = timeout_us < LONG_MAX / 1000 ? timeout_us * (int64_t)1000 : INT64_MAX;
    const bool ignored = air_has(device->profile, AIR_IGNORES_TIMEOUTS);
    struct air_wait wait = {AIR_RX, ignored ? LIBRARY_TIMEOUT_NS : asked_ns, asked_ns,
                            .yields = true};
    if (!air_wait_resume(device, &wait) || !air_wait_catch_up(device, &wait))
        return 0;
    const int result = read_samples(device, samples, count < stream->mtu ? count : stream->mtu,
                                    flags, time_ns, &wait);
    stream->waiting &= result == 0;
    return result;
}
