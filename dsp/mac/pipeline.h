/* Runs the scheme over the many rounds that are open at once. */
#ifndef COCAST_DSP_MAC_PIPELINE_H
#define COCAST_DSP_MAC_PIPELINE_H

#include "dsp/detect/constellation.h"
#include "dsp/mac/schedule.h"

struct cocast_open_round {
    int64_t number; /* -1 when free */
    int next_slot;  /* the first that the scheme has not been told about */
    void *state;
    uint8_t *packet; /* the node's own, if it is a source */
};

struct cocast_pipeline {
    struct cocast_scheme_setup setup;
    /* Writes the node's own packet for a round. */
    void (*fill)(void *context, int64_t round, uint8_t *labels);
    void *context;
    void *scheme;
    int phase_start[COCAST_MAX_PHASES + 1]; /* the first slot of each */
    int depth;
    struct cocast_open_round *rounds;
    cocast_cf *symbols;

    /* The slot that was last received, and room to check it for a packet. */
    struct {
        int64_t round;
        int slot;
        const cocast_cf *symbols;
        struct cocast_arrival from; /* its first sender */
    } latest;
    struct cocast_constellation constellation;
    uint8_t *checked;
};

/* `setup`'s network and plan outlive it. Set `fill` and `context` next.
 * False if memory runs out. */
bool cocast_pipeline_init(struct cocast_pipeline *pipeline, const struct cocast_scheme_setup *setup,
                          int depth, struct cocast_arena *arena);

void cocast_pipeline_clear(struct cocast_pipeline *pipeline);

/* The scheme's state of a round, or NULL unless it is open. */
void *cocast_pipeline_state(const struct cocast_pipeline *pipeline, int64_t round);

/* Gives up waiting for the phases before a slot's. False if some of their slots were not heard. */
bool cocast_pipeline_reach_phase(struct cocast_pipeline *pipeline, int64_t round, int slot);

/* The sender of an assigned slot as this node knows it, or 0. */
int cocast_pipeline_named(struct cocast_pipeline *pipeline, int64_t round, int slot);

/* At the destination, straight after it has received a source's phase I slot: the packet if its CRC
 * passes already, or NULL. */
const uint8_t *cocast_pipeline_passed(struct cocast_pipeline *pipeline, int64_t round, int source);

/* This node's symbols for a slot. */
void cocast_pipeline_transmit(struct cocast_pipeline *pipeline, int64_t round, int slot,
                              struct cocast_emission *emission);

/* Slots that are never given count as missed. */
void cocast_pipeline_receive(struct cocast_pipeline *pipeline, int64_t round, int slot,
                             const struct cocast_reception *reception);

void cocast_pipeline_decide(struct cocast_pipeline *pipeline, int64_t round,
                            struct cocast_decisions *decisions);

#endif
