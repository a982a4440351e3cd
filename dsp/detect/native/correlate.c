/* The triangular form of a spread model, by Cholesky's method from H'H + I and H'y.
 *
 * Where a row's channels hold, an entry of H'H is two gains times their codes' correlation, which
 * is a count of bits. H itself is never formed. H'H squares the condition number, and codes can be
 * dependent at any SNR, so all is in double precision until the levels are written.
 */
#include "dsp/detect/native/sphere_space.h"

enum { HALF = COCAST_WIDTH / 2 };

typedef double doubles __attribute__((vector_size(8 * HALF), may_alias));
typedef uint64_t longs __attribute__((vector_size(8 * HALF), may_alias));
typedef uint32_t words __attribute__((vector_size(4 * COCAST_WIDTH), aligned(4), may_alias));

/* A double for each lane. */
union wide {
    doubles half[2];
    longs bits[2];
    double lane[COCAST_WIDTH];
    uint64_t lane_bits[COCAST_WIDTH];
};

struct wide_complex {
    union wide re, im;
};

/* What one unknown puts into a row. */
struct entry {
    int level;
    double complex gain; /* the term's weight, times its channel if the row's all hold */
};

/* A correlation z adds by_re Re z + by_im Im z to one place of the triangle. */
struct share {
    size_t place;
    double complex by_re, by_im;
};

/* Each sender c has a correlation with each sender d <= c, and then one with y. */
struct row {
    bool holds;
    int sender_count;
    const struct cocast_term *senders[COCAST_MAX_GROUP];
    const struct share *shares; /* of each correlation in turn, up to its end */
    const struct share *ends[COCAST_MAX_GROUP * (COCAST_MAX_GROUP + 3) / 2];
};

struct cocast_correlator {
    struct row *rows;
    struct share *shares;
    /* The upper triangle of H'H by level, a column at a time, with H'y as one more column. */
    union wide *re, *im;
};

COCAST_INLINE int column_start(int level)
{
    return level * (level + 1) >> 1;
}

static int triangle_size(int levels)
{
    return column_start(levels) + levels;
}

struct cocast_correlator *cocast_correlator_create(int rows, int unknowns,
                                                   struct cocast_arena *arena)
{
    struct cocast_correlator *self = COCAST_ALLOCATE(arena, struct cocast_correlator, 1);
    if (!self)
        return NULL;
    rows = rows < COCAST_MAX_SPREAD_ROWS ? rows : COCAST_MAX_SPREAD_ROWS;
    self->rows = COCAST_ALLOCATE(arena, struct row, rows);
    self->shares = COCAST_ALLOCATE(arena, struct share, rows * triangle_size(unknowns));
    self->re = COCAST_ALLOCATE(arena, union wide, triangle_size(unknowns));
    self->im = COCAST_ALLOCATE(arena, union wide, triangle_size(unknowns));
    return self;
}

/* The weakest unknown goes first, so that the search starts at the strongest. False if the levels
 * are in that order already. */
static bool order_levels(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                         int first)
{
    float power[COCAST_MAX_UNKNOWNS] = {0};
    uint64_t present = 0;
    for (int t = 0; t < model->term_count; t++) {
        const struct cocast_term *term = &model->terms[t];
        power[term->unknown] +=
            cocast_power(term->weight * term->channel[first * model->chips * term->stride]);
        present |= (uint64_t)(term->weight != 0) << term->unknown;
    }
    int order[COCAST_MAX_UNKNOWNS], count = 0;
    for (int unknown = 0; unknown < model->unknowns; unknown++) {
        if (!(present >> unknown & 1))
            continue;
        int i = count++;
        for (; i > 0 && power[order[i - 1]] > power[unknown]; i--)
            order[i] = order[i - 1];
        order[i] = unknown;
    }
    bool changed = false;
    sphere->level_count = count;
    for (int i = 0; i < count; i++) {
        changed |= sphere->levels[i].unknown != order[i];
        sphere->levels[i].unknown = order[i];
    }
    return changed;
}

struct sender_entries {
    int count;
    struct entry entries[COCAST_MAX_UNKNOWNS];
};

