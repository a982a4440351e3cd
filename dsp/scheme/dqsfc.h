/* The two codes behind dqsfc. */
#ifndef COCAST_DSP_SCHEME_DQSFC_H
#define COCAST_DSP_SCHEME_DQSFC_H

#include "dsp/detect/constellation.h"
#include "dsp/scheme/scheme.h"

struct cocast_dqsfc_shape {
    struct cocast_constellation constellation;
    int packet_symbols, subcarriers, relays;
    int copies;      /* the repaired code's */
    bool interleave; /* likewise */
    bool rotation;   /* the paper's code's */
};

/* What a code makes of a shape. */
struct cocast_dqsfc_size {
    int symbols; /* of a burst */
    int codeword_symbols, diversity;
    int relays_at_once; /* on one subcarrier */
    double crest;       /* of the source's burst */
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
    void (*encode)(const void *self, const uint8_t *packet, float amplitude, cocast_cf *burst);
    /* What the relay of that rank makes of the burst that it heard. */
    void (*forward)(const void *self, int relay, const cocast_cf *heard, float gain,
                    cocast_cf *burst);
    void (*detect)(void *self, const cocast_cf *burst, uint8_t *packet);
};

extern const struct cocast_dqsfc_code cocast_dqsfc_repaired, cocast_dqsfc_paper;

#endif
