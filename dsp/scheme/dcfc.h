/* What dcfc's plan and transmitter share with its receiver. */
#ifndef COCAST_DSP_SCHEME_DCFC_H
#define COCAST_DSP_SCHEME_DCFC_H

#include "dsp/detect/outer_code.h"
#include "dsp/scheme/inbox.h"
#include "dsp/scheme/instance.h"
#include "dsp/scheme/spreading.h"

/* The options, and what follows from them. */
struct cocast_dcfc_rules {
    int group_size, group_count;
    bool complete; /* a node is silent unless it decoded every packet */
    int passes;    /* of the iterative receiver; 0 without the outer code */
    enum cocast_spreading spreading;
    int chips;
    bool joint;     /* clusters are detected together, from their chips */
    bool linear;    /* the destination does that by a linear filter */
    bool despread;  /* or from each cluster's correlator, as if their noises were independent */
    int symbols[3]; /* by phase, before spreading */
};

struct cocast_dcfc {
    struct cocast_instance base;
    struct cocast_dcfc_rules rules;
    struct cocast_group groups[COCAST_MAX_SENDERS];
    int group_index[COCAST_NODE_TABLE];
    struct cocast_outer_code *outer;
    struct cocast_dcfc_receiver *receiver;
    cocast_cf *u; /* a transmitter's scratch */
    uint32_t *codes;
};

/* One slot as a listener keeps it. Where the chips are detected, y is [k][chip] and h is
 * [sender][k][chip], as they arrived. With `despread`, y is [correlator][k] and h is
 * [sender][correlator][k]. Otherwise both are [sender][k]. */
struct cocast_dcfc_hearing {
    bool heard;
    cocast_cf *y, *h;
    uint32_t *codes; /* [sender][k] */
    uint8_t strides[COCAST_MAX_GROUP];
    uint32_t sides[COCAST_MAX_GROUP];
};

struct cocast_dcfc_round {
    uint64_t number;
    unsigned searches_cut;
    struct cocast_inbox inbox;
    uint8_t *coded;   /* the inbox's packets under the outer code, rules.symbols[1] apart */
    unsigned encoded; /* which of those are there, by place */
    struct cocast_dcfc_hearing *hearings; /* the destination's, by slot */
};

static inline const struct cocast_group *cocast_dcfc_group(const struct cocast_dcfc *self, int node)
{
    return &self->groups[self->group_index[node]];
}

/* A sender's spreading code for each of a slot's first `count` symbols. */
void cocast_dcfc_codes(const struct cocast_dcfc *self, uint64_t round, int slot, int sender,
                       int count, uint32_t *codes);

/* The unit-norm row that a phase II side word stands for. False if it stands for silence. */
bool cocast_dcfc_row(const struct cocast_dcfc *self, int sender, uint32_t side,
                     cocast_cf row[COCAST_MAX_GROUP]);

struct cocast_dcfc_receiver *cocast_dcfc_receiver_create(const struct cocast_dcfc *self,
                                                         bool real_time,
                                                         struct cocast_arena *arena);
void *cocast_dcfc_create_round(void *instance, struct cocast_arena *arena);
void cocast_dcfc_receive(void *instance, void *state, int slot,
                         const struct cocast_reception *reception);
void cocast_dcfc_decide(void *instance, void *state, struct cocast_decisions *decisions);

#endif
