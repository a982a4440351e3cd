/* Schnorr-Euchner enumeration for one k in each lane. At each node every lane takes its own
 * next-nearest child, and the search goes on while any lane is inside its own sphere. */
#include "dsp/detect/native/sphere_space.h"

#include <float.h>

struct cocast_sphere *cocast_sphere_create(const struct cocast_constellation *constellation,
                                           int rows, int unknowns, bool real_time,
                                           struct cocast_arena *arena)
{
    struct cocast_sphere *sphere = COCAST_ALLOCATE(arena, struct cocast_sphere, 1);
    if (!sphere)
        return NULL;
    sphere->constellation = *constellation;
    sphere->most_nodes = real_time ? COCAST_SPHERE_NODES_PER_LEVEL * unknowns : COCAST_MOST_NODES;
    sphere->columns = COCAST_ALLOCATE(arena, struct cocast_complexes, (rows + unknowns) * unknowns);
    sphere->residual = COCAST_ALLOCATE(arena, struct cocast_complexes, rows + unknowns);
    sphere->correlator = cocast_correlator_create(rows, unknowns, arena);
    sphere->levels = COCAST_ALLOCATE(arena, struct cocast_level, unknowns);
    for (int i = 0; sphere->levels && i < unknowns; i++)
        for (int part = 0; part < 2; part++)
            sphere->levels[i].weights[part] = COCAST_ALLOCATE(arena, float, rows + COCAST_WIDTH);
    return arena->failed ? NULL : sphere;
}

/* Level i's centre, less what the symbols chosen above it explain. BPSK's tree is real. */
COCAST_INLINE struct cocast_complexes level_centre(const struct cocast_sphere *sphere, int size,
                                                   int i)
{
    struct cocast_complexes centre = sphere->levels[i].centre;
    for (int j = sphere->level_count - 1; j > i; j--) {
        const struct cocast_level *chosen = &sphere->levels[j];
        if (size == 2)
            centre.re -= chosen->above[i].re * chosen->symbol.re;
        else
            centre = cocast_less_product(centre, chosen->above[i], chosen->symbol);
    }
    return centre;
}

COCAST_INLINE cocast_floats level_cost(const struct cocast_sphere *sphere, int size, int i,
                                       struct cocast_complexes centre, int label)
{
    const cocast_cf s = sphere->constellation.points[label];
    const float peak = sphere->constellation.peak;
    const cocast_floats diagonal = sphere->levels[i].diagonal;
    const cocast_floats re = centre.re - diagonal * crealf(s),
                        im = centre.im - diagonal * cimagf(s);
    if (size == 2)
        return re * re;
    if (size == 4)
        return re * re + im * im;
    return peak * peak - cocast_power(s) + re * re + im * im;
}

COCAST_INLINE void choose(struct cocast_level *level,
                          const struct cocast_constellation *constellation, int size)
{
    if (size == 2)
        level->symbol.re = (cocast_floats)cocast_select(
            -(level->taken & 1), (cocast_ints)cocast_spread(constellation->point_re[1]),
            (cocast_ints)cocast_spread(constellation->point_re[0]));
    else
        level->symbol = cocast_points_of(constellation, level->taken & (size - 1));
}

/* Prices level i's children under a node of this cost, and gives the nearest. */
COCAST_INLINE cocast_ints expand(struct cocast_sphere *sphere, int size, int i, cocast_floats cost)
{
    const struct cocast_complexes centre = level_centre(sphere, size, i);
    cocast_ints nearest = cocast_spread_int(INT32_MAX);
    for (int label = 0; label < size; label++) {
        const cocast_floats total = cost + level_cost(sphere, size, i, centre, label);
        const cocast_ints key = (cocast_key_of(total) & -COCAST_MAX_POINTS) | label;
        sphere->levels[i].children[label] = key;
        nearest = cocast_min_int(nearest, key);
    }
    return nearest;
}

/* The nearest child after the one taken; INT32_MAX if there is none. */
COCAST_INLINE cocast_ints next_child(const struct cocast_level *level, int size)
{
    cocast_ints next = cocast_spread_int(INT32_MAX);
    for (int label = 0; label < size; label++) {
        const cocast_ints key = level->children[label];
        next = cocast_min_int(next, key | ((key <= level->taken) & INT32_MAX));
    }
    return next;
}

COCAST_INLINE cocast_ints reach_leaf(struct cocast_sphere *sphere, int size, cocast_ints radius)
{
    const cocast_ints better = sphere->levels[0].taken < radius;
    for (int i = 0; i < sphere->level_count; i++) {
        struct cocast_level *level = &sphere->levels[i];
        level->best_label = cocast_select(better, level->taken & (size - 1), level->best_label);
    }
    return cocast_min_int(radius, sphere->levels[0].taken);
}

/* The lanes with a child still to visit, at level i or above. */
COCAST_INLINE unsigned count_open(const struct cocast_sphere *sphere, int size, int i,
                                  cocast_ints radius)
{
    cocast_ints open = sphere->levels[i].taken < radius;
    for (i++; i < sphere->level_count; i++)
        open |= (next_child(&sphere->levels[i], size) < radius);
    unsigned count = 0;
    for (int lane = 0; lane < COCAST_WIDTH; lane++)
        count += open[lane] != 0;
    return count;
}

