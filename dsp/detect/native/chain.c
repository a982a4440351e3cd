/* The chain detector: its paths, and the exhaustive search. */
#include "dsp/detect/native/chain_search.h"
#include "dsp/detect/native/registers.h"

#include <math.h>

enum { MOST_ROTATIONS = 4, CHUNK = 128 };

static const float survivor_memory = 0.5F;

/* Rotating every source's symbol by 180 or 90 degrees keeps each |u|, which is the costly
 * part of the metric. So the table holds one hypothesis of each such class, one in each lane of a
 * block. */
struct block {
    cocast_ints hypotheses[MOST_ROTATIONS]; /* rotated by 1, -1, j and -j */
    struct cocast_complexes symbols[COCAST_MAX_GROUP];
};

struct block_row {
    struct cocast_complexes u;
    cocast_floats power;
};

/* What a class leaves for the next step of decision feedback: |u|, E, E / |u| and |u|^2 / E. */
struct feedback_row {
    cocast_floats size, energy, ratio, held;
};

struct path {
    cocast_by_row energy;
    struct cocast_complex_by_row *references; /* one for each copy */
    float cost;
};

/* Choices in the lanes of a vector. */
struct offers {
    cocast_ints keys, hypotheses;
};

struct cocast_chain {
    struct cocast_chain_code code;
    int path_count;
    bool plain;
    unsigned cut; /* searches, in this call */

    struct cocast_chain_tree *tree; /* NULL if the search is exhaustive */
    int rotations, block_count;
    struct block *blocks;
    struct block_row *block_rows;
    struct feedback_row *feedback_rows; /* likewise, and then for the opening of a chain */

    struct cocast_complexes *swings; /* of each block, in the last step of decision feedback */
    struct offers *offers;
    struct path paths[2][COCAST_CHAIN_PATHS]; /* before and after a step, alternately */
    struct cocast_complex_by_row *samples;    /* [k][copy], a chunk at a time */
    struct cocast_choice *choices;            /* [k][path] */
    uint32_t *decided;                        /* the best path's hypotheses */
    cocast_cf *products;
};

/* The first source's label in a class's hypothesis is one of those in the first quadrant. */
static int nth_leader(const struct cocast_constellation *constellation, int n)
{
    int label = 0;
    for (; label < constellation->size - 1; label++)
        if (constellation->point_re[label] > 0 && constellation->point_im[label] >= 0 && n-- == 0)
            break;
    return label;
}

static void list_classes(struct cocast_chain *chain, int class_count)
{
    static const cocast_cf rotations[MOST_ROTATIONS] = {1, -1, I, -I};
    const struct cocast_constellation *constellation = &chain->code.constellation;
    const int leader_count = constellation->size / chain->rotations;
    for (int entry = 0; entry < chain->block_count * COCAST_WIDTH; entry++) {
        struct block *block = &chain->blocks[entry / COCAST_WIDTH];
        const int lane = entry % COCAST_WIDTH, index = entry % class_count;
        uint32_t labels = nth_leader(constellation, index % leader_count) |
                          index / leader_count << constellation->bits;
        for (int m = 0; m < chain->code.sources; m++, labels >>= constellation->bits) {
            const cocast_cf s = constellation->points[labels % constellation->size];
            block->symbols[m].re[lane] = crealf(s);
            block->symbols[m].im[lane] = cimagf(s);
            for (int rotation = 0; rotation < chain->rotations; rotation++)
                block->hypotheses[rotation][lane] |=
                    cocast_slice(constellation, s * rotations[rotation], 1)
                    << m * constellation->bits;
        }
    }
}

