#include "dsp/detect/outer_code.h"

#include "dsp/detect/trellis.h"
#include "dsp/hash.h"

#include <string.h>

struct cocast_outer_code {
    int bits, count, length;
    int inputs, coded_bits;
    int *places[COCAST_NODE_TABLE]; /* where each of a source's coded bits is sent */
    struct cocast_trellis *trellis;
    uint8_t *coded;
    float *llrs;
};

int cocast_outer_length(enum cocast_modulation modulation, int count)
{
    const int bits = (int)modulation;
    return (cocast_coded_bits(count * bits) + bits - 1) / bits;
}

static void shuffle(int *places, int count, uint64_t key)
{
    for (int i = 0; i < count; i++) {
        const int other = (int)(cocast_key(key, i) % (i + 1));
        places[i] = places[other];
        places[other] = i;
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
    code->coded_bits = cocast_coded_bits(code->inputs);
    code->trellis = cocast_trellis_create(code->inputs, arena);
    code->coded = COCAST_ALLOCATE(arena, uint8_t, code->coded_bits);
    code->llrs = COCAST_ALLOCATE(arena, float, code->coded_bits);
    COCAST_EACH_NODE (source, sources) {
        code->places[source] = COCAST_ALLOCATE(arena, int, code->coded_bits);
        if (code->places[source])
            shuffle(code->places[source], code->coded_bits, source);
    }
    return arena->failed ? NULL : code;
}

void cocast_outer_encode(struct cocast_outer_code *code, int source, const uint8_t *packet,
                         uint8_t *labels)
{
    const int bits = code->bits, *places = code->places[source];
    for (int k = 0; k < code->count; k++)
        for (int bit = 0; bit < bits; bit++)
            code->coded[2 * (k * bits + bit)] = packet[k] >> bit & 1;
    cocast_trellis_encode(code->coded, code->inputs);
    memset(labels, 0, code->length);
    for (int i = 0; i < code->coded_bits; i++)
        labels[places[i] / bits] |= code->coded[i] << places[i] % bits;
}

static void deinterleave(struct cocast_outer_code *code, int source, const float *llrs)
{
    for (int i = 0; i < code->coded_bits; i++)
        code->llrs[i] = llrs[code->places[source][i]];
}

void cocast_outer_refine(struct cocast_outer_code *code, int source, float *llrs)
{
    deinterleave(code, source, llrs);
    cocast_trellis_extrinsics(code->trellis, code->llrs, code->inputs);
    memset(llrs, 0, sizeof *llrs * code->length * code->bits);
    for (int i = 0; i < code->coded_bits; i++)
        llrs[code->places[source][i]] = code->llrs[i];
}

void cocast_outer_decide(struct cocast_outer_code *code, int source, const float *llrs,
                         uint8_t *packet)
{
    deinterleave(code, source, llrs);
    cocast_trellis_decide(code->trellis, code->llrs, code->inputs, code->coded);
    memset(packet, 0, code->count);
    for (int k = 0; k < code->count; k++)
        for (int bit = 0; bit < code->bits; bit++)
            packet[k] |= code->coded[k * code->bits + bit] << bit;
}
