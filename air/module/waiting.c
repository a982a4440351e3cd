/* How a stream sleeps. In lockstep it looks at the port only between steps, and its timeouts run
 * on the air's time, so that the machine's load cannot change what it sees. */
#include "air/module/state.h"

#include <errno.h>
#include <linux/futex.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <unistd.h>

static const int64_t SECOND_NS = 1000000000;
static const int64_t LIVENESS_PERIOD_NS = 100000000, SHORTEST_LOCKSTEP_WAIT_NS = 1000000;

int64_t air_device_now_ns(const struct air_device *device)
{
    if (!device->bell->lockstep)
        return air_monotonic_ns() - device->bell->wall_origin_ns;
    const int64_t now_ns = device->port->now_ns, busy_until_ns = device->busy_until_ns;
    return busy_until_ns > now_ns ? busy_until_ns : now_ns;
}

static int64_t after(int64_t time_ns, int64_t span_ns)
{
    return span_ns > INT64_MAX - time_ns ? INT64_MAX : time_ns + span_ns;
}

static uint32_t node_bit(const struct air_device *device)
{
    return 1U << (device->identity.node - 1);
}

static void check_air_is_alive(struct air_device *device)
{
    struct pollfd polled = {.fd = device->socket};
    if (poll(&polled, 1, 0) > 0 && polled.revents & (POLLHUP | POLLERR))
        device->air_has_gone = true;
}

/* False if the wall clock gets to `until_ns` first. */
static bool sleep_until_granted(struct air_device *device, enum air_direction way, int64_t until_ns)
{
    const struct air_ticket *ticket = &device->port->tickets[way];
    for (;;) {
        const uint32_t tick = device->bell->tick;
        if (ticket->granted == ticket->asked || air_device_is_gone(device))
            return true;
        const int64_t now_ns = air_monotonic_ns();
        if (now_ns >= until_ns)
            return false;
        const int64_t wake_ns =
            until_ns - now_ns < LIVENESS_PERIOD_NS ? until_ns : now_ns + LIVENESS_PERIOD_NS;
        const struct timespec wake = {wake_ns / SECOND_NS, wake_ns % SECOND_NS};
        if (syscall(SYS_futex, &device->bell->tick, FUTEX_WAIT_BITSET, tick, &wake, NULL,
                    node_bit(device)) != 0 &&
            errno == ETIMEDOUT)
            check_air_is_alive(device);
    }
}

static int64_t began_ns(struct air_wait *wait)
{
    if (!wait->began_ns)
        wait->began_ns = air_monotonic_ns();
    return wait->began_ns;
}

bool air_wait_resume(struct air_device *device, struct air_wait *wait)
{
    if (!device->streams[wait->way].waiting)
        return true;
    const int64_t span_ns = wait->asked_timeout_ns > SHORTEST_LOCKSTEP_WAIT_NS
                                ? wait->asked_timeout_ns
                                : SHORTEST_LOCKSTEP_WAIT_NS;
    return sleep_until_granted(device, wait->way, after(began_ns(wait), span_ns));
}

static void ask(struct air_device *device, const struct air_wait *wait, uint64_t position,
                uint64_t marks, int64_t deadline_ns)
{
    struct air_ticket *ticket = &device->port->tickets[wait->way];
    ticket->position = position;
    ticket->marks = marks;
    ticket->deadline_ns = deadline_ns;
    ticket->yields = wait->yields;
    ticket->asked++;
}

static bool wait_in_lockstep(struct air_device *device, struct air_wait *wait, uint64_t position,
                             uint64_t marks, int64_t deadline_ns)
{
    ask(device, wait, position, marks, deadline_ns);
    if (wait->yields &&
        atomic_fetch_and(&device->bell->awake, ~node_bit(device)) == node_bit(device))
        eventfd_write(device->doorbell, 1);
    return air_wait_resume(device, wait);
}

enum air_wait_end air_wait(struct air_device *device, struct air_wait *wait, uint64_t position,
                           uint64_t marks)
{
    if (wait->timeout_ns <= 0)
        return AIR_TIMED_OUT;
    if (!device->bell->lockstep) {
        ask(device, wait, position, marks, INT64_MAX);
        return sleep_until_granted(device, wait->way, after(began_ns(wait), wait->timeout_ns))
                   ? AIR_LOOK_AGAIN
                   : AIR_TIMED_OUT;
    }
    struct air_stream *stream = &device->streams[wait->way];
    if (!stream->waiting)
        stream->deadline_ns = after(device->port->now_ns, wait->timeout_ns);
    stream->waiting = true;
    if (device->port->now_ns >= stream->deadline_ns)
        return AIR_TIMED_OUT;
    return wait_in_lockstep(device, wait, position, marks, stream->deadline_ns) ? AIR_LOOK_AGAIN
                                                                                : AIR_NOT_YET;
}

void air_wait_for_time_query(struct air_device *device)
{
    const int64_t span_ns = device->identity.time_query_s * 1e9;
    device->port->time_queries++;
    if (span_ns <= 0)
        return;
    if (!device->bell->lockstep)
        nanosleep(&(struct timespec){.tv_nsec = span_ns}, NULL);
    else if (device->streams[AIR_RX].active && pthread_equal(device->reader.thread, pthread_self()))
        device->busy_until_ns = air_device_now_ns(device) + span_ns;
}

bool air_wait_catch_up(struct air_device *device, struct air_wait *wait)
{
    struct air_stream *stream = &device->streams[AIR_RX];
    const int64_t due_ns = device->busy_until_ns - AIR_LOCKSTEP_STEP_NS + 1;
    while (device->port->now_ns < due_ns && !air_device_is_gone(device)) {
        stream->waiting = device->reader.catching_up = true;
        if (!wait_in_lockstep(device, wait, UINT64_MAX, device->port->mark_head, due_ns))
            return false;
    }
    stream->waiting &= !device->reader.catching_up;
    device->reader.catching_up = false;
    return true;
}