static void list_senders(const struct cocast_linear_model *model, int index, const int *level_of,
                         struct row *row, struct sender_entries *of)
{
    const struct cocast_term *end = model->terms + model->term_count;
    row->holds = true;
    row->sender_count = 0;
    for (const struct cocast_term *term = model->terms; term < end; term++)
        row->holds &= term->row != index || !term->stride;
    for (const struct cocast_term *term = model->terms; term < end; term++) {
        if (term->row != index || term->weight == 0)
            continue;
        int c = 0;
        while (c < row->sender_count && row->senders[c]->codes != term->codes)
            c++;
        if (c == row->sender_count) {
            row->senders[row->sender_count++] = term;
            of[c].count = 0;
        }
        of[c].entries[of[c].count++] =
            (struct entry){level_of[term->unknown],
                           (double complex)term->weight * (row->holds ? term->channel[0] : 1)};
    }
}

/* Below the diagonal, its conjugate goes to the place opposite. */
COCAST_INLINE struct share share_of(struct entry a, struct entry b)
{
    const double complex by = conj(a.gain) * b.gain, turned = CMPLX(-cimag(by), creal(by));
    if (a.level <= b.level)
        return (struct share){column_start(b.level) + a.level, by, turned};
    return (struct share){column_start(a.level) + b.level, conj(by), conj(turned)};
}

