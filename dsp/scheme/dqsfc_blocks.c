/* dqsfc's block-diagonal codes: B Alamouti blocks on B subcarriers, in a pair of OFDM symbols. A
 * codeword carries two words of B labels. Block b takes u_i from word i's entry in the codebook.
 *
 *     Source     x1' = (u1 x1 - conj(u2) x2) / a;   x2' = (u2 x1 + conj(u1) x2) / a
 *     Relays     pair (b div copies) forwards block b, as (r1, r2) and (-conj(r2), conj(r1))
 *     Detector   z1 = y1 conj(p1) + conj(y2) p2;   z2 = y2 conj(p1) - conj(y1) p2
 *                word i maximises the sum over b of (2 a Re(z_i conj(u)) - |u|^2 |p|^2) / (a^2 + 1)
 *
 * x and p are the pair before, as sent and as heard, and a^2 is its |u1|^2 + |u2|^2. That is 1 in
 * the cyclic codebook. With coherent detection x is always the first pair, which is repeated before
 * and after the data as training, and p is the mean of those.
 */
#include "dsp/hash.h"
#include "dsp/scheme/dqsfc.h"
#include "dsp/scheme/planning.h"

#include <math.h>
#include <string.h>

enum {
    MAX_BLOCKS = COCAST_DQSFC_MAX_BLOCKS,
    MAX_WORD_BITS = 12,
    BATCH = 2 * COCAST_LANES,
    /* At each end, so that a steady CFO cancels. The mean of 12 costs 0.35 dB. */
    TRAINING_PAIRS = 6,
};

/* Below this a^2, a pair is no reference, and both ends keep the one before. */
static const float least_power = 1e-4F;

struct layout {
    int blocks, spacing; /* B and D */
    int used;            /* subcarriers; the rest are empty */
    int head, data, all; /* pairs of OFDM symbols: before the data, of data, and in the burst */
};

struct reference {
    cocast_cf first, second;
    float amplitude; /* a */
};

struct coder {
    const struct cocast_dqsfc_shape *shape;
    struct layout layout;
    int words, stride;            /* Q, and the entries for each in `points`, padded with zeros */
    cocast_cf *points;            /* sqrt(2) u */
    int *subcarrier;              /* of block b of codeword j, at j * B + b */
    struct reference *references; /* likewise */
};

static struct layout layout_of(const struct cocast_dqsfc_shape *shape)
{
    const int count = shape->subcarriers, blocks = cocast_dqsfc_blocks(shape);
    const int spacing = !shape->interleave ? 1 : count / (blocks > 2 ? blocks : 4);
    struct layout layout = {.blocks = blocks,
                            .spacing = spacing,
                            .used = count - count % (blocks * spacing),
                            .head = shape->coherent ? TRAINING_PAIRS : 1};
    layout.data = (shape->packet_symbols - 1) / (2 * layout.used) + 1;
    layout.all = layout.head + layout.data + (shape->coherent ? TRAINING_PAIRS : 0);
    return layout;
}

static bool check(const struct cocast_dqsfc_shape *shape, struct cocast_plan *plan,
                  struct cocast_error *error)
{
    const int blocks = cocast_dqsfc_blocks(shape), pairs = shape->relays / 2;
    const int most = MAX_WORD_BITS / shape->constellation.bits;
    const char *modulation = cocast_modulation_name(shape->constellation.modulation);
    if (blocks > most)
        return cocast_fail(error, "network.options.copies",
                           "%d relays with %d copies of %s need more than %d codewords; they take "
                           "at most %d %s",
                           shape->relays, shape->copies, modulation, 1 << MAX_WORD_BITS,
                           most / pairs, most / pairs == 1 ? "copy" : "copies");
    if (blocks > shape->subcarriers)
        return cocast_fail(error, "network.options.subcarriers",
                           "a codeword needs %d of them, but there are %d", blocks,
                           shape->subcarriers);
    if (shape->hadamard && __builtin_popcount(blocks) != 1)
        return cocast_fail(error, "network.options.variant",
                           "hadamard needs relays * copies / 2 to be 1, 2, 4 or 8, but it is %d; "
                           "repaired takes any",
                           blocks);
    if (!shape->rotation && !shape->hadamard)
        cocast_plan_warn(plan, "rotation has no effect on the repaired variant");
    return true;
}

