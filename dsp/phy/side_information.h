/* Side information as biorthogonal Walsh words: 8 chips carry up to 4 bits. */
#ifndef COCAST_DSP_PHY_SIDE_INFORMATION_H
#define COCAST_DSP_PHY_SIDE_INFORMATION_H

#include "dsp/phy/channel_smoother.h"

enum {
    COCAST_WORD_CHIPS = 8,
    COCAST_WORD_BITS = 4,
    COCAST_MAX_SIDE_CHIPS = COCAST_MAX_SIDE_BITS / COCAST_WORD_BITS * COCAST_WORD_CHIPS,
};

int cocast_side_chip_count(int bits);

/* Each chip is 1 or -1. */
void cocast_side_encode(uint32_t side, int bits, float *chips);

/* The likeliest side information from chips whose phase is known to be 0. */
uint32_t cocast_side_decide(const float *chips, int bits);

/* The likeliest on a channel that may move under the words. Each word in turn is tried as
 * further observations after `belief`, which comes from the preamble. */
uint32_t cocast_side_follow(const struct cocast_observation *chips, int bits,
                            struct cocast_channel_belief belief);

#endif
