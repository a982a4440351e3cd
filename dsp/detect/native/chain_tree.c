/* The chain detector's sphere search, for codes with too many hypotheses to try.
 *
 * With |u|^2 in each row's weight fixed at an estimate, the metric is a least-squares one, whose
 * Cholesky factor makes it a tree with one level for each source. The search lists the leaves
 * whose least-squares cost is under the best exact cost so far, and ranks them by the exact metric.
 *
 * Decision feedback tries a linear guess first, and needs no tree where that fits well enough.
 */
#include "dsp/detect/native/chain_search.h"

#include <float.h>
#include <math.h>

/* Added to the Gram matrix's diagonal, and taken out of each leaf again. It keeps the factor
 * regular where sources are missing from the code, and the tree narrow in a fade. */
static const float ridge = 1;

/* Added to each estimate of |u|^2. It makes the least-squares cost a lower bound on the exact one
 * for nearly every hypothesis, even after a wrong decision. */
static const float power_margin = 1;

/* A path that is this far behind the best one will hardly catch up. */
static const float survivor_margin = 6;

/* A guess stands if it costs less than this for each bit that the rows could carry beyond those
 * sent, and for each row. */
static const float cost_per_spare_bit = 0.5F;

enum { POOL_SHARES = 4 }; /* a search may take one share of what is left */

static const cocast_row_mask source_numbers = {0, 1, 2, 3, 4, 5, 6, 7};

struct cocast_chain_tree {
    const struct cocast_chain_code *code;
    int allowance, credit; /* in nodes; each search's own, and the packet's pool */
    bool mixes_evenly;
    float ridge_refund[COCAST_MAX_POINTS];
    struct cocast_complex_by_row rows[COCAST_MAX_GROUP]; /* one lane for each source */
    struct cocast_complex_by_row outer[COCAST_MAX_GROUP][COCAST_MAX_GROUP]; /* [source][row] */
};

/* Level i adds pivot[i] |s[i] - centre[i]|^2 to the cost, and choosing its symbol takes
 * s[i] link[i] from the centres of the levels under it. The last level is the root's. */
struct factor {
    int source[COCAST_MAX_GROUP];
    float pivot[COCAST_MAX_GROUP];
    struct cocast_complex_by_row centre, link[COCAST_MAX_GROUP];
    cocast_by_row weight; /* of each row */
};

struct search {
    struct cocast_chain_tree *tree;
    const struct cocast_step_metric *metric;
    int path, path_count;
    struct cocast_choice *chosen; /* cheapest first */
};

struct cocast_chain_tree *cocast_chain_tree_create(const struct cocast_chain_code *code,
                                                   bool real_time, struct cocast_arena *arena)
{
    const struct cocast_constellation *constellation = &code->constellation;
    struct cocast_chain_tree *tree = COCAST_ALLOCATE(arena, struct cocast_chain_tree, 1);
    if (!tree)
        return NULL;
    tree->code = code;
    tree->allowance =
        real_time ? COCAST_CHAIN_NODES_PER_LEVEL * code->sources / 2 : COCAST_MOST_NODES;
    for (int label = 0; label < constellation->size; label++) {
        const cocast_cf s = constellation->points[label];
        tree->ridge_refund[label] =
            ridge * fabsf(constellation->peak * constellation->peak - cocast_power(s));
    }
    return tree;
}

/* A few symbols of a packet need most of its nodes, so half of them go into a common pool. */
void cocast_chain_tree_begin(struct cocast_chain_tree *tree, int searches)
{
    tree->credit = (int)fmin((double)tree->allowance * searches, COCAST_MOST_NODES);
}

/* Whether the code is unitary, with entries of one size. If not, as when a node has dropped a
 * packet, a wrong guess can hide in a weak row while the strong ones vouch for it. */