static struct cocast_dqsfc_size size(const struct cocast_dqsfc_shape *shape)
{
    const struct layout layout = layout_of(shape);
    const int pair = 2 * shape->subcarriers;
    const double words = pow(shape->constellation.size, layout.blocks);
    return (struct cocast_dqsfc_size){
        .symbols = pair * layout.all,
        .training_symbols = shape->coherent ? pair * TRAINING_PAIRS : 0,
        .codeword_symbols = 2 * layout.blocks,
        /* Unrotated, two words can differ in one block alone. */
        .diversity = shape->hadamard && !shape->rotation ? 2 : 2 * layout.blocks,
        .relays_at_once = 2,
        .crest = 1.415,
        .codebook_crest = shape->hadamard ? sqrt(layout.blocks) : 1,
        .decide_cost = 2.0 * layout.used * layout.data * (8 + (2 + shape->hadamard) * words),
    };
}

static void *create(const struct cocast_dqsfc_shape *shape, struct cocast_arena *arena)
{
    struct coder *self = COCAST_ALLOCATE(arena, struct coder, 1);
    if (!self)
        return NULL;
    const struct layout layout = layout_of(shape);
    const int blocks = layout.blocks, spacing = layout.spacing;
    self->shape = shape;
    self->layout = layout;
    self->words = 1 << shape->constellation.bits * blocks;
    self->stride = blocks <= 2 ? 2 : blocks <= 4 ? 4 : blocks;
    self->points = COCAST_ALLOCATE(arena, cocast_cf, self->words * self->stride);
    self->subcarrier = COCAST_ALLOCATE(arena, int, layout.used);
    self->references = COCAST_ALLOCATE(arena, struct reference, layout.used);
    if (arena->failed)
        return NULL;
    for (int j = 0; j < layout.used / blocks; j++)
        for (int b = 0; b < blocks; b++)
            self->subcarrier[j * blocks + b] = (j / spacing * blocks + b) * spacing + j % spacing;
    cocast_dqsfc_fill_codebook(shape, self->stride, self->points);
    return self;
}

/* The points of the word that starts at label `first`. Zeros pad the packet. */
static const cocast_cf *points_at(const struct coder *self, const uint8_t *packet, int first)
{
    unsigned word = 0;
    for (int b = 0; b < self->layout.blocks && first + b < self->shape->packet_symbols; b++)
        word |= packet[first + b] << b * self->shape->constellation.bits;
    return self->points + word * self->stride;
}

/* Makes a block that carried `u1` and `u2` the reference for the next, where it is to be. */
static void advance(const struct coder *self, struct reference *reference, const cocast_cf *block,
                    cocast_cf u1, cocast_cf u2)
{
    const float power = self->shape->hadamard ? (cocast_power(u1) + cocast_power(u2)) / 2 : 1;
    if (!self->shape->coherent && power >= least_power)
        *reference = (struct reference){block[0], block[self->shape->subcarriers], sqrtf(power)};
}

static bool is_data(const struct layout *layout, int pair)
{
    return pair >= layout->head && pair < layout->head + layout->data;
}

/* Pseudo-random, since equal subcarriers would add up to one tall pulse. */
static cocast_cf first_pair(int k)
{
    const uint64_t signs = cocast_key(0, k);
    return (signs & 1 ? 0.5F : -0.5F) + (signs & 2 ? 0.5F : -0.5F) * I;
}

