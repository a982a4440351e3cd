#include "daemon/traffic/gateway.h"

#include "daemon/log.h"
#include "daemon/traffic/framing.h"
#include "daemon/traffic/ip_gateway.h"
#include "dsp/mac/traffic.h"
#include "util/ring.h"

#include <errno.h>
#include <linux/sock_diag.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/random.h>
#include <unistd.h>

enum {
    HEARD_BYTES = 1 << 20,
    BATCH = 64, /* datagrams in one pass, so that a flood cannot hold up the rest */
    COUNTERS = sizeof(struct cocast_traffic_counters) / sizeof(uint64_t),
};

/* What comes before each packet's bytes in `heard`. */
struct piece {
    uint16_t source, size;
};

struct outlet {
    int socket;
    struct cocast_numbering numbering;
    struct cocast_deframer deframer;
};

struct cocast_gateway {
    int node;
    struct cocast_traffic_config config;
    struct cocast_ip_gateway *ip; /* NULL without an interface */
    struct cocast_llc_counters link_layer;
    struct cocast_ring queue, heard; /* to the station, and from it */
    int wake;
    _Atomic enum cocast_role role;
    atomic_bool closing, newly_destination;
    _Atomic uint64_t totals[COUNTERS]; /* laid out as struct cocast_traffic_counters */
    pthread_t thread;
    bool started;

    /* The thread's own. */
    int listen_socket, tun;
    uint32_t run, sequence, socket_drops;
    uint8_t buffer[COCAST_MAX_DATAGRAM], frame[COCAST_MAX_FRAME];
    struct outlet outlets[COCAST_NODE_TABLE]; /* by source */
};

#define TOTAL(gateway, member) \
    ((gateway)->totals[offsetof(struct cocast_traffic_counters, member) / sizeof(uint64_t)])

/* ---- On the real-time loop ---- */

static size_t waiting(void *context)
{
    struct cocast_gateway *gateway = context;
    return gateway->queue.size - cocast_ring_room(&gateway->queue);
}

static size_t take(void *context, uint8_t *bytes, size_t capacity)
{
    struct cocast_gateway *gateway = context;
    const size_t queued = waiting(gateway), count = queued < capacity ? queued : capacity;
    return cocast_ring_get(&gateway->queue, bytes, count) ? count : 0;
}

/* Bytes that do not fit are missing from their frame, which then counts as lost. */
static void give(void *context, int source, const uint8_t *bytes, size_t count)
{
    struct cocast_gateway *gateway = context;
    const struct piece piece = {(uint16_t)source, (uint16_t)count};
    if (cocast_ring_put(&gateway->heard, &piece, sizeof piece, bytes, count))
        eventfd_write(gateway->wake, 1);
}

static bool take_packet(void *context, struct cocast_ip_packet *packet)
{
    struct cocast_gateway *gateway = context;
    return cocast_ip_gateway_take(gateway->ip, packet);
}

static void give_packet(void *context, int peer, const uint8_t *bytes, size_t size)
{
    struct cocast_gateway *gateway = context;
    cocast_ip_gateway_give(gateway->ip, peer, bytes, size);
    eventfd_write(gateway->wake, 1);
}

static void copy_link_layer(const struct cocast_llc_counters *from,
                            struct cocast_traffic_counters *to)
{
    to->segments_sent = from->segments_sent;
    to->segments_retried = from->segments_retried;
    to->frames_malformed = from->frames_malformed;
    to->ip_queue_drops = from->ip_queue_drops;
    to->ip_timeout_drops = from->ip_timeout_drops;
    to->ip_route_drops = from->ip_route_drops;
    to->ip_packets_acknowledged = from->ip_packets_acknowledged;
    to->ip_delay_microseconds = from->ip_delay_microseconds;
}

