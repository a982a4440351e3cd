/* How much the channel differs between subcarriers, averaged over bursts and links. */
#ifndef COCAST_DSP_PHY_SELECTIVITY_H
#define COCAST_DSP_PHY_SELECTIVITY_H

#include "dsp/fft.h"

struct cocast_selectivity {
    int subcarriers;
    int bursts;
    struct cocast_fft *fft; /* of twice the subcarriers; borrowed */
    float *powers;          /* mean |H(q)|^2 */
    float *spectrum;        /* the transform of the mean of H(q + d) conj(H(q)) */
};

/* False if memory runs out. */
bool cocast_selectivity_open(struct cocast_selectivity *selectivity, struct cocast_fft *fft,
                             struct cocast_arena *arena);

/* `channel` is H at each subcarrier, with noise of variance 1. */
void cocast_selectivity_add(struct cocast_selectivity *selectivity, const cocast_cf *channel);

/* As cocast_burst_differences. False while too little has been heard. */
bool cocast_selectivity_read(const struct cocast_selectivity *selectivity, double *difference);

#endif
