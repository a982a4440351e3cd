#include "daemon/traffic/ip_gateway.h"

#include "daemon/log.h"
#include "util/ring.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    RING_BYTES = 1 << 18,
    BATCH = 64, /* packets in one pass, so that a flood cannot hold up the rest */
    HEAD = offsetof(struct cocast_ip_packet, bytes),
};

struct cocast_ip_gateway {
    struct cocast_ip_config config;
    int node;
    _Atomic uint64_t links;        /* the destination, above the set of sources */
    struct cocast_ring out, heard; /* to the station, and from it */
    _Atomic uint64_t packets_taken, bytes_taken, packets_delivered, bytes_delivered,
        packets_forwarded, queue_drops, drops[COCAST_IP_MULTICAST + 1];

    /* The thread's own. One byte more shows a packet that is too long. */
    uint8_t buffer[COCAST_IP_MTU + 1];
    struct cocast_ip_packet packet;
};

struct cocast_ip_gateway *cocast_ip_gateway_create(const struct cocast_ip_config *config, int node)
{
    struct cocast_ip_gateway *gateway = calloc(1, sizeof *gateway);
    if (!gateway)
        return NULL;
    gateway->config = *config;
    gateway->node = node;
    if (cocast_ring_init(&gateway->out, RING_BYTES) &&
        cocast_ring_init(&gateway->heard, RING_BYTES))
        return gateway;
    cocast_ip_gateway_destroy(gateway);
    return NULL;
}

void cocast_ip_gateway_destroy(struct cocast_ip_gateway *gateway)
{
    if (!gateway)
        return;
    cocast_ring_free(&gateway->out);
    cocast_ring_free(&gateway->heard);
    free(gateway);
}

void cocast_ip_gateway_set_links(struct cocast_ip_gateway *gateway, int destination,
                                 cocast_nodeset sources)
{
    gateway->links = (uint64_t)destination << COCAST_MAX_NODES | sources;
}

void cocast_ip_gateway_add_counts(const struct cocast_ip_gateway *gateway,
                                  struct cocast_traffic_counters *totals)
{
    totals->ip_packets_taken += gateway->packets_taken;
    totals->ip_bytes_taken += gateway->bytes_taken;
    totals->ip_packets_delivered += gateway->packets_delivered;
    totals->ip_bytes_delivered += gateway->bytes_delivered;
    totals->ip_packets_forwarded += gateway->packets_forwarded;
    totals->ip_queue_drops += gateway->queue_drops;
    totals->ip_malformed_drops += gateway->drops[COCAST_IP_MALFORMED];
    totals->ip_filter_drops += gateway->drops[COCAST_IP_FORBIDDEN];
    totals->ip_route_drops += gateway->drops[COCAST_IP_UNROUTABLE];
    totals->ip_multicast_drops += gateway->drops[COCAST_IP_MULTICAST];
}

static void put(struct cocast_ip_gateway *gateway, struct cocast_ring *ring, int peer,
                uint32_t flow, const uint8_t *bytes, size_t size)
{
    const struct cocast_ip_packet head = {peer, flow, .size = size};
    gateway->queue_drops += !cocast_ring_put(ring, &head, HEAD, bytes, size);
}

static bool get(struct cocast_ring *ring, struct cocast_ip_packet *packet)
{
    return cocast_ring_get(ring, packet, HEAD) &&
           cocast_ring_get(ring, packet->bytes, packet->size);
}

bool cocast_ip_gateway_take(struct cocast_ip_gateway *gateway, struct cocast_ip_packet *packet)
{
    return get(&gateway->out, packet);
}

void cocast_ip_gateway_give(struct cocast_ip_gateway *gateway, int peer, const uint8_t *bytes,
                            size_t size)
{
    put(gateway, &gateway->heard, peer, 0, bytes, size);
}

static void pass_on(struct cocast_ip_gateway *gateway, int from, const uint8_t *bytes, size_t size)
{
    const uint64_t links = gateway->links;
    const struct cocast_ip_topology topology = {gateway->node, (int)(links >> COCAST_MAX_NODES),
                                                (cocast_nodeset)links};
    struct cocast_ip_route route;
    const enum cocast_ip_verdict verdict =
        cocast_ip_filter(&gateway->config, &topology, from, bytes, size, &route);
    if (verdict != COCAST_IP_ACCEPT) {
        gateway->drops[verdict]++;
    } else if (route.next_node != gateway->node) {
        put(gateway, &gateway->out, route.next_node, route.flow, bytes, size);
        gateway->bytes_taken += from == gateway->node ? size : 0;
        gateway->packets_taken += from == gateway->node;
        gateway->packets_forwarded += from != gateway->node;
    } else if (write(gateway->config.tun, bytes, size) == (ssize_t)size) {
        gateway->bytes_delivered += size;
        gateway->packets_delivered++;
    } else {
        gateway->drops[COCAST_IP_UNROUTABLE]++; /* the interface is down, or gone */
    }
}

bool cocast_ip_gateway_read_interface(struct cocast_ip_gateway *gateway)
{
    for (int i = 0; i < BATCH; i++) {
        const ssize_t size = read(gateway->config.tun, gateway->buffer, sizeof gateway->buffer);
        if (size < 0 && (errno == EAGAIN || errno == EINTR))
            break;
        if (size < 0) {
            cocast_log(LOG_ERR,
                       "the interface %s is gone (%s); restart the daemon to make it again",
                       gateway->config.interface, strerror(errno));
            return false;
        }
        pass_on(gateway, gateway->node, gateway->buffer, (size_t)size);
    }
    return true;
}

void cocast_ip_gateway_deliver(struct cocast_ip_gateway *gateway)
{
    while (get(&gateway->heard, &gateway->packet))
        pass_on(gateway, gateway->packet.peer, gateway->packet.bytes, gateway->packet.size);
}
