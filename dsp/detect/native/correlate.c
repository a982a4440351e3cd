/* The triangular form of a spread model, by Cholesky's method from H'H + I and H'y.
 *
 * Where a row's channels hold, an entry of H'H is two gains times their codes' correlation, which
 * is a count of bits. H itself is never formed. H'H squares the condition number, and codes can be
 * dependent at any SNR, so all is in double precision until the levels are written.
 */
#include "dsp/detect/native/sphere_space.h"

enum { HALF = COCAST_WIDTH / 2 };

typedef double doubles __attribute__((vector_size(8 * HALF), may_alias));
typedef int64_t longs __attribute__((vector_size(8 * HALF), may_alias));
typedef uint32_t words __attribute__((vector_size(4 * COCAST_WIDTH), aligned(4), may_alias));

/* A double for each lane. */
union wide {
    doubles half[2];
    longs bits[2];
    double lane[COCAST_WIDTH];
    int64_t lane_bits[COCAST_WIDTH];
};

struct wide_complex {
    union wide re, im;
};

/* What one unknown puts into one row. */
struct entry {
    int level, sender;
    double complex gain; /* the term's weight, times its channel if the row's all hold */
};

struct row {
    bool holds;
    int sender_count, entry_count;
    const struct cocast_term *senders[COCAST_MAX_GROUP];
    struct entry *entries; /* by level */
};

struct cocast_correlator {
    bool holds;
    struct row *rows;
    struct entry *entries;
    /* The upper triangle of H'H by level, with H'y as one more column. */
    union wide *re, *im;
};

/* One row's H'H and H'y by sender, before the entries' gains. */
struct correlations {
    struct wide_complex between[COCAST_MAX_GROUP][COCAST_MAX_GROUP], heard[COCAST_MAX_GROUP];
};

struct cocast_correlator *cocast_correlator_create(int rows, int unknowns,
                                                   struct cocast_arena *arena)
{
    struct cocast_correlator *self = COCAST_ALLOCATE(arena, struct cocast_correlator, 1);
    if (!self)
        return NULL;
    self->rows = COCAST_ALLOCATE(arena, struct row, rows);
    self->entries = COCAST_ALLOCATE(arena, struct entry, rows * unknowns);
    self->re = COCAST_ALLOCATE(arena, union wide, unknowns * (unknowns + 1));
    self->im = COCAST_ALLOCATE(arena, union wide, unknowns * (unknowns + 1));
    return self;
}

/* The weakest unknown goes first, so that the search starts at the strongest. */
static void order_levels(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                         int first, int level_of[COCAST_MAX_UNKNOWNS])
{
    float power[COCAST_MAX_UNKNOWNS] = {0};
    uint64_t present = 0;
    for (int t = 0; t < model->term_count; t++) {
        const struct cocast_term *term = &model->terms[t];
        power[term->unknown] +=
            cocast_power(term->weight * term->channel[first * model->chips * term->stride]);
        present |= (uint64_t)(term->weight != 0) << term->unknown;
    }
    struct cocast_level *levels = sphere->levels;
    sphere->level_count = 0;
    for (int unknown = 0; unknown < model->unknowns; unknown++) {
        if (!(present >> unknown & 1))
            continue;
        int i = sphere->level_count++;
        for (; i > 0 && power[levels[i - 1].unknown] > power[unknown]; i--)
            levels[i].unknown = levels[i - 1].unknown;
        levels[i].unknown = unknown;
    }
    for (int i = 0; i < sphere->level_count; i++)
        level_of[levels[i].unknown] = i;
}

static void add_entry(struct row *row, const struct cocast_term *term, int level)
{
    int sender = 0;
    while (sender < row->sender_count && row->senders[sender]->codes != term->codes)
        sender++;
    if (sender == row->sender_count)
        row->senders[row->sender_count++] = term;
    int at = row->entry_count++;
    for (; at > 0 && row->entries[at - 1].level > level; at--)
        row->entries[at] = row->entries[at - 1];
    row->entries[at] = (struct entry){
        level, sender, (double complex)term->weight * (row->holds ? term->channel[0] : 1)};
}