static void encode_pair(struct coder *self, const uint8_t *packet, int label, cocast_cf *x)
{
    const int count = self->shape->subcarriers, blocks = self->layout.blocks;
    for (int first = 0; first < self->layout.used; first += blocks) {
        const cocast_cf *u1 = points_at(self, packet, label + 2 * first);
        const cocast_cf *u2 = points_at(self, packet, label + 2 * first + blocks);
        for (int b = 0; b < blocks; b++) {
            struct reference *reference = &self->references[first + b];
            const int q = self->subcarrier[first + b];
            const float scale = sqrtf(0.5F) / reference->amplitude;
            const cocast_cf x1 = reference->first * scale, x2 = reference->second * scale;
            x[q] = u1[b] * x1 - conjf(u2[b]) * x2;
            x[count + q] = u2[b] * x1 + conjf(u1[b]) * x2;
            advance(self, reference, x + q, u1[b], u2[b]);
        }
    }
}

static void encode(void *coder, const uint8_t *packet, float amplitude, cocast_cf *burst)
{
    struct coder *self = coder;
    const struct layout *layout = &self->layout;
    const int count = self->shape->subcarriers;
    memset(burst, 0, sizeof *burst * 2 * count * layout->all);
    for (int i = 0; i < layout->used; i++) {
        const int q = self->subcarrier[i];
        burst[q] = amplitude * sqrtf(2) * first_pair(q);
        burst[count + q] = amplitude * sqrtf(2) * first_pair(count + q);
        self->references[i] = (struct reference){burst[q], burst[count + q], 1};
    }
    for (int pair = 1; pair < layout->all; pair++) {
        cocast_cf *x = burst + 2 * count * pair;
        if (is_data(layout, pair))
            encode_pair(self, packet, 2 * layout->used * (pair - layout->head), x);
        else
            memcpy(x, burst, sizeof *x * 2 * count);
    }
}

static void forward(const void *coder, int relay, const cocast_cf *heard, float gain,
                    cocast_cf *burst)
{
    const struct coder *self = coder;
    const int count = self->shape->subcarriers, copies = self->shape->copies;
    const int symbols = 2 * count * self->layout.all, first_block = relay / 2 * copies;
    memset(burst, 0, symbols * sizeof *burst);
    for (int start = 0; start < symbols; start += 2 * count) {
        for (int first = first_block; first < self->layout.used; first += self->layout.blocks) {
            for (int b = 0; b < copies; b++) {
                const int at = start + self->subcarrier[first + b];
                const cocast_cf r1 = gain * heard[at], r2 = gain * heard[at + count];
                burst[at] = relay % 2 ? -conjf(r2) : r1;
                burst[at + count] = relay % 2 ? conjf(r1) : r2;
            }
        }
    }
}

/* A batch of words, one a lane. A point scores Re(z conj(point)) - penalty |point|^2. */
struct batch {
    float re[MAX_BLOCKS][BATCH], im[MAX_BLOCKS][BATCH], penalty[MAX_BLOCKS][BATCH];
    int best[BATCH];
};

COCAST_INLINE void search_blocks(const struct coder *self, int blocks, bool penalised,
                                 struct batch *restrict z)
{
    float most[BATCH];
    for (int lane = 0; lane < BATCH; lane++) {
        most[lane] = -INFINITY;
        z->best[lane] = 0;
    }
    for (int word = 0; word < self->words; word++) {
        const cocast_cf *point = self->points + word * blocks;
        float score[BATCH] = {0};
        for (int b = 0; b < blocks; b++) {
            const float re = crealf(point[b]), im = cimagf(point[b]), power = re * re + im * im;
            for (int lane = 0; lane < BATCH; lane++) {
                score[lane] += z->re[b][lane] * re + z->im[b][lane] * im;
                if (penalised)
                    score[lane] -= z->penalty[b][lane] * power;
            }
        }
        for (int lane = 0; lane < BATCH; lane++) {
            /* A choice here would become a conditional store, which NEON lacks. */
            const int better = -(score[lane] > most[lane]);
            z->best[lane] = (better & word) | (~better & z->best[lane]);
            most[lane] = score[lane] > most[lane] ? score[lane] : most[lane];
        }
    }
}

COCAST_LOCAL_KERNEL(search, (const struct coder *self, struct batch *z), (self, z))
{
    if (self->shape->hadamard)
        search_blocks(self, self->stride, true, z);
    else if (self->stride == 2)
        search_blocks(self, 2, false, z);
    else if (self->stride == 4)
        search_blocks(self, 4, false, z);
    else
        search_blocks(self, self->stride, false, z);
}