static bool create_search(struct cocast_chain *chain, struct cocast_chain_shape shape,
                          struct cocast_arena *arena)
{
    const struct cocast_constellation *constellation = &chain->code.constellation;
    if (cocast_chain_has_tree(constellation->modulation, shape)) {
        chain->tree = cocast_chain_tree_create(&chain->code, shape.real_time, arena);
        return !arena->failed;
    }
    chain->rotations = cocast_chain_rotations(constellation->modulation);
    const int class_count = (1 << shape.sources * constellation->bits) / chain->rotations;
    chain->block_count = (class_count + COCAST_WIDTH - 1) / COCAST_WIDTH;
    chain->blocks = COCAST_ALLOCATE(arena, struct block, chain->block_count);
    chain->block_rows =
        COCAST_ALLOCATE(arena, struct block_row, chain->block_count * shape.sources);
    chain->feedback_rows =
        COCAST_ALLOCATE(arena, struct feedback_row, (chain->block_count + 1) * shape.sources);
    chain->swings = COCAST_ALLOCATE(arena, struct cocast_complexes, chain->block_count);
    chain->offers = COCAST_ALLOCATE(arena, struct offers, chain->block_count * chain->rotations);
    if (!arena->failed)
        list_classes(chain, class_count);
    return !arena->failed;
}

struct cocast_chain *cocast_chain_create(const struct cocast_constellation *constellation,
                                         struct cocast_chain_shape shape,
                                         struct cocast_arena *arena)
{
    struct cocast_chain *chain = COCAST_ALLOCATE(arena, struct cocast_chain, 1);
    if (!chain)
        return NULL;
    chain->code.constellation = *constellation;
    chain->code.sources = shape.sources;
    chain->path_count = shape.survivors ? COCAST_CHAIN_PATHS : 1;
    for (int side = 0; side < 2; side++)
        for (int path = 0; path < chain->path_count; path++)
            chain->paths[side][path].references =
                COCAST_ALLOCATE(arena, struct cocast_complex_by_row, shape.copies);
    chain->samples = COCAST_ALLOCATE(arena, struct cocast_complex_by_row, CHUNK * shape.copies);
    chain->choices = COCAST_ALLOCATE(arena, struct cocast_choice, shape.length * chain->path_count);
    chain->decided = COCAST_ALLOCATE(arena, uint32_t, shape.length);
    chain->products = COCAST_ALLOCATE(arena, cocast_cf, shape.length);
    if (!create_search(chain, shape, arena))
        return NULL;
    const cocast_cf plain_row[COCAST_MAX_GROUP] = {1};
    cocast_chain_set_rows(chain, plain_row, 1);
    return chain;
}

static void tabulate(struct cocast_chain *chain)
{
    const struct cocast_chain_code *code = &chain->code;
    struct block_row *row = chain->block_rows;
    struct feedback_row *left = chain->feedback_rows;
    for (int block = 0; block < chain->block_count; block++) {
        for (int n = 0; n < code->rows; n++, row++) {
            struct cocast_complexes u = {0};
            for (int m = 0; m < code->sources; m++) {
                const cocast_cf b = CMPLXF(code->columns[m].re[n], code->columns[m].im[n]);
                u = cocast_add_product(u, cocast_spread_complex(b),
                                       chain->blocks[block].symbols[m]);
            }
            const cocast_floats power = cocast_lane_power(u);
            const cocast_floats energy = cocast_max(power, cocast_spread(COCAST_CHAIN_FLOOR));
            const cocast_floats size = cocast_max(cocast_sqrt(power), cocast_spread(1e-9F));
            *row = (struct block_row){u, power};
            *left++ = (struct feedback_row){size, energy, energy / size, power / energy};
        }
    }
    const cocast_floats one = cocast_spread(1);
    for (int n = 0; n < code->rows; n++)
        *left++ = (struct feedback_row){one, one, one, one};
}

void cocast_chain_set_rows(struct cocast_chain *chain, const cocast_cf *rows, int row_count)
{
    struct cocast_chain_code *code = &chain->code;
    bool changed = row_count != code->rows;
    if (changed)
        memset(code->columns, 0, sizeof code->columns);
    code->rows = row_count;
    for (int n = 0; n < row_count; n++) {
        for (int m = 0; m < code->sources; m++) {
            const cocast_cf entry = rows[n * COCAST_MAX_GROUP + m];
            changed |= entry != CMPLXF(code->columns[m].re[n], code->columns[m].im[n]);
            code->columns[m].re[n] = crealf(entry);
            code->columns[m].im[n] = cimagf(entry);
        }
    }
    chain->plain = code->sources == 1 && row_count == 1 && rows[0] == 1;
    if (chain->tree)
        cocast_chain_tree_update(chain->tree);
    else if (changed)
        tabulate(chain);
}