static bool mixes_evenly(const struct cocast_chain_tree *tree)
{
    const int sources = tree->code->sources, rows = tree->code->rows;
    const float tolerance = 0.01F;
    bool even = true;
    for (int m = 0; m < sources; m++) {
        struct cocast_complex_by_row products = {0};
        for (int n = 0; n < rows; n++) {
            even &= fabsf(tree->outer[m][n].re[m] * (float)rows - 1) < tolerance;
            products.re += tree->outer[m][n].re;
            products.im += tree->outer[m][n].im;
        }
        for (int other = 0; other < m; other++)
            even &= fabsf(products.re[other]) + fabsf(products.im[other]) < tolerance;
    }
    return even;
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
    tree->mixes_evenly = mixes_evenly(tree);
}

/* The mean of |u|^2 given a row's own samples, for a u of unit variance. */
COCAST_INLINE cocast_by_row expected_power(const struct cocast_step_metric *metric)
{
    const cocast_by_row spread = metric->energy + 1, inverse = 1 / (metric->gain + spread);
    const cocast_by_row pull =
        metric->pull.re * metric->pull.re + metric->pull.im * metric->pull.im;
    return (pull * inverse + spread) * inverse;
}

/* The cost is s' gram s - 2 Re(pull . s), and a constant. */
COCAST_INLINE struct cocast_complex_by_row
normal_equations(const struct search *search, cocast_by_row weight,
                 struct cocast_complex_by_row gram[COCAST_MAX_GROUP])
{
    const struct cocast_chain_tree *tree = search->tree;
    const struct cocast_step_metric *metric = search->metric;
    const cocast_by_row gain = weight * metric->gain;
    const cocast_by_row pull_re = weight * metric->pull.re, pull_im = weight * metric->pull.im;
    struct cocast_complex_by_row pull = {0}, sums[COCAST_MAX_GROUP] = {0};
    for (int n = 0; n < tree->code->rows; n++) {
        pull.re += tree->rows[n].re * pull_re[n] - tree->rows[n].im * pull_im[n];
        pull.im += tree->rows[n].re * pull_im[n] + tree->rows[n].im * pull_re[n];
        for (int m = 0; m < COCAST_MAX_GROUP; m++) {
            sums[m].re += tree->outer[m][n].re * gain[n];
            sums[m].im += tree->outer[m][n].im * gain[n];
        }
    }
    for (int m = 0; m < COCAST_MAX_GROUP; m++)
        gram[m] = sums[m];
    return pull;
}

/* By halves, which for a few keys is quicker than a vector's horizontal steps. */
COCAST_INLINE int32_t least_of(int32_t *keys, int count)
{
    for (int half = count / 2; half; half /= 2)
        for (int i = 0; i < half; i++)
            keys[i] = keys[i + half] < keys[i] ? keys[i + half] : keys[i];
    return keys[0];
}

/* The weakest source goes first, so that the search starts at the strongest. */
COCAST_INLINE int weakest_of(cocast_by_row diagonal, cocast_row_mask done)
{
    const cocast_row_mask tagged =
        (((cocast_row_mask)diagonal | done) & (INT32_MAX - 7)) | source_numbers;
    int32_t keys[COCAST_MAX_GROUP];
    memcpy(keys, &tagged, sizeof keys);
    return least_of(keys, COCAST_MAX_GROUP) % COCAST_MAX_GROUP;
}

