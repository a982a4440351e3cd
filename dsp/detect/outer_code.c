#include "dsp/detect/outer_code.h"

#include "dsp/detect/bcjr.h"
#include "dsp/detect/sphere.h"
#include "dsp/detect/trellis.h"
#include "dsp/hash.h"

#include <string.h>

struct cocast_outer_code {
    int bits, count, length;
    int inputs, steps;
    int last_bits; /* of the last label, that coded bits fill; the rest are spare */
    int spacing;   /* bit b of label k has the place b * spacing + k */
    int *places[COCAST_NODE_TABLE]; /* where each of a source's coded bits is sent */
    struct cocast_bcjr *bcjr;
    struct cocast_bcjr_step *llrs;
    uint8_t *coded, *sent; /* bits in the encoder's order, and by place */
    uint8_t *u, *p;        /* with COCAST_TAIL_STEPS zeros before and after */
};

int cocast_outer_length(enum cocast_modulation modulation, int count)
{
    const int bits = (int)modulation;
    return (cocast_coded_bits(count * bits) + bits - 1) / bits;
}

static void shuffle(const struct cocast_outer_code *code, int *places, uint64_t key)
{
    for (int i = 0; i < 2 * code->steps; i++) {
        const int other = (int)(cocast_key(key, i) % (i + 1));
        places[i] = places[other];
        places[other] = i % code->bits * code->spacing + i / code->bits;
    }
}

struct cocast_outer_code *cocast_outer_create(enum cocast_modulation modulation, int count,
                                              cocast_nodeset sources, struct cocast_arena *arena)
{
    struct cocast_outer_code *code = COCAST_ALLOCATE(arena, struct cocast_outer_code, 1);
    if (!code)
        return NULL;
    code->bits = (int)modulation;
    code->count = count;
    code->length = cocast_outer_length(modulation, count);
    code->inputs = count * code->bits;
    code->steps = code->inputs + COCAST_TAIL_STEPS;
    code->last_bits = 2 * code->steps - (code->length - 1) * code->bits;
    code->spacing = cocast_llr_spacing(code->length);
    code->bcjr = cocast_bcjr_create(code->steps, arena);
    code->llrs = COCAST_ALLOCATE(arena, struct cocast_bcjr_step, code->steps);
    code->coded = COCAST_ALLOCATE(arena, uint8_t, 2 * code->steps);
    code->sent = COCAST_ALLOCATE(arena, uint8_t, code->bits * code->spacing);
    code->u = COCAST_ALLOCATE(arena, uint8_t, code->steps + 2 * COCAST_TAIL_STEPS);
    code->p = COCAST_ALLOCATE(arena, uint8_t, code->steps + 2 * COCAST_TAIL_STEPS);
    COCAST_EACH_NODE (source, sources) {
        code->places[source] = COCAST_ALLOCATE(arena, int, 2 * code->steps);
        if (code->places[source])
            shuffle(code, code->places[source], source);
    }
    return arena->failed ? NULL : code;
}

static void clear_spare_bits(const struct cocast_outer_code *code, uint8_t *labels)
{
    labels[code->length - 1] &= (1 << code->last_bits) - 1;
}

/* Bit b of label k is from[k * label_step + b * bit_step]. */
static void pack(const uint8_t *restrict from, int label_step, int bit_step, int bits, int count,
                 uint8_t *restrict labels)
{
    if (bits == 1) {
        memcpy(labels, from, count);
        return;
    }
    memset(labels, 0, count);
    for (int bit = 0; bit < bits; bit++)
        for (int k = 0; k < count; k++)
            labels[k] |= from[k * label_step + bit * bit_step] << bit;
}

static void unpack(const uint8_t *restrict labels, int count, int bits, int label_step,
                   int bit_step, uint8_t *restrict to)
{
    for (int bit = 0; bit < bits; bit++)
        for (int k = 0; k < count; k++)
            to[k * label_step + bit * bit_step] = labels[k] >> bit & 1;
}

void cocast_outer_encode(struct cocast_outer_code *code, int source, const uint8_t *packet,
                         uint8_t *labels)
{
    const int bits = code->bits, coded_bits = 2 * code->steps, *places = code->places[source];
    uint8_t *coded = code->coded, *sent = code->sent;
    unpack(packet, code->count, bits, 2 * bits, 2, coded);
    cocast_trellis_encode(coded, code->inputs);
    for (int i = 0; i < coded_bits; i += 2)
        sent[places[i]] = coded[i], sent[places[i + 1]] = coded[i + 1];
    pack(sent, 1, code->spacing, bits, code->length, labels);
    clear_spare_bits(code, labels);
}

