#include "dsp/phy/convolutional.h"

#include <math.h>
#include <stdbool.h>

enum { STATES = 1 << COCAST_CODE_MEMORY, HALF = STATES / 2 };
enum { POLYNOMIAL_A = 0171, POLYNOMIAL_B = 0133 };

/* For a register whose lowest bit is the newest. */
static float sign_of(unsigned shift_register, unsigned polynomial)
{
    return __builtin_parity(shift_register & polynomial) ? -1.0F : 1.0F;
}

void cocast_code_encode(const uint8_t *bytes, int steps, float *signs)
{
    unsigned shift_register = 0;
    for (int step = 0; step < steps; step++) {
        shift_register = shift_register << 1 | (bytes[step / 8] >> step % 8 & 1);
        signs[2 * step] = sign_of(shift_register, POLYNOMIAL_A);
        signs[2 * step + 1] = sign_of(shift_register, POLYNOMIAL_B);
    }
}

/* If the signs are a codeword already, no other can score higher. False if they are not. */
static bool read_clean(const float *evidence, int steps, uint8_t *bytes)
{
    uint8_t found[COCAST_CODE_MAX_STEPS / 8 + 1] = {0};
    unsigned shift_register = 0;
    for (int step = 0; step < steps; step++) {
        const float a = evidence[2 * step], b = evidence[2 * step + 1];
        const unsigned bit = (a < 0) ^ __builtin_parity(shift_register << 1 & POLYNOMIAL_A);
        shift_register = shift_register << 1 | bit;
        if (!(fabsf(a) > 0 && fabsf(b) > 0) ||
            (b < 0) != __builtin_parity(shift_register & POLYNOMIAL_B))
            return false;
        found[step / 8] |= bit << step % 8;
    }
    if (shift_register % STATES != 0)
        return false;
    for (int byte = 0; 8 * byte < steps; byte++)
        bytes[byte] |= found[byte];
    return true;
}

void cocast_code_decode(const float *evidence, int steps, uint8_t *bytes)
{
    if (read_clean(evidence, steps, bytes))
        return;
    /* Both polynomials take the newest bit and the oldest, so flipping either negates a branch. */
    float sign_a[HALF], sign_b[HALF];
    for (int old = 0; old < HALF; old++) {
        sign_a[old] = sign_of(2 * old, POLYNOMIAL_A);
        sign_b[old] = sign_of(2 * old, POLYNOMIAL_B);
    }

    float scores[2][STATES];
    for (int state = 0; state < STATES; state++)
        scores[0][state] = state ? -1e30F : 0;
    float oldest_bit_margin[COCAST_CODE_MAX_STEPS][2][HALF];
    for (int step = 0; step < steps; step++) {
        const float a = evidence[2 * step], b = evidence[2 * step + 1];
        const float *restrict score = scores[step % 2];
        float *restrict next = scores[1 - step % 2];
        for (int old = 0; old < HALF; old++) {
            const float branch = sign_a[old] * a + sign_b[old] * b;
            const float zero[2] = {score[old] + branch, score[old] - branch};
            const float one[2] = {score[old + HALF] - branch, score[old + HALF] + branch};
            for (int bit = 0; bit < 2; bit++) {
                oldest_bit_margin[step][bit][old] = one[bit] - zero[bit];
                next[2 * old + bit] = one[bit] > zero[bit] ? one[bit] : zero[bit];
            }
        }
    }

    for (int step = steps - 1, state = 0; step >= 0; step--) {
        bytes[step / 8] |= (state & 1) << step % 8;
        state = state / 2 + HALF * (oldest_bit_margin[step][state & 1][state / 2] > 0);
    }
}