COCAST_INLINE void multiply_out(const struct path *path, const struct cocast_complex_by_row *y,
                                int copies, struct cocast_step_metric *metric)
{
    cocast_by_row heard = {0}, held = {0};
    struct cocast_complex_by_row pull = {0};
    for (int copy = 0; copy < copies; copy++) {
        const struct cocast_complex_by_row r = path->references[copy];
        heard += y[copy].re * y[copy].re + y[copy].im * y[copy].im;
        held += r.re * r.re + r.im * r.im;
        pull.re += r.re * y[copy].re + r.im * y[copy].im;
        pull.im += r.im * y[copy].re - r.re * y[copy].im;
    }
    *metric = (struct cocast_step_metric){path->energy, path->energy * heard, held / path->energy,
                                          pull, path->cost};
}

/* A class's costs are level - 2 Re(rotation * swing). */
struct class_costs {
    cocast_floats level;
    struct cocast_complexes swing;
};

COCAST_INLINE struct class_costs price_block(const struct block_row *rows, int row_count,
                                             const struct cocast_step_metric *metric)
{
    struct class_costs costs = {.level = cocast_spread(metric->cost)};
    for (int n = 0; n < row_count; n++) {
        const cocast_floats weight = 1 / (rows[n].power + metric->energy[n]);
        const cocast_floats re =
            rows[n].u.re * metric->pull.re[n] - rows[n].u.im * metric->pull.im[n];
        const cocast_floats im =
            rows[n].u.re * metric->pull.im[n] + rows[n].u.im * metric->pull.re[n];
        costs.level += weight * (rows[n].power * metric->gain[n] + metric->constant[n]);
        costs.swing.re += weight * re;
        costs.swing.im += weight * im;
    }
    return costs;
}

COCAST_INLINE cocast_floats rotated_cost(struct class_costs costs, int rotation)
{
    const cocast_floats swing = rotation < 2 ? costs.swing.re : -costs.swing.im;
    return rotation % 2 ? costs.level + 2 * swing : costs.level - 2 * swing;
}

COCAST_INLINE cocast_ints offer_key(cocast_floats cost, int path)
{
    return (cocast_key_of(cost) & -COCAST_CHAIN_PATHS) | path;
}

COCAST_INLINE void keep_cheaper(struct offers *kept, struct offers offer)
{
    kept->hypotheses = cocast_select(offer.keys < kept->keys, offer.hypotheses, kept->hypotheses);
    kept->keys = cocast_min_int(offer.keys, kept->keys);
}

/* Offers every hypothesis once, with the path that suits it best. */
COCAST_INLINE void offer_all(struct cocast_chain *chain, int rotations,
                             const struct cocast_step_metric *metrics)
{
    const int rows = chain->code.rows;
    for (int b = 0; b < chain->block_count; b++) {
        cocast_ints keys[MOST_ROTATIONS];
        for (int path = 0; path < COCAST_CHAIN_PATHS; path++) {
            const struct class_costs costs =
                price_block(chain->block_rows + b * rows, rows, &metrics[path]);
            for (int rotation = 0; rotation < rotations; rotation++) {
                const cocast_ints key = offer_key(rotated_cost(costs, rotation), path);
                keys[rotation] = path ? cocast_min_int(keys[rotation], key) : key;
            }
        }
        for (int rotation = 0; rotation < rotations; rotation++)
            chain->offers[b * rotations + rotation] =
                (struct offers){keys[rotation], chain->blocks[b].hypotheses[rotation]};
    }
}

COCAST_INLINE struct cocast_choice cheapest(struct offers offers)
{
    const int lane =
        cocast_least((offers.keys & -COCAST_WIDTH) | cocast_lane_numbers()) % COCAST_WIDTH;
    return (struct cocast_choice){offers.hypotheses[lane], offers.keys[lane]};
}

