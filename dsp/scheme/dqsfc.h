/* The codes behind dqsfc. */
#ifndef COCAST_DSP_SCHEME_DQSFC_H
#define COCAST_DSP_SCHEME_DQSFC_H

#include "dsp/detect/constellation.h"
#include "dsp/scheme/scheme.h"

struct cocast_dqsfc_shape {
    struct cocast_constellation constellation;
    int packet_symbols, subcarriers, relays;
    bool rotation;
    /* Of the block-diagonal codes. */
    int copies;
    bool interleave, hadamard, coherent;
};

enum { COCAST_DQSFC_MAX_BLOCKS = 12 };

static inline int cocast_dqsfc_blocks(const struct cocast_dqsfc_shape *shape)
{
    return shape->relays * shape->copies / 2;
}

/* Block b of a word is at points[word * stride + b]. The mean energy is 1. */
void cocast_dqsfc_fill_codebook(const struct cocast_dqsfc_shape *shape, int stride,
                                cocast_cf *points);

/* What a code makes of a shape. */
struct cocast_dqsfc_size {
    int symbols, training_symbols; /* of a burst, and at each end of it */
    int codeword_symbols, diversity;
    int relays_at_once; /* on one subcarrier */
    double crest;       /* of the source's burst, if its codebook had one modulus */
    double codebook_crest;
    double decide_cost;
};

struct cocast_dqsfc_code {
    /* Refuses a shape that the code cannot take, and warns of a doubtful one. */
    bool (*check)(const struct cocast_dqsfc_shape *shape, struct cocast_plan *plan,
                  struct cocast_error *error);
    struct cocast_dqsfc_size (*size)(const struct cocast_dqsfc_shape *shape);
    /* `shape` outlives the result. */
    void *(*create)(const struct cocast_dqsfc_shape *shape, struct cocast_arena *arena);

    /* A burst of mean energy amplitude^2. */
    void (*encode)(void *self, const uint8_t *packet, float amplitude, cocast_cf *burst);
    /* What the relay of that rank makes of the burst that it heard. */
    void (*forward)(const void *self, int relay, const cocast_cf *heard, float gain,
                    cocast_cf *burst);
    void (*detect)(void *self, const cocast_cf *burst, uint8_t *packet);
};

extern const struct cocast_dqsfc_code cocast_dqsfc_in_blocks, cocast_dqsfc_paper;

#endif