static void factorise(const struct search *search, struct factor *factor)
{
    const int sources = search->tree->code->sources;
    struct cocast_complex_by_row gram[COCAST_MAX_GROUP], links[COCAST_MAX_GROUP];
    factor->weight = 1 / (search->metric->energy + expected_power(search->metric) + power_margin);
    struct cocast_complex_by_row pull = normal_equations(search, factor->weight, gram);
    cocast_by_row diagonal = {0};
    for (int m = 0; m < sources; m++)
        diagonal[m] = gram[m].re[m];

    cocast_row_mask done = source_numbers >= sources;
    for (int i = 0; i < sources; i++) {
        const int m = weakest_of(diagonal, done);
        struct cocast_complex_by_row row = gram[m];
        for (int j = 0; j < i; j++) {
            const struct cocast_complex_by_row *earlier = &gram[factor->source[j]];
            row.re -= links[j].re * earlier->re[m] + links[j].im * earlier->im[m];
            row.im -= links[j].im * earlier->re[m] - links[j].re * earlier->im[m];
        }
        const float pivot = fabsf(diagonal[m]) + ridge, inverse = 1 / pivot;
        const float re = pull.re[m], im = pull.im[m];
        gram[m] = row;
        links[i] = (struct cocast_complex_by_row){row.re * inverse, row.im * inverse};
        diagonal -= (row.re * row.re + row.im * row.im) * inverse;
        pull.re -= links[i].re * re - links[i].im * im;
        pull.im -= links[i].re * im + links[i].im * re;
        factor->source[i] = m;
        factor->pivot[i] = pivot;
        factor->centre.re[i] = re * inverse;
        factor->centre.im[i] = -im * inverse;
        done |= source_numbers == m;
    }
    for (int i = 1; i < sources; i++) {
        for (int j = 0; j < i; j++) {
            factor->link[i].re[j] = links[j].re[factor->source[i]];
            factor->link[i].im[j] = links[j].im[factor->source[i]];
        }
    }
}

/* Keeps the cheapest choices, with each hypothesis at most once. */
static void offer(const struct search *search, struct cocast_choice choice)
{
    struct cocast_choice *chosen = search->chosen;
    int place = 0;
    while (place < search->path_count - 1 && chosen[place].hypothesis != choice.hypothesis)
        place++;
    if (choice.key >= chosen[place].key)
        return;
    for (; place > 0 && choice.key < chosen[place - 1].key; place--)
        chosen[place] = chosen[place - 1];
    chosen[place] = choice;
}

/* A leaf that costs more than this, with its path's cost, is of no use. */
static float useful_cost(const struct search *search)
{
    const float last = cocast_choice_cost(search->chosen[search->path_count - 1]);
    const float behind = cocast_choice_cost(search->chosen[0]) + survivor_margin;
    return last < behind ? last : behind;
}

COCAST_INLINE float sum_of(cocast_by_row x)
{
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
}

/* A row's exact cost is misfit / variance. */
struct fit {
    cocast_by_row misfit, variance;
};

/* Offers a hypothesis at its exact cost. */
COCAST_INLINE struct fit try_out(const struct search *search, uint32_t hypothesis)
{
    const struct cocast_step_metric *metric = search->metric;
    const struct cocast_complex_by_row u = cocast_chain_code_of(search->tree->code, hypothesis);
    const cocast_by_row power = u.re * u.re + u.im * u.im;
    const struct fit fit = {metric->constant + power * metric->gain -
                                2 * (u.re * metric->pull.re - u.im * metric->pull.im),
                            metric->energy + power};
    const float cost = metric->cost + sum_of(fit.misfit / fit.variance);
    const int32_t key = (cocast_key_of_cost(cost) & -COCAST_CHAIN_PATHS) | search->path;
    offer(search, (struct cocast_choice){hypothesis, key});
    return fit;
}

/* Offers a leaf, and returns how much more than this leaf the sphere's edge now costs. */
static float reach_leaf(const struct search *search, cocast_by_row weight, uint32_t hypothesis)
{
    const float squares = sum_of(try_out(search, hypothesis).misfit * weight);
    return useful_cost(search) - search->metric->cost - squares;
}

/* A node's children, as keys tagged with their labels. */
struct node {
    struct cocast_complex_by_row centres;
    int32_t children[COCAST_MAX_POINTS];
    uint32_t hypothesis;
};

