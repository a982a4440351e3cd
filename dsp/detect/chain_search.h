/* Inside the chain detector: the searches for one step's likeliest hypotheses.
 *
 * A hypothesis is the sources' labels packed into a word, the first source's lowest. A search
 * prices hypotheses as continuations of each path, and leaves them as offers.
 */
#ifndef COCAST_CHAIN_SEARCH_H
#define COCAST_CHAIN_SEARCH_H

#include "dsp/detect/chain.h"
#include "dsp/detect/lanes.h"

enum { COCAST_CHAIN_PATHS = 4 };

/* One lane for each row. */
typedef float cocast_by_row __attribute__((vector_size(32), aligned(4), may_alias));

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

/* Sixteen offers. A key is the cost, with the number of the path in its lowest bits. */
struct cocast_offers {
    cocast_vi keys, hypotheses;
};

COCAST_INLINE cocast_vi cocast_offer_key(cocast_vf cost, int path)
{
    return (cocast_key_of(cost) & -COCAST_CHAIN_PATHS) | path;
}

struct cocast_chain_tree;

struct cocast_chain_tree *cocast_chain_tree_create(const struct cocast_chain_code *code,
                                                   struct cocast_arena *arena);

/* Call it when the code's columns have changed. */
void cocast_chain_tree_update(struct cocast_chain_tree *tree);

/* Finds 16 candidates under a least-squares metric, and prices them by the exact one. */
void cocast_chain_tree_search(enum cocast_isa isa, const struct cocast_chain_tree *tree,
                              const struct cocast_step_metric *metric, int path,
                              struct cocast_offers *offers);

#endif
