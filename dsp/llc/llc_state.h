/* The inside of the link layer, shared by the files that make it up:
 *
 *     llc.c         creation, and what time does to queues and retries
 *     sending.c     what goes into each frame
 *     receiving.c   what comes out of one
 *
 * A frame's "serial" is its round on the uplink, and twice its round plus its slot on the downlink.
 */
#ifndef COCAST_DSP_LLC_LLC_STATE_H
#define COCAST_DSP_LLC_LLC_STATE_H

#include "dsp/llc/arq.h"
#include "dsp/llc/flow_queue.h"
#include "dsp/llc/llc.h"

/* In a stream, an IP packet follows its size. */
enum { COCAST_LLC_SIZE_BYTES = 2, COCAST_LLC_IP_CHANNELS = COCAST_LLC_BYTES };

enum { COCAST_LLC_SEGMENTS_PER_PEER = 4 }; /* in a frame */

struct cocast_llc_packet_record {
    uint64_t end_offset;
    double queued_s;
};

enum cocast_llc_stream_state { COCAST_LLC_CLOSED, COCAST_LLC_OPENING, COCAST_LLC_OPENED };

struct cocast_llc_outgoing {
    struct cocast_arq_sender arq; /* has no window if this node never sends on the channel */
    enum cocast_llc_stream_state state;
    uint64_t origin;      /* the offset that is 0 on the air */
    int64_t opened_round; /* of the ACK that opened it */
    uint64_t served;      /* virtual time, in bytes */
    double progress_s;    /* when it last moved on, or had nothing to wait for */

    /* A ring of the IP packets that it holds. */
    struct cocast_llc_packet_record *packets;
    size_t packet_capacity, first_packet, packet_count;
};

struct cocast_llc_incoming {
    struct cocast_arq_receiver arq;
    bool open, rejecting;
    int64_t opened_serial, last_serial;
    size_t held;
    uint8_t packet[COCAST_LLC_SIZE_BYTES + COCAST_IP_MTU];
};

/* A segment, or with no bytes an OPEN, that was sent and awaits its ACK. */
struct cocast_llc_sent {
    int64_t serial, rounds_closed;
    enum cocast_llc_channel channel;
    struct cocast_arq_range range;
};

struct cocast_llc_peer {
    int node;
    struct cocast_llc_outgoing outgoing[COCAST_LLC_CHANNELS];
    struct cocast_llc_incoming incoming[COCAST_LLC_CHANNELS];
    struct cocast_flow_queue *queue; /* NULL without IP */

    /* A ring, oldest first. The first `overdue` count as lost, but their ACK may yet come. */
    struct cocast_llc_sent *sent;
    size_t first_sent, sent_count, overdue;

    int64_t *received; /* a ring of the serials that are to be acknowledged */
    int acks_owed;
    int64_t ack_round; /* of the last that was sent */

    int helpers[COCAST_LLC_HELPERS]; /* as the source asks */
    int64_t helpers_round;
};

struct cocast_llc {
    struct cocast_llc_setup setup;
    struct cocast_llc_counters *counters, unread_counters;
    bool is_destination;
    size_t frame_out, frame_in; /* bytes */
    int slots_out, slots_in;    /* frames in a round */
    int timeout_rounds;
    double queue_limit_s, retry_limit_s;

    int peer_count;
    struct cocast_llc_peer *peers;
    size_t sent_capacity, received_capacity;

    double now_s;
    int64_t closed_round, rounds_closed;
    uint64_t served;

    int repeater, repeated_for; /* who repeats this round's first slot, and for which source */
    int repeat_turn;            /* among the peers */
    double asked_s;             /* when a source last named its helpers */

    struct cocast_ip_packet packet;
    uint8_t *scratch; /* holds a frame */
};

static inline struct cocast_llc_sent *llc_sent_at(const struct cocast_llc *llc,
                                                  const struct cocast_llc_peer *peer, size_t index)
{
    return &peer->sent[(peer->first_sent + index) % llc->sent_capacity];
}

static inline int64_t *llc_received_at(const struct cocast_llc *llc,
                                       const struct cocast_llc_peer *peer, int64_t serial)
{
    return &peer->received[(uint64_t)serial % llc->received_capacity];
}

static inline bool llc_was_received(const struct cocast_llc *llc,
                                    const struct cocast_llc_peer *peer, int64_t serial)
{
    return serial >= 0 && *llc_received_at(llc, peer, serial) == serial;
}

struct cocast_llc_bases {
    uint64_t of[COCAST_LLC_IP_CHANNELS];
};

static inline struct cocast_llc_bases llc_bases(const struct cocast_llc_peer *peer)
{
    return (struct cocast_llc_bases){{peer->outgoing[COCAST_LLC_SHORT_IP].arq.base,
                                      peer->outgoing[COCAST_LLC_LONG_IP].arq.base}};
}

/* NULL unless this node has a link to `node`. */
struct cocast_llc_peer *cocast_llc_peer(struct cocast_llc *llc, int node);

/* Removes the oldest record of what was sent, as acknowledged in `round` or as lost. */
void cocast_llc_settle_oldest(struct cocast_llc *llc, struct cocast_llc_peer *peer, bool received,
                              int64_t round);

/* Drops what the stream holds. It is opened again when there is more to send. */
void cocast_llc_abandon(struct cocast_llc *llc, struct cocast_llc_outgoing *stream);

#endif
