/* Max-log demapping over the sphere decoder's whole tree. Every lane takes the same branch. */
#include "dsp/detect/native/sphere_space.h"

#include <float.h>

enum { MOST_BITS = COCAST_16QAM };

struct soft_level {
    cocast_floats priors[MOST_BITS];
    cocast_floats label_priors[COCAST_MAX_POINTS];
    cocast_floats least[COCAST_MAX_POINTS]; /* of every leaf with that label here */
    cocast_floats cost, least_below;        /* of the node being visited */
    struct cocast_complexes centre;
    int label;
};

COCAST_INLINE void load_priors(struct soft_level *level, const float *llrs, int bits, int lanes)
{
    for (int bit = 0; bit < bits; bit++) {
        level->priors[bit] = cocast_spread(0);
        for (int lane = 0; lane < lanes; lane++)
            level->priors[bit][lane] = llrs[lane * bits + bit];
    }
    for (int label = 0; label < 1 << bits; label++) {
        level->least[label] = cocast_spread(FLT_MAX);
        level->label_priors[label] = cocast_spread(0);
        /* Only a bit against its prior costs anything, so that a firm prior swamps no sum. */
        for (int bit = 0; bit < bits; bit++) {
            const cocast_floats against = level->priors[bit] * (label >> bit & 1 ? 1.0F : -1.0F);
            level->label_priors[label] += cocast_max(against, cocast_spread(0));
        }
    }
}

COCAST_INLINE void give_extrinsics(const struct soft_level *level, float *llrs, int bits, int lanes)
{
    for (int bit = 0; bit < bits; bit++) {
        cocast_floats least[2] = {cocast_spread(FLT_MAX), cocast_spread(FLT_MAX)};
        for (int label = 0; label < 1 << bits; label++)
            least[label >> bit & 1] = cocast_min(least[label >> bit & 1], level->least[label]);
        const cocast_floats extrinsic = least[1] - least[0] - level->priors[bit];
        for (int lane = 0; lane < lanes; lane++)
            llrs[lane * bits + bit] = extrinsic[lane];
    }
}

COCAST_INLINE void enter(const struct cocast_sphere *sphere, struct soft_level *soft, int i,
                         cocast_floats cost)
{
    soft[i].cost = cost;
    soft[i].centre = cocast_level_centre(sphere, i);
    soft[i].least_below = cocast_spread(FLT_MAX);
    soft[i].label = 0;
}

/* Notes the least cost of any leaf under the present child, and moves to the next child. */
COCAST_INLINE void leave_child(struct soft_level *level, cocast_floats least)
{
    level->least[level->label] = cocast_min(level->least[level->label], least);
    level->least_below = cocast_min(level->least_below, least);
    level->label++;
}

COCAST_INLINE void walk_whole_tree(struct cocast_sphere *sphere, struct soft_level *soft)
{
    int i = sphere->level_count - 1;
    enter(sphere, soft, i, cocast_spread(0));
    for (;;) {
        const int label = soft[i].label;
        if (label == sphere->constellation.size) {
            if (++i == sphere->level_count)
                return;
            leave_child(&soft[i], soft[i - 1].least_below);
            continue;
        }
        const cocast_floats cost = soft[i].cost + soft[i].label_priors[label] +
                                   cocast_level_cost(sphere, i, soft[i].centre, label);
        if (i == 0) {
            leave_child(&soft[0], cost);
        } else {
            sphere->levels[i].symbol = cocast_spread_complex(sphere->constellation.points[label]);
            enter(sphere, soft, --i, cost);
        }
    }
}

static void demap_lanes(struct cocast_sphere *sphere, int first, int lanes, float *const *llrs)
{
    const int bits = sphere->constellation.bits;
    struct soft_level soft[COCAST_MAX_SOFT_BITS];
    for (int i = 0; i < sphere->level_count; i++)
        load_priors(&soft[i], llrs[sphere->levels[i].unknown] + first * bits, bits, lanes);
    walk_whole_tree(sphere, soft);
    for (int i = 0; i < sphere->level_count; i++)
        give_extrinsics(&soft[i], llrs[sphere->levels[i].unknown] + first * bits, bits, lanes);
}

void cocast_sphere_demap(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                         float *const *llrs)
{
    for (int first = 0; first < model->count; first += COCAST_WIDTH) {
        const int lanes = cocast_lanes_from(model, first);
        cocast_sphere_triangulate(sphere, model, first,
                                  sphere->constellation.modulation == COCAST_BPSK);
        if (sphere->level_count)
            demap_lanes(sphere, first, lanes, llrs);
    }
    uint64_t present = 0;
    for (int i = 0; i < sphere->level_count; i++)
        present |= (uint64_t)1 << sphere->levels[i].unknown;
    for (int unknown = 0; unknown < model->unknowns; unknown++)
        if (!(present >> unknown & 1))
            memset(llrs[unknown], 0, sizeof(float) * model->count * sphere->constellation.bits);
}
