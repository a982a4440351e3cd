/* Inside the sphere decoder: the triangular form that its hard and soft searches share.
 *
 * Each lane is one k. With [H; I] = Q R, the cost |y - H s|^2 is, but for a constant, the sum over
 * levels i of |centre_i - sum over j >= i of R_ij s_j|^2 + peak^2 - |s_i|^2. The identity keeps R
 * regular whatever H is, and the last two terms take its effect out again.
 */
#ifndef COCAST_DSP_DETECT_NATIVE_SPHERE_SPACE_H
#define COCAST_DSP_DETECT_NATIVE_SPHERE_SPACE_H

#include "dsp/detect/native/lanes.h"

struct cocast_level {
    int unknown;
    struct cocast_complexes *column;                    /* of Q */
    struct cocast_complexes above[COCAST_MAX_UNKNOWNS]; /* R_ij for this level j, by i */
    cocast_floats diagonal;
    struct cocast_complexes centre;
    float *weights[2]; /* both parts of each row's weight in the centre, while the channel holds */

    /* A search's place in the tree. Keys are costs with a label in their lowest bits. */
    cocast_ints children[COCAST_MAX_POINTS], taken, best_label;
    struct cocast_complexes symbol;
};

struct cocast_sphere {
    struct cocast_constellation constellation;

    int most_nodes;
    bool holds; /* the present model's channels are the same for every k */
    struct cocast_complexes *columns, *residual;
    struct cocast_correlator *correlator;

    /* Unknowns with no term have no level. The last level is searched first. */
    int level_count;
    struct cocast_level *levels;
};

/* Brings the levels up to date for a vector of k from `first`, which starts at 0. Where the
 * unknowns are `real`, only real parts matter, which leaves twice the dimensions to tell them
 * apart, and the levels' imaginary parts mean nothing. */
void cocast_sphere_triangulate(struct cocast_sphere *sphere,
                               const struct cocast_linear_model *model, int first, bool real);

/* What that does for a spread model. It leaves no Q. */
void cocast_sphere_correlate(struct cocast_sphere *sphere, const struct cocast_linear_model *model,
                             int first, bool real);
struct cocast_correlator *cocast_correlator_create(int rows, int unknowns,
                                                   struct cocast_arena *arena);

COCAST_INLINE int cocast_lanes_from(const struct cocast_linear_model *model, int first)
{
    return model->count - first < COCAST_WIDTH ? model->count - first : COCAST_WIDTH;
}

#endif
