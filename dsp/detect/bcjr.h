/* Max-log BCJR for trellis.h's code, on one packet in each lane of a vector. */
#ifndef COCAST_DSP_DETECT_BCJR_H
#define COCAST_DSP_DETECT_BCJR_H

#include "dsp/arena.h"

enum { COCAST_BCJR_LANES = 4 };

/* The LLRs of one step's two coded bits. 0 stands for a bit not received. */
struct cocast_bcjr_step {
    _Alignas(16) float u[COCAST_BCJR_LANES], p[COCAST_BCJR_LANES];
};

struct cocast_bcjr;

/* The steps include the tail. */
struct cocast_bcjr *cocast_bcjr_create(int steps, struct cocast_arena *arena);

/* Replaces each LLR by its extrinsic one. */
void cocast_bcjr_extrinsics(struct cocast_bcjr *bcjr, struct cocast_bcjr_step *llrs);

/* Replaces each u by its posterior LLR. Their signs are the likeliest path's. */
void cocast_bcjr_posteriors(struct cocast_bcjr *bcjr, struct cocast_bcjr_step *llrs);

#endif
