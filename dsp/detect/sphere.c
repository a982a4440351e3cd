/* Schnorr-Euchner enumeration in 16 lanes. At each node every lane takes its own next-nearest
 * child, and the search goes on while any lane is inside its own sphere. */
#include "dsp/detect/sphere_space.h"

#include <math.h>

enum { REAL_TIME_NODES_PER_UNKNOWN = 64, MOST_NODES = 1 << 20 };

struct cocast_sphere *cocast_sphere_create(const struct cocast_constellation *constellation,
                                           int rows, int unknowns, bool real_time,
                                           struct cocast_arena *arena)
{
    struct cocast_sphere *sphere = COCAST_TAKE(arena, struct cocast_sphere, 1);
    if (!sphere)
        return NULL;
    sphere->constellation = *constellation;
    sphere->points = cocast_load(constellation->points, 1, COCAST_MAX_POINTS);
    sphere->most_nodes = real_time ? REAL_TIME_NODES_PER_UNKNOWN * unknowns : MOST_NODES;
    sphere->columns = COCAST_TAKE(arena, struct cocast_vc, (rows + unknowns) * unknowns);
    sphere->residual = COCAST_TAKE(arena, struct cocast_vc, rows + unknowns);
    sphere->levels = COCAST_TAKE(arena, struct cocast_level, unknowns);
    return arena->failed ? NULL : sphere;
}

static double triangulation_cost(int rows, int unknowns)
{
    return 4.0 * (rows + unknowns / 2.0) * unknowns * (unknowns + 3);
}

double cocast_sphere_cost(enum cocast_modulation modulation, int rows, int unknowns)
{
    const double size = 1 << modulation;
    const double nodes =
        fmin((pow(size, unknowns) - 1) / (size - 1), REAL_TIME_NODES_PER_UNKNOWN * unknowns);
    return triangulation_cost(rows, unknowns) + nodes * (40 + 3 * unknowns + 10 * size);
}

double cocast_sphere_soft_cost(enum cocast_modulation modulation, int rows, int unknowns)
{
    return triangulation_cost(rows, unknowns) + 20 * pow(1 << modulation, unknowns);
}

/* Prices level i's children under a node of this cost, and gives the nearest. */
COCAST_INLINE cocast_vi expand(struct cocast_sphere *sphere, int size, int i, cocast_vf cost)
{
    const struct cocast_vc centre = cocast_level_centre(sphere, i);
    cocast_vi nearest = cocast_spread_int(INT32_MAX);
    for (int label = 0; label < size; label++) {
        const cocast_vf total = cost + cocast_level_cost(sphere, i, centre, label);
        const cocast_vi key = (cocast_key_of(total) & -COCAST_MAX_POINTS) | label;
        sphere->levels[i].children[label] = key;
        nearest = cocast_min_int(nearest, key);
    }
    return nearest;
}

/* The nearest child after the one taken; INT32_MAX if there is none. */
COCAST_INLINE cocast_vi next_child(const struct cocast_level *level, int size)
{
    cocast_vi next = cocast_spread_int(INT32_MAX);
    for (int label = 0; label < size; label++) {
        const cocast_vi key = level->children[label];
        next = cocast_min_int(next, key | (~cocast_below(level->taken, key) & INT32_MAX));
    }
    return next;
}

COCAST_INLINE cocast_vi reach_leaf(struct cocast_sphere *sphere, int size, cocast_vi radius)
{
    const cocast_vi better = cocast_below(sphere->levels[0].taken, radius);
    for (int i = 0; i < sphere->level_count; i++) {
        struct cocast_level *level = &sphere->levels[i];
        level->best_label = cocast_select(better, level->taken & (size - 1), level->best_label);
    }
    return cocast_min_int(radius, sphere->levels[0].taken);
}

/* The lanes with a child still to visit, at level i or above. */
COCAST_INLINE unsigned count_open(const struct cocast_sphere *sphere, int size, int i,
                                  cocast_vi radius)
{
    cocast_vi open = cocast_below(sphere->levels[i].taken, radius);
    for (i++; i < sphere->level_count; i++)
        open |= cocast_below(next_child(&sphere->levels[i], size), radius);
    unsigned count = 0;
    for (int lane = 0; lane < COCAST_LANES; lane++)
        count += open[lane] != 0;
    return count;
}

COCAST_INLINE unsigned walk(struct cocast_sphere *sphere, int size, int lanes)
{
    cocast_vi radius = cocast_below(COCAST_LANE_NUMBERS, cocast_spread_int(lanes)) & INT32_MAX;
    int i = sphere->level_count - 1, nodes = 1;
    cocast_vi key = expand(sphere, size, i, cocast_spread(0));
    for (;;) {
        struct cocast_level *level = &sphere->levels[i];
        level->taken = key;
        /* Nothing is outside the sphere until the first leaf. */
        const bool inside = nodes < sphere->level_count || cocast_any(cocast_below(key, radius));
        if (inside && i > 0) {
            if (nodes++ == sphere->most_nodes)
                return count_open(sphere, size, i, radius);
            level->symbol = cocast_permuted(sphere->points, key);
            key = expand(sphere, size, --i, (cocast_vf)(key & -COCAST_MAX_POINTS));
            continue;
        }
        if (inside)
            radius = reach_leaf(sphere, size, radius);
        if (++i == sphere->level_count)
            return 0;
        key = next_child(&sphere->levels[i], size);
    }
}

COCAST_LOCAL_KERNEL(search,
                    (struct cocast_sphere * sphere, int first, int lanes, uint8_t *const *labels,
                     unsigned *cut),
                    (sphere, first, lanes, labels, cut))
{
    const int size = sphere->constellation.size;
    if (size == 2)
        *cut += walk(sphere, 2, lanes);
    else if (size == 4)
        *cut += walk(sphere, 4, lanes);
    else
        *cut += walk(sphere, size, lanes);
    for (int i = 0; i < sphere->level_count; i++) {
        typedef uint8_t bytes __attribute__((vector_size(COCAST_LANES)));
        const bytes best = __builtin_convertvector(sphere->levels[i].best_label, bytes);
        uint8_t *to = labels[sphere->levels[i].unknown] + first;
        if (lanes == COCAST_LANES)
            memcpy(to, &best, COCAST_LANES);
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
    for (int first = 0; first < model->count; first += COCAST_LANES) {
        const int lanes = model->count - first < COCAST_LANES ? model->count - first : COCAST_LANES;
        cocast_sphere_triangulate(sphere->constellation.isa, sphere, model, first);
        if (sphere->level_count)
            search(sphere->constellation.isa, sphere, first, lanes, labels, &cut);
    }
    return cut;
}
