/* Differential detection of chains whose amplitude varies.
 *
 * Row n carries u_n[k] = b_n . s[k] as x[0] = 1, x[k] = u[k] x[k-1] / |x[k-1]|, in one or more
 * copies that fade apart. From R = y[0] and E = 1, each step takes
 *
 *     s = argmin of the sum over rows and copies of |E y[k] - u R|^2 / (E (E + |u|^2))
 *     R <- (memory R + conj(u) y[k]) u / |u|;   E <- max(memory E + |u|^2, 1e-6)
 *
 * Decision feedback has a memory of 0. With survivors it is 0.5, and four paths are kept.
 */
#ifndef COCAST_DSP_DETECT_CHAIN_H
#define COCAST_DSP_DETECT_CHAIN_H

#include "dsp/arena.h"
#include "dsp/detect/constellation.h"

/* Below this |u|^2, both ends hold the last phase. */
#define COCAST_CHAIN_FLOOR 1e-6F

enum cocast_chain_search {
    COCAST_CHAIN_FASTEST, /* exhaustive up to 4,096 hypotheses, and the sphere beyond */
    COCAST_CHAIN_EXHAUSTIVE,
    COCAST_CHAIN_SPHERE,
};

struct cocast_chain_shape {
    int sources; /* up to COCAST_MAX_GROUP; there are at most as many rows */
    int copies;  /* at most */
    bool survivors;
    enum cocast_chain_search search;
    bool real_time; /* sets a tight bound on each sphere search */
    int length;     /* the most symbols in a chain, after the reference */
};

struct cocast_chain;

/* It starts with one row, b = (1, 0, ...): plain differential keying of one source. */
struct cocast_chain *cocast_chain_create(const struct cocast_constellation *constellation,
                                         struct cocast_chain_shape shape,
                                         struct cocast_arena *arena);

/* Entry m of row n is rows[n * COCAST_MAX_GROUP + m]. */
void cocast_chain_set_rows(struct cocast_chain *chain, const cocast_cf *rows, int row_count);

/* Reads y[row * copies + copy][0 to count], and writes labels[source][0 to count - 1]. Returns
 * how many searches were cut. */
unsigned cocast_chain_detect(struct cocast_chain *chain, const cocast_cf *const *y, int copies,
                             int count, uint8_t *const *labels);

/* Multiply-adds for each symbol vector in real time, at worst. */
double cocast_chain_cost(enum cocast_modulation modulation, struct cocast_chain_shape shape);

/* Writes x[0 to count] of the chain that carries u[0 to count - 1], times `amplitude`. */
void cocast_chain_encode(enum cocast_isa isa, const cocast_cf *u, int count, float amplitude,
                         cocast_cf *x);

#endif
