/* Schnorr-Euchner enumeration for one k in each lane. At each node every lane takes its own
 * next-nearest child, and the search goes on while any lane is inside its own sphere. */
#include "dsp/detect/native/sphere_space.h"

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
    return arena->failed ? NULL : sphere;
}

/* Prices level i's children under a node of this cost, and gives the nearest. */
COCAST_INLINE cocast_ints expand(struct cocast_sphere *sphere, int size, int i, cocast_floats cost)
{
    const struct cocast_complexes centre = cocast_level_centre(sphere, i);
    cocast_ints nearest = cocast_spread_int(INT32_MAX);
    for (int label = 0; label < size; label++) {
        const cocast_floats total = cost + cocast_level_cost(sphere, i, centre, label);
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
            level->symbol = cocast_points_of(&sphere->constellation, key & (size - 1));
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

static void search(struct cocast_sphere *sphere, int first, int lanes, uint8_t *const *labels,
                   unsigned *cut)
{
    const int size = sphere->constellation.size;
    if (size == 2)
        *cut += walk(sphere, 2, lanes);
    else if (size == 4)
        *cut += walk(sphere, 4, lanes);
    else
        *cut += walk(sphere, size, lanes);
    for (int i = 0; i < sphere->level_count; i++) {
        typedef uint8_t bytes __attribute__((vector_size(COCAST_WIDTH)));
        const bytes best = __builtin_convertvector(sphere->levels[i].best_label, bytes);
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