static size_t count(void *context, struct cocast_traffic_counters *totals)
{
    struct cocast_gateway *gateway = context;
    uint64_t values[COUNTERS];
    for (int i = 0; i < COUNTERS; i++)
        values[i] = gateway->totals[i];
    memcpy(totals, values, sizeof values);
    copy_link_layer(&gateway->link_layer, totals);
    if (gateway->ip)
        cocast_ip_gateway_add_counts(gateway->ip, totals);
    return waiting(gateway);
}

/* ---- The thread ---- */

static void enqueue(struct cocast_gateway *gateway, size_t size)
{
    if (gateway->role != COCAST_ROLE_SOURCE) {
        TOTAL(gateway, role_drops)++;
        return;
    }
    const struct cocast_datagram datagram = {gateway->run, gateway->sequence, gateway->buffer,
                                             size};
    const size_t frame_size = cocast_frame_datagram(&datagram, gateway->frame);
    if (!cocast_ring_put(&gateway->queue, gateway->frame, frame_size, NULL, 0)) {
        TOTAL(gateway, queue_drops)++;
        return;
    }
    gateway->sequence++;
    TOTAL(gateway, bytes_taken) += size;
    TOTAL(gateway, datagrams_taken)++;
}

/* The kernel drops only while datagrams wait, so there is always a pass after a drop. */
static void count_socket_drops(struct cocast_gateway *gateway)
{
    uint32_t memory[SK_MEMINFO_VARS] = {0};
    socklen_t size = sizeof memory;
    if (getsockopt(gateway->listen_socket, SOL_SOCKET, SO_MEMINFO, memory, &size) != 0)
        return;
    TOTAL(gateway, socket_drops) += memory[SK_MEMINFO_DROPS] - gateway->socket_drops;
    gateway->socket_drops = memory[SK_MEMINFO_DROPS];
}

static void receive_datagrams(struct cocast_gateway *gateway)
{
    for (int i = 0; i < BATCH; i++) {
        const ssize_t size =
            recv(gateway->listen_socket, gateway->buffer, sizeof gateway->buffer, 0);
        if (size < 0)
            break;
        enqueue(gateway, (size_t)size);
    }
    count_socket_drops(gateway);
}

static void deliver(struct cocast_gateway *gateway, int source,
                    const struct cocast_datagram *datagram)
{
    struct outlet *outlet = &gateway->outlets[source];
    const struct cocast_endpoint *to = &gateway->config.deliver_to[source];
    TOTAL(gateway, datagrams_lost) += cocast_datagrams_missed(&outlet->numbering, datagram);
    if (outlet->socket < 0 || sendto(outlet->socket, datagram->payload, datagram->size, 0,
                                     (const struct sockaddr *)&to->address, to->size) < 0) {
        TOTAL(gateway, delivery_drops)++;
        return;
    }
    TOTAL(gateway, bytes_delivered) += datagram->size;
    TOTAL(gateway, datagrams_delivered)++;
}

static void deliver_what_was_heard(struct cocast_gateway *gateway)
{
    struct piece piece;
    while (cocast_ring_get(&gateway->heard, &piece, sizeof piece) &&
           cocast_ring_get(&gateway->heard, gateway->buffer, piece.size)) {
        /* What went to another destination meanwhile was not lost. */
        if (atomic_exchange(&gateway->newly_destination, false))
            COCAST_EACH_NODE (source, COCAST_ALL_NODES)
                gateway->outlets[source].numbering.known = false;
        struct cocast_deframer *deframer = &gateway->outlets[piece.source].deframer;
        struct cocast_datagram datagram;
        for (size_t i = 0; i < piece.size; i++)
            if (cocast_deframe(deframer, gateway->buffer[i], &datagram))
                deliver(gateway, piece.source, &datagram);
    }
}

