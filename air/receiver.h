/* A radio's receive side: from the sum at its antenna to the samples in its ring. */
#ifndef COCAST_AIR_RECEIVER_H
#define COCAST_AIR_RECEIVER_H

#include "util/types.h"

/* The noise at the nominal gain, rounding included, in the converter's steps squared. */
#define AIR_NOISE_POWER 4.0

struct air;
struct air_radio;

struct air_receiver {
    uint64_t written, published; /* positions in the ring */
    uint64_t transfers_from;     /* the position at which the present run began */
    uint64_t marks;
    uint32_t ring_length;
    bool needs_mark;  /* the next sample does not follow from the last mark */
    bool overflowing; /* and has said so */
    bool switched_to_tx;
    int64_t muted_until; /* on the counter */
    uint32_t channel_revision;
    uint64_t noise_key;
    cocast_cf dc;
};

void air_receiver_restart(const struct air *air, struct air_radio *radio);

/* The timestamps have jumped. */
void air_receiver_restamp(struct air_radio *radio);

void air_receiver_overflow(struct air_radio *radio);

/* Receives this step's samples. */
void air_receiver_step(struct air *air, struct air_radio *radio);

#endif
