/* The chain detector's sphere search, for codes with too many hypotheses to try.
 *
 * With |u|^2 in each row's weight fixed at an estimate, the metric is a least-squares one. Its
 * Cholesky factor makes it a tree, one level for each source. The search keeps the 16 best nodes
 * of each level, one in each lane, so its work is the same for any input.
 */
#include "dsp/detect/chain_search.h"

#include <math.h>

enum { CHILDREN = 3 };

/* Keeps the factor regular when sources are missing from the code. */
static const float ridge = 1;

struct cocast_chain_tree {
    const struct cocast_chain_code *code;
    struct cocast_vc points;                             /* by label */
    struct cocast_complex_by_row rows[COCAST_MAX_GROUP]; /* one lane for each source */
    struct cocast_complex_by_row outer[COCAST_MAX_GROUP][COCAST_MAX_GROUP]; /* [m][row] */
};

/* The cost is the sum over m of pivot[m] |s[m] - centre[m] + sum over l > m of link[m][l] s[l]|^2,
 * less ridge |s[m]|^2. */
struct factor {
    float pivot[COCAST_MAX_GROUP];
    cocast_cf centre[COCAST_MAX_GROUP];
    struct cocast_complex_by_row link[COCAST_MAX_GROUP];
};

struct cocast_chain_tree *cocast_chain_tree_create(const struct cocast_chain_code *code,
                                                   struct cocast_arena *arena)
{
    struct cocast_chain_tree *tree = COCAST_TAKE(arena, struct cocast_chain_tree, 1);
    if (tree) {
        tree->code = code;
        tree->points = cocast_load(code->constellation.points, 1, COCAST_MAX_POINTS);
    }
    return tree;
}

void cocast_chain_tree_update(struct cocast_chain_tree *tree)
{
    const struct cocast_chain_code *code = tree->code;
    for (int n = 0; n < code->rows; n++) {
        struct cocast_complex_by_row *row = &tree->rows[n];
        for (int m = 0; m < code->sources; m++) {
            row->re[m] = code->columns[m].re[n];
            row->im[m] = code->columns[m].im[n];
        }
        for (int m = 0; m < code->sources; m++) {
            tree->outer[m][n].re = row->re * row->re[m] + row->im * row->im[m];
            tree->outer[m][n].im = row->im * row->re[m] - row->re * row->im[m];
        }
    }
}

/* The mean of |u|^2 given a row's own samples, for a u of unit variance. */
COCAST_INLINE cocast_by_row expected_power(const struct cocast_step_metric *metric)
{
    const cocast_by_row spread = metric->energy + 1, inverse = 1 / (metric->gain + spread);
    const cocast_by_row pull =
        metric->pull.re * metric->pull.re + metric->pull.im * metric->pull.im;
    return (pull * inverse + spread) * inverse;
}

COCAST_INLINE void factorise(const struct cocast_chain_tree *tree,
                             const struct cocast_step_metric *metric, struct factor *factor)
{
    const int sources = tree->code->sources, rows = tree->code->rows;
    const cocast_by_row weight = 1 / (metric->energy + expected_power(metric));
    const cocast_by_row gain = weight * metric->gain;
    const cocast_by_row pull_re = weight * metric->pull.re, pull_im = weight * metric->pull.im;

    struct cocast_complex_by_row gram[COCAST_MAX_GROUP], pull = {0};
    for (int m = 0; m < sources; m++) {
        struct cocast_complex_by_row sum = {0};
        for (int n = 0; n < rows; n++) {
            sum.re += tree->outer[m][n].re * gain[n];
            sum.im += tree->outer[m][n].im * gain[n];
        }
        gram[m] = sum;
    }
    for (int n = 0; n < rows; n++) {
        pull.re += tree->rows[n].re * pull_re[n] - tree->rows[n].im * pull_im[n];
        pull.im += tree->rows[n].re * pull_im[n] + tree->rows[n].im * pull_re[n];
    }

    for (int m = 0; m < sources; m++) {
        const float pivot = fabsf(gram[m].re[m]) + ridge, inverse = 1 / pivot;
        const struct cocast_complex_by_row link = {gram[m].re * inverse, gram[m].im * inverse};
        const float re = pull.re[m], im = pull.im[m];
        factor->pivot[m] = pivot;
        factor->link[m] = link;
        factor->centre[m] = CMPLXF(re * inverse, -im * inverse);
        pull.re -= link.re * re - link.im * im;
        pull.im -= link.re * im + link.im * re;
        for (int l = m + 1; l < sources; l++) {
            const float g_re = gram[m].re[l], g_im = gram[m].im[l];
            gram[l].re -= link.re * g_re + link.im * g_im;
            gram[l].im -= link.im * g_re - link.re * g_im;
        }
    }
}

/* Each lane's nearest children, as keys tagged with their labels. */
COCAST_INLINE void price_children(const struct cocast_constellation *constellation,
                                  struct cocast_vc centre, float pivot, cocast_vf cost,
                                  cocast_vi nearest[CHILDREN])
{
    const float peak_power = constellation->peak * constellation->peak;
    for (int child = 0; child < CHILDREN; child++)
        nearest[child] = cocast_spread_int(INT32_MAX & -COCAST_MAX_POINTS);
    for (int label = 0; label < constellation->size; label++) {
        const cocast_cf s = constellation->points[label];
        const struct cocast_vc miss = {centre.re - crealf(s), centre.im - cimagf(s)};
        const cocast_vf total =
            cost + ridge * (peak_power - cocast_power(s)) + pivot * cocast_lane_power(miss);
        cocast_vi key = (cocast_key_of(total) & -COCAST_MAX_POINTS) | label;
        for (int child = 0; child < CHILDREN; child++) {
            const cocast_vi larger = cocast_max_int(key, nearest[child]);
            nearest[child] = cocast_min_int(key, nearest[child]);
            key = larger;
        }
    }
}