/* The cheapest offers for different hypotheses. Where there are too few, the best repeats. */
COCAST_INLINE void choose_survivors(struct offers *offers, int count, struct cocast_choice *chosen)
{
    for (int path = 0; path < COCAST_CHAIN_PATHS; path++) {
        struct offers best = {.keys = cocast_spread_int(INT32_MAX)};
        for (int i = 0; i < count; i++) {
            if (path) {
                const cocast_ints taken = cocast_spread_int((int32_t)chosen[path - 1].hypothesis);
                offers[i].keys |= (offers[i].hypotheses == taken) & INT32_MAX;
            }
            keep_cheaper(&best, offers[i]);
        }
        chosen[path] = cheapest(best);
        if (path && chosen[path].key == INT32_MAX)
            chosen[path] = chosen[0];
    }
}

COCAST_INLINE void choose(struct cocast_chain *chain, int path_count,
                          const struct cocast_step_metric *metrics, struct cocast_choice *chosen)
{
    const bool fourfold = chain->rotations == MOST_ROTATIONS;
    if (chain->tree) {
        chain->cut += !cocast_chain_tree_search(chain->tree, metrics, path_count, chosen);
    } else {
        if (fourfold)
            offer_all(chain, MOST_ROTATIONS, metrics);
        else
            offer_all(chain, 2, metrics);
        choose_survivors(chain->offers, chain->block_count * chain->rotations, chosen);
    }
}

COCAST_INLINE cocast_by_row root_by_row(cocast_by_row x)
{
    for (int n = 0; n < COCAST_MAX_GROUP; n++)
        x[n] = sqrtf(x[n]);
    return x;
}

COCAST_INLINE void advance(const struct path *parent, struct cocast_complex_by_row u, float memory,
                           const struct cocast_complex_by_row *y, int copies, struct path *child)
{
    const cocast_by_row zero = {0}, floor = zero + COCAST_CHAIN_FLOOR;
    const cocast_by_row power = u.re * u.re + u.im * u.im, size = root_by_row(power);
    cocast_by_row energy = power;
    if (memory != 0)
        energy += memory * parent->energy;
    const cocast_row_mask faint = (cocast_row_mask)(energy - floor) >> 31;
    child->energy =
        (cocast_by_row)((faint & (cocast_row_mask)floor) | (~faint & (cocast_row_mask)energy));

    const cocast_row_mask hold = (cocast_row_mask)(power - floor) >> 31;
    const cocast_by_row scale = memory / size;
    const cocast_by_row phasor_re = (cocast_by_row)((hold & (cocast_row_mask)(zero + memory)) |
                                                    (~hold & (cocast_row_mask)(u.re * scale)));
    const cocast_by_row phasor_im = (cocast_by_row)(~hold & (cocast_row_mask)(u.im * scale));
    for (int copy = 0; copy < copies; copy++) {
        const struct cocast_complex_by_row old = parent->references[copy];
        struct cocast_complex_by_row r = {size * y[copy].re, size * y[copy].im};
        if (memory != 0) {
            r.re += old.re * phasor_re - old.im * phasor_im;
            r.im += old.re * phasor_im + old.im * phasor_re;
        }
        child->references[copy] = r;
    }
}

COCAST_INLINE void step(struct cocast_chain *chain, int path_count, int k,
                        const struct cocast_complex_by_row *y, int copies)
{
    const struct path *before = chain->paths[k % 2];
    struct path *after = chain->paths[(k + 1) % 2];
    struct cocast_step_metric metrics[COCAST_CHAIN_PATHS];
    for (int path = 0; path < path_count; path++)
        multiply_out(&before[path], y, copies, &metrics[path]);

    struct cocast_choice *chosen = &chain->choices[k * path_count];
    choose(chain, path_count, metrics, chosen);
    for (int path = 0; path < path_count; path++) {
        advance(&before[chosen[path].key % path_count],
                cocast_chain_code_of(&chain->code, chosen[path].hypothesis),
                path_count == 1 ? 0 : survivor_memory, y, copies, &after[path]);
        if (path_count > 1)
            after[path].cost = cocast_choice_cost(chosen[path]) - cocast_choice_cost(chosen[0]);
    }
}

