/* Inside the chain detector: the searches for one step's likeliest hypotheses.
 *
 * A hypothesis is the sources' labels packed into a word, the first source's lowest.
 */
#ifndef COCAST_DSP_DETECT_NATIVE_CHAIN_SEARCH_H
#define COCAST_DSP_DETECT_NATIVE_CHAIN_SEARCH_H

#include "dsp/detect/native/lanes.h"

/* One lane for each row. */
typedef float cocast_by_row __attribute__((vector_size(32), aligned(4), may_alias));

typedef int32_t cocast_row_mask __attribute__((vector_size(sizeof(cocast_by_row))));

struct cocast_complex_by_row {
    cocast_by_row re, im;
};

/* A path's metric, multiplied out. Row n adds (constant + |u|^2 gain - 2 Re(u pull)) /
 * (energy + |u|^2) to the cost so far. */
struct cocast_step_metric {
    cocast_by_row energy, constant, gain;
    struct cocast_complex_by_row pull;
    float cost;
};

struct cocast_chain_code {
    struct cocast_constellation constellation;
    int sources, rows;
    struct cocast_complex_by_row columns[COCAST_MAX_GROUP]; /* 0 past the last row */
};

/* A path's next step. The key is its cost, with the path that it continues in the lowest bits. */
struct cocast_choice {
    uint32_t hypothesis;
    int32_t key;
};

COCAST_INLINE int32_t cocast_key_of_cost(float cost)
{
    int32_t key;
    memcpy(&key, &cost, sizeof key);
    return key & INT32_MAX;
}

COCAST_INLINE float cocast_cost_of_key(int32_t key)
{
    float cost;
    memcpy(&cost, &key, sizeof cost);
    return cost;
}

COCAST_INLINE float cocast_choice_cost(struct cocast_choice choice)
{
    return cocast_cost_of_key(choice.key);
}

/* Each row's u. */
COCAST_INLINE struct cocast_complex_by_row
cocast_chain_code_of(const struct cocast_chain_code *code, uint32_t hypothesis)
{
    const struct cocast_constellation *constellation = &code->constellation;
    struct cocast_complex_by_row u = {0};
    for (int m = 0; m < code->sources; m++, hypothesis >>= constellation->bits) {
        const cocast_cf s = constellation->points[hypothesis & (constellation->size - 1)];
        u.re += code->columns[m].re * crealf(s) - code->columns[m].im * cimagf(s);
        u.im += code->columns[m].re * cimagf(s) + code->columns[m].im * crealf(s);
    }
    return u;
}

struct cocast_chain_tree;

struct cocast_chain_tree *cocast_chain_tree_create(const struct cocast_chain_code *code,
                                                   bool real_time, struct cocast_arena *arena);

/* Call it when the code's columns have changed. */
void cocast_chain_tree_update(struct cocast_chain_tree *tree);

/* Starts a chain that will need this many searches. */
void cocast_chain_tree_begin(struct cocast_chain_tree *tree, int searches);

/* Chooses the next paths, cheapest first. False if a search hit its bound. */
bool cocast_chain_tree_search(struct cocast_chain_tree *tree,
                              const struct cocast_step_metric *metrics, int path_count,
                              struct cocast_choice *chosen);

#endif