COCAST_INLINE int32_t expand(const struct cocast_chain_tree *tree, int size, struct node *node,
                             int i, float pivot, float cost)
{
    const float centre_re = node->centres.re[i], centre_im = node->centres.im[i];
    int32_t nearest = INT32_MAX;
#pragma GCC unroll 1
    for (int label = 0; label < size; label++) {
        const float re = centre_re - tree->code->constellation.point_re[label],
                    im = centre_im - tree->code->constellation.point_im[label];
        const float total = cost + tree->ridge_refund[label] + pivot * (re * re + im * im);
        const int32_t key = (cocast_key_of_cost(total) & -COCAST_MAX_POINTS) | label;
        node->children[label] = key;
        nearest = key < nearest ? key : nearest;
    }
    return nearest;
}

/* The nearest child after `taken`; INT32_MAX if there is none. */
COCAST_INLINE int32_t next_child(const struct node *node, int size, int32_t taken)
{
    int32_t next = INT32_MAX;
#pragma GCC unroll 1
    for (int label = 0; label < size; label++) {
        const int32_t key = node->children[label] > taken ? node->children[label] : INT32_MAX;
        next = key < next ? key : next;
    }
    return next;
}

/* Depth first, nearest child first. Returns false if it hit its bound. */
COCAST_INLINE bool walk(const struct search *search, const struct factor *factor, int size)
{
    struct cocast_chain_tree *tree = search->tree;
    const int granted = tree->credit / POOL_SHARES, most_nodes = tree->allowance + granted;
    const int levels = tree->code->sources, bits = __builtin_ctz(size);
    struct node nodes[COCAST_MAX_GROUP];
    int32_t taken[COCAST_MAX_GROUP], radius = INT32_MAX;
    int i = levels - 1;
    nodes[i] = (struct node){.centres = factor->centre};
    int32_t key = expand(tree, size, &nodes[i], i, factor->pivot[i], 0);
    for (int visited = 1; visited <= most_nodes;) {
        if (key >= radius) {
            if (++i == levels) {
                tree->credit -= visited > tree->allowance ? visited - tree->allowance : 0;
                return true;
            }
            key = next_child(&nodes[i], size, taken[i]);
            continue;
        }
        const int label = key % COCAST_MAX_POINTS;
        const float cost = cocast_cost_of_key(key & -COCAST_MAX_POINTS);
        const uint32_t hypothesis = nodes[i].hypothesis | (uint32_t)label
                                                              << factor->source[i] * bits;
        taken[i] = key;
        visited++;
        if (i == 0) {
            const float edge = cost + reach_leaf(search, factor->weight, hypothesis);
            radius = edge > 0 ? cocast_key_of_cost(edge) : 0;
            key = next_child(&nodes[0], size, key);
            continue;
        }
        const struct cocast_complex_by_row from = nodes[i].centres, link = factor->link[i];
        const float re = tree->code->constellation.point_re[label],
                    im = tree->code->constellation.point_im[label];
        struct node *child = &nodes[--i];
        child->centres.re = from.re - link.re * re + link.im * im;
        child->centres.im = from.im - link.re * im - link.im * re;
        child->hypothesis = hypothesis;
        key = expand(tree, size, child, i, factor->pivot[i], cost);
    }
    tree->credit -= granted;
    return false;
}

/* The hypothesis whose symbols, times `shrink`, are nearest to s. NaN gives valid labels too. */
COCAST_INLINE uint32_t slice_sources(const struct cocast_chain_code *code, int size,
                                     struct cocast_complex_by_row s, float shrink)
{
    cocast_row_mask nearest = (cocast_row_mask){0} + INT32_MAX;
    for (int label = 0; label < size; label++) {
        const cocast_by_row re = s.re - shrink * code->constellation.point_re[label],
                            im = s.im - shrink * code->constellation.point_im[label];
        const cocast_row_mask key =
            ((cocast_row_mask)(re * re + im * im) & INT32_MAX & -size) | label;
        const cocast_row_mask excess = key - nearest;
        nearest += excess & (excess >> 31);
    }
    const cocast_row_mask labels = nearest & (size - 1) & (source_numbers < code->sources);
    uint32_t hypothesis = 0;
    for (int m = 0; m < COCAST_MAX_GROUP; m++)
        hypothesis |= (uint32_t)labels[m] << m * __builtin_ctz(size);
    return hypothesis;
}