/* Transposes y[row][copy][first + k] into samples[k][copy][row]. */
static void gather(const cocast_cf *const *y, int rows, int copies, int first, int count,
                   struct cocast_complex_by_row *samples)
{
    memset(samples, 0, sizeof *samples * count * copies);
    for (int n = 0; n < rows; n++) {
        for (int copy = 0; copy < copies; copy++) {
            const cocast_cf *from = y[n * copies + copy] + first;
            for (int k = 0; k < count; k++) {
                samples[k * copies + copy].re[n] = crealf(from[k]);
                samples[k * copies + copy].im[n] = cimagf(from[k]);
            }
        }
    }
}

static void run_chunk(struct cocast_chain *chain, int first, int count, int copies)
{
    if (chain->path_count > 1)
        for (int k = 0; k < count; k++)
            step(chain, COCAST_CHAIN_PATHS, first + k, chain->samples + k * copies, copies);
    else
        for (int k = 0; k < count; k++)
            step(chain, 1, first + k, chain->samples + k * copies, copies);
}

static void trace_back(struct cocast_chain *chain, int count)
{
    const int path_count = chain->path_count;
    for (int k = count - 1, path = 0; k >= 0; k--) {
        const struct cocast_choice choice = chain->choices[k * path_count + path];
        chain->decided[k] = choice.hypothesis;
        path = choice.key & (path_count - 1);
    }
}

static void split_labels(const struct cocast_chain *chain, int count, uint8_t *const *labels)
{
    const int bits = chain->code.constellation.bits, sources = chain->code.sources;
    const uint32_t *restrict decided = chain->decided;
    for (int m = 0; m < sources; m++) {
        uint8_t *restrict own = labels[m];
        for (int k = 0; k < count; k++)
            own[k] = decided[k] >> m * bits & ((1U << bits) - 1);
    }
}

/* Exhaustive decision feedback. There R is |u| y[k - 1], so all but the last |u| is known ahead.
 * With P and Q the powers before and after a step, and a + j b twice their product, a row costs
 *
 *     held P + (E (Q - held P) - size Re(u (a + j b))) / (E + |u|^2).
 *
 * Taking out the factor size a leaves one division and five multiplications for each class. */
struct neighbours {
    float before[CHUNK], pull[CHUNK];                                /* P and a */
    float before_by_pull[CHUNK], after_by_pull[CHUNK], slant[CHUNK]; /* P, Q and b, over a */
};

static void multiply_neighbours(const cocast_cf *const *y, int copies, int first, int count,
                                struct neighbours *restrict out)
{
    for (int k = 0; k < count; k += COCAST_WIDTH) {
        cocast_floats before = {0}, after = {0}, a = {0}, b = {0};
        for (int copy = 0; copy < copies; copy++) {
            const struct cocast_complexes last = cocast_load(y[copy] + first + k, 1, count - k);
            const struct cocast_complexes next = cocast_load(y[copy] + first + k + 1, 1, count - k);
            before += cocast_lane_power(last);
            after += cocast_lane_power(next);
            a += last.re * next.re + last.im * next.im;
            b += last.im * next.re - last.re * next.im;
        }
        /* An `a` too small to divide by is lost in the rounding of the powers. */
        const cocast_floats least = 1e-8F * (before + after) + 1e-25F;
        a = (cocast_floats)cocast_select(cocast_key_of(a) < (cocast_ints)least, (cocast_ints)least,
                                         (cocast_ints)a);
        const cocast_floats pull = 2 * a, inverse = 1 / pull;
        const cocast_floats shares[] = {before * inverse, after * inverse, 2 * b * inverse};
        memcpy(out->before + k, &before, sizeof before);
        memcpy(out->pull + k, &pull, sizeof pull);
        memcpy(out->before_by_pull + k, &shares[0], sizeof pull);
        memcpy(out->after_by_pull + k, &shares[1], sizeof pull);
        memcpy(out->slant + k, &shares[2], sizeof pull);
    }
}

/* Constants, which let the loops unroll. */
struct unrolling {
    int rows;
    int blocks; /* that share each row's factors while those are in registers: 1 or 2 */
    bool fourfold;
};

