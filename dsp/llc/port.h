/* Where users' data enters and leaves a station. */
#ifndef COCAST_DSP_LLC_PORT_H
#define COCAST_DSP_LLC_PORT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { COCAST_IP_MTU = 1500 };

struct cocast_ip_packet {
    int peer;      /* the node at the other end of the link */
    uint32_t flow; /* packets of one flow share a queue, and stay in order */
    size_t size;
    uint8_t bytes[COCAST_IP_MTU];
};

/* The station adds to these, and any thread may read them. */
struct cocast_llc_counters {
    _Atomic uint64_t segments_sent, segments_retried;
    _Atomic uint64_t frames_malformed;
    _Atomic uint64_t ip_queue_drops, ip_timeout_drops, ip_route_drops;
    _Atomic uint64_t ip_packets_acknowledged, ip_delay_microseconds;
};

/* The station calls these from its own thread; they must not block. Any may be NULL. */
struct cocast_traffic_port {
    void *context;

    /* A stream of bytes from a source to the destination. Without a downlink they can arrive wrong
     * or not at all, and with zeros or noise between them. So frame and check them. */
    size_t (*waiting)(void *context);
    size_t (*take)(void *context, uint8_t *bytes, size_t capacity); /* returns how many */
    void (*give)(void *context, int source, const uint8_t *bytes, size_t count);

    /* IP packets, both ways. They need a downlink. */
    bool (*take_packet)(void *context, struct cocast_ip_packet *packet);
    void (*give_packet)(void *context, int peer, const uint8_t *bytes, size_t size);

    struct cocast_llc_counters *counters;
};

#endif
