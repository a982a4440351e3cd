/* What a link's frequency responses have in common: their covariance over recent bursts, and its
 * main eigenvectors. This is the link's averaged delay profile, in a form that needs no grid of
 * delays. A path is one dimension wherever it lies, and a static room is one dimension in all.
 *
 * An estimate keeps the noise of only those dimensions. So it is good in a deep fade, and on a
 * flat channel it is flat.
 */
#ifndef COCAST_DSP_PHY_SUBSPACE_H
#define COCAST_DSP_PHY_SUBSPACE_H

#include "dsp/phy/burst_common.h"

enum { COCAST_RESPONSE_BINS = 32, COCAST_SUBSPACE_MAX_RANK = 14 };

/* Scaled so that a measured one has white noise of variance 1. */
struct cocast_response {
    float re[COCAST_RESPONSE_BINS], im[COCAST_RESPONSE_BINS];
};

struct cocast_subspace {
    enum cocast_isa isa;
    struct cocast_response covariance[COCAST_RESPONSE_BINS]; /* by column */
    int count, since_refined;
    int rank;                                                 /* 1 or more */
    struct cocast_response vectors[COCAST_SUBSPACE_MAX_RANK]; /* orthonormal, strongest first */
    float powers[COCAST_SUBSPACE_MAX_RANK];                   /* of the channel along each */
};

/* `flat` is the response to assume until the link shows another. */
void cocast_subspace_init(struct cocast_subspace *subspace, const struct cocast_response *flat);

/* Once for each burst. */
void cocast_subspace_learn(struct cocast_subspace *subspace, const struct cocast_response *seen);

/* The Wiener estimate of a response. What plainly lies outside the subspace is kept too, so a new
 * path counts from its first burst. `quality` is how many times less noise this measurement had,
 * before it was scaled, than those that were learnt from. */
struct cocast_response cocast_subspace_estimate(const struct cocast_subspace *subspace,
                                                const struct cocast_response *seen, float quality);

/* The sum of conj(a) b. */
cocast_cf cocast_response_dot(const struct cocast_response *a, const struct cocast_response *b);
float cocast_response_power(const struct cocast_response *a);

/* sum += factor * a */
void cocast_response_add(struct cocast_response *sum, cocast_cf factor,
                         const struct cocast_response *a);
void cocast_response_scale(struct cocast_response *a, cocast_cf factor);

#endif