COCAST_INLINE unsigned cheapest_class(const struct cocast_chain *chain, struct unrolling by,
                                      const struct neighbours *heard, size_t k, unsigned last)
{
    const struct feedback_row *left = chain->feedback_rows + last / COCAST_WIDTH * by.rows;
    const unsigned lane = last % COCAST_WIDTH;
    float gains = 0, energy[COCAST_MAX_GROUP], factor[COCAST_MAX_GROUP], excess[COCAST_MAX_GROUP];
    for (int n = 0; n < by.rows; n++) {
        const float held = left[n].held[lane];
        gains += held * heard[n].before[k];
        energy[n] = left[n].energy[lane];
        factor[n] = left[n].size[lane] * heard[n].pull[k];
        excess[n] =
            left[n].ratio[lane] * (heard[n].after_by_pull[k] - held * heard[n].before_by_pull[k]);
    }
    const int block_count = chain->block_count;
    const int32_t tags = block_count * COCAST_WIDTH - 1; /* the count is a power of 2 */
    const struct block_row *rows = chain->block_rows;
    struct cocast_complexes *swings = chain->swings;
    cocast_ints best = cocast_spread_int(INT32_MAX), numbers = cocast_lane_numbers();
    for (int b = 0; b < block_count; b += by.blocks, rows += by.blocks * by.rows) {
        cocast_floats level[2] = {cocast_spread(gains), cocast_spread(gains)};
        struct cocast_complexes swing[2] = {0};
        for (int n = 0; n < by.rows; n++) {
            const cocast_floats own_factor = cocast_in_register(cocast_spread(factor[n]));
            const cocast_floats own_energy = cocast_in_register(cocast_spread(energy[n]));
            const cocast_floats own_excess = cocast_in_register(cocast_spread(excess[n]));
            const cocast_floats slant = cocast_in_register(cocast_spread(heard[n].slant[k]));
            for (int i = 0; i < by.blocks; i++) {
                const struct block_row *row = &rows[i * by.rows + n];
                const cocast_floats weight = own_factor / (row->power + own_energy);
                const cocast_floats re = cocast_in_register(row->u.re);
                const cocast_floats im = cocast_in_register(row->u.im);
                level[i] += weight * own_excess;
                swing[i].re += weight * (re - im * slant);
                swing[i].im += weight * (im + re * slant);
            }
        }
        for (int i = 0; i < by.blocks; i++, numbers += COCAST_WIDTH) {
            swings[b + i].re = swing[i].re; /* GCC would copy the struct in small pieces */
            swings[b + i].im = swing[i].im;
            cocast_ints gained = cocast_key_of(swing[i].re);
            if (by.fourfold)
                gained = cocast_max_int(gained, cocast_key_of(swing[i].im));
            const cocast_ints key = (cocast_ints)(level[i] - (cocast_floats)gained);
            best = cocast_min_int(best, (key & (INT32_MAX - tags)) | numbers);
        }
    }
    return cocast_least(best) & tags;
}

COCAST_INLINE unsigned decide(const struct cocast_chain *chain, struct unrolling by,
                              const struct neighbours *heard, size_t k, unsigned last,
                              uint32_t *hypothesis)
{
    const unsigned class = cheapest_class(chain, by, heard, k, last);
    const unsigned b = class / COCAST_WIDTH, lane = class % COCAST_WIDTH;
    const int32_t along = ((cocast_ints)chain->swings[b].re)[lane];
    const int32_t across = ((cocast_ints)chain->swings[b].im)[lane];
    const int turned = by.fourfold & ((along & INT32_MAX) < (across & INT32_MAX));
    const int rotation = 2 * turned + ((turned & (across >= 0)) | (!turned & (along < 0)));
    *hypothesis = (uint32_t)chain->blocks[b].hypotheses[rotation][lane];
    return class;
}

/* A step must wait for the one before, so the two halves of the chunk take turns. The second starts
 * from a guess, and is redone until it meets a class that it has already been through. */
