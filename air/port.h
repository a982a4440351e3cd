/* The memory that the air shares with the module. Samples move through it with no lock and no
 * system call; everything else is a request on the socket.
 *
 * Every counter has one writer and only grows; a ring's index is the counter modulo its length.
 * The air trusts nothing that a device writes.
 */
#ifndef COCAST_AIR_PORT_H
#define COCAST_AIR_PORT_H

#include "air/profile.h"

#include <stdatomic.h>
#include <stddef.h>
#include <time.h>

enum {
    AIR_PROTOCOL = 2, /* of this layout and of the requests */
    AIR_MAX_RING = 1 << 22,
    AIR_MAX_TRANSFER = AIR_MAX_RING / 16,
    AIR_MARKS = 64,
    AIR_CHUNKS = 4096,
    AIR_EVENTS = 1024,
    AIR_LOCKSTEP_STEP_NS = 2000000,
    AIR_WALL_STEP_NS = 1000000,
    AIR_MAX_LINE = 1 << 20, /* of a request or an answer */
};

/* The descriptors that come with the answer to "open". */
enum { AIR_PORT_FD, AIR_BELL_FD, AIR_DOORBELL_FD, AIR_FDS };

/* In the converter's steps. */
struct air_sample {
    int16_t re, im;
};

enum { AIR_MARK_OVERFLOW = 1, AIR_MARK_NEW_CHANNEL = 2 };

/* The received sample at `position` has this timestamp, and those after it follow on. */
struct air_mark {
    uint64_t position;
    int64_t timestamp;
    uint32_t flags;
};

enum { AIR_CHUNK_TIMED = 1, AIR_CHUNK_ENDS = 2, AIR_CHUNK_RESTARTS = 4, AIR_CHUNK_NO_ACK = 8 };

/* One write. */
struct air_chunk {
    uint64_t position;
    int64_t timestamp;
    int64_t written_ns; /* on the air's clock */
    uint32_t count;
    uint32_t flags;
};

/* What readStreamStatus gives. */
struct air_event {
    int64_t timestamp;
    int32_t code, flags;
};

/* A stream sleeps from when it asks until the air grants: once the samples have come or the queue
 * has drained up to `position`, or at the deadline, or when there is a new mark. */
struct air_ticket {
    _Atomic uint64_t asked, granted;
    _Atomic uint64_t position, marks;
    _Atomic int64_t deadline_ns;
    _Atomic uint32_t yields; /* lockstep time may run meanwhile */
};

struct air_port {
    /* The air writes these. */
    _Atomic uint32_t gone;
    _Atomic int64_t now_ns;
    _Atomic int64_t clock_offset_ns; /* the device's time minus the air's */
    _Atomic uint64_t rx_head, mark_head, tx_tail, chunk_tail, event_head;
    _Atomic uint32_t overflows, write_timeouts;

    /* The device writes these. */
    _Alignas(64) _Atomic uint64_t rx_tail;
    _Atomic uint64_t mark_tail, chunk_head, event_tail;
    _Atomic uint32_t holds;   /* on lockstep time */
    _Atomic uint32_t sending; /* the direction that a half-duplex radio is switched to */
    _Atomic uint64_t time_queries;

    _Alignas(64) struct air_ticket tickets[AIR_DIRECTIONS];
    struct air_mark marks[AIR_MARKS];
    struct air_event events[AIR_EVENTS];
    struct air_chunk chunks[AIR_CHUNKS];
    _Alignas(64) struct air_sample rx[AIR_MAX_RING];
    struct air_sample tx[AIR_MAX_RING];
};

/* One for all devices. */
struct air_bell {
    _Atomic uint32_t tick;  /* a futex, woken by node bit, that moves when tickets are granted */
    _Atomic uint32_t awake; /* lockstep waits for these nodes; the last rings the doorbell */
    _Atomic uint32_t channel_revision;
    uint32_t lockstep;
    int64_t wall_origin_ns; /* CLOCK_MONOTONIC at the air's time 0 */
};

/* The part of a ring that is used: a quarter of a second, or 16 of a driver's buffers. */
static inline uint32_t air_ring_length(double rate_hz, int transfer)
{
    uint32_t length = 1 << 16;
    while (length < AIR_MAX_RING && (length < rate_hz / 4 || length < 16.0 * transfer))
        length *= 2;
    return length;
}

/* How many of `count` samples from `position` lie before the ring's end. */
static inline size_t air_ring_run(uint32_t length, uint64_t position, size_t count)
{
    const size_t left = length - (position & (length - 1));
    return count < left ? count : left;
}

static inline int64_t air_monotonic_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * (int64_t)1000000000 + now.tv_nsec;
}

#endif
