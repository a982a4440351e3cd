/* The beacon: what it says, and its symbols.
 *
 *     | rising chirp | falling chirp | 144 bits, rate 1/2 code, differential BPSK |
 *
 * A carrier offset moves the two chirps' correlation peaks in opposite directions and barely
 * weakens them, so one pass finds a beacon's time and carrier together.
 */
#ifndef COCAST_DSP_PHY_BEACON_H
#define COCAST_DSP_PHY_BEACON_H

#include "util/types.h"

enum {
    /* The chirps, the code, the CRC and the place of `version` and `sender` never change, so
     * that any release can name the version of any other. */
    COCAST_FIRST_AIR_VERSION = 1,
    COCAST_AIR_VERSION = 2, /* the newest that this release speaks; see features.h */

    COCAST_CHIRP_SYMBOLS = 48,
    COCAST_BEACON_PREAMBLE = 2 * COCAST_CHIRP_SYMBOLS,
    COCAST_BEACON_BODY = 300,
    COCAST_BEACON_SYMBOLS = COCAST_BEACON_PREAMBLE + COCAST_BEACON_BODY,

    /* Fields that carry only a number's low bits. */
    COCAST_GENERATION_BITS = 12,
    COCAST_TERM_BITS = 12,
    COCAST_HASH_BITS = 24,
    COCAST_LINEAGE_BITS = 8,
    COCAST_PLACEMENT_BITS = 3,
    /* An epoch ends before this field would wrap, which takes years. */
    COCAST_FRAME_BITS = 36,

    COCAST_HOPS_UNKNOWN = 7,
    COCAST_AGE_UNKNOWN = 127,
};

#define COCAST_CHIRP_SWEEP 0.8 /* in symbol rates */

struct cocast_beacon {
    int version;
    int sender;
    uint32_t generation;
    uint32_t hash; /* of the network document */
    uint32_t term;
    int timekeeper;
    int lineage; /* names the round count, which a takeover keeps */
    int64_t frame;
    int hops;      /* from the timekeeper to the sender; in a ranging beacon, the spot */
    int age;       /* since any node heard the timekeeper, in 32nds of the takeover time */
    bool ranging;  /* the sender does not know yet when its bursts leave */
    int placement; /* how often the sender has moved its bursts */
};

static inline uint32_t cocast_low_bits(uint64_t value, int bits)
{
    return (uint32_t)(value & ((1U << bits) - 1));
}

/* Whether `a` is later than `b`, where both are counted in `bits` bits and may have wrapped. */
static inline bool cocast_is_later(uint64_t a, uint64_t b, int bits)
{
    const uint32_t ahead = cocast_low_bits(a - b, bits);
    return ahead != 0 && ahead < 1U << (bits - 1);
}

void cocast_beacon_preamble(cocast_cf symbols[COCAST_BEACON_PREAMBLE]);

/* Fills in the body, behind a preamble that is already there. */
void cocast_beacon_encode(const struct cocast_beacon *beacon,
                          cocast_cf symbols[COCAST_BEACON_SYMBOLS]);

/* The body opens with the code of the version, the sender, the generation and the hash. Only its
 * first bits depend on the sender. */
enum { COCAST_BEACON_FIXED_BITS = 90, COCAST_BEACON_SENDER_BITS = 30 };

struct cocast_fixed_bit {
    int symbol; /* in the beacon */
    float sign; /* of that symbol over the one before */
};

void cocast_beacon_fixed_bits(const struct cocast_beacon *beacon,
                              struct cocast_fixed_bit bits[COCAST_BEACON_FIXED_BITS]);

/* From matched symbols at any gain and phase. False unless the CRC passes. */
bool cocast_beacon_decode(const cocast_cf symbols[COCAST_BEACON_SYMBOLS],
                          struct cocast_beacon *beacon);

#endif