static void arrange(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                    int first)
{
    struct cocast_correlator *self = sphere->correlator;
    int level_of[COCAST_MAX_UNKNOWNS];
    order_levels(sphere, model, first, level_of);
    for (int r = 0; r < model->rows; r++)
        self->rows[r] = (struct row){.holds = true, .entries = self->entries + r * model->unknowns};
    self->holds = true;
    for (int t = 0; t < model->term_count; t++)
        if (model->terms[t].stride)
            self->holds = self->rows[model->terms[t].row].holds = false;
    for (int t = 0; t < model->term_count; t++) {
        const struct cocast_term *term = &model->terms[t];
        if (term->weight != 0)
            add_entry(&self->rows[term->row], term, level_of[term->unknown]);
    }
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `lane` is a declared name. */
#define COCAST_EACH_LANE(lane) \
    _Pragma("GCC unroll 1") for (int lane = 0; lane < COCAST_WIDTH; lane++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* The symbols of one vector. Lanes past the model's end repeat its last symbol. */
struct span {
    int first, lanes, chips;
    size_t first_chip[COCAST_WIDTH];
};

COCAST_INLINE void load_chips(const cocast_cf *z, size_t stride, const struct span *span,
                              struct wide_complex *restrict out)
{
    typedef double pair __attribute__((aligned(4), may_alias));
    for (int chip = 0; chip < span->chips; chip++, z += stride) {
        union {
            doubles pairs[2];
            float parts[2 * COCAST_WIDTH];
        } packed;
        for (int h = 0; h < 2; h++) {
            doubles pairs;
            for (int lane = 0; lane < HALF; lane++)
                pairs[lane] = *(const pair *)(z + stride * span->first_chip[h * HALF + lane]);
            packed.pairs[h] = pairs;
        }
        COCAST_EACH_LANE (lane) {
            out[chip].re.lane[lane] = packed.parts[2 * lane];
            out[chip].im.lane[lane] = packed.parts[2 * lane + 1];
        }
    }
}

/* Without the bits past the last chip. */
COCAST_INLINE words load_codes(const struct cocast_term *sender, const struct span *span)
{
    const uint32_t *codes = sender->codes + span->first;
    words loaded;
    if (span->lanes == COCAST_WIDTH)
        loaded = *(const words *)codes;
    else
        for (int lane = 0; lane < COCAST_WIDTH; lane++)
            loaded[lane] = codes[lane < span->lanes ? lane : span->lanes - 1];
    return loaded & (UINT32_MAX >> (32 - span->chips));
}

/* Puts the last chip's bit where a double has its sign. */
COCAST_INLINE union wide signs_of(words codes, int chips)
{
    uint32_t narrow[COCAST_WIDTH];
    memcpy(narrow, &codes, sizeof narrow);
    union wide signs;
    COCAST_EACH_LANE (lane)
        signs.lane_bits[lane] = (int64_t)((uint64_t)narrow[lane] << (64 - chips));
    return signs;
}

/* 1 or -1 for one chip. The next call gives the chip before. */
COCAST_INLINE doubles take_chip(longs *signs)
{
    typedef uint64_t unsigned_longs __attribute__((vector_size(8 * HALF)));
    const doubles chip = (doubles)((*signs & INT64_MIN) | (longs)(1 + (doubles){0}));
    *signs = (longs)((unsigned_longs)*signs << 1);
    return chip;
}

COCAST_INLINE cocast_ints count_bits(words x)
{
    x -= x >> 1 & 0x55555555;
    x = (x & 0x33333333) + (x >> 2 & 0x33333333);
    return (cocast_ints)(((x + (x >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24);
}

COCAST_INLINE void despread(words codes, const struct wide_complex *y, int chips,
                            struct wide_complex *heard)
{
    union wide signs = signs_of(codes, chips);
    doubles re[2] = {0}, im[2] = {0};
    for (int chip = chips - 1; chip >= 0; chip--) {
        for (int h = 0; h < 2; h++) {
            const doubles sign = take_chip(&signs.bits[h]);
            re[h] += sign * y[chip].re.half[h];
            im[h] += sign * y[chip].im.half[h];
        }
    }
    for (int h = 0; h < 2; h++)
        heard->re.half[h] = re[h], heard->im.half[h] = im[h];
}

/* Without the channels, so that what is between two senders is real. */
COCAST_INLINE void correlate_codes(const struct row *row, const struct span *span,
                                   const struct wide_complex *y, struct correlations *out)
{
    words codes[COCAST_MAX_GROUP];
    for (int c = 0; c < row->sender_count; c++) {
        codes[c] = load_codes(row->senders[c], span);
        despread(codes[c], y, span->chips, &out->heard[c]);
        for (int h = 0; h < 2; h++)
            out->between[c][c].re.half[h] = span->chips + (doubles){0};
        for (int d = 0; d < c; d++) {
            const cocast_ints sums = span->chips - 2 * count_bits(codes[c] ^ codes[d]);
            int32_t narrow[COCAST_WIDTH];
            memcpy(narrow, &sums, sizeof narrow);
            COCAST_EACH_LANE (lane)
                out->between[c][d].re.lane[lane] = out->between[d][c].re.lane[lane] = narrow[lane];
        }
    }
}

/* The sum over the chips of conj(a) b. */
COCAST_INLINE struct wide_complex inner_product(const struct wide_complex *a,
                                                const struct wide_complex *b, int chips)
{
    doubles re[2] = {0}, im[2] = {0};
    for (int chip = 0; chip < chips; chip++) {
        for (int h = 0; h < 2; h++) {
            const doubles a_re = a[chip].re.half[h], a_im = a[chip].im.half[h];
            const doubles b_re = b[chip].re.half[h], b_im = b[chip].im.half[h];
            re[h] += a_re * b_re + a_im * b_im;
            im[h] += a_re * b_im - a_im * b_re;
        }
    }
    return (struct wide_complex){{.half = {re[0], re[1]}}, {.half = {im[0], im[1]}}};
}

static void correlate_channels(const struct row *row, const struct span *span,
                               const struct wide_complex *y, struct correlations *out)
{
    const int chips = span->chips;
    struct wide_complex columns[COCAST_MAX_GROUP * COCAST_MAX_CHIPS];
    for (int c = 0; c < row->sender_count; c++) {
        const struct cocast_term *sender = row->senders[c];
        struct wide_complex *column = columns + c * chips;
        union wide signs = signs_of(load_codes(sender, span), chips);
        load_chips(sender->channel, sender->stride, span, column);
        for (int chip = chips - 1; chip >= 0; chip--) {
            for (int h = 0; h < 2; h++) {
                const doubles sign = take_chip(&signs.bits[h]);
                column[chip].re.half[h] *= sign;
                column[chip].im.half[h] *= sign;
            }
        }
        out->heard[c] = inner_product(column, y, chips);
        for (int d = 0; d <= c; d++) {
            out->between[c][d] = out->between[d][c] =
                inner_product(column, columns + d * chips, chips);
            for (int h = 0; h < 2; h++)
                out->between[d][c].im.half[h] *= -1;
        }
    }
}

/* Adds factor * z. Without `both`, z is real; with `real`, only the sum's real part is kept. */
COCAST_INLINE void accumulate(union wide *re, union wide *im, double complex factor,
                              const struct wide_complex *z, bool both, bool real)
{
    for (int h = 0; h < 2; h++) {
        re->half[h] += creal(factor) * z->re.half[h];
        if (both)
            re->half[h] -= cimag(factor) * z->im.half[h];
        if (!real)
            im->half[h] += cimag(factor) * z->re.half[h];
        if (!real && both)
            im->half[h] += creal(factor) * z->im.half[h];
    }
}

COCAST_INLINE void add_row(const struct cocast_correlator *self, int size, const struct row *row,
                           const struct correlations *sums, bool holds, bool real)
{
    const struct entry *end = row->entries + row->entry_count;
    for (const struct entry *a = row->entries; a < end; a++) {
        union wide *re = self->re + a->level * (size + 1), *im = self->im + a->level * (size + 1);
        const double complex gain = conj(a->gain);
        const struct wide_complex *between = sums->between[a->sender];
        for (const struct entry *b = a; b < end; b++)
            accumulate(re + b->level, im + b->level, gain * b->gain, between + b->sender, !holds,
                       real);
        accumulate(re + size, im + size, gain, &sums->heard[a->sender], true, real);
    }
}

COCAST_INLINE cocast_floats narrowed(const union wide *x)
{
    float lanes[COCAST_WIDTH];
    COCAST_EACH_LANE (lane)
        lanes[lane] = (float)x->lane[lane];
    cocast_floats vector;
    memcpy(&vector, lanes, sizeof vector);
    return vector;
}

/* Takes row i's part out of the rows below it, and gives that row as R's. */
COCAST_INLINE void eliminate(struct cocast_sphere *sphere, int i, bool real)
{
    const struct cocast_correlator *self = sphere->correlator;
    const int size = sphere->level_count;
    const union wide *re = self->re + i * (size + 1), *im = self->im + i * (size + 1);
    union wide pivot, inverse;
    for (int h = 0; h < 2; h++) {
        pivot.half[h] = 1 + re[i].half[h];
        inverse.half[h] = 1 / pivot.half[h];
    }
    for (int j = i + 1; j < size; j++) {
        union wide *restrict to_re = self->re + j * (size + 1);
        union wide *restrict to_im = self->im + j * (size + 1);
        doubles by_re[2], by_im[2] = {0};
        for (int h = 0; h < 2; h++) {
            by_re[h] = re[j].half[h] * inverse.half[h];
            if (!real)
                by_im[h] = im[j].half[h] * inverse.half[h];
        }
        for (int m = j; m <= size; m++) {
            for (int h = 0; h < 2; h++) {
                doubles left = to_re[m].half[h] - by_re[h] * re[m].half[h];
                if (!real) {
                    left -= by_im[h] * im[m].half[h];
                    to_im[m].half[h] += by_im[h] * re[m].half[h] - by_re[h] * im[m].half[h];
                }
                to_re[m].half[h] = left;
            }
        }
    }
    struct cocast_level *levels = sphere->levels;
    levels[i].diagonal = cocast_sqrt(narrowed(&pivot));
    const cocast_floats scale = 1 / levels[i].diagonal;
    for (int j = i + 1; j <= size; j++) {
        struct cocast_complexes *to = j < size ? &levels[j].above[i] : &levels[i].centre;
        *to = (struct cocast_complexes){.re = narrowed(re + j) * scale};
        if (!real)
            to->im = narrowed(im + j) * scale;
    }
}

COCAST_INLINE void factorise(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                             const struct span *span, bool real)
{
    const struct cocast_correlator *self = sphere->correlator;
    const int size = sphere->level_count;
    memset(self->re, 0, sizeof *self->re * size * (size + 1));
    if (!real)
        memset(self->im, 0, sizeof *self->im * size * (size + 1));
    for (int r = 0; r < model->rows; r++) {
        const struct row *row = &self->rows[r];
        struct wide_complex y[COCAST_MAX_CHIPS];
        struct correlations sums;
        load_chips(model->y[r], 1, span, y);
        if (row->holds) {
            correlate_codes(row, span, y, &sums);
            add_row(self, size, row, &sums, true, real);
        } else {
            correlate_channels(row, span, y, &sums);
            add_row(self, size, row, &sums, false, real);
        }
    }
    /* Past an SNR of 140 dB, this keeps the pivots positive where I no longer outweighs rounding.
     */
    for (int i = 0; i < size; i++)
        for (int h = 0; h < 2; h++)
            self->re[i * (size + 1) + i].half[h] *= 1 + 0x1p-46;
    for (int i = 0; i < size; i++)
        eliminate(sphere, i, real);
}

void cocast_sphere_correlate(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                             int first, bool real)
{
    if (first == 0 || !sphere->correlator->holds)
        arrange(sphere, model, first);
    struct span span = {first, cocast_lanes_from(model, first), model->chips, {0}};
    for (int lane = 0; lane < COCAST_WIDTH; lane++)
        span.first_chip[lane] =
            (size_t)(first + (lane < span.lanes ? lane : span.lanes - 1)) * span.chips;
    if (real)
        factorise(sphere, model, &span, true);
    else
        factorise(sphere, model, &span, false);
}
