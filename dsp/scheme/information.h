/* Mutual information with Gaussian inputs, from which a scheme builds its `mutual_information`.
 * The noise has a variance of 1. */
#ifndef COCAST_DSP_SCHEME_INFORMATION_H
#define COCAST_DSP_SCHEME_INFORMATION_H

#include "dsp/scheme/scheme.h"

#include <math.h>

enum { COCAST_MAX_INPUTS = 16 };

/* For each channel use. */
static inline double cocast_bits_at(double snr)
{
    return log1p(snr) * M_LOG2E;
}

/* Of a sender's symbols in one slot. */
static inline double cocast_link_snr(const struct cocast_plan *plan, int slot,
                                     const struct cocast_link_gains *gains, int from, int to)
{
    const double re = crealf(gains->h[from][to]), im = cimagf(gains->h[from][to]);
    return plan->slots[slot].energy[from] * (re * re + im * im);
}

/* Those of `sources` whose packet `node` holds after phase I, its own included: the link must carry
 * `needed_bits` in each symbol of the source's slot, or in each run of `chips`, despread. */
cocast_nodeset cocast_held_packets(const struct cocast_plan *plan,
                                   const struct cocast_link_gains *gains, cocast_nodeset sources,
                                   int node, int chips, double needed_bits);

/* H^H H of a linear channel y = H x + noise, whose inputs are independent with an energy of 1.
 * Only the lower triangle is kept. */
struct cocast_gram {
    int inputs;
    double complex sums[COCAST_MAX_INPUTS][COCAST_MAX_INPUTS];
};

/* With no row of H yet. */
void cocast_gram_init(struct cocast_gram *gram, int inputs);
void cocast_gram_add_row(struct cocast_gram *gram, const double complex *row);

/* What y tells of the inputs in `mask`, given the others: log2 det(I + H^H H) over those. */
double cocast_gram_bits(const struct cocast_gram *gram, unsigned mask);

/* The highest rate that all inputs can have at once: every subset must meet its sum rate. */
double cocast_gram_common_bits(const struct cocast_gram *gram);

#endif
