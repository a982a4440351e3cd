/* What burst.c asks of a waveform. Each call is that of burst.h with the same name. */
#ifndef COCAST_DSP_PHY_WAVEFORM_H
#define COCAST_DSP_PHY_WAVEFORM_H

#include "dsp/phy/burst_common.h"

/* Slots that can share one instance of a waveform. */
struct cocast_waveform_setup {
    const struct cocast_slot *slots[COCAST_MAX_SLOTS];
    int slot_count;
    int node;
    cocast_nodeset senders; /* of any of them */
    bool destination;
    double symbol_rate_hz, samples_per_symbol;
    struct cocast_pulse *pulse;
};

/* Where a slot's payload is sampled: one placement has to serve all its senders. */
struct cocast_compromise {
    struct cocast_placement at;
    float payload_offset;
    float weights[COCAST_NODE_TABLE]; /* set for the senders; they sum to 1 */
};

struct cocast_waveform {
    int (*length)(const struct cocast_slot *slot, double symbol_rate_hz);
    float (*peak)(const struct cocast_slot *slot);
    /* Senders further than this from the strongest, in symbols, are left out of the compromise. */
    double (*tolerance)(const void *self);

    void *(*create)(const struct cocast_waveform_setup *setup, struct cocast_arena *arena);
    void (*destroy)(void *self); /* NULL if the arena holds everything */

    void (*modulate)(void *self, const struct cocast_slot *slot,
                     const struct cocast_emission *emission, float gain, struct cocast_placement at,
                     cocast_cf *samples);
    struct cocast_burst_measurement (*measure)(void *self, const struct cocast_slot *slot,
                                               int sender,
                                               const struct cocast_slot_capture *capture,
                                               const struct cocast_expectation *expected);
    /* Leaves what has been learnt of the link alone: the caller may not move to what it finds. */
    bool (*search)(void *self, const struct cocast_slot *slot, int sender,
                   const struct cocast_slot_capture *capture, struct cocast_placement at, int range,
                   struct cocast_burst_measurement *seen);
    void (*demodulate)(void *self, const struct cocast_slot *slot,
                       const struct cocast_slot_capture *capture,
                       const struct cocast_expectation *expected,
                       const struct cocast_compromise *compromise,
                       struct cocast_reception *reception);
    int (*differences)(void *self, double *difference, int capacity); /* NULL without subcarriers */
};

extern const struct cocast_waveform cocast_single_carrier, cocast_ofdm;

/* The energy of a sender's overhead symbols; never 0. */
static inline float cocast_overhead_energy(const struct cocast_slot *slot, int sender)
{
    return fmaxf(slot->energy[sender], 1e-9F);
}

static inline float cocast_highest_energy(const struct cocast_slot *slot)
{
    float highest = 0;
    COCAST_EACH_NODE (sender, slot->senders)
        highest = fmaxf(highest, cocast_overhead_energy(slot, sender));
    return highest;
}

#endif
