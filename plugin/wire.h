/* The messages between cocast and a plug-in. python/cocast/_worker.py has the same layout. Both
 * ends are on one host, so numbers are in its own byte order.
 *
 * A request carries all that its node knows of the round. So a worker keeps nothing but the
 * network, any worker can answer any request, and one that is left out harms no other.
 */
#ifndef COCAST_PLUGIN_WIRE_H
#define COCAST_PLUGIN_WIRE_H

#include "util/types.h"

enum {
    WIRE_VERSION = 1,
    /* What a worker finds open. */
    WIRE_SOCKET_FD = 3,
    WIRE_CODE_FD = 4,
    WIRE_LIFELINE_FD = 5,
    WIRE_MAX_BYTES = 16 << 20,
};

enum wire_request {
    WIRE_DESCRIBE,    /* nothing -> JSON */
    WIRE_PLAN,        /* the network's JSON -> JSON; later requests are about this network */
    WIRE_TRANSMIT,    /* wire_round -> wire_result and the symbols, or none for silence */
    WIRE_DECIDE,      /* wire_round -> wire_result and a packet for each of its `word`'s nodes */
    WIRE_INFORMATION, /* wire_gains -> a double for each source */
    /* Added to one of the last three: -> text, the line at which the method returns. */
    WIRE_LOCATE = 16,
};

enum wire_reply {
    WIRE_DONE,
    WIRE_FAILED,  /* text */
    WIRE_REFUSED, /* text: the scheme does not take this network */
};

struct wire_head {
    uint32_t kind, size; /* of the bytes that follow */
};

/* Then the packet, and `heard_count` times a wire_heard. */
struct wire_round {
    uint64_t number;
    uint32_t node, slot;
    uint32_t symbols; /* of that slot */
    uint32_t heard_count;
    uint32_t packet_bytes; /* padded to a multiple of 8; 0 without a packet */
    uint32_t wanted;       /* the sources to decide, or those that it may forward */
    float reported_gain;
    uint32_t slot_count;
};

/* Then each sender's side word, each one's mean gain, y, and with pilots each one's h. */
struct wire_heard {
    uint32_t slot, symbols, senders;
    uint16_t pilots, missed;
};

struct wire_result {
    uint32_t word;      /* the side word, or the set of sources that were decided */
    uint32_t forwarded; /* the sources whose packets are in the symbols */
};

struct wire_gains {
    double needed_bits;
    cocast_cf h[COCAST_NODE_TABLE][COCAST_NODE_TABLE];
};

/* A request or reply that is held elsewhere. */
struct wire_message {
    uint32_t kind;
    size_t size;
    const void *body; /* aligned to 8 bytes */
};

static inline size_t wire_padded(size_t bytes)
{
    return (bytes + 7) / 8 * 8;
}

static inline uint32_t *wire_sides(const struct wire_heard *heard)
{
    return (uint32_t *)(heard + 1);
}

static inline float *wire_mean_gains(const struct wire_heard *heard)
{
    return (float *)(wire_sides(heard) + heard->senders);
}

static inline cocast_cf *wire_y(const struct wire_heard *heard)
{
    return (cocast_cf *)(wire_mean_gains(heard) + heard->senders);
}

static inline size_t wire_heard_size(const struct wire_heard *heard)
{
    const size_t rows = 1 + (heard->pilots ? heard->senders : 0);
    return sizeof *heard + 8 * (size_t)heard->senders + rows * heard->symbols * sizeof(cocast_cf);
}

#endif
