/* Max-log demapping over the sphere decoder's whole tree. Every lane takes the same branch. */
#include "dsp/detect/native/sphere_space.h"

#include <float.h>

enum { MOST_BITS = COCAST_16QAM };

typedef cocast_floats unaligned_floats __attribute__((aligned(4)));

struct soft_level {
    cocast_floats priors[MOST_BITS];
    cocast_floats label_costs[COCAST_MAX_POINTS]; /* what does not depend on the other levels */
    cocast_floats least[COCAST_MAX_POINTS];       /* of every leaf with that label here */
    cocast_floats cost, least_below;              /* of the node being visited */
    struct cocast_complexes centre;
    int label;
};

COCAST_INLINE void load_priors(const struct cocast_constellation *constellation,
                               struct soft_level *level, const float *llrs, int spacing, int bits)
{
    /* Only a bit against its prior costs anything, so that a firm prior swamps no sum. */
    cocast_floats against[MOST_BITS][2];
    for (int bit = 0; bit < bits; bit++) {
        level->priors[bit] = *(const unaligned_floats *)(llrs + bit * spacing);
        against[bit][1] = cocast_max(level->priors[bit], cocast_spread(0));
        against[bit][0] = against[bit][1] - level->priors[bit];
    }
    for (int label = 0; label < 1 << bits; label++) {
        cocast_floats cost = against[0][label & 1];
        for (int bit = 1; bit < bits; bit++)
            cost += against[bit][label >> bit & 1];
        if (bits == COCAST_16QAM)
            cost -= cocast_power(constellation->points[label]);
        level->label_costs[label] = cost;
        level->least[label] = cocast_spread(FLT_MAX);
    }
}

COCAST_INLINE void give_extrinsics(const struct soft_level *level, float *llrs, int spacing,
                                   int bits)
{
    for (int bit = 0; bit < bits; bit++) {
        cocast_floats least[2] = {level->least[0], level->least[1 << bit]};
        for (int label = 1; label < 1 << bits; label++)
            if (label != 1 << bit)
                least[label >> bit & 1] = cocast_min(least[label >> bit & 1], level->least[label]);
        *(unaligned_floats *)(llrs + bit * spacing) = least[1] - least[0] - level->priors[bit];
    }
}

/* z less `by` times a label's point. In BPSK the whole tree is real. */
COCAST_INLINE struct cocast_complexes less_point(const struct cocast_sphere *sphere, int bits,
                                                 struct cocast_complexes z,
                                                 struct cocast_complexes by, int label)
{
    const cocast_cf s = sphere->constellation.points[label];
    if (bits == COCAST_BPSK)
        return (struct cocast_complexes){z.re - by.re * crealf(s), z.im};
    return cocast_less_product(z, by, cocast_spread_complex(s));
}

/* Level i's centre, less what the present labels of level `lowest` and those above it explain. */
COCAST_INLINE struct cocast_complexes centre_under(const struct cocast_sphere *sphere, int bits,
                                                   const struct soft_level *soft, int i, int lowest)
{
    struct cocast_complexes centre = sphere->levels[i].centre;
    for (int j = sphere->level_count - 1; j >= lowest; j--)
        centre = less_point(sphere, bits, centre, sphere->levels[j].above[i], soft[j].label);
    return centre;
}

COCAST_INLINE cocast_floats child_cost(const struct cocast_sphere *sphere, int bits,
                                       const struct soft_level *soft, int i,
                                       struct cocast_complexes centre, cocast_floats cost,
                                       int label)
{
    const cocast_cf s = sphere->constellation.points[label];
    const cocast_floats re = centre.re - sphere->levels[i].diagonal * crealf(s);
    const cocast_floats im = centre.im - sphere->levels[i].diagonal * cimagf(s);
    cost += soft[i].label_costs[label] + re * re;
    if (bits != COCAST_BPSK)
        cost += im * im;
    return cost;
}

/* Notes the least cost of any leaf under a child, and gives the least under its parent so far. */
COCAST_INLINE cocast_floats note(struct soft_level *level, int label, cocast_floats least,
                                 cocast_floats under_parent)
{
    level->least[label] = cocast_min(level->least[label], least);
    return label ? cocast_min(under_parent, least) : least;
}

COCAST_INLINE cocast_floats visit_leaves(const struct cocast_sphere *sphere, int bits,
                                         struct soft_level *soft, struct cocast_complexes centre,
                                         cocast_floats cost)
{
    cocast_floats least = cost;
    for (int label = 0; label < 1 << bits; label++)
        least = note(soft, label, child_cost(sphere, bits, soft, 0, centre, cost, label), least);
    return least;
}