/* Fills two lanes from the codeword whose first block is number `first` of the pair `y`. */
static void correlate(const struct coder *self, const cocast_cf *y, int first, int lane,
                      struct batch *z)
{
    for (int b = 0; b < self->layout.blocks; b++) {
        const struct reference *reference = &self->references[first + b];
        const int q = self->subcarrier[first + b];
        const cocast_cf p1 = reference->first, p2 = reference->second;
        const cocast_cf y1 = y[q], y2 = y[self->shape->subcarriers + q];
        cocast_cf z1 = y1 * conjf(p1) + conjf(y2) * p2, z2 = y2 * conjf(p1) - conjf(y1) * p2;
        if (self->shape->hadamard) {
            const float a = reference->amplitude, weight = 1 / (a * a + 1);
            z1 *= sqrtf(2) * a * weight;
            z2 *= sqrtf(2) * a * weight;
            z->penalty[b][lane] = z->penalty[b][lane + 1] =
                (cocast_power(p1) + cocast_power(p2)) * weight / 2;
        }
        z->re[b][lane] = crealf(z1);
        z->im[b][lane] = cimagf(z1);
        z->re[b][lane + 1] = crealf(z2);
        z->im[b][lane + 1] = cimagf(z2);
    }
}

static void take_codeword(struct coder *self, const cocast_cf *y, int first, const int *words,
                          int room, uint8_t *labels)
{
    const struct cocast_constellation *constellation = &self->shape->constellation;
    const int blocks = self->layout.blocks;
    for (int i = 0, k = 0; i < 2; i++)
        for (int b = 0; b < blocks && k < room; b++)
            labels[k++] = words[i] >> b * constellation->bits & (constellation->size - 1);
    for (int b = 0; room > 2 * self->layout.used && b < blocks; b++)
        advance(self, &self->references[first + b], y + self->subcarrier[first + b],
                self->points[words[0] * self->stride + b],
                self->points[words[1] * self->stride + b]);
}

/* `room` is what is left of the packet. */
static void detect_pair(struct coder *self, const cocast_cf *y, int room, uint8_t *labels)
{
    const int blocks = self->layout.blocks, step = BATCH / 2 * blocks;
    const int end = 2 * self->layout.used < room ? self->layout.used : (room + 1) / 2;
    struct batch z = {0};
    for (int start = 0; start < end; start += step) {
        const int stop = start + step < end ? start + step : end;
        for (int first = start, lane = 0; first < stop; first += blocks, lane += 2)
            correlate(self, y, first, lane, &z);
        search(self->shape->constellation.isa, self, &z);
        for (int first = start, lane = 0; first < stop; first += blocks, lane += 2)
            take_codeword(self, y, first, z.best + lane, room - 2 * first, labels + 2 * first);
    }
}

static void average_references(struct coder *self, const cocast_cf *burst)
{
    const struct layout *layout = &self->layout;
    const int count = self->shape->subcarriers;
    const float share = 1 / (float)(layout->all - layout->data);
    for (int i = 0; i < layout->used; i++)
        self->references[i] = (struct reference){.amplitude = 1};
    for (int pair = 0; pair < layout->all; pair++, burst += 2 * count) {
        for (int i = 0; !is_data(layout, pair) && i < layout->used; i++) {
            self->references[i].first += share * burst[self->subcarrier[i]];
            self->references[i].second += share * burst[count + self->subcarrier[i]];
        }
    }
}

static void detect(void *coder, const cocast_cf *burst, uint8_t *packet)
{
    struct coder *self = coder;
    const struct layout *layout = &self->layout;
    average_references(self, burst);
    for (int pair = 0, label = 0; pair < layout->data; pair++, label += 2 * layout->used)
        detect_pair(self, burst + 2 * self->shape->subcarriers * (layout->head + pair),
                    self->shape->packet_symbols - label, packet + label);
}

const struct cocast_dqsfc_code cocast_dqsfc_in_blocks = {check,  size,    create,
                                                         encode, forward, detect};