static void *serve(void *context)
{
    struct cocast_gateway *gateway = context;
    struct pollfd watched[] = {{.fd = gateway->listen_socket, .events = POLLIN},
                               {.fd = gateway->wake, .events = POLLIN},
                               {.fd = gateway->tun, .events = POLLIN}};
    while (!gateway->closing) {
        if (poll(watched, COCAST_COUNT(watched), -1) < 0)
            continue;
        if (watched[0].revents)
            receive_datagrams(gateway);
        if (watched[2].revents && !cocast_ip_gateway_read_interface(gateway->ip))
            watched[2].fd = -1;
        eventfd_t wakes;
        if (!watched[1].revents || eventfd_read(gateway->wake, &wakes) != 0)
            continue;
        deliver_what_was_heard(gateway);
        if (gateway->ip)
            cocast_ip_gateway_deliver(gateway->ip);
    }
    return NULL;
}

/* ---- Opening and closing ---- */

static int open_socket(const struct cocast_endpoint *endpoint)
{
    return socket(endpoint->address.ss_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static int buffer_bytes(int listen_socket)
{
    int doubled = 0; /* Linux adds as much again, for its own bookkeeping */
    socklen_t size = sizeof doubled;
    getsockopt(listen_socket, SOL_SOCKET, SO_RCVBUF, &doubled, &size);
    return doubled / 2;
}

/* A burst that the queue could hold must be able to wait in the kernel for the thread. */
static void enlarge_buffer(int listen_socket, int wanted_bytes)
{
    if (buffer_bytes(listen_socket) < wanted_bytes &&
        setsockopt(listen_socket, SOL_SOCKET, SO_RCVBUFFORCE, &wanted_bytes, sizeof wanted_bytes) !=
            0)
        setsockopt(listen_socket, SOL_SOCKET, SO_RCVBUF, &wanted_bytes, sizeof wanted_bytes);
    const int granted_bytes = buffer_bytes(listen_socket);
    if (granted_bytes < wanted_bytes)
        cocast_log(LOG_NOTICE,
                   "traffic.listen has a buffer of only %d bytes, so an unpaced sender may lose "
                   "datagrams; `sysctl net.core.rmem_max=%d` allows enough",
                   granted_bytes, wanted_bytes);
}

static bool open_inlet(struct cocast_gateway *gateway, struct cocast_error *error)
{
    const struct cocast_traffic_config *config = &gateway->config;
    const struct cocast_endpoint *at = &config->listen;
    if (!at->size)
        return true;
    if (!cocast_ring_init(&gateway->queue, (size_t)config->queue_bytes))
        return cocast_fail(error, "traffic.queue_bytes", "out of memory");
    if (getrandom(&gateway->run, sizeof gateway->run, 0) < 0)
        return cocast_fail(error, "traffic", "no random numbers: %s", strerror(errno));
    gateway->listen_socket = open_socket(at);
    if (gateway->listen_socket < 0 ||
        bind(gateway->listen_socket, (const struct sockaddr *)&at->address, at->size) != 0)
        return cocast_fail(error, "traffic.listen", "cannot listen for UDP at %s: %s", at->text,
                           strerror(errno));
    enlarge_buffer(gateway->listen_socket, config->queue_bytes);
    if (!at->loopback)
        cocast_log(LOG_WARNING,
                   "whoever can reach UDP %s can have its data transmitted; no token is asked for",
                   at->text);
    return true;
}

/* A socket for each source, so that a receiver can tell them apart by the sender's port. */
static bool open_outlets(struct cocast_gateway *gateway, struct cocast_error *error)
{
    COCAST_EACH_NODE (source, gateway->config.delivered) {
        const struct cocast_endpoint *to = &gateway->config.deliver_to[source];
        gateway->outlets[source].socket = open_socket(to);
        if (gateway->outlets[source].socket < 0)
            return cocast_fail(error, "traffic.deliver_to", "cannot send UDP to %s: %s", to->text,
                               strerror(errno));
    }
    return !gateway->config.delivered || cocast_ring_init(&gateway->heard, HEARD_BYTES) ||
           cocast_fail(error, "traffic", "out of memory");
}

static bool open_interface(struct cocast_gateway *gateway, const struct cocast_ip_config *config,
                           struct cocast_error *error)
{
    if (!config->interface[0])
        return true;
    gateway->tun = config->tun;
    gateway->ip = cocast_ip_gateway_create(config, gateway->node);
    return gateway->ip || cocast_fail(error, "ip", "out of memory");
}

static bool start(struct cocast_gateway *gateway, struct cocast_error *error)
{
    gateway->wake = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    gateway->started =
        gateway->wake >= 0 && pthread_create(&gateway->thread, NULL, serve, gateway) == 0;
    if (!gateway->started)
        return cocast_fail(error, "traffic", "cannot start: out of files or threads");
    pthread_setname_np(gateway->thread, "cocast-traffic");
    return true;
}

bool cocast_gateway_open(const struct cocast_config *config, struct cocast_gateway **opened,
                         struct cocast_error *error)
{
    *opened = NULL;
    if (!config->traffic.listen.size && !config->traffic.delivered && !config->ip.interface[0])
        return true;
    struct cocast_gateway *gateway = calloc(1, sizeof *gateway);
    if (!gateway)
        return cocast_fail(error, "traffic", "out of memory");
    gateway->node = config->node;
    gateway->config = config->traffic;
    gateway->role = COCAST_ROLE_IDLE;
    gateway->listen_socket = gateway->wake = gateway->tun = -1;
    COCAST_EACH_NODE (source, COCAST_ALL_NODES)
        gateway->outlets[source].socket = -1;
    if (!open_inlet(gateway, error) || !open_outlets(gateway, error) ||
        !open_interface(gateway, &config->ip, error) || !start(gateway, error)) {
        cocast_gateway_close(gateway);
        return false;
    }
    *opened = gateway;
    return true;
}

static void close_if_open(int file)
{
    if (file >= 0)
        close(file);
}

void cocast_gateway_close(struct cocast_gateway *gateway)
{
    if (!gateway)
        return;
    if (gateway->started) {
        gateway->closing = true;
        eventfd_write(gateway->wake, 1);
        pthread_join(gateway->thread, NULL);
    }
    cocast_ip_gateway_destroy(gateway->ip);
    close_if_open(gateway->tun);
    close_if_open(gateway->wake);
    close_if_open(gateway->listen_socket);
    COCAST_EACH_NODE (source, COCAST_ALL_NODES)
        close_if_open(gateway->outlets[source].socket);
    cocast_ring_free(&gateway->queue);
    cocast_ring_free(&gateway->heard);
    free(gateway);
}

struct cocast_traffic_hooks cocast_gateway_hooks(struct cocast_gateway *gateway)
{
    if (!gateway)
        return (struct cocast_traffic_hooks){0};
    return (struct cocast_traffic_hooks){
        .port = {.context = gateway,
                 .waiting = gateway->queue.bytes ? waiting : NULL,
                 .take = take,
                 .give = gateway->heard.bytes ? give : NULL,
                 .take_packet = gateway->ip ? take_packet : NULL,
                 .give_packet = gateway->ip ? give_packet : NULL,
                 .counters = &gateway->link_layer},
        .count = count,
    };
}

static void set_links(struct cocast_gateway *gateway, const struct cocast_network *network)
{
    struct cocast_error lack;
    const bool linked = cocast_has_link_layer(network, &lack);
    const cocast_nodeset destination = cocast_nodes_with_role(network, COCAST_ROLE_DESTINATION);
    cocast_ip_gateway_set_links(gateway->ip, linked ? cocast_nodeset_next(destination, 0) : 0,
                                cocast_nodes_with_role(network, COCAST_ROLE_SOURCE));
    if (!linked && network->roles[gateway->node] != COCAST_ROLE_IDLE)
        cocast_log(LOG_WARNING, "this network carries no IP packets: %s %s", lack.field,
                   lack.message);
}

void cocast_gateway_set_network(struct cocast_gateway *gateway,
                                const struct cocast_network *network)
{
    if (!gateway)
        return;
    const enum cocast_role role = network->roles[gateway->node];
    if (atomic_exchange(&gateway->role, role) != role && role == COCAST_ROLE_DESTINATION)
        gateway->newly_destination = true;
    if (gateway->ip)
        set_links(gateway, network);
}