/* For a unitary code, the MMSE estimate is that of each row's u, mapped back through the code. */
COCAST_INLINE uint32_t linear_guess(const struct search *search, int size)
{
    const struct cocast_chain_tree *tree = search->tree;
    const struct cocast_step_metric *metric = search->metric;
    const cocast_by_row inverse = 1 / (metric->gain + metric->energy + 1);
    const cocast_by_row re = metric->pull.re * inverse, im = metric->pull.im * inverse;
    struct cocast_complex_by_row s = {0};
    for (int n = 0; n < tree->code->rows; n++) {
        s.re += tree->rows[n].re * re[n] - tree->rows[n].im * im[n];
        s.im -= tree->rows[n].re * im[n] + tree->rows[n].im * re[n];
    }
    const float shrink = sum_of(metric->gain * inverse) / (float)tree->code->rows;
    return slice_sources(tree->code, size, s, shrink);
}

/* Low by at most 0.09, for x of 1 or more: a float's bits rise nearly as its logarithm. */
COCAST_INLINE cocast_by_row rough_log2(cocast_by_row x)
{
    const cocast_row_mask bits = ((cocast_row_mask)x & INT32_MAX) - cocast_key_of_cost(1);
    return __builtin_convertvector(bits, cocast_by_row) / (1 << (FLT_MANT_DIG - 1));
}

/* Offers the linear guess, and says whether it stands. Each spare bit halves the chance that a
 * wrong hypothesis fits well, so in a fade the guess must fit better. A cost of NaN never does. */
COCAST_INLINE bool guess_stands(const struct search *search, int size)
{
    const struct cocast_chain_code *code = search->tree->code;
    const struct fit fit = try_out(search, linear_guess(search, size));
    const float capacity = sum_of(rough_log2(1 + search->metric->gain / fit.variance));
    const float spare_bits = capacity - (float)(code->sources * code->constellation.bits);
    return cocast_choice_cost(search->chosen[0]) <
           cost_per_spare_bit * (spare_bits + (float)code->rows);
}

COCAST_INLINE bool search_among(const struct search *search, int size)
{
    if (search->path_count == 1 && search->tree->mixes_evenly && guess_stands(search, size))
        return true;
    struct factor factor = {0};
    factorise(search, &factor);
    return walk(search, &factor, size);
}

static bool search_path(const struct search *search)
{
    switch (search->tree->code->constellation.modulation) {
    case COCAST_BPSK:
        return search_among(search, 2);
    case COCAST_QPSK:
        return search_among(search, 4);
    case COCAST_8PSK:
        return search_among(search, 8);
    default:
        return search_among(search, COCAST_MAX_POINTS);
    }
}

bool cocast_chain_tree_search(struct cocast_chain_tree *tree,
                              const struct cocast_step_metric *metrics, int path_count,
                              struct cocast_choice *chosen)
{
    bool whole = true;
    for (int path = 0; path < path_count; path++)
        chosen[path] = (struct cocast_choice){0, INT32_MAX};
    for (int path = 0; path < path_count; path++) {
        const struct search search = {tree, &metrics[path], path, path_count, chosen};
        if (path == 0 || metrics[path].cost < useful_cost(&search))
            whole &= search_path(&search);
    }
    /* A path that is missing gets an infinite cost, and so is not searched in the next step. */
    for (int path = 1; path < path_count; path++)
        if (chosen[path].key == INT32_MAX)
            chosen[path] =
                (struct cocast_choice){chosen[0].hypothesis, cocast_key_of_cost(INFINITY)};
    return whole;
}