COCAST_INLINE unsigned walk(struct cocast_sphere *sphere, int size, int lanes)
{
    cocast_ints radius = (cocast_lane_numbers() < cocast_spread_int(lanes)) & INT32_MAX;
    int i = sphere->level_count - 1, nodes = 1;
    cocast_ints key = expand(sphere, size, i, cocast_spread(0));
    for (;;) {
        struct cocast_level *level = &sphere->levels[i];
        level->taken = key;
        /* Nothing is outside the sphere until the first leaf. */
        const bool inside = nodes < sphere->level_count || cocast_any(key < radius);
        if (inside && i > 0) {
            if (nodes++ == sphere->most_nodes)
                return count_open(sphere, size, i, radius);
            choose(level, &sphere->constellation, size);
            key = expand(sphere, size, --i, (cocast_floats)(key & -COCAST_MAX_POINTS));
            continue;
        }
        if (inside)
            radius = reach_leaf(sphere, size, radius);
        if (++i == sphere->level_count)
            return 0;
        key = next_child(&sphere->levels[i], size);
    }
}

COCAST_INLINE cocast_floats with_sign(float magnitude, cocast_floats of)
{
    return (cocast_floats)(((cocast_ints)of & INT32_MIN) | (cocast_ints)cocast_spread(magnitude));
}

/* For BPSK and QPSK, the first leaf needs only signs. True if the search would end with it: in
 * every lane, each level's second child costs more than the leaf. QPSK's two bits are the signs of
 * re - im and re + im, along which every cost is doubled. */
COCAST_INLINE bool settle_by_signs(struct cocast_sphere *sphere, int size, int lanes)
{
    cocast_floats cost = {0}, rival = cocast_spread(FLT_MAX);
    for (int i = sphere->level_count - 1; i >= 0; i--) {
        struct cocast_level *level = &sphere->levels[i];
        const struct cocast_complexes centre = level_centre(sphere, size, i);
        cocast_floats parts[2] = {centre.re}, nearest = cocast_spread(FLT_MAX);
        if (size == 4)
            parts[0] -= centre.im, parts[1] = centre.re + centre.im;
        cocast_ints label = {0};
        for (int bit = 0; bit < size / 2; bit++) {
            const cocast_floats magnitude = (cocast_floats)cocast_key_of(parts[bit]);
            cost += (magnitude - level->diagonal) * (magnitude - level->diagonal);
            nearest = cocast_min(nearest, magnitude);
            label |= (cocast_ints)parts[bit] >> 31 & 1 << bit;
        }
        rival = cocast_min(rival, cost + 4 * level->diagonal * nearest);
        level->best_label = label;
        const cocast_floats low = with_sign(0.5F, parts[0]), high = with_sign(0.5F, parts[1]);
        if (size == 4)
            level->symbol = (struct cocast_complexes){high + low, high - low};
        else
            level->symbol.re = with_sign(1, parts[0]);
    }
    return !cocast_any(~(cost < rival) & (cocast_lane_numbers() < cocast_spread_int(lanes)));
}

typedef uint8_t bytes __attribute__((vector_size(COCAST_WIDTH)));

/* For AVX2, the compiler would move one lane at a time. */
COCAST_INLINE bytes narrowed(cocast_ints labels)
{
#if COCAST_WIDTH == 8
    const __m128i halves = _mm_packs_epi32(_mm256_castsi256_si128((__m256i)labels),
                                           _mm256_extracti128_si256((__m256i)labels, 1));
    return (bytes)_mm_cvtsi128_si64(_mm_packus_epi16(halves, halves));
#else
    return __builtin_convertvector(labels, bytes);
#endif
}

static void search(struct cocast_sphere *sphere, int first, int lanes, uint8_t *const *labels,
                   unsigned *cut)
{
    const int size = sphere->constellation.size;
    if (size == 2)
        *cut += settle_by_signs(sphere, 2, lanes) ? 0 : walk(sphere, 2, lanes);
    else if (size == 4)
        *cut += settle_by_signs(sphere, 4, lanes) ? 0 : walk(sphere, 4, lanes);
    else
        *cut += walk(sphere, size, lanes);
    for (int i = 0; i < sphere->level_count; i++) {
        const bytes best = narrowed(sphere->levels[i].best_label);
        uint8_t *to = labels[sphere->levels[i].unknown] + first;
        if (lanes == COCAST_WIDTH)
            memcpy(to, &best, COCAST_WIDTH);
        else
            memcpy(to, &best, lanes);
    }
}

unsigned cocast_sphere_detect(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                              uint8_t *const *labels)
{
    unsigned cut = 0;
    for (int unknown = 0; unknown < model->unknowns; unknown++)
        memset(labels[unknown], 0, model->count);
    for (int first = 0; first < model->count; first += COCAST_WIDTH) {
        const int lanes = cocast_lanes_from(model, first);
        cocast_sphere_triangulate(sphere, model, first,
                                  sphere->constellation.modulation == COCAST_BPSK);
        if (sphere->level_count)
            search(sphere, first, lanes, labels, &cut);
    }
    return cut;
}