COCAST_INLINE unsigned feed_back(const struct cocast_chain *chain, struct unrolling by,
                                 const struct neighbours *heard, int count, unsigned last,
                                 uint32_t *hypotheses)
{
    enum { FEWEST_TO_HALVE = 16 };
    const unsigned guessed = count < FEWEST_TO_HALVE ? 0 : count / 2, middle = count - guessed;
    unsigned classes[CHUNK], other = last;
    for (unsigned turn = 0; turn < 2 * guessed; turn++) {
        const unsigned k = turn / 2 + turn % 2 * middle;
        classes[k] = decide(chain, by, heard, k, last, hypotheses + k);
        last = other;
        other = classes[k];
    }
    for (unsigned k = guessed; k < (unsigned)count; k++) {
        last = decide(chain, by, heard, k, last, hypotheses + k);
        if (k >= middle && last == classes[k])
            return other;
    }
    return last;
}

static void detect_with_feedback(struct cocast_chain *chain, const cocast_cf *const *y, int copies,
                                 int count)
{
    const int rows = chain->code.rows;
    const bool fourfold = chain->rotations == MOST_ROTATIONS, pairs = chain->block_count > 1;
    unsigned last = chain->block_count * COCAST_WIDTH; /* the opening */
    for (int first = 0; first < count; first += CHUNK) {
        const int length = count - first < CHUNK ? count - first : CHUNK;
        struct neighbours heard[COCAST_MAX_GROUP];
        for (int n = 0; n < rows; n++)
            multiply_neighbours(y + n * copies, copies, first, length, &heard[n]);
        uint32_t *out = chain->decided + first;
        if (!pairs)
            last =
                feed_back(chain, (struct unrolling){rows, 1, fourfold}, heard, length, last, out);
        else if (!fourfold)
            last = feed_back(chain, (struct unrolling){rows, 2, false}, heard, length, last, out);
        else if (rows == 4)
            last = feed_back(chain, (struct unrolling){4, 2, true}, heard, length, last, out);
        else
            last = feed_back(chain, (struct unrolling){rows, 2, true}, heard, length, last, out);
    }
}

/* For one PSK source, decision feedback comes down to the angle of the summed products. */
static void slice_products(struct cocast_chain *chain, const cocast_cf *const *y, int copies,
                           int count, uint8_t *labels)
{
    const struct cocast_constellation *constellation = &chain->code.constellation;
    if (copies == 1) {
        cocast_detect(constellation, y[0] + 1, y[0], 1, 1, count, labels);
        return;
    }
    memset(chain->products, 0, sizeof *chain->products * count);
    for (int copy = 0; copy < copies; copy++)
        for (int k = 0; k < count; k++)
            chain->products[k] += y[copy][k + 1] * conjf(y[copy][k]);
    cocast_detect(constellation, chain->products, &(cocast_cf){1}, 0, 1, count, labels);
}

unsigned cocast_chain_detect(struct cocast_chain *chain, const cocast_cf *const *y, int copies,
                             int count, uint8_t *const *labels)
{
    const struct cocast_chain_code *code = &chain->code;
    if (chain->plain && chain->path_count == 1 && code->constellation.modulation != COCAST_16QAM) {
        slice_products(chain, y, copies, count, labels[0]);
        return 0;
    }
    if (!chain->tree && chain->path_count == 1) {
        detect_with_feedback(chain, y, copies, count);
        split_labels(chain, count, labels);
        return 0;
    }
    chain->cut = 0;
    if (chain->tree)
        cocast_chain_tree_begin(chain->tree, count * chain->path_count);
    for (int path = 0; path < chain->path_count; path++) {
        struct path *start = &chain->paths[0][path];
        start->energy = (cocast_by_row){0} + 1;
        start->cost = path && chain->tree ? INFINITY : 0;
        gather(y, code->rows, copies, 0, 1, start->references);
    }
    for (int first = 0; first < count; first += CHUNK) {
        const int length = count - first < CHUNK ? count - first : CHUNK;
        gather(y, code->rows, copies, first + 1, length, chain->samples);
        run_chunk(chain, first, length, copies);
    }
    trace_back(chain, count);
    split_labels(chain, count, labels);
    return chain->cut;
}