/* One comparator stage of a sorting network: lanes in `upper` take the larger of their pair. */
COCAST_INLINE cocast_vi exchange(cocast_vi keys, int partner, int upper)
{
    const cocast_vi other = __builtin_shuffle(keys, COCAST_LANE_NUMBERS ^ partner);
    return cocast_select(-(COCAST_LANE_NUMBERS & upper) >> 31, cocast_max_int(keys, other),
                         cocast_min_int(keys, other));
}

COCAST_INLINE cocast_vi sort_bitonic(cocast_vi keys)
{
    return exchange(exchange(exchange(exchange(keys, 8, 8), 4, 4), 2, 2), 1, 1);
}

COCAST_INLINE cocast_vi sort(cocast_vi keys)
{
    keys = exchange(keys, 1, 1);
    keys = exchange(exchange(keys, 3, 2), 1, 1);
    keys = exchange(exchange(exchange(keys, 7, 4), 2, 2), 1, 1);
    return exchange(exchange(exchange(exchange(keys, 15, 8), 4, 4), 2, 2), 1, 1);
}

/* The 16 least of two sorted sets, as a bitonic sequence. */
COCAST_INLINE cocast_vi lower_half(cocast_vi first, cocast_vi second)
{
    return cocast_min_int(first, __builtin_shuffle(second, 15 - COCAST_LANE_NUMBERS));
}

/* The 16 best children, as keys tagged with their label and, above it, their parent's lane. */
COCAST_INLINE cocast_vi best_children(const cocast_vi nearest[CHILDREN])
{
    cocast_vi best = {0};
    for (int child = 0; child < CHILDREN; child++) {
        const cocast_vi sorted = sort((nearest[child] & ~0xf0) | COCAST_LANE_NUMBERS << 4);
        best = child == 0 ? sorted : lower_half(child == 1 ? best : sort_bitonic(best), sorted);
    }
    return best;
}

COCAST_INLINE cocast_vi descend(const struct cocast_chain_tree *tree, const struct factor *factor)
{
    const struct cocast_constellation *constellation = &tree->code->constellation;
    const int sources = tree->code->sources;
    struct cocast_vc centres[COCAST_MAX_GROUP];
    for (int m = 0; m < sources; m++)
        centres[m] = cocast_spread_complex(factor->centre[m]);

    /* The root is in lane 0. The other lanes are too dear to survive. */
    cocast_vf cost = __builtin_convertvector(COCAST_LANE_NUMBERS, cocast_vf) * 1e30F;
    cocast_vu hypotheses = {0};
    for (int m = sources - 1; m >= 0; m--) {
        cocast_vi nearest[CHILDREN];
        price_children(constellation, centres[m], factor->pivot[m], cost, nearest);
        const cocast_vi best = best_children(nearest);
        const cocast_vi parents = best >> 4 & 15, labels = best & 15;
        const struct cocast_vc s = cocast_permuted(tree->points, labels);
        cost = (cocast_vf)(best & ~0xff);
        hypotheses =
            __builtin_shuffle(hypotheses, parents) << constellation->bits | (cocast_vu)labels;
        for (int l = m - 1; l >= 0; l--) {
            const cocast_cf link = CMPLXF(factor->link[l].re[m], factor->link[l].im[m]);
            centres[l] = cocast_less_product(cocast_permuted(centres[l], parents),
                                             cocast_spread_complex(link), s);
        }
    }
    return (cocast_vi)hypotheses;
}

COCAST_INLINE cocast_vf exact_cost(const struct cocast_chain_tree *tree,
                                   const struct cocast_step_metric *metric, cocast_vi hypotheses)
{
    const struct cocast_chain_code *code = tree->code;
    struct cocast_vc s[COCAST_MAX_GROUP];
    for (int m = 0; m < code->sources; m++, hypotheses >>= code->constellation.bits)
        s[m] = cocast_permuted(tree->points, hypotheses & (code->constellation.size - 1));

    cocast_vf cost = cocast_spread(metric->cost);
    for (int n = 0; n < code->rows; n++) {
        struct cocast_vc u = {0};
        for (int m = 0; m < code->sources; m++) {
            const cocast_cf b = CMPLXF(tree->rows[n].re[m], tree->rows[n].im[m]);
            u = cocast_add_product(u, cocast_spread_complex(b), s[m]);
        }
        const cocast_vf power = cocast_lane_power(u);
        const cocast_vf swing = u.re * metric->pull.re[n] - u.im * metric->pull.im[n];
        cost += (power * metric->gain[n] + metric->constant[n] - 2 * swing) /
                (power + metric->energy[n]);
    }
    return cost;
}

COCAST_KERNEL(cocast_chain_tree_search,
              (const struct cocast_chain_tree *tree, const struct cocast_step_metric *metric,
               int path, struct cocast_offers *offers),
              (tree, metric, path, offers))
{
    struct factor factor;
    factorise(tree, metric, &factor);
    offers->hypotheses = descend(tree, &factor);
    offers->keys = cocast_offer_key(exact_cost(tree, metric, offers->hypotheses), path);
}
