/* dqsfc's default code: B Alamouti blocks on B subcarriers, differential along time. A codeword
 * carries two Gray-labelled integers m1 and m2 below Q = M^B, in a pair of OFDM symbols.
 *
 *     u_i = exp(j 2 pi c_b m_i / Q) / sqrt(2)
 *     Source     x1' = u1 x1 - conj(u2) x2;   x2' = u2 x1 + conj(u1) x2
 *     Relays     pair (b div copies) forwards block b, as (r1, r2) and (-conj(r2), conj(r1))
 *     Detector   z1 = y1 conj(p1) + conj(y2) p2;   z2 = y2 conj(p1) - conj(y1) p2
 *                m_i maximises Re sum over b of z_i exp(-j 2 pi c_b m / Q)
 */
#include "dsp/hash.h"
#include "dsp/scheme/dqsfc.h"
#include "dsp/scheme/planning.h"

#include <math.h>
#include <string.h>

enum { MAX_BLOCKS = 4, MAX_VALUES = 256, BATCH = 2 * COCAST_LANES };

/* c_b, by modulation and number of blocks. One block takes any PSK. */
static const int multipliers[][MAX_BLOCKS + 1][MAX_BLOCKS] = {
    [COCAST_BPSK] = {[1] = {1}, [2] = {1, 3}, [4] = {1, 3, 5, 7}},
    [COCAST_QPSK] = {[1] = {1}, [2] = {1, 7}, [4] = {1, 25, 97, 107}},
    [COCAST_8PSK] = {[1] = {1}},
};

struct coder {
    const struct cocast_dqsfc_shape *shape;
    int blocks, values, pairs; /* B, Q, and pairs of OFDM symbols after the reference */
    int *subcarrier;           /* of block b of codeword j, at j * B + b */
    cocast_cf *reference;      /* the first pair */
    cocast_cf phasors[MAX_VALUES][MAX_BLOCKS]; /* exp(j 2 pi c_b m / Q), by m's Gray label */
};

static int count_blocks(const struct cocast_dqsfc_shape *shape)
{
    return shape->relays * shape->copies / 2;
}

static int count_pairs(const struct cocast_dqsfc_shape *shape)
{
    return (shape->packet_symbols - 1) / (2 * shape->subcarriers) + 1;
}

static bool check(const struct cocast_dqsfc_shape *shape, struct cocast_plan *plan,
                  struct cocast_error *error)
{
    const int blocks = count_blocks(shape);
    if (blocks > MAX_BLOCKS || blocks == 3)
        return cocast_fail(error, "network.options.copies", "%d relays take %s copies, not %d",
                           shape->relays, shape->relays == 2 ? "1, 2 or 4" : "1 or 2",
                           shape->copies);
    if (!multipliers[shape->constellation.modulation][blocks][0])
        return cocast_fail(error, "network.modulation",
                           "dqsfc takes 8psk only with 2 relays and 1 copy; here it takes bpsk, "
                           "qpsk");
    if (!shape->rotation)
        cocast_plan_warn(plan, "rotation has no effect on the repaired variant");
    return true;
}

static struct cocast_dqsfc_size size(const struct cocast_dqsfc_shape *shape)
{
    const int blocks = count_blocks(shape), uses = 2 * shape->subcarriers * count_pairs(shape);
    return (struct cocast_dqsfc_size){
        .symbols = uses + 2 * shape->subcarriers,
        .codeword_symbols = 2 * blocks,
        .diversity = 2 * blocks,
        .relays_at_once = 2,
        .crest = 1.415,
        .decide_cost = uses * (8 + 2 * pow(shape->constellation.size, blocks)),
    };
}

static void *create(const struct cocast_dqsfc_shape *shape, struct cocast_arena *arena)
{
    const int count = shape->subcarriers, blocks = count_blocks(shape);
    struct coder *self = COCAST_ALLOCATE(arena, struct coder, 1);
    int *subcarrier = COCAST_ALLOCATE(arena, int, count);
    cocast_cf *reference = COCAST_ALLOCATE(arena, cocast_cf, 2 * count);
    if (arena->failed)
        return NULL;
    *self = (struct coder){.shape = shape,
                           .blocks = blocks,
                           .values = 1 << shape->constellation.bits * blocks,
                           .pairs = count_pairs(shape),
                           .subcarrier = subcarrier,
                           .reference = reference};
    const int spacing = shape->interleave ? count / 4 : 1;
    for (int j = 0; j < count / blocks; j++)
        for (int b = 0; b < blocks; b++)
            subcarrier[j * blocks + b] = (j / spacing * blocks + b) * spacing + j % spacing;
    /* Pseudo-random, since equal subcarriers would add up to one tall pulse. */
    for (int k = 0; k < 2 * count; k++) {
        const uint64_t signs = cocast_key(0, k);
        reference[k] = (signs & 1 ? 0.5F : -0.5F) + (signs & 2 ? 0.5F : -0.5F) * I;
    }
    const int *c = multipliers[shape->constellation.modulation][blocks];
    for (int m = 0; m < self->values; m++)
        for (int b = 0; b < blocks; b++)
            self->phasors[cocast_gray(m)][b] =
                (cocast_cf)cexp(2 * COCAST_PI * I * c[b] * m / self->values);
    return self;
}

