#include "dsp/phy/side_information.h"

enum { WORDS = 1 << COCAST_WORD_BITS };

/* The top bit is the sign, so words of fewer bits are orthogonal and need no phase reference. */
static const float signs[COCAST_WORD_CHIPS][WORDS] = {
    {1, 1, 1, 1, 1, 1, 1, 1, -1, -1, -1, -1, -1, -1, -1, -1},
    {1, -1, 1, -1, 1, -1, 1, -1, -1, 1, -1, 1, -1, 1, -1, 1},
    {1, 1, -1, -1, 1, 1, -1, -1, -1, -1, 1, 1, -1, -1, 1, 1},
    {1, -1, -1, 1, 1, -1, -1, 1, -1, 1, 1, -1, -1, 1, 1, -1},
    {1, 1, 1, 1, -1, -1, -1, -1, -1, -1, -1, -1, 1, 1, 1, 1},
    {1, -1, 1, -1, -1, 1, -1, 1, -1, 1, -1, 1, 1, -1, 1, -1},
    {1, 1, -1, -1, -1, -1, 1, 1, -1, -1, 1, 1, 1, 1, -1, -1},
    {1, -1, -1, 1, -1, 1, 1, -1, -1, 1, 1, -1, 1, -1, -1, 1},
};

static int word_count(int bits)
{
    return (bits + COCAST_WORD_BITS - 1) / COCAST_WORD_BITS;
}

/* The bits are shared out evenly. */
static int first_bit(int word, int bits)
{
    return word * bits / word_count(bits);
}

static int choices(int word, int bits)
{
    return 1 << (first_bit(word + 1, bits) - first_bit(word, bits));
}

int cocast_side_chip_count(int bits)
{
    return word_count(bits) * COCAST_WORD_CHIPS;
}

void cocast_side_encode(uint32_t side, int bits, float *chips)
{
    for (int word = 0; word < word_count(bits); word++) {
        const uint32_t value = (side >> first_bit(word, bits)) & (choices(word, bits) - 1);
        for (int k = 0; k < COCAST_WORD_CHIPS; k++)
            *chips++ = signs[k][value];
    }
}

static int cheapest(const float costs[WORDS], int count)
{
    int best = 0;
    for (int value = 1; value < count; value++)
        best = costs[value] < costs[best] ? value : best;
    return best;
}

uint32_t cocast_side_decide(const float *chips, int bits)
{
    uint32_t side = 0;
    for (int word = 0; word < word_count(bits); word++, chips += COCAST_WORD_CHIPS) {
        float costs[WORDS] = {0};
        for (int k = 0; k < COCAST_WORD_CHIPS; k++)
            for (int value = 0; value < WORDS; value++)
                costs[value] -= signs[k][value] * chips[k];
        side |= (uint32_t)cheapest(costs, choices(word, bits)) << first_bit(word, bits);
    }
    return side;
}

/* A Kalman filter for each word. They share their variances. */
struct trials {
    float level_re[WORDS], level_im[WORDS], slope_re[WORDS], slope_im[WORDS];
    float costs[WORDS];
};

static void try_chip(struct trials *restrict trials, struct cocast_channel_belief *restrict belief,
                     struct cocast_observation chip, const float *restrict chip_signs)
{
    const float dt = chip.time - belief->time;
    belief->time = chip.time;
    COCAST_BELIEF_AGE(*belief, dt);
    const float noise = belief->noise / chip.symbols;
    const float precision = 1 / (belief->level_variance + noise);
    const float level_gain = belief->level_variance * precision;
    const float slope_gain = belief->covariance * precision;
    for (int w = 0; w < WORDS; w++) {
        const float forecast_re = trials->level_re[w] + dt * trials->slope_re[w];
        const float forecast_im = trials->level_im[w] + dt * trials->slope_im[w];
        const float surprise_re = chip_signs[w] * crealf(chip.value) - forecast_re;
        const float surprise_im = chip_signs[w] * cimagf(chip.value) - forecast_im;
        trials->costs[w] += precision * (surprise_re * surprise_re + surprise_im * surprise_im);
        trials->level_re[w] = forecast_re + level_gain * surprise_re;
        trials->level_im[w] = forecast_im + level_gain * surprise_im;
        trials->slope_re[w] += slope_gain * surprise_re;
        trials->slope_im[w] += slope_gain * surprise_im;
    }
    COCAST_BELIEF_SHARPEN(*belief, precision, noise);
}

static int follow_word(const struct cocast_observation *chips, int count,
                       struct cocast_channel_belief *belief)
{
    struct trials trials;
    for (int w = 0; w < WORDS; w++) {
        trials.level_re[w] = crealf(belief->level);
        trials.level_im[w] = cimagf(belief->level);
        trials.slope_re[w] = crealf(belief->slope);
        trials.slope_im[w] = cimagf(belief->slope);
        trials.costs[w] = 0;
    }
    for (int k = 0; k < COCAST_WORD_CHIPS; k++)
        try_chip(&trials, belief, chips[k], signs[k]);
    const int best = cheapest(trials.costs, count);
    belief->level = CMPLXF(trials.level_re[best], trials.level_im[best]);
    belief->slope = CMPLXF(trials.slope_re[best], trials.slope_im[best]);
    return best;
}

uint32_t cocast_side_follow(const struct cocast_observation *chips, int bits,
                            struct cocast_channel_belief belief)
{
    uint32_t side = 0;
    for (int word = 0; word < word_count(bits); word++, chips += COCAST_WORD_CHIPS)
        side |= (uint32_t)follow_word(chips, choices(word, bits), &belief) << first_bit(word, bits);
    return side;
}
