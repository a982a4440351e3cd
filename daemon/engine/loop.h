/* The real-time loop: read, let the station hear, queue its bursts, post the counts.
 *
 * Its only clock is the sample count. It does not allocate, log or take a lock. Another thread,
 * one at a time, may have it run a function between two blocks, or park it: it then falls silent
 * and sleeps, and all of this struct and the device's streams are the caller's until it goes on.
 */
#ifndef COCAST_DAEMON_ENGINE_LOOP_H
#define COCAST_DAEMON_ENGINE_LOOP_H

#include "daemon/engine/duty_limiter.h"
#include "daemon/engine/levels.h"
#include "daemon/engine/snapshot.h"
#include "daemon/engine/tap.h"
#include "radio/emulator.h"
#include "radio/role_check.h"
#include "util/ring.h"

#include <SoapySDR/Time.h>
#include <pthread.h>
#include <semaphore.h>

enum {
    COCAST_BLOCK_CAPACITY = 32768, /* samples in one read or write, at most */
    COCAST_RECENT_BURSTS = 256,
};

/* Why the loop has stopped using the device, until it is parked and restarted. */
enum cocast_loop_failure {
    COCAST_NO_FAILURE,
    COCAST_CLOCK_JUMPED, /* bursts in the device have stale timestamps, and must be thrown away */
    COCAST_DEVICE_LOST,
};

/* Samples on the station's clock, as one read gave them. */
struct cocast_block {
    int64_t first;
    size_t count;
    bool new_channel;
};

struct cocast_rx {
    bool timestamped; /* the device's timestamps are the clock; otherwise samples are counted */
    bool flowing;     /* samples have come since the stream was set going */
    bool overflowed;  /* the driver said so, and the gap has yet to show */
    int64_t next;     /* the timestamp that follows the last block: the loop's "now" */
    int64_t last_first;
    int64_t stale_until; /* what piled up while the loop was parked is passed over */
    int64_t without_timestamp;
    long long offset_ns; /* the device's time, less what the sample count and the rate give */
    double waited_s;
    size_t block_samples;
};

struct cocast_sent_burst {
    int64_t first, end;
    bool faulted; /* counted already */
};

struct cocast_tx {
    bool enabled;
    struct cocast_limits limits;
    struct cocast_footprint footprint; /* as read back */
    struct cocast_limiter limiter;
    int64_t lead_samples;
    int64_t device_now; /* the latest that the device's clock is known to have reached */
    int64_t queued_until;
    int64_t polled_at, served_at;
    bool burst_open; /* the last burst has not been ended, since the next may have to join it */
    int64_t stalled_since; /* the first of a run of writes that timed out, or 0 */
    bool no_status;        /* the driver has no readStreamStatus */

    bool streaming; /* an untimed radio's stream has begun */
    int64_t origin; /* the timestamp that its first sample stands for */

    struct cocast_sent_burst recent[COCAST_RECENT_BURSTS];
    uint64_t sent, passed; /* positions in `recent`: the next free, and the oldest not yet heard */

    struct cocast_station_status anchor; /* as last told to the emulator; term 0 if it was not */
};

/* Sums over the present quarter second. */
struct cocast_window {
    struct cocast_level level;
    int64_t samples;
    uint64_t bursts, late_bursts;
    uint64_t skipped_before;
    double cpu_before_s;
};

/* What the loop may not deliver itself: a report to the peers, or an anchor to the emulator. */
struct cocast_loop_message {
    bool is_anchor;
    union {
        struct cocast_report report;
        struct cocast_anchor anchor;
    };
    uint64_t held_opening; /* the opening of the device on which time is held for it, or 0 */
};

/* A caller's request for a look at the samples. */
struct cocast_peek {
    cocast_cf *samples;
    size_t wanted, filled;
    int64_t first;
    sem_t done;
};

struct cocast_loop {
    /* Set while it is parked. */
    struct cocast_radio *radio; /* NULL, or receiving */
    uint64_t opening;           /* counts the times that the device has been opened */
    struct cocast_station *station;
    bool listening; /* the station is fed */
    uint64_t generation, round_limit;
    struct cocast_tap *tap;
    struct cocast_peek *peek;
    struct cocast_traffic_hooks traffic;
    struct cocast_test_hooks test;

    double rate_hz;
    struct cocast_rx rx;
    struct cocast_tx tx;
    struct cocast_window window;
    struct cocast_input_meter input_meter;
    struct cocast_loop_stats stats;
    bool draining;
    void *raw_in, *raw_out;
    void *unused_in; /* for channel 0 of a paired stream */
    cocast_cf *samples;
    struct cocast_arena arena;