/* A terminated codeword has u (1 + D^2) = p (1 + D + D^2), to the last power of D. */
static bool accept_bits(struct cocast_outer_code *code, int source, const uint8_t *sent,
                        uint8_t *packet)
{
    const int bits = code->bits, steps = code->steps, *places = code->places[source];
    uint8_t *u = code->u + COCAST_TAIL_STEPS, *p = code->p + COCAST_TAIL_STEPS;
    for (int t = 0; t < steps; t++)
        u[t] = sent[places[2 * t]], p[t] = sent[places[2 * t + 1]];
    uint8_t syndrome = 0;
    for (int t = 0; t < steps + COCAST_TAIL_STEPS; t++)
        syndrome |= u[t] ^ u[t - 2] ^ p[t] ^ p[t - 1] ^ p[t - 2];
    if (syndrome)
        return false;
    pack(u, bits, 1, bits, code->count, packet);
    return true;
}

bool cocast_outer_accept(struct cocast_outer_code *code, int source, uint8_t *labels,
                         uint8_t *packet)
{
    clear_spare_bits(code, labels);
    if (code->bits == 1)
        return accept_bits(code, source, labels, packet);
    unpack(labels, code->length, code->bits, 1, code->spacing, code->sent);
    return accept_bits(code, source, code->sent, packet);
}

bool cocast_outer_accept_signs(struct cocast_outer_code *code, int source, const float *llrs,
                               uint8_t *packet)
{
    uint8_t *restrict sent = code->sent;
    for (int place = 0, end = code->bits * code->spacing; place < end; place++)
        sent[place] = llrs[place] < 0;
    return accept_bits(code, source, sent, packet);
}

/* Takes as many of the sources as there are lanes, and deinterleaves their LLRs into those. */
static cocast_nodeset take_batch(struct cocast_outer_code *code, cocast_nodeset *sources,
                                 float *const *llrs)
{
    cocast_nodeset batch = 0;
    for (int lane = 0; lane < COCAST_BCJR_LANES && *sources; lane++) {
        const int source = cocast_nodeset_next(*sources, 0), *places = code->places[source];
        const float *from = llrs[source];
        for (struct cocast_bcjr_step *step = code->llrs, *end = step + code->steps; step < end;
             step++, places += 2)
            step->u[lane] = from[places[0]], step->p[lane] = from[places[1]];
        batch |= cocast_node_bit(source);
        *sources &= ~batch;
    }
    return batch;
}

static void interleave(const struct cocast_outer_code *code, int lane, const int *places, float *to)
{
    for (const struct cocast_bcjr_step *step = code->llrs, *end = step + code->steps; step < end;
         step++, places += 2)
        to[places[0]] = step->u[lane], to[places[1]] = step->p[lane];
    for (int bit = code->last_bits; bit < code->bits; bit++)
        to[bit * code->spacing + code->length - 1] = 0;
}

void cocast_outer_refine(struct cocast_outer_code *code, cocast_nodeset sources, float *const *llrs)
{
    while (sources) {
        const cocast_nodeset batch = take_batch(code, &sources, llrs);
        cocast_bcjr_extrinsics(code->bcjr, code->llrs);
        int lane = 0;
        COCAST_EACH_NODE (source, batch)
            interleave(code, lane++, code->places[source], llrs[source]);
    }
}

void cocast_outer_decide(struct cocast_outer_code *code, cocast_nodeset sources, float *const *llrs,
                         uint8_t *const *packets)
{
    const int bits = code->bits, inputs = code->inputs;
    const struct cocast_bcjr_step *steps = code->llrs;
    uint8_t *decided = code->coded;
    while (sources) {
        const cocast_nodeset batch = take_batch(code, &sources, llrs);
        cocast_bcjr_posteriors(code->bcjr, code->llrs);
        int lane = 0;
        COCAST_EACH_NODE (source, batch) {
            for (int t = 0; t < inputs; t++)
                decided[t] = steps[t].u[lane] < 0;
            pack(decided, bits, 1, bits, code->count, packets[source]);
            lane++;
        }
    }
}
