/* writeStream, and readStreamStatus. */
#include "air/module/state.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Time.h>
#include <limits.h>

enum {
    SHORT_WAIT_US = 1000,
    ENDING_TIMEOUT_US = 100000,
    STATUS_POLL_NS = 500000,
    FAILED_PUSH = 3,    /* SoapyPlutoSDR returns the log level SOAPY_SDR_ERROR */
    MESSAGE = 512,      /* samples of a bladeRF's buffer, */
    MESSAGE_HEADER = 4, /* of which these hold the timestamp */
};

static void queue_chunk(struct air_device *device, size_t count, uint32_t flags, int64_t timestamp)
{
    struct air_writer *writer = &device->writer;
    device->port->chunks[writer->chunks % AIR_CHUNKS] = (struct air_chunk){
        .position = writer->position,
        .timestamp = timestamp,
        .written_ns = air_device_now_ns(device),
        .count = count,
        .flags = flags | (writer->lost_burst ? AIR_CHUNK_RESTARTS : 0),
    };
    device->port->chunk_head = ++writer->chunks;
    writer->position += count;
    writer->filling = 0;
    writer->lost_burst = false;
}

static void put_samples(struct air_device *device, const char *samples, size_t count)
{
    const struct air_stream *stream = &device->streams[AIR_TX];
    for (size_t done = 0; done < count;) {
        const uint64_t position = device->writer.position + device->writer.filling + done;
        const size_t run = air_ring_run(stream->ring_length, position, count - done);
        air_samples_in(&stream->coding, samples + done * air_sample_size(&stream->coding),
                       &device->port->tx[position & (stream->ring_length - 1)], run);
        done += run;
    }
}

/* Zeros, from that far into the next chunk to its length. */
static void put_padding(struct air_device *device, size_t from, size_t length)
{
    const uint32_t ring_length = device->streams[AIR_TX].ring_length;
    for (size_t i = from; i < length; i++)
        device->port->tx[(device->writer.position + i) & (ring_length - 1)] =
            (struct air_sample){0};
}

static void send_padded(struct air_device *device, uint32_t flags)
{
    put_padding(device, device->writer.filling, device->streams[AIR_TX].mtu);
    queue_chunk(device, device->streams[AIR_TX].mtu, flags, 0);
}

static void push_buffer(struct air_device *device)
{
    if (device->writer.filling > 0 && air_has(device->profile, AIR_PADS_BURSTS))
        send_padded(device, AIR_CHUNK_ENDS);
}

static void fill_buffer(struct air_device *device, const char *samples, size_t count, bool ends)
{
    put_samples(device, samples, count);
    device->writer.filling += count;
    if (device->writer.filling == device->streams[AIR_TX].mtu)
        send_padded(device, ends ? AIR_CHUNK_ENDS : 0);
    else if (ends)
        push_buffer(device);
}

static struct air_wait wait_of_write(const struct air_device *device, long timeout_us)
{
    const struct air_profile *profile = device->profile;
    const int64_t asked_ns = timeout_us < LONG_MAX / 1000 ? timeout_us * (int64_t)1000 : INT64_MAX;
    const bool endless =
        air_has(profile, AIR_IGNORES_TIMEOUTS) ||
        (air_has(profile, AIR_SHORT_WAIT_IS_ENDLESS) && timeout_us < SHORT_WAIT_US);
    /* If another thread reads, time must wait for that one. */
    const bool yields = !device->streams[AIR_RX].active || air_has(profile, AIR_HALF_DUPLEX) ||
                        pthread_equal(device->reader.thread, pthread_self());
    return (struct air_wait){AIR_TX, endless ? INT64_MAX : asked_ns, asked_ns, .yields = yields};
}

/* 1 once there is room, or else what the write returns. */
static int wait_for_room(struct air_device *device, size_t count, long timeout_us)
{
    const struct air_writer *writer = &device->writer;
    const uint64_t end = writer->position + count;
    const uint64_t drained = end > writer->capacity ? end - writer->capacity : 0;
    const uint64_t chunks = writer->chunks >= AIR_CHUNKS ? writer->chunks + 1 - AIR_CHUNKS : 0;
    struct air_wait wait = wait_of_write(device, timeout_us);
    enum air_wait_end state = air_wait_resume(device, &wait) ? AIR_LOOK_AGAIN : AIR_NOT_YET;
    while (state != AIR_NOT_YET) {
        const bool gone = air_device_is_gone(device);
        const bool room = device->port->tx_tail >= drained && device->port->chunk_tail >= chunks;
        if (gone || room || state == AIR_TIMED_OUT) {
            device->streams[AIR_TX].waiting = false;
            return gone ? SOAPY_SDR_STREAM_ERROR : room ? 1 : SOAPY_SDR_TIMEOUT;
        }
        state = air_wait(device, &wait, drained, chunks);
    }
    return 0;
}