    /* Shared with other threads. */
    struct cocast_snapshot_buffer snapshot_buffer;
    struct cocast_ring inbox, outbox; /* of cocast_report, and of cocast_loop_message */
    sem_t message_ready, alarm;       /* the loop posts these */
    atomic_uint_fast64_t progress;
    _Atomic enum cocast_loop_failure failure;
    const char *failure_cause; /* with the stream's code, or 0 */
    int failure_code;
    bool realtime;

    pthread_t thread;
    bool started;
    atomic_int request;
    void (*call)(struct cocast_loop *loop, void *argument);
    void *call_argument;
    sem_t wake, answered, go_on;
};

/* The loop starts as {0}. Stop it even if this fails. */
bool cocast_loop_start(struct cocast_loop *loop, int realtime_priority);
void cocast_loop_stop(struct cocast_loop *loop);

void cocast_loop_call(struct cocast_loop *loop, void (*function)(struct cocast_loop *, void *),
                      void *argument);
/* Returns when the queued bursts have gone out, or time is found to be held. */
void cocast_loop_park(struct cocast_loop *loop);
/* Goes on with `radio` as it is now set, sending if `tx.enabled`. */
void cocast_loop_go_on(struct cocast_loop *loop);

/* ---- For the loop's own thread, or while it is parked ---- */

void cocast_loop_post(struct cocast_loop *loop);
/* Closes the counts so far. The station's own must be reset, or the station dropped, next. */
void cocast_loop_close_counts(struct cocast_loop *loop);
void cocast_loop_reset_counters(struct cocast_loop *loop);
void cocast_loop_fail(struct cocast_loop *loop, enum cocast_loop_failure kind, const char *cause,
                      int code);
/* Hands a message to the report sender, and holds lockstep time for it. False if there is no room.
 */
bool cocast_loop_send(struct cocast_loop *loop, struct cocast_loop_message *message);
/* For a wait on the device. False if the wait should be given up. */
bool cocast_loop_stay_awake(struct cocast_loop *loop);

/* For a wait inside the station, in lockstep: the same, but a call has to wait too. */
bool cocast_loop_may_wait(struct cocast_loop *loop);

enum cocast_intake { COCAST_GOT_SAMPLES, COCAST_GOT_NOTHING, COCAST_TIME_HELD };

void cocast_rx_start(struct cocast_loop *loop);
/* Leaves the samples in `raw_in` and, as floats, in `samples`. */
enum cocast_intake cocast_receive(struct cocast_loop *loop, struct cocast_block *block);
/* levels.c. The last two leave out the node's own bursts. */
void cocast_meter_input(struct cocast_loop *loop, const struct cocast_block *block, float peak,
                        bool clipped);

void cocast_tx_start(struct cocast_loop *loop);
/* Queues what is due, and sees what became of earlier bursts. */
void cocast_transmit(struct cocast_loop *loop);

/* duty.c */
void cocast_duty_start(struct cocast_loop *loop);
/* For a timed radio's burst. False, with its round spoilt, if the burst must not be sent. */
bool cocast_duty_admit(struct cocast_loop *loop, const struct cocast_tx_burst *burst);
double cocast_duty_measured(const struct cocast_loop *loop);

/* Waits for a semaphore, for a time on the monotonic clock. False if that passes. */
bool cocast_wait_for(sem_t *semaphore, double seconds);
void cocast_wait(sem_t *semaphore);

static inline int64_t cocast_loop_sample_at(const struct cocast_loop *loop, long long time_ns)
{
    return SoapySDR_timeNsToTicks(time_ns - loop->rx.offset_ns, loop->rate_hz);
}

static inline long long cocast_loop_time_of(const struct cocast_loop *loop, int64_t sample)
{
    return SoapySDR_ticksToTimeNs(sample, loop->rate_hz) + loop->rx.offset_ns;
}

static inline bool cocast_loop_feeds_station(const struct cocast_loop *loop)
{
    return loop->listening && !loop->draining;
}

/* Marks the rounds between two timestamps as spoilt by a host or radio fault. */
static inline void cocast_loop_spoil(struct cocast_loop *loop, enum cocast_fault cause,
                                     int64_t first, int64_t last)
{
    if (cocast_loop_feeds_station(loop))
        cocast_station_note_fault(loop->station, cause, first, last);
}

#endif