/* The Gray label of the integer that starts at label `first`. Zeros pad the packet. */
static unsigned integer_at(const struct coder *self, const uint8_t *packet, int first)
{
    unsigned label = 0;
    for (int b = 0; b < self->blocks && first + b < self->shape->packet_symbols; b++)
        label |= packet[first + b] << b * self->shape->constellation.bits;
    return label;
}

static void encode(const void *coder, const uint8_t *packet, float amplitude, cocast_cf *burst)
{
    const struct coder *self = coder;
    const int count = self->shape->subcarriers;
    for (int k = 0; k < 2 * count; k++)
        burst[k] = amplitude * sqrtf(2) * self->reference[k];
    for (int pair = 0; pair < self->pairs; pair++) {
        cocast_cf *x = burst + 2 * count * pair;
        for (int first = 0; first < count; first += self->blocks) {
            const int label = 2 * (count * pair + first);
            const cocast_cf *u1 = self->phasors[integer_at(self, packet, label)];
            const cocast_cf *u2 = self->phasors[integer_at(self, packet, label + self->blocks)];
            for (int b = 0; b < self->blocks; b++) {
                const int q = self->subcarrier[first + b];
                const cocast_cf x1 = x[q] * sqrtf(0.5F), x2 = x[count + q] * sqrtf(0.5F);
                x[2 * count + q] = u1[b] * x1 - conjf(u2[b]) * x2;
                x[3 * count + q] = u2[b] * x1 + conjf(u1[b]) * x2;
            }
        }
    }
}

static void forward(const void *coder, int relay, const cocast_cf *heard, float gain,
                    cocast_cf *burst)
{
    const struct coder *self = coder;
    const int count = self->shape->subcarriers, copies = self->shape->copies;
    const int symbols = 2 * count * (self->pairs + 1), first_block = relay / 2 * copies;
    memset(burst, 0, symbols * sizeof *burst);
    for (int start = 0; start < symbols; start += 2 * count) {
        for (int first = first_block; first < count; first += self->blocks) {
            for (int b = 0; b < copies; b++) {
                const int at = start + self->subcarrier[first + b];
                const cocast_cf r1 = gain * heard[at], r2 = gain * heard[at + count];
                burst[at] = relay % 2 ? -conjf(r2) : r1;
                burst[at + count] = relay % 2 ? conjf(r1) : r2;
            }
        }
    }
}

/* z of a batch of integers, one a lane. */
struct batch {
    float re[MAX_BLOCKS][BATCH], im[MAX_BLOCKS][BATCH];
    int best[BATCH];
};

COCAST_INLINE void search_blocks(const struct coder *self, int blocks, struct batch *restrict z)
{
    float most[BATCH];
    for (int lane = 0; lane < BATCH; lane++) {
        most[lane] = -INFINITY;
        z->best[lane] = 0;
    }
    for (int label = 0; label < self->values; label++) {
        const cocast_cf *phasor = self->phasors[label];
        for (int lane = 0; lane < BATCH; lane++) {
            float score = 0;
            for (int b = 0; b < blocks; b++)
                score += z->re[b][lane] * crealf(phasor[b]) + z->im[b][lane] * cimagf(phasor[b]);
            /* A choice here would become a conditional store, which NEON lacks. */
            const int better = -(score > most[lane]);
            z->best[lane] = (better & label) | (~better & z->best[lane]);
            most[lane] = score > most[lane] ? score : most[lane];
        }
    }
}

/* Blocks that are not in use hold zeros. */
COCAST_LOCAL_KERNEL(search, (const struct coder *self, struct batch *z), (self, z))
{
    if (self->blocks <= 2)
        search_blocks(self, 2, z);
    else
        search_blocks(self, MAX_BLOCKS, z);
}

/* Fills two lanes from the codeword that starts at `label`. */
static void correlate(const struct coder *self, const cocast_cf *burst, int label, int lane,
                      struct batch *z)
{
    const int count = self->shape->subcarriers, pair = label / (2 * count);
    const int *subcarrier = self->subcarrier + label / 2 - count * pair;
    for (int b = 0; b < self->blocks; b++) {
        const cocast_cf *y = burst + 2 * count * pair + subcarrier[b];
        const cocast_cf p1 = y[0], p2 = y[count], y1 = y[2 * count], y2 = y[3 * count];
        const cocast_cf z1 = y1 * conjf(p1) + conjf(y2) * p2, z2 = y2 * conjf(p1) - conjf(y1) * p2;
        z->re[b][lane] = crealf(z1);
        z->im[b][lane] = cimagf(z1);
        z->re[b][lane + 1] = crealf(z2);
        z->im[b][lane + 1] = cimagf(z2);
    }
}

static void detect(void *coder, const cocast_cf *burst, uint8_t *packet)
{
    const struct coder *self = coder;
    const struct cocast_constellation *constellation = &self->shape->constellation;
    const int blocks = self->blocks, length = self->shape->packet_symbols;
    struct batch z = {0};
    for (int first = 0; first < length; first += BATCH * blocks) {
        for (int lane = 0; lane < BATCH && first + lane * blocks < length; lane += 2)
            correlate(self, burst, first + lane * blocks, lane, &z);
        search(constellation->isa, self, &z);
        for (int lane = 0, k = first; lane < BATCH; lane++)
            for (int b = 0; b < blocks && k < length; b++)
                packet[k++] = z.best[lane] >> b * constellation->bits & (constellation->size - 1);
    }
}

const struct cocast_dqsfc_code cocast_dqsfc_repaired = {check,  size,    create,
                                                        encode, forward, detect};
