#include "daemon/engine/loop.h"

#include "radio/emulator.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <time.h>

enum request { NO_REQUEST, CALL, PARK };
enum { INBOX_REPORTS = 2 * COCAST_MAX_NODES, OUTBOX_MESSAGES = 8 };

static const double window_s = 0.25;
/* Fewer are the peaks of rare fades, which a symbol of any modulation survives. */
static const double least_clipped_share = 1e-4;
static const double rest_s = 0.1;
/* Under a duty cycle, a window with no bursts does not show that they are on time again. */
static const double longest_idle_s = 2;

void cocast_wait(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0 && errno == EINTR)
        continue;
}

bool cocast_wait_for(sem_t *semaphore, double seconds)
{
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    const long long nanoseconds = until.tv_nsec + llround(seconds * 1e9);
    until.tv_sec += nanoseconds / 1000000000;
    until.tv_nsec = nanoseconds % 1000000000;
    return sem_clockwait(semaphore, CLOCK_MONOTONIC, &until) == 0;
}

/* ---- Counts ---- */

void cocast_loop_post(struct cocast_loop *loop)
{
    if (loop->station)
        cocast_station_status(loop->station, &loop->stats.station);
    else
        loop->stats.station = (struct cocast_station_status){.round = -1, .noise_dbfs = NAN};
    loop->stats.quality =
        loop->station ? *cocast_station_quality(loop->station) : (struct cocast_quality){0};
    loop->stats.duty_cycle = cocast_duty_measured(loop);
    cocast_snapshot_buffer_post(&loop->snapshot_buffer, &loop->stats,
                                loop->station ? cocast_station_counters(loop->station) : NULL);
}

void cocast_loop_close_counts(struct cocast_loop *loop)
{
    loop->stats.traffic_start.time_s = loop->stats.radio_time_s;
    if (loop->traffic.count)
        loop->traffic.count(loop->traffic.port.context, &loop->stats.traffic_start.totals);
    cocast_loop_post(loop);
    cocast_snapshot_buffer_start_again(&loop->snapshot_buffer);
    loop->stats.radio = (struct cocast_radio_counters){0};
    loop->window.skipped_before = 0;
}

void cocast_loop_reset_counters(struct cocast_loop *loop)
{
    cocast_loop_close_counts(loop);
    if (loop->station)
        cocast_station_reset_counters(loop->station, loop->round_limit);
    cocast_loop_post(loop);
}

static double cpu_time_s(void)
{
    struct timespec used;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return used.tv_sec + 1e-9 * used.tv_nsec;
}

static void close_window(struct cocast_loop *loop)
{
    const struct cocast_window *window = &loop->window;
    struct cocast_loop_stats *stats = &loop->stats;
    const double span_s = window->samples / loop->rate_hz;
    const double cpu_s = cpu_time_s();
    stats->load = (cpu_s - window->cpu_before_s) / span_s;
    stats->rx_level_dbfs = 10 * log10(window->level.energy / window->level.samples);
    stats->rx_peak_dbfs = window->level.samples ? 20 * log10f(window->level.peak) : NAN;
    const double clipped_share = (double)window->level.clipped / (double)window->level.samples;
    if (clipped_share > least_clipped_share)
        stats->clipping = (struct cocast_clipping){stats->radio_time_s, clipped_share};

    const uint64_t skipped_now =
        loop->station ? cocast_station_counters(loop->station)->bursts_skipped : 0;
    const uint64_t skipped = skipped_now - window->skipped_before;
    const uint64_t late = window->late_bursts + skipped;
    if (late)
        stats->symptoms.late_s = stats->radio_time_s;
    if (2 * late > window->bursts + skipped)
        stats->symptoms.mostly_late_for_s += span_s;
    else if (window->bursts > 0 || stats->radio_time_s - stats->symptoms.late_s > longest_idle_s)
        stats->symptoms.mostly_late_for_s = 0;
    loop->window = (struct cocast_window){.skipped_before = skipped_now, .cpu_before_s = cpu_s};
}

static void pass_time(struct cocast_loop *loop, size_t samples)
{
    loop->stats.radio_time_s += samples / loop->rate_hz;
    loop->window.samples += samples;
    if (loop->window.samples >= window_s * loop->rate_hz)
        close_window(loop);
}

/* ---- Reports and recordings ---- */

static void read_inbox(struct cocast_loop *loop)
{
    struct cocast_report report;
    while (cocast_ring_get(&loop->inbox, &report, sizeof report)) {
        if (!loop->station || report.generation != loop->generation)
            continue;
        /* A silent node takes no commands, but the rounds that it has counted may be spoilt. */
        if (!loop->listening)
            report.about = 0;
        cocast_station_give_report(loop->station, &report);
        const struct cocast_tap_block head = {.is_report = true};
        if (loop->tap)
            cocast_ring_put(&loop->tap->ring, &head, sizeof head, &report, sizeof report);
    }
}

