/* The link layer (LLC) of a source or of the destination: users' data into frames and out of them,
 * with selective-repeat ARQ both ways. After create, no call allocates.
 *
 * Both ends know the round of each frame, so frames carry no number of their own.
 */
#ifndef COCAST_DSP_LLC_LLC_H
#define COCAST_DSP_LLC_LLC_H

#include "dsp/arena.h"
#include "dsp/llc/port.h"
#include "util/types.h"

enum {
    COCAST_LLC_LEAST_UPLINK_BYTES = 12,
    COCAST_LLC_LEAST_DOWNLINK_BYTES = 6,
    COCAST_LLC_HELPERS = 2,
};

struct cocast_llc_setup {
    int node, destination;
    cocast_nodeset sources;
    size_t uplink_bytes, downlink_bytes; /* of a packet, and of one slot */
    double round_s;
    int round_trip_rounds; /* from making a frame to hearing its ACK, at most */
    struct cocast_traffic_port port;
};

struct cocast_llc;

/* NULL if memory runs out. */
struct cocast_llc *cocast_llc_create(const struct cocast_llc_setup *setup,
                                     struct cocast_arena *arena);

/* How long the ARQ waits for an ACK. Every node of a network has the same. */
int cocast_llc_timeout_rounds(const struct cocast_llc_setup *setup);

/* Lets time pass: queues the port's IP packets, and drops those that are too old. */
void cocast_llc_advance(struct cocast_llc *llc, double seconds);
/* An unknown time has passed, so every IP packet may be stale. */
void cocast_llc_drop_packets(struct cocast_llc *llc);
/* Rounds are numbered anew. No data is lost. */
void cocast_llc_renumber(struct cocast_llc *llc);
/* Every frame of this round that will arrive has been given. For scheduled rounds, in order. */
void cocast_llc_close_round(struct cocast_llc *llc, int64_t round);

/* ---- At a source ---- */

/* False if it has nothing to send. */
bool cocast_llc_make_uplink(struct cocast_llc *llc, int64_t round, uint8_t *packet);
/* Whether an ACK is overdue. */
bool cocast_llc_is_unanswered(const struct cocast_llc *llc);
void cocast_llc_hear_downlink(struct cocast_llc *llc, int64_t round, int slot,
                              const uint8_t *frame);
/* Asks for the downlink to be repeated by one of these, the better first; or with zeros, not. */
void cocast_llc_ask_for_repeats(struct cocast_llc *llc, const int helpers[COCAST_LLC_HELPERS]);

/* ---- At the destination ---- */

/* For a packet that passes cocast_llc_passes(). Giving it twice does no harm. */
void cocast_llc_hear_uplink(struct cocast_llc *llc, int64_t round, int source,
                            const uint8_t *packet);
/* Before each round's first slot: which of the nodes that it hears is to repeat that slot, or 0 if
 * it sends another frame in the second. */
int cocast_llc_choose_repeater(struct cocast_llc *llc, cocast_nodeset heard);
void cocast_llc_make_downlink(struct cocast_llc *llc, int64_t round, int slot, uint8_t *frame);

#endif
