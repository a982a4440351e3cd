/* What a node measures and counts, round by round, as a stream of records. The replay of a round
 * and the packet log are both made from the records of all its nodes.
 *
 *     | record | its bursts | the taps of its first burst | of its second | ... | padding |
 *
 * Peers exchange these bytes as they are, so a change of layout needs a new version.
 */
#ifndef COCAST_DSP_SIM_ROUND_RECORD_H
#define COCAST_DSP_SIM_ROUND_RECORD_H

#include "util/types.h"

enum { COCAST_ROUND_RECORD_VERSION = 1, COCAST_RECORD_ALIGNMENT = 8 };

enum cocast_record_kind {
    COCAST_RECORD_LINKS,   /* what the node sent and heard in a round, counted or not */
    COCAST_RECORD_PACKETS, /* a round that it counted; some time after its LINKS, if it has any */
    COCAST_RECORD_MISSED,  /* many counted rounds without numbers, of which nothing was heard */
    COCAST_RECORD_SPOILT,  /* a round that it counted earlier is spoilt */
    COCAST_RECORD_RESET,   /* its counters start again */
};

struct cocast_round_record {
    uint32_t size; /* with all that follows it */
    uint8_t kind, node, lineage;
    uint8_t spoilt; /* PACKETS and MISSED */
    uint64_t generation;
    int64_t round; /* MISSED: how many */

    uint32_t burst_count;
    uint32_t sent_phases;     /* bit phase - 1 for each phase in which it transmitted */
    cocast_nodeset forwarded; /* the other sources whose packets it sent */
    cocast_nodeset packets;   /* the sources counted; a uint32_t of bit errors follows for each */
};

/* Gains are on the scale of scheme.h: |h|^2 is the link's E/N0. */
struct cocast_burst_record {
    uint16_t slot;
    uint8_t sender;
    uint8_t settled;    /* the link's averages can be trusted, and no taps were left out */
    uint32_t tap_count; /* 0 for a single carrier */
    float gain;         /* |h|^2, unbiased, so it can be below 0 in a deep fade */
    cocast_cf channel;  /* as estimated; for OFDM, the whole gain at the strongest tap's phase */
    float offset;       /* the CFO against the listener's oscillator, in cycles a symbol */
    float evm;          /* error power over signal power; NAN if it was not measured */

    /* For the replay. The estimate's noise is taken out, as far as the link's past allows. */
    cocast_cf denoised; /* for OFDM, what the taps are multiplied by */
    float mean_gain;
    float doppler; /* cycles a symbol */
};

/* A term of the response's cosine transform. Of n subcarriers, number q has the sum of
 *
 *     (re + j im) exp(-j pi delay / 2n) sqrt(2) cos(pi delay (q + 1/2) / n),
 *
 * without the root for a delay of 0. A Fourier transform would join the band's two edges, and its
 * few largest terms would ripple there. */
struct cocast_tap_record {
    uint16_t delay; /* in half symbols, either way */
    int16_t re, im;
};

/* Where a station's records go. `put` must not block, and may drop one. NULL for nowhere. */
struct cocast_record_port {
    void *context;
    void (*put)(void *context, const struct cocast_round_record *record);
};

static inline size_t cocast_record_padded(size_t size)
{
    return (size + COCAST_RECORD_ALIGNMENT - 1) / COCAST_RECORD_ALIGNMENT * COCAST_RECORD_ALIGNMENT;
}

static inline const struct cocast_burst_record *
cocast_record_bursts(const struct cocast_round_record *record)
{
    return (const struct cocast_burst_record *)(record + 1);
}

static inline const struct cocast_tap_record *
cocast_record_taps(const struct cocast_round_record *record)
{
    return (const struct cocast_tap_record *)(cocast_record_bursts(record) + record->burst_count);
}

static inline const uint32_t *cocast_record_bit_errors(const struct cocast_round_record *record)
{
    return (const uint32_t *)(record + 1);
}

static inline const struct cocast_round_record *
cocast_record_next(const struct cocast_round_record *record)
{
    return (const void *)((const char *)record + record->size);
}

/* Whether `size` bytes from a peer are whole LINKS records of `node`, with sane numbers. */
bool cocast_link_records_are_valid(const void *bytes, size_t size, int node);

/* One round, as the destination has gathered it. */
struct cocast_joined_round {
    const struct cocast_round_record *packets;
    /* NULL for a node that was not in the epoch, or is among the unknown. */
    const struct cocast_round_record *links[COCAST_NODE_TABLE];
    cocast_nodeset unknown; /* whose records could not be had */
};

/* False only if the sender is known to have been silent in that phase. */
static inline bool cocast_round_was_sent(const struct cocast_joined_round *round, int sender,
                                         int phase)
{
    const struct cocast_round_record *record = round->links[sender];
    return record ? record->sent_phases >> (phase - 1) & 1
                  : cocast_nodeset_has(round->unknown, sender);
}

#endif