static bool outbox_has_room(struct cocast_loop *loop)
{
    return cocast_ring_room(&loop->outbox) >= sizeof(struct cocast_loop_message);
}

bool cocast_loop_send(struct cocast_loop *loop, struct cocast_loop_message *message)
{
    if (!outbox_has_room(loop))
        return false;
    message->held_opening = loop->radio->description.emulated ? loop->opening : 0;
    if (message->held_opening)
        cocast_emulator_hold(loop->radio->device, true);
    cocast_ring_put(&loop->outbox, message, sizeof *message, NULL, 0);
    sem_post(&loop->message_ready);
    return true;
}

static void send_reports_out(struct cocast_loop *loop)
{
    struct cocast_loop_message message;
    message.is_anchor = false;
    while (outbox_has_room(loop) && cocast_station_take_report(loop->station, &message.report))
        cocast_loop_send(loop, &message);
}

static void record(struct cocast_loop *loop, const struct cocast_block *block)
{
    struct cocast_tap *tap = loop->tap;
    const struct cocast_tap_block head = {
        .first = block->first,
        .count = block->count < tap->samples_left ? block->count : tap->samples_left,
        .clock_broke = tap->clock_broke,
        .station = loop->stats.station,
    };
    const size_t bytes = cocast_formats[loop->radio->streams[SOAPY_SDR_RX].encoding.format].bytes;
    if (cocast_ring_put(&tap->ring, &head, sizeof head, loop->raw_in, head.count * bytes))
        tap->clock_broke = false;
    else
        tap->dropped_samples += head.count;

    tap->samples_left -= head.count;
    if (tap->samples_left == 0) {
        loop->tap = NULL;
        tap->ended = true;
    } else if (cocast_ring_room(&tap->ring) > tap->ring.size / 2) {
        return;
    } else if (loop->radio->description.emulated && !tap->holding) {
        cocast_emulator_hold(loop->radio->device, true);
        tap->holding = true;
    }
    sem_post(&tap->filled);
}

static void show(struct cocast_loop *loop, const struct cocast_block *block)
{
    struct cocast_peek *peek = loop->peek;
    if (block->first != peek->first + (int64_t)peek->filled) {
        peek->first = block->first;
        peek->filled = 0;
    }
    const size_t room = peek->wanted - peek->filled;
    const size_t count = block->count < room ? block->count : room;
    memcpy(peek->samples + peek->filled, loop->samples, count * sizeof *loop->samples);
    peek->filled += count;
    if (count == room) {
        loop->peek = NULL;
        sem_post(&peek->done);
    }
}

/* ---- One block ---- */

void cocast_loop_fail(struct cocast_loop *loop, enum cocast_loop_failure kind, const char *cause,
                      int code)
{
    if (loop->failure >= kind)
        return;
    loop->failure_cause = cause;
    loop->failure_code = code;
    loop->failure = kind;
    sem_post(&loop->alarm);
}

/* A half-duplex radio that has begun to send hears nothing, and its writes set the pace. */
static bool rx_is_off(const struct cocast_loop *loop)
{
    return loop->tx.streaming && loop->radio->description.info.capabilities.half_duplex;
}

static enum cocast_intake hear_nothing(struct cocast_loop *loop, struct cocast_block *block)
{
    *block = (struct cocast_block){.first = loop->rx.next, .count = loop->rx.block_samples};
    memset(loop->samples, 0, block->count * sizeof *loop->samples);
    loop->rx.next += block->count;
    return COCAST_GOT_SAMPLES;
}

static void forget_channel(struct cocast_loop *loop)
{
    loop->stats.clipping.share = 0;
    loop->window.level.clipped = 0;
    if (loop->station)
        cocast_station_forget_quality(loop->station);
}

static enum cocast_intake step(struct cocast_loop *loop)
{
    struct cocast_block block;
    const bool rx_off = rx_is_off(loop);
    const enum cocast_intake intake =
        rx_off ? hear_nothing(loop, &block) : cocast_receive(loop, &block);
    read_inbox(loop);
    if (intake != COCAST_GOT_SAMPLES)
        return intake;

    if (cocast_loop_feeds_station(loop))
        cocast_station_hear(loop->station, loop->samples, block.count, block.first);
    if (loop->tx.enabled)
        cocast_transmit(loop);
    if (loop->test.hear)
        loop->test.hear(loop->test.context, loop->samples, block.count, block.first);
    if (cocast_loop_feeds_station(loop))
        send_reports_out(loop);
    if (block.new_channel) {
        forget_channel(loop);
        cocast_loop_reset_counters(loop);
    }
    pass_time(loop, block.count);
    cocast_loop_post(loop);
    if (loop->tap && !rx_off)
        record(loop, &block);
    if (loop->peek && !rx_off)
        show(loop, &block);
    return intake;
}

/* ---- The thread ---- */

static bool is_working(const struct cocast_loop *loop)
{
    return loop->radio && loop->failure == COCAST_NO_FAILURE;
}

