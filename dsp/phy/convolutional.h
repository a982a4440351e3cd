/* The rate 1/2 convolutional code of constraint length 7, with the polynomials 171 and 133 (octal).
 * Debian's liquid-dsp is built without it. Bits are packed lowest first. */
#ifndef COCAST_DSP_PHY_CONVOLUTIONAL_H
#define COCAST_DSP_PHY_CONVOLUTIONAL_H

#include <stdint.h>

enum { COCAST_CODE_MEMORY = 6, COCAST_CODE_MAX_STEPS = 150 };

/* Two signs for each of `steps` bits, whose last COCAST_CODE_MEMORY must be zeros. A coded 0 is
 * +1. */
void cocast_code_encode(const uint8_t *bytes, int steps, float *signs);

/* Viterbi, from each coded bit's evidence for +1. `bytes` must be zeros. */
void cocast_code_decode(const float *evidence, int steps, uint8_t *bytes);

#endif
