/* A source and R relays as one array of M = R + 1 antennas, for any M x M space-time codeword V
 * that is linear in its symbols (Wang, Zhang and Amin).
 *
 * Phase I:   in slot l = 1 ... R the source sends row l of each codeword, and relay l listens.
 * Phase II:  the source sends row 0, weighted by w, while each relay sends what it heard.
 * Detector:  maximum likelihood over all the slots, with the relays' noise whitened.
 */
#ifndef COCAST_DSP_SCHEME_BLOCK_CODE_H
#define COCAST_DSP_SCHEME_BLOCK_CODE_H

#include "dsp/scheme/planning.h"

enum { COCAST_MAX_CODE_SIZE = 4 };

/* Each entry of V is a weighted sum of `layer_size` consecutive symbols, from `first`. Within a
 * row, every symbol is in exactly one entry. */
struct cocast_code_entry {
    int first;
    cocast_cf weights[COCAST_MAX_CODE_SIZE];
};

struct cocast_block_code {
    int size, layer_size;                  /* a codeword carries their product of symbols */
    bool conjugated[COCAST_MAX_CODE_SIZE]; /* by column: V holds the conjugate of that sum */
    struct cocast_code_entry entries[COCAST_MAX_CODE_SIZE][COCAST_MAX_CODE_SIZE];
};

/* The option table of a scheme that is built on this. */
enum { COCAST_BLOCK_OPTION_COUNT = 2 };
extern const struct cocast_option cocast_block_options[COCAST_BLOCK_OPTION_COUNT];

/* The code may be on any scale. */
bool cocast_block_plan(const struct cocast_block_code *code, const struct cocast_network *network,
                       struct cocast_plan *plan, struct cocast_error *error);
void *cocast_block_create(const struct cocast_block_code *code,
                          const struct cocast_scheme_setup *setup, struct cocast_arena *arena);

/* For the descriptor's `min_determinant`. The code must have been planned. */
struct cocast_determinant cocast_block_determinant(const struct cocast_block_code *code,
                                                   const struct cocast_network *network,
                                                   const struct cocast_plan *plan);

/* The mean |x|^2 of a row, which is the same for all. */
double cocast_block_row_energy(const struct cocast_block_code *code);

/* w^2, from the power split. */
static inline double cocast_block_weight_squared(const struct cocast_plan *plan)
{
    return cocast_nodeset_size(plan->relays) * (1 / plan->power_split - 2);
}

/* These go in the scheme's descriptor. */
void *cocast_block_create_round(void *instance, struct cocast_arena *arena);
void cocast_block_begin(void *instance, void *state, uint64_t number, const uint8_t *packet);
void cocast_block_transmit(void *instance, void *state, int slot, struct cocast_emission *emission);
void cocast_block_receive(void *instance, void *state, int slot,
                          const struct cocast_reception *reception);
void cocast_block_decide(void *instance, void *state, struct cocast_decisions *decisions);
void cocast_block_information(void *instance, const struct cocast_link_gains *gains,
                              double needed_bits, double bits[COCAST_NODE_TABLE]);

#endif
