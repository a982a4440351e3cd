/* The points that dqsfc's B Alamouti blocks carry, for each word of B labels.
 *
 *     cyclic     exp(j 2 pi c_b m / Q), where the word is m's Gray label and Q = M^B
 *     Hadamard   the sum over k of H[b][k] exp(j 2 pi k / (M B)) s_k / sqrt(B)
 */
#include "dsp/scheme/dqsfc.h"

#include <math.h>

/* c_b, by modulation and B. Each set is the best that a search found for the least, over m, of the
 * product over b of |sin(pi c_b m / Q)|. They are part of the air protocol. */
static const uint16_t multipliers[][COCAST_DQSFC_MAX_BLOCKS + 1][COCAST_DQSFC_MAX_BLOCKS] = {
    [COCAST_BPSK] = {{0},
                     {1},
                     {1, 3},
                     {1, 1, 3},
                     {1, 3, 5, 7},
                     {1, 5, 7, 9, 11},
                     {1, 7, 9, 15, 17, 23},
                     {1, 7, 19, 23, 39, 41, 53},
                     {1, 33, 71, 87, 97, 113, 119, 121},
                     {1, 19, 55, 103, 125, 145, 157, 229, 243},
                     {1, 31, 105, 161, 195, 227, 267, 305, 361, 369},
                     {1, 61, 287, 297, 447, 493, 621, 761, 781, 909, 1003},
                     {1, 157, 377, 435, 527, 595, 959, 995, 1161, 1437, 1447, 1871}},
    [COCAST_QPSK] = {{0},
                     {1},
                     {1, 7},
                     {1, 11, 27},
                     {1, 25, 97, 107},
                     {1, 109, 139, 397, 421},
                     {1, 211, 905, 965, 1273, 1311}},
    [COCAST_8PSK] = {{0}, {1}, {1, 27}, {1, 75, 185}, {1, 245, 1419, 1849}},
};

static cocast_cf hadamard_point(const struct cocast_dqsfc_shape *shape, unsigned word, int block)
{
    const struct cocast_constellation *constellation = &shape->constellation;
    const int blocks = cocast_dqsfc_blocks(shape);
    const double step = shape->rotation ? 2 * COCAST_PI / (constellation->size * blocks) : 0;
    double complex sum = 0;
    for (int k = 0; k < blocks; k++, word >>= constellation->bits)
        sum += (__builtin_parity(block & k) ? -1 : 1) * cexp(I * step * k) *
               constellation->points[word % constellation->size];
    return (cocast_cf)(sum / sqrt(blocks));
}

void cocast_dqsfc_fill_codebook(const struct cocast_dqsfc_shape *shape, int stride,
                                cocast_cf *points)
{
    const int blocks = cocast_dqsfc_blocks(shape), words = 1 << shape->constellation.bits * blocks;
    const uint16_t *c = multipliers[shape->constellation.modulation][blocks];
    for (int m = 0; m < words; m++) {
        const unsigned word = cocast_gray(m);
        for (int b = 0; b < blocks; b++)
            points[word * stride + b] = shape->hadamard
                                            ? hadamard_point(shape, word, b)
                                            : (cocast_cf)cexp(2 * COCAST_PI * I * c[b] * m / words);
    }
}
