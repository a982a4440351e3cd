/* The statistic is the share of a window's power that the known symbols explain. It does not
 * depend on the level, so another strong burst passes no more often than noise does: for m
 * independent Gaussian values, P(share > t) = (1 - t)^(m - 1).
 */
#include "dsp/phy/burst_finder.h"

enum { PIECE = 512 }; /* half symbols */

static float threshold(int count, int tries)
{
    const double false_alarm = 2.5e-7 / tries;
    /* Symbols of one magnitude have heavier tails, and those sampled off centre are coloured. */
    const double independent = 0.85 * count - 1;
    return (float)(1 - pow(false_alarm, 1 / independent));
}

/* The share for each of `tries` windows, which begin at successive elements of y. */
static void explain(const cocast_cf *y, int tries, const cocast_cf *known, int count, float *shares)
{
    enum { SYMBOL = 2 };
    float y_re[PIECE + SYMBOL * COCAST_FINDER_MAX_SYMBOLS] = {0};
    float y_im[PIECE + SYMBOL * COCAST_FINDER_MAX_SYMBOLS] = {0};
    for (int n = 0; n < tries + SYMBOL * count; n++) {
        y_re[n] = crealf(y[n]);
        y_im[n] = cimagf(y[n]);
    }
    float sum_re[PIECE] = {0};
    float sum_im[PIECE] = {0};
    float power[PIECE] = {0};
    for (int k = 0; k < count; k++) {
        const float *re = y_re + SYMBOL * k;
        const float *im = y_im + SYMBOL * k;
        for (int n = 0; n < tries; n++) {
            sum_re[n] += crealf(known[k]) * re[n] + cimagf(known[k]) * im[n];
            sum_im[n] += crealf(known[k]) * im[n] - cimagf(known[k]) * re[n];
            power[n] += re[n] * re[n] + im[n] * im[n];
        }
    }
    /* A window is never taken as much quieter than the noise. */
    const float least = count / 2.0F;
    const float known_power = cocast_total_power(known, 1, count);
    for (int n = 0; n < tries; n++)
        shares[n] = (sum_re[n] * sum_re[n] + sum_im[n] * sum_im[n]) /
                    (known_power * (power[n] > least ? power[n] : least));
}

bool cocast_find_symbols(const struct cocast_slot_capture *capture, struct cocast_placement at,
                         const cocast_cf *known, int count, int range, double *late)
{
    const int all_tries = 4 * range + 1;
    float best = threshold(count, all_tries);
    bool found = false;
    for (int done = 0; done < all_tries; done += PIECE) {
        const int tries = all_tries - done < PIECE ? all_tries - done : PIECE;
        const double first = done / 2.0 - range;
        cocast_cf y[PIECE + 2 * COCAST_FINDER_MAX_SYMBOLS];
        float shares[PIECE];
        cocast_capture_match(capture, at, first, 0.5, tries + 2 * count, y);
        explain(y, tries, known, count, shares);
        for (int n = 0; n < tries; n++) {
            if (shares[n] > best) {
                best = shares[n];
                *late = first + n / 2.0;
                found = true;
            }
        }
    }
    return found;
}
