/* A packet under the terminated [1, 5/7] code and a random interleaver, as labels again. */
#ifndef COCAST_DSP_DETECT_OUTER_CODE_H
#define COCAST_DSP_DETECT_OUTER_CODE_H

#include "dsp/arena.h"
#include "dsp/detect/modulation.h"
#include "util/types.h"

/* The labels that `count` labels become. */
int cocast_outer_length(enum cocast_modulation modulation, int count);

struct cocast_outer_code;

/* For packets of `count` labels. Each of the sources has its own interleaver. */
struct cocast_outer_code *cocast_outer_create(enum cocast_modulation modulation, int count,
                                              cocast_nodeset sources, struct cocast_arena *arena);

void cocast_outer_encode(struct cocast_outer_code *code, int source, const uint8_t *packet,
                         uint8_t *labels);

/* If sliced labels are a codeword, no other is likelier. Then this gives its packet, and leaves the
 * labels as cocast_outer_encode would make them. */
bool cocast_outer_accept(struct cocast_outer_code *code, int source, uint8_t *labels,
                         uint8_t *packet);

/* The same for the signs of a source's LLRs, which are laid out as the demapper's. */
bool cocast_outer_accept_signs(struct cocast_outer_code *code, int source, const float *llrs,
                               uint8_t *packet);

/* LLRs and packets are by source. This
 * replaces them by their extrinsic ones. */
void cocast_outer_refine(struct cocast_outer_code *code, cocast_nodeset sources,
                         float *const *llrs);

void cocast_outer_decide(struct cocast_outer_code *code, cocast_nodeset sources, float *const *llrs,
                         uint8_t *const *packets);

#endif