/* A burst that is cut short can leave a carrier, so the last one is sent to its end. */
static void drain(struct cocast_loop *loop)
{
    if (!loop->tx.enabled || loop->tx.sent == 0)
        return;
    const int64_t end = loop->tx.recent[(loop->tx.sent - 1) % COCAST_RECENT_BURSTS].end;
    loop->draining = true;
    while (is_working(loop) && !rx_is_off(loop) &&
           loop->rx.next < end + (int64_t)loop->rx.block_samples)
        if (step(loop) == COCAST_TIME_HELD)
            break;
    loop->draining = false;
}

bool cocast_loop_stay_awake(struct cocast_loop *loop)
{
    atomic_fetch_add_explicit(&loop->progress, 1, memory_order_relaxed);
    const enum request request = loop->request;
    if (request == CALL) {
        loop->call(loop, loop->call_argument);
        loop->request = NO_REQUEST;
        sem_post(&loop->answered);
    }
    return request != PARK;
}

bool cocast_loop_may_wait(struct cocast_loop *loop)
{
    atomic_fetch_add_explicit(&loop->progress, 1, memory_order_relaxed);
    return loop->request != PARK;
}

static void *run(void *argument)
{
    struct cocast_loop *loop = argument;
    while (true) {
        if (is_working(loop)) {
            step(loop);
        } else {
            read_inbox(loop);
            cocast_loop_post(loop);
            cocast_wait_for(&loop->wake, rest_s);
        }
        if (cocast_loop_stay_awake(loop))
            continue;

        drain(loop);
        loop->request = NO_REQUEST;
        sem_post(&loop->answered);
        cocast_wait(&loop->go_on);
        if (!loop->started)
            return NULL;
        sem_post(&loop->answered);
    }
}

static void ask(struct cocast_loop *loop, enum request request)
{
    while (sem_trywait(&loop->wake) == 0)
        continue;
    loop->request = request;
    sem_post(&loop->wake);
    cocast_wait(&loop->answered);
}

void cocast_loop_call(struct cocast_loop *loop, void (*function)(struct cocast_loop *, void *),
                      void *argument)
{
    loop->call = function;
    loop->call_argument = argument;
    ask(loop, CALL);
}

void cocast_loop_park(struct cocast_loop *loop)
{
    ask(loop, PARK);
}

void cocast_loop_go_on(struct cocast_loop *loop)
{
    if (loop->radio) {
        loop->rate_hz = loop->radio->description.info.rx.sample_rate_hz;
        cocast_rx_start(loop);
        cocast_tx_start(loop);
    }
    loop->stats.symptoms.mostly_late_for_s = 0;
    cocast_loop_post(loop);
    sem_post(&loop->go_on);
    cocast_wait(&loop->answered);
}

bool cocast_loop_start(struct cocast_loop *loop, int realtime_priority)
{
    sem_t *const semaphores[] = {&loop->message_ready, &loop->alarm, &loop->wake, &loop->answered,
                                 &loop->go_on};
    for (size_t k = 0; k < COCAST_COUNT(semaphores); k++)
        sem_init(semaphores[k], 0, 0);
    loop->stats.rx_level_dbfs = loop->stats.rx_peak_dbfs = NAN;
    loop->stats.symptoms = (struct cocast_symptoms){-INFINITY, -INFINITY, -INFINITY, -INFINITY, 0};
    cocast_snapshot_buffer_init(&loop->snapshot_buffer);
    cocast_loop_post(loop);

    loop->samples = COCAST_ALLOCATE(&loop->arena, cocast_cf, COCAST_BLOCK_CAPACITY);
    loop->raw_in = COCAST_ALLOCATE(&loop->arena, cocast_cf, COCAST_BLOCK_CAPACITY);
    loop->raw_out = COCAST_ALLOCATE(&loop->arena, cocast_cf, COCAST_BLOCK_CAPACITY);
    loop->unused_in = COCAST_ALLOCATE(&loop->arena, cocast_cf, COCAST_BLOCK_CAPACITY);
    loop->started =
        !loop->arena.failed &&
        cocast_ring_init(&loop->inbox, INBOX_REPORTS * sizeof(struct cocast_report)) &&
        cocast_ring_init(&loop->outbox, OUTBOX_MESSAGES * sizeof(struct cocast_loop_message)) &&
        pthread_create(&loop->thread, NULL, run, loop) == 0;
    if (!loop->started)
        return false;
    pthread_setname_np(loop->thread, "cocast-loop");
    const struct sched_param priority = {.sched_priority = realtime_priority};
    loop->realtime =
        realtime_priority > 0 && pthread_setschedparam(loop->thread, SCHED_FIFO, &priority) == 0;
    return true;
}

void cocast_loop_stop(struct cocast_loop *loop)
{
    if (loop->started) {
        cocast_loop_park(loop);
        loop->started = false;
        sem_post(&loop->go_on);
        pthread_join(loop->thread, NULL);
    }
    cocast_ring_free(&loop->inbox);
    cocast_ring_free(&loop->outbox);
    cocast_arena_free(&loop->arena);
}