/* Nearly every node is in the lowest three levels, which plain loops visit. */
COCAST_INLINE cocast_floats visit_lowest_two(const struct cocast_sphere *sphere, int bits,
                                             struct soft_level *soft, struct cocast_complexes upper,
                                             struct cocast_complexes lower, cocast_floats cost)
{
    cocast_floats least = cost;
    for (int label = 0; label < 1 << bits; label++) {
        const cocast_floats below = visit_leaves(
            sphere, bits, soft, less_point(sphere, bits, lower, sphere->levels[1].above[0], label),
            child_cost(sphere, bits, soft, 1, upper, cost, label));
        least = note(&soft[1], label, below, least);
    }
    return least;
}

COCAST_INLINE cocast_floats visit_lowest_three(const struct cocast_sphere *sphere, int bits,
                                               struct soft_level *soft, cocast_floats cost)
{
    const struct cocast_complexes *above = sphere->levels[2].above;
    struct cocast_complexes centres[3];
    for (int i = 0; i < 3; i++)
        centres[i] = centre_under(sphere, bits, soft, i, 3);
    cocast_floats least = cost;
    for (int label = 0; label < 1 << bits; label++) {
        const cocast_floats below = visit_lowest_two(
            sphere, bits, soft, less_point(sphere, bits, centres[1], above[1], label),
            less_point(sphere, bits, centres[0], above[0], label),
            child_cost(sphere, bits, soft, 2, centres[2], cost, label));
        least = note(&soft[2], label, below, least);
    }
    return least;
}

COCAST_INLINE void leave_child(struct soft_level *level, cocast_floats least)
{
    level->least_below = note(level, level->label, least, level->least_below);
    level->label++;
}

COCAST_INLINE void enter(const struct cocast_sphere *sphere, int bits, struct soft_level *soft,
                         int i, cocast_floats cost)
{
    soft[i].cost = soft[i].least_below = cost;
    soft[i].centre = centre_under(sphere, bits, soft, i, i + 1);
    soft[i].label = 0;
}

COCAST_INLINE void walk_whole_tree(const struct cocast_sphere *sphere, int bits,
                                   struct soft_level *soft)
{
    int i = sphere->level_count - 1;
    enter(sphere, bits, soft, i, cocast_spread(0));
    for (;;) {
        if (soft[i].label == 1 << bits) {
            if (++i == sphere->level_count)
                return;
            leave_child(&soft[i], soft[i - 1].least_below);
            continue;
        }
        const cocast_floats cost =
            child_cost(sphere, bits, soft, i, soft[i].centre, soft[i].cost, soft[i].label);
        if (i == 3)
            leave_child(&soft[i], visit_lowest_three(sphere, bits, soft, cost));
        else
            enter(sphere, bits, soft, --i, cost);
    }
}

COCAST_INLINE void demap(struct cocast_sphere *sphere, int bits,
                         const struct cocast_linear_model *model, float *const *llrs)
{
    const int spacing = cocast_llr_spacing(model->count);
    const struct cocast_level *levels = sphere->levels;
    struct soft_level soft[COCAST_MAX_SOFT_BITS];
    for (int first = 0; first < model->count; first += COCAST_WIDTH) {
        cocast_sphere_triangulate(sphere, model, first, bits == COCAST_BPSK);
        const int level_count = sphere->level_count;
        for (int i = 0; i < level_count; i++)
            load_priors(&sphere->constellation, &soft[i], llrs[levels[i].unknown] + first, spacing,
                        bits);
        if (level_count > 3)
            walk_whole_tree(sphere, bits, soft);
        else if (level_count == 3)
            visit_lowest_three(sphere, bits, soft, cocast_spread(0));
        else if (level_count == 2)
            visit_lowest_two(sphere, bits, soft, levels[1].centre, levels[0].centre,
                             cocast_spread(0));
        else if (level_count == 1)
            visit_leaves(sphere, bits, soft, levels[0].centre, cocast_spread(0));
        for (int i = 0; i < level_count; i++)
            give_extrinsics(&soft[i], llrs[levels[i].unknown] + first, spacing, bits);
    }
}

void cocast_sphere_demap(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                         float *const *llrs)
{
    const int bits = sphere->constellation.bits;
    if (bits == COCAST_BPSK)
        demap(sphere, COCAST_BPSK, model, llrs);
    else if (bits == COCAST_QPSK)
        demap(sphere, COCAST_QPSK, model, llrs);
    else
        demap(sphere, bits, model, llrs);
    uint64_t present = 0;
    for (int i = 0; i < sphere->level_count; i++)
        present |= (uint64_t)1 << sphere->levels[i].unknown;
    for (int unknown = 0; unknown < model->unknowns; unknown++)
        if (!(present >> unknown & 1))
            memset(llrs[unknown], 0, sizeof(float) * cocast_llr_spacing(model->count) * bits);
}