/* The injected timeout falls on the end of a burst, or anywhere if no write ends one. */
static bool gives_timeout(struct air_device *device, bool ends)
{
    struct air_writer *writer = &device->writer;
    const bool timed = air_has(device->profile, AIR_TIMED);
    if (writer->timeouts_given == device->port->write_timeouts ||
        (timed && !ends && !writer->ends_by_deactivating))
        return false;
    writer->timeouts_given++;
    writer->lost_burst = timed;
    return true;
}

/* A Pluto's driver finds a fault only when it hands a buffer over, and that buffer is lost. */
static int write_in_vain(struct air_device *device, size_t count, bool pushes)
{
    device->writer.filling = pushes ? 0 : device->writer.filling + count;
    return pushes ? FAILED_PUSH : (int)count;
}

/* For a driver that sends only full buffers. */
static int write_to_buffers(struct air_device *device, const char *samples, size_t count, int flags,
                            long timeout_us)
{
    const struct air_stream *stream = &device->streams[AIR_TX];
    const size_t left = stream->mtu - device->writer.filling;
    const size_t most = air_has(device->profile, AIR_FORGETS_PARTS) ? stream->mtu : left;
    const size_t taken = count < most ? count : most;
    const bool ends = flags & SOAPY_SDR_END_BURST && taken == count, crosses = taken > left;

    const int room = wait_for_room(device, (1 + crosses) * stream->mtu, timeout_us);
    if (air_has(device->profile, AIR_HIDES_FAILURES)) {
        const bool pushes = taken == left || ends;
        if (room < 0 || (room == 1 && pushes && gives_timeout(device, ends)))
            return write_in_vain(device, taken, pushes);
    } else if (room == 1 && gives_timeout(device, ends)) {
        return SOAPY_SDR_TIMEOUT;
    }
    const size_t first = crosses && (room == 1 || room == SOAPY_SDR_TIMEOUT) ? left : 0;
    if (first > 0)
        fill_buffer(device, samples, first, false);
    if (room != 1)
        return room;
    fill_buffer(device, samples + first * air_sample_size(&stream->coding), taken - first, ends);
    return taken;
}

/* The zeros that fill a bladeRF's last buffer, if its burst ends after `count` more samples. */
static size_t padding_after(const struct air_device *device, size_t count)
{
    const struct air_stream *stream = &device->streams[AIR_TX];
    const size_t payload =
        stream->mtu / MESSAGE * (MESSAGE - MESSAGE_HEADER) / (1 + stream->paired);
    if (!air_has(device->profile, AIR_PADS_BURSTS))
        return 0;
    return (payload - (device->writer.in_burst + count) % payload) % payload;
}

/* Queues the samples that have been put in the ring, and the padding up to `length`. */
static void queue_write(struct air_device *device, size_t count, size_t length, uint32_t flags,
                        int64_t timestamp)
{
    struct air_writer *writer = &device->writer;
    put_padding(device, count, length);
    queue_chunk(device, length, flags, timestamp);
    writer->in_burst = flags & AIR_CHUNK_ENDS ? 0 : writer->in_burst + count;
    /* libbladeRF counts the padding of both channels of a pair as time. */
    const size_t counted = length + (device->streams[AIR_TX].paired ? length - count : 0);
    writer->next_timestamp =
        (flags & AIR_CHUNK_TIMED ? timestamp : writer->next_timestamp) + (int64_t)counted;
}

