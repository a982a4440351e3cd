/* From labels to symbols, by a table look-up in registers. */
#include "dsp/detect/native/lanes.h"

COCAST_INLINE cocast_ints load_labels(const uint8_t *labels)
{
    cocast_ints wide;
    for (int lane = 0; lane < COCAST_WIDTH; lane++)
        wide[lane] = labels[lane];
    return wide & (COCAST_MAX_POINTS - 1);
}

COCAST_INLINE void store(struct cocast_complexes z, cocast_cf *to)
{
    float re[COCAST_WIDTH], im[COCAST_WIDTH], *parts = (float *)to;
    memcpy(re, &z.re, sizeof re);
    memcpy(im, &z.im, sizeof im);
#pragma GCC unroll 1
    for (size_t lane = 0; lane < COCAST_WIDTH; lane++) {
        parts[2 * lane] = re[lane];
        parts[2 * lane + 1] = im[lane];
    }
}

void cocast_code_packets(const struct cocast_constellation *constellation, const cocast_cf *row,
                         int sources, const uint8_t *labels, int spacing, int count, cocast_cf *u)
{
    for (int k = 0; count < COCAST_WIDTH && k < count; k++) {
        u[k] = 0;
        for (int m = 0; m < sources; m++)
            u[k] += row[m] * constellation->points[labels[m * spacing + k] % COCAST_MAX_POINTS];
    }
    for (int next = 0; count >= COCAST_WIDTH && next < count; next += COCAST_WIDTH) {
        /* The last vector overlaps the one before it. */
        const int k = next + COCAST_WIDTH <= count ? next : count - COCAST_WIDTH;
        struct cocast_complexes sum = {0};
        for (int m = 0; m < sources; m++)
            sum = cocast_add_product(
                sum, cocast_spread_complex(row[m]),
                cocast_points_of(constellation, load_labels(labels + m * spacing + k)));
        store(sum, u + k);
    }
}