static void list_shares(struct cocast_sphere *sphere, const struct cocast_linear_model *model)
{
    struct share *next = sphere->correlator->shares;
    const struct entry y = {sphere->level_count, 1};
    int level_of[COCAST_MAX_UNKNOWNS];
    for (int i = 0; i < sphere->level_count; i++)
        level_of[sphere->levels[i].unknown] = i;
    sphere->holds = true;
    for (int index = 0; index < model->rows; index++) {
        struct row *row = &sphere->correlator->rows[index];
        struct sender_entries of[COCAST_MAX_GROUP];
        list_senders(model, index, level_of, row, of);
        sphere->holds &= row->holds;
        row->shares = next;
        const struct share **end = row->ends;
        for (int c = 0; c < row->sender_count; c++) {
            for (int d = 0; d <= c; d++) {
                for (int a = 0; a < of[c].count; a++)
                    for (int b = c == d ? a : 0; b < of[d].count; b++)
                        *next++ = share_of(of[c].entries[a], of[d].entries[b]);
                *end++ = next;
            }
            for (int a = 0; a < of[c].count; a++)
                *next++ = share_of(of[c].entries[a], y);
            *end++ = next;
        }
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

/* Puts the first chip's bit in bit 1, by which x86 permutes doubles. */
COCAST_INLINE union wide signs_of(words codes)
{
    uint32_t narrow[COCAST_WIDTH];
    memcpy(narrow, &codes, sizeof narrow);
    union wide signs;
    COCAST_EACH_LANE (lane)
        signs.lane_bits[lane] = (uint64_t)narrow[lane] << 1;
    return signs;
}

/* 1 or -1 for one chip. The next call gives the next chip. */
COCAST_INLINE doubles take_chip(longs *signs)
{
    const longs bits = *signs;
    *signs >>= 1;
#if COCAST_WIDTH == 16
    return _mm512_permutevar_pd(_mm512_setr4_pd(1, -1, 1, -1), (__m512i)bits);
#elif COCAST_WIDTH == 8
    return _mm256_permutevar_pd(_mm256_setr_pd(1, -1, 1, -1), (__m256i)bits);
#else
    return (doubles)((bits >> 1 << 63) | (longs)(1 + (doubles){0}));
#endif
}

COCAST_INLINE cocast_ints count_bits(words x)
{
#if COCAST_WIDTH == 8
    const __m256i of_nibble =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    const __m256i of_byte =
        _mm256_add_epi8(_mm256_shuffle_epi8(of_nibble, (__m256i)(x & 0x0f0f0f0f)),
                        _mm256_shuffle_epi8(of_nibble, (__m256i)(x >> 4 & 0x0f0f0f0f)));
    return (cocast_ints)_mm256_madd_epi16(_mm256_maddubs_epi16(of_byte, _mm256_set1_epi8(1)),
                                          _mm256_set1_epi16(1));
#else
    x -= x >> 1 & 0x55555555;
    x = (x & 0x33333333) + (x >> 2 & 0x33333333);
    return (cocast_ints)(((x + (x >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24);
#endif
}

COCAST_INLINE struct wide_complex despread(words codes, const struct wide_complex *y, int chips)
{
    union wide signs = signs_of(codes);
    doubles re[2] = {0}, im[2] = {0};
#pragma GCC unroll 2
    for (int chip = 0; chip < chips; chip++) {
        for (int h = 0; h < 2; h++) {
            const doubles sign = take_chip(&signs.bits[h]);
            re[h] += sign * y[chip].re.half[h];
            im[h] += sign * y[chip].im.half[h];
        }
    }
    return (struct wide_complex){{.half = {re[0], re[1]}}, {.half = {im[0], im[1]}}};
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

/* A place in a row's list of shares. */
struct sharing {
    union wide *re, *im;
    const struct share *next, *const *end;
};

/* Adds the row's next correlation to the triangle. Without `both` parts it is real. With `real`,
 * only the triangle's real part is kept. */
COCAST_INLINE void share_out(struct sharing *to, struct wide_complex z, bool both, bool real)
{
    const struct share *end = *to->end++;
    do {
        const struct share share = *to->next;
        for (int h = 0; h < 2; h++) {
            doubles re = to->re[share.place].half[h] + creal(share.by_re) * z.re.half[h];
            if (both)
                re += creal(share.by_im) * z.im.half[h];
            to->re[share.place].half[h] = re;
            if (real)
                continue;
            doubles im = to->im[share.place].half[h] + cimag(share.by_re) * z.re.half[h];
            if (both)
                im += cimag(share.by_im) * z.im.half[h];
            to->im[share.place].half[h] = im;
        }
    } while (++to->next < end);
}

COCAST_INLINE struct wide_complex widened(cocast_ints x)
{
    int32_t narrow[COCAST_WIDTH];
    memcpy(narrow, &x, sizeof narrow);
    union wide wide;
    COCAST_EACH_LANE (lane)
        wide.lane[lane] = narrow[lane];
    return (struct wide_complex){.re = wide};
}

/* The channels are in the shares, so that what is between two senders is real. */
COCAST_INLINE void correlate_codes(const struct row *row, const struct span *span,
                                   const struct wide_complex *y, struct sharing to, bool real)
{
    const int chips = span->chips;
    const struct wide_complex with_itself = widened(cocast_spread_int(chips));
    words codes[COCAST_MAX_GROUP];
    cocast_ints between[COCAST_MAX_GROUP * COCAST_MAX_GROUP / 2], *next = between;
    for (int c = 0; c < row->sender_count; c++) {
        codes[c] = load_codes(row->senders[c], span);
        for (int d = 0; d < c; d++)
            *next++ = chips - 2 * count_bits(codes[c] ^ codes[d]);
    }
    next = between;
    for (int c = 0; c < row->sender_count; c++) {
        for (int d = 0; d < c; d++)
            share_out(&to, widened(*next++), false, real);
        share_out(&to, with_itself, false, real);
        share_out(&to, despread(codes[c], y, chips), true, real);
    }
}

COCAST_INLINE void correlate_channels(const struct row *row, const struct span *span,
                                      const struct wide_complex *y, struct sharing to, bool real)
{
    const int chips = span->chips;
    struct wide_complex columns[COCAST_MAX_GROUP * COCAST_MAX_CHIPS];
    for (int c = 0; c < row->sender_count; c++) {
        const struct cocast_term *sender = row->senders[c];
        struct wide_complex *column = columns + c * chips;
        union wide signs = signs_of(load_codes(sender, span));
        load_chips(sender->channel, sender->stride, span, column);
        for (int chip = 0; chip < chips; chip++) {
            for (int h = 0; h < 2; h++) {
                const doubles sign = take_chip(&signs.bits[h]);
                column[chip].re.half[h] *= sign;
                column[chip].im.half[h] *= sign;
            }
        }
        for (int d = 0; d <= c; d++)
            share_out(&to, inner_product(column, columns + d * chips, chips), true, real);
        share_out(&to, inner_product(column, y, chips), true, real);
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

/* A sum that stays in registers. */
struct sum {
    doubles re[2], im[2];
};

COCAST_INLINE struct sum entry_at(const struct cocast_correlator *self, size_t place, bool real)
{
    struct sum entry = {{self->re[place].half[0], self->re[place].half[1]}, {{0}}};
    for (int h = 0; !real && h < 2; h++)
        entry.im[h] = self->im[place].half[h];
    return entry;
}

/* sum - conj(a) b */
COCAST_INLINE struct sum less_product(struct sum sum, struct sum a, struct sum b, bool real)
{
    for (int h = 0; h < 2; h++) {
        sum.re[h] -= a.re[h] * b.re[h];
        if (real)
            continue;
        sum.re[h] -= a.im[h] * b.im[h];
        sum.im[h] = sum.im[h] - a.re[h] * b.im[h] + a.im[h] * b.re[h];
    }
    return sum;
}

COCAST_INLINE void set_entry(const struct cocast_correlator *self, size_t place, struct sum entry,
                             bool real)
{
    for (int h = 0; h < 2; h++) {
        self->re[place].half[h] = entry.re[h];
        if (!real)
            self->im[place].half[h] = entry.im[h];
    }
}

/* H'H + I = U' D^-1 U, where D is U's diagonal. This gives row i of U. */
COCAST_INLINE void eliminate(const struct cocast_correlator *self, int size, int i,
                             union wide *inverses, bool real)
{
    struct sum by[COCAST_MAX_UNKNOWNS], pivot = entry_at(self, column_start(i) + i, true);
    /* Past an SNR of 140 dB, I no longer outweighs the rounding. The factor does. */
    for (int h = 0; h < 2; h++)
        pivot.re[h] = 1 + pivot.re[h] * (1 + 0x1p-46);
    for (int k = 0; k < i; k++) {
        const struct sum above = entry_at(self, column_start(i) + k, real);
        for (int h = 0; h < 2; h++) {
            by[k].re[h] = above.re[h] * inverses[k].half[h];
            if (!real)
                by[k].im[h] = above.im[h] * inverses[k].half[h];
        }
        pivot = less_product(pivot, by[k], above, real);
    }
    for (int h = 0; h < 2; h++)
        inverses[i].half[h] = 1 / pivot.re[h];
    set_entry(self, column_start(i) + i, pivot, true);

    for (size_t j = i + 1, column = column_start(i + 1); j <= (size_t)size; column += ++j) {
        struct sum entry = entry_at(self, column + i, real);
        for (int k = 0; k < i; k++)
            entry = less_product(entry, by[k], entry_at(self, column + k, real), real);
        set_entry(self, column + i, entry, real);
    }
}

COCAST_INLINE void write_entry(const struct cocast_correlator *self, size_t place,
                               cocast_floats scale, struct cocast_complexes *to, bool real)
{
    to->re = narrowed(&self->re[place]) * scale;
    if (!real)
        to->im = narrowed(&self->im[place]) * scale;
}

/* R = D^-1/2 U */
COCAST_INLINE void write_levels(const struct cocast_correlator *self, int size,
                                const union wide *inverses, struct cocast_level *levels, bool real)
{
    cocast_floats scales[COCAST_MAX_UNKNOWNS];
    for (int i = 0; i < size; i++)
        scales[i] = cocast_sqrt(narrowed(&inverses[i]));
    size_t place = 0;
    for (int j = 0; j < size; j++) {
        for (int i = 0; i < j; i++)
            write_entry(self, place++, scales[i], &levels[j].above[i], real);
        levels[j].diagonal = narrowed(&self->re[place++]) * scales[j];
    }
    for (int i = 0; i < size; i++)
        write_entry(self, place++, scales[i], &levels[i].centre, real);
}

COCAST_INLINE void factorise(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                             const struct span *span, bool real)
{
    /* A copy, which the compiler knows that no store changes. */
    const struct cocast_correlator self = *sphere->correlator;
    const int size = sphere->level_count;
    memset(self.re, 0, sizeof *self.re * triangle_size(size));
    if (!real)
        memset(self.im, 0, sizeof *self.im * triangle_size(size));
    for (int index = 0; index < model->rows; index++) {
        const struct row *row = &self.rows[index];
        const struct sharing to = {self.re, self.im, row->shares, row->ends};
        struct wide_complex y[COCAST_MAX_CHIPS];
        load_chips(model->y[index], 1, span, y);
        if (row->holds)
            correlate_codes(row, span, y, to, real);
        else
            correlate_channels(row, span, y, to, real);
    }
    union wide inverses[COCAST_MAX_UNKNOWNS];
    /* A relay has a level for each cluster. Unrolled, those rows keep their factors in registers.
     */
#pragma GCC unroll 8
    for (int i = 0; i < COCAST_MAX_GROUP; i++)
        if (i < size)
            eliminate(&self, size, i, inverses, real);
    for (int i = COCAST_MAX_GROUP; i < size; i++)
        eliminate(&self, size, i, inverses, real);
    write_levels(&self, size, inverses, sphere->levels, real);
}

void cocast_sphere_correlate(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                             int first, bool real)
{
    const bool reordered = (first == 0 || !sphere->holds) && order_levels(sphere, model, first);
    if (first == 0 || reordered)
        list_shares(sphere, model);
    struct span span = {first, cocast_lanes_from(model, first), model->chips, {0}};
    for (int lane = 0; lane < COCAST_WIDTH; lane++)
        span.first_chip[lane] =
            (size_t)(first + (lane < span.lanes ? lane : span.lanes - 1)) * span.chips;
    if (real)
        factorise(sphere, model, &span, true);
    else
        factorise(sphere, model, &span, false);
}
