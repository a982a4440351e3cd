/* State s is a[t-1] + 2 a[t-2], and the four states are the lanes of one vector. State s is
 * reached from s / 2, with (u, p) = (0,0), (1,1), (1,0), (0,1) for s = 0 to 3, and from
 * s / 2 + 2 with both bits inverted. A branch gains half of each bit's LLR, signed. */
#include "dsp/detect/trellis.h"

#include <math.h>
#include <string.h>

typedef float by_state __attribute__((vector_size(16)));
typedef int32_t state_mask __attribute__((vector_size(16)));

#define UNREACHABLE (-1e30F)

/* The code's end states leave some bits certain; this keeps their LLRs within a float's reach. */
static const float firmest_llr = 1e4F;

static const by_state at_rest = {0, UNREACHABLE, UNREACHABLE, UNREACHABLE};

struct cocast_trellis {
    by_state *forward; /* before each step; the Viterbi decoder keeps its choices here instead */
};

void cocast_trellis_encode(uint8_t *coded, int inputs)
{
    unsigned last = 0, older = 0;
    for (int t = 0; t < inputs + COCAST_TAIL_STEPS; t++, coded += 2) {
        if (t >= inputs)
            coded[0] = last ^ older;
        const unsigned a = coded[0] ^ older ^ last;
        coded[1] = a ^ older;
        older = last;
        last = a;
    }
}

struct cocast_trellis *cocast_trellis_create(int most_inputs, struct cocast_arena *arena)
{
    struct cocast_trellis *trellis = COCAST_ALLOCATE(arena, struct cocast_trellis, 1);
    if (trellis)
        trellis->forward = COCAST_ALLOCATE(arena, by_state, most_inputs + COCAST_TAIL_STEPS);
    return arena->failed ? NULL : trellis;
}

/* Written so that the vectoriser makes one instruction of it. */
static inline by_state larger(by_state first, by_state second)
{
    float a[4], b[4];
    memcpy(a, &first, sizeof a);
    memcpy(b, &second, sizeof b);
#pragma GCC unroll 1
    for (int s = 0; s < 4; s++)
        a[s] = a[s] > b[s] ? a[s] : b[s];
    memcpy(&first, a, sizeof a);
    return first;
}

/* Of the branch from s / 2 into each s. The one from s / 2 + 2 has the opposite gain. */
static inline by_state branch_gains(const float *llrs)
{
    return (by_state){0.5F, -0.5F, -0.5F, 0.5F} * llrs[0] +
           (by_state){0.5F, -0.5F, 0.5F, -0.5F} * llrs[1];
}

struct entries {
    by_state low, high;
};

static inline struct entries enter(by_state before, by_state gains)
{
    return (struct entries){__builtin_shufflevector(before, before, 0, 0, 1, 1) + gains,
                            __builtin_shufflevector(before, before, 2, 2, 3, 3) - gains};
}

/* Keeps the sums small enough for a weak link's LLRs to count beside a strong one's. */
static inline by_state levelled(by_state metrics, int t)
{
    return t % 4 ? metrics : metrics - metrics[0];
}

void cocast_trellis_decide(struct cocast_trellis *trellis, const float *llrs, int inputs,
                           uint8_t *decided)
{
    const int steps = inputs + COCAST_TAIL_STEPS;
    state_mask *from_high = (state_mask *)trellis->forward;
    by_state metrics = at_rest;
    for (int t = 0; t < steps; t++) {
        const struct entries into = enter(metrics, branch_gains(llrs + 2 * t));
        from_high[t] = (into.high > into.low) & 2;
        metrics = levelled(larger(into.low, into.high), t);
    }
    for (int t = steps - 1, state = 0; t >= 0; t--) {
        const int before = state >> 1 | from_high[t][state];
        if (t < inputs)
            decided[t] = (state ^ before ^ before >> 1) & 1;
        state = before;
    }
}

static inline float extrinsic(float zero_a, float zero_b, float one_a, float one_b, float own)
{
    const float llr = (zero_a > zero_b ? zero_a : zero_b) - (one_a > one_b ? one_a : one_b) - own;
    return fabsf(llr) < firmest_llr ? llr : copysignf(firmest_llr, llr);
}

void cocast_trellis_extrinsics(struct cocast_trellis *trellis, float *llrs, int inputs)
{
    const int steps = inputs + COCAST_TAIL_STEPS;
    by_state metrics = at_rest;
    for (int t = 0; t < steps; t++) {
        trellis->forward[t] = metrics;
        const struct entries into = enter(metrics, branch_gains(llrs + 2 * t));
        metrics = levelled(larger(into.low, into.high), t);
    }
    by_state after = at_rest;
    for (int t = steps - 1; t >= 0; t--) {
        float *pair = llrs + 2 * t;
        const by_state gains = branch_gains(pair);
        const struct entries into = enter(trellis->forward[t], gains);
        const by_state via_high = into.high + after;
        /* The best path through each (u, p), in the order of the low branches. */
        const by_state best =
            larger(into.low + after, __builtin_shufflevector(via_high, via_high, 1, 0, 3, 2));
        pair[0] = extrinsic(best[0], best[3], best[1], best[2], pair[0]);
        pair[1] = extrinsic(best[0], best[2], best[1], best[3], pair[1]);

        const by_state low = after + gains, high = after - gains;
        after = levelled(larger(__builtin_shufflevector(low, high, 0, 2, 4, 6),
                                __builtin_shufflevector(low, high, 1, 3, 5, 7)),
                         t);
    }
}
