/* Maximum-likelihood detection of y[k] = H[k] s[k] + noise of variance 1, for a run of k.
 *
 * A sphere decoder that searches one k in each lane of a vector. It is exact for any H,
 * rank-deficient or with fewer rows than unknowns, unless a search hits its bound.
 */
#ifndef COCAST_DSP_DETECT_SPHERE_H
#define COCAST_DSP_DETECT_SPHERE_H

#include "dsp/arena.h"
#include "dsp/detect/constellation.h"

enum {
    COCAST_MAX_UNKNOWNS = COCAST_MAX_NODES,
    COCAST_MAX_CHIPS = 32,
    COCAST_MAX_SPREAD_ROWS = 2 * COCAST_MAX_GROUP,
    COCAST_MAX_SOFT_BITS = 16, /* of all the unknowns together, where every hypothesis is tried */
};

/* H[k][row][unknown] is the sum of its terms' weight * channel[k * stride], and 0 without any. */
struct cocast_term {
    int row, unknown;
    cocast_cf weight;
    const cocast_cf *channel; /* NULL stands for 1 */
    int stride;
    const uint32_t *codes; /* of a spread model */
};

/* In a spread model, each row has `chips` samples for each k. Chip c is entry k * chips + c of y
 * and of a channel, which is never NULL, and a term changes its sign there if bit c of codes[k] is
 * set. The terms of a row that share their codes are one sender's, and share their channel. A row
 * has at most COCAST_MAX_GROUP senders, and one term for each unknown. */
struct cocast_linear_model {
    int rows, unknowns;
    int count;                 /* of values of k */
    const cocast_cf *const *y; /* y[row][k] */
    const struct cocast_term *terms;
    int term_count;
    int chips; /* 0 unless it is spread */
};

struct cocast_sphere;

/* For models up to this size. `real_time` sets a tight bound on each search. */
struct cocast_sphere *cocast_sphere_create(const struct cocast_constellation *constellation,
                                           int rows, int unknowns, bool real_time,
                                           struct cocast_arena *arena);

/* Writes labels[unknown][k], valid whatever the input. Returns how many searches were cut. */
unsigned cocast_sphere_detect(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                              uint8_t *const *labels);

static inline int cocast_llr_spacing(int count)
{
    return (count + COCAST_LANES - 1) / COCAST_LANES * COCAST_LANES;
}

/* Replaces each prior LLR, llrs[unknown][bit * cocast_llr_spacing(count) + k], by its max-log
 * extrinsic one. The entries past `count` are scratch space. */
void cocast_sphere_demap(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                         float *const *llrs);

/* Gives each unknown's linear MMSE estimate as y = h s + a residue of variance 1, which is the
 * noise and what is left of the others. Both arrays are [unknown][k]. */
void cocast_sphere_equalise(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                            cocast_cf *y, cocast_cf *h);

/* The multiply-adds for one k in real time, at worst. */
double cocast_sphere_cost(enum cocast_modulation modulation, int rows, int unknowns);
double cocast_sphere_linear_cost(int rows, int unknowns);
double cocast_sphere_soft_cost(enum cocast_modulation modulation, int rows, int unknowns);

#endif