static int write_to_queue(struct air_device *device, const char *samples, size_t count, int flags,
                          long long time_ns, long timeout_us)
{
    const struct air_profile *profile = device->profile;
    const struct air_stream *stream = &device->streams[AIR_TX];
    struct air_writer *writer = &device->writer;
    const size_t most = air_has(profile, AIR_WRITES_WHOLE) ? writer->capacity / 2 : stream->mtu;
    const size_t taken = count < most ? count : most;
    const bool timed = flags & SOAPY_SDR_HAS_TIME;
    const bool ends = flags & SOAPY_SDR_END_BURST && taken == count;
    const int64_t timestamp = timed ? SoapySDR_timeNsToTicks(time_ns, stream->rate_hz) : 0;
    const size_t length = taken + (ends ? padding_after(device, taken) : 0);

    const int room = wait_for_room(device, length, timeout_us);
    if (room != 1)
        return room;
    if (timed && timestamp < writer->next_timestamp && air_has(profile, AIR_REFUSES_PAST_WRITES))
        return SOAPY_SDR_TIME_ERROR;
    if (gives_timeout(device, ends))
        return SOAPY_SDR_TIMEOUT;
    put_samples(device, samples, taken);
    if (taken > 0 || ends)
        queue_write(device, taken, length,
                    (timed ? AIR_CHUNK_TIMED : 0) | (ends ? AIR_CHUNK_ENDS : 0), timestamp);
    return taken == 0 && air_has(profile, AIR_WRITES_WHOLE) ? SOAPY_SDR_TIMEOUT : (int)taken;
}

/* A bladeRF ends an open burst with one zero, and the padding. */
static void end_burst(struct air_device *device)
{
    const size_t length = 1 + padding_after(device, 1);
    int room = 0;
    while (room == 0)
        room = wait_for_room(device, length, ENDING_TIMEOUT_US);
    device->writer.ends_by_deactivating = true;
    if (room != 1)
        return;
    put_padding(device, 0, 1);
    queue_write(device, 1, length, AIR_CHUNK_ENDS | AIR_CHUNK_NO_ACK, 0);
}

void air_writer_push(struct air_device *device)
{
    if (air_has(device->profile, AIR_FILLS_BUFFERS))
        push_buffer(device);
    else if (device->writer.in_burst > 0 && air_has(device->profile, AIR_PADS_BURSTS))
        end_burst(device);
}

int air_stream_write(struct air_device *device, const void *samples, size_t count, int *flags,
                     long long time_ns, long timeout_us)
{
    const int given = *flags;
    if (air_has(device->profile, AIR_WRITES_WHOLE))
        *flags = 0;
    if (air_has(device->profile, AIR_HALF_DUPLEX))
        device->port->sending = true;
    return air_has(device->profile, AIR_FILLS_BUFFERS)
               ? write_to_buffers(device, samples, count, given, timeout_us)
               : write_to_queue(device, samples, count, given, time_ns, timeout_us);
}

static int pop_status(struct air_device *device, enum air_direction way, int *flags,
                      long long *time_ns)
{
    struct air_port *port = device->port;
    *flags = 0;
    if (air_device_is_gone(device))
        return SOAPY_SDR_STREAM_ERROR;
    if (way == AIR_RX) {
        const uint32_t told = device->reader.overflows_told;
        device->reader.overflows_told = port->overflows;
        return device->reader.overflows_told != told ? SOAPY_SDR_OVERFLOW : SOAPY_SDR_TIMEOUT;
    }
    if (device->writer.events == port->event_head)
        return SOAPY_SDR_TIMEOUT;
    const struct air_event event = port->events[device->writer.events % AIR_EVENTS];
    port->event_tail = ++device->writer.events;
    *flags = event.flags;
    const bool stale =
        air_has(device->profile, AIR_TIME_IS_LAST_TIMESTAMP) && device->writer.next_timestamp >= 0;
    if (event.flags & SOAPY_SDR_HAS_TIME)
        *time_ns =
            SoapySDR_ticksToTimeNs(stale ? device->writer.next_timestamp - 1 : event.timestamp,
                                   device->streams[AIR_TX].rate_hz);
    return event.code;
}

int air_stream_status(struct air_device *device, enum air_direction way, int *flags,
                      long long *time_ns, long timeout_us)
{
    if (!air_has(device->profile, way == AIR_TX ? AIR_HAS_STATUS : AIR_REPORTS_OVERFLOW))
        return SOAPY_SDR_NOT_SUPPORTED;
    int status = pop_status(device, way, flags, time_ns);
    /* It reads the clock to see what is due, and again to see whether its timeout has passed. */
    if (air_has(device->profile, AIR_STATUS_READS_CLOCK))
        for (int reads = status == SOAPY_SDR_TIMEOUT ? 2 : 1; reads > 0; reads--)
            air_wait_for_time_query(device);
    const int64_t began_ns = timeout_us > 0 ? air_monotonic_ns() : 0;
    while (status == SOAPY_SDR_TIMEOUT && timeout_us > 0 &&
           (air_monotonic_ns() - began_ns) / 1000 < timeout_us) {
        nanosleep(&(struct timespec){.tv_nsec = STATUS_POLL_NS}, NULL);
        status = pop_status(device, way, flags, time_ns);
    }
    return status;
}
