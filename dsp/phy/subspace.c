#include "dsp/phy/subspace.h"

enum {
    BINS = COCAST_RESPONSE_BINS,
    MAX_RANK = COCAST_SUBSPACE_MAX_RANK,
    MEMORY = 256,      /* bursts */
    REFINE_PERIOD = 8, /* bursts */
    SPARE_VECTORS = 2, /* past the rank, where a new path shows */
};

COCAST_INLINE void add(struct cocast_response *restrict sum, float re, float im,
                       const struct cocast_response *restrict a)
{
    for (int k = 0; k < BINS; k++) {
        sum->re[k] += re * a->re[k] - im * a->im[k];
        sum->im[k] += re * a->im[k] + im * a->re[k];
    }
}

void cocast_response_add(struct cocast_response *sum, cocast_cf factor,
                         const struct cocast_response *a)
{
    add(sum, crealf(factor), cimagf(factor), a);
}

void cocast_response_scale(struct cocast_response *a, cocast_cf factor)
{
    for (int k = 0; k < BINS; k++) {
        const cocast_cf value = factor * CMPLXF(a->re[k], a->im[k]);
        a->re[k] = crealf(value);
        a->im[k] = cimagf(value);
    }
}

cocast_cf cocast_response_dot(const struct cocast_response *a, const struct cocast_response *b)
{
    typedef float quad __attribute__((vector_size(16), aligned(4), may_alias));
    const quad *a_re = (const quad *)a->re, *a_im = (const quad *)a->im;
    const quad *b_re = (const quad *)b->re, *b_im = (const quad *)b->im;
    quad re = {0}, im = {0};
    for (int k = 0; k < BINS / 4; k++) {
        re += a_re[k] * b_re[k] + a_im[k] * b_im[k];
        im += a_re[k] * b_im[k] - a_im[k] * b_re[k];
    }
    return CMPLXF(re[0] + re[1] + re[2] + re[3], im[0] + im[1] + im[2] + im[3]);
}

float cocast_response_power(const struct cocast_response *a)
{
    return crealf(cocast_response_dot(a, a));
}

/* Makes a vector orthonormal to those before it. One that lies in their span is replaced. */
static void orthonormalise(struct cocast_subspace *subspace, int index)
{
    struct cocast_response *vector = &subspace->vectors[index];
    for (int bin = 0; bin <= BINS; bin++) {
        const float before = cocast_response_power(vector);
        /* Twice, since the first pass leaves the rounding error of a far stronger path. */
        for (int pass = 0; pass < 2; pass++)
            for (int i = 0; i < index; i++)
                cocast_response_add(vector, -cocast_response_dot(&subspace->vectors[i], vector),
                                    &subspace->vectors[i]);
        const float power = cocast_response_power(vector);
        if (power > 1e-10F * before) {
            cocast_response_scale(vector, 1 / sqrtf(power));
            return;
        }
        *vector = (struct cocast_response){0};
        vector->re[(index + bin) % BINS] = 1;
    }
}

void cocast_subspace_init(struct cocast_subspace *subspace, const struct cocast_response *flat)
{
    *subspace = (struct cocast_subspace){
        .isa = cocast_best_isa(), .rank = 1, .vectors = {*flat}, .powers = {1}};
    for (int i = 0; i < MAX_RANK; i++)
        orthonormalise(subspace, i);
}

COCAST_LOCAL_KERNEL(multiply,
                    (const struct cocast_response *restrict columns,
                     const struct cocast_response *restrict vector,
                     struct cocast_response *restrict product),
                    (columns, vector, product))
{
    struct cocast_response sum = {0};
    for (int k = 0; k < BINS; k++)
        add(&sum, vector->re[k], vector->im[k], &columns[k]);
    *product = sum;
}

/* One step of orthogonal iteration. */
static void refine(struct cocast_subspace *subspace)
{
    /* The eigenvalues of noise alone stay under this (Marchenko and Pastur). */
    const float root = 1 + sqrtf((float)BINS / subspace->count);
    const float bound = 1.1F * root * root;
    const int count = cocast_smaller(subspace->rank + SPARE_VECTORS, MAX_RANK);
    subspace->rank = 1;
    subspace->since_refined = 0;
    for (int i = 0; i < count; i++) {
        struct cocast_response *vector = &subspace->vectors[i];
        const struct cocast_response old = *vector;
        struct cocast_response product;
        multiply(subspace->isa, subspace->covariance, &old, vector);
        orthonormalise(subspace, i);
        multiply(subspace->isa, subspace->covariance, vector, &product);
        const float eigenvalue = crealf(cocast_response_dot(vector, &product));
        subspace->powers[i] = fmaxf(eigenvalue - 1, 0.1F);
        if (eigenvalue > bound)
            subspace->rank = i + 1;
    }
}

COCAST_LOCAL_KERNEL(average,
                    (struct cocast_response *restrict columns,
                     const struct cocast_response *restrict seen, float weight),
                    (columns, seen, weight))
{
    for (int column = 0; column < BINS; column++) {
        for (int k = 0; k < BINS; k++) {
            columns[column].re[k] *= 1 - weight;
            columns[column].im[k] *= 1 - weight;
        }
        add(&columns[column], weight * seen->re[column], -weight * seen->im[column], seen);
    }
}

void cocast_subspace_learn(struct cocast_subspace *subspace, const struct cocast_response *seen)
{
    /* The noise alone is what a silent sender leaves, and must not turn the first vector. */
    if (cocast_response_power(seen) < 2 * BINS && subspace->count < REFINE_PERIOD)
        return;
    subspace->count += subspace->count < MEMORY;
    average(subspace->isa, subspace->covariance, seen, 1.0F / subspace->count);
    if (subspace->count < 4 * REFINE_PERIOD || ++subspace->since_refined == REFINE_PERIOD)
        refine(subspace);
}

struct cocast_response cocast_subspace_estimate(const struct cocast_subspace *subspace,
                                                const struct cocast_response *seen, float quality)
{
    struct cocast_response estimate = {0}, outside = *seen;
    for (int i = 0; i < subspace->rank; i++) {
        const struct cocast_response *vector = &subspace->vectors[i];
        const cocast_cf along = cocast_response_dot(vector, seen);
        /* Far more than the average shows that the average is out of date. */
        const float prior = fmaxf(quality * subspace->powers[i], cocast_power(along) / 8 - 1);
        cocast_response_add(&estimate, along * (prior / (1 + prior)), vector);
        cocast_response_add(&outside, -along, vector);
    }
    const float noise = BINS - subspace->rank, power = cocast_response_power(&outside);
    if (power > noise + 4.5F * sqrtf(noise))
        cocast_response_add(&estimate, 1 - noise / power, &outside);
    return estimate;
}
