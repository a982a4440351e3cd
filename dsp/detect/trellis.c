/* State s is a[t-1] + 2 a[t-2], and the four states are the lanes of one vector. State s is
 * reached from s / 2, with (u, p) = (0,0), (1,1), (1,0), (0,1) for s = 0 to 3, and from
 * s / 2 + 2 with both bits inverted. A branch gains half of each bit's LLR, signed. */
#include "dsp/detect/trellis.h"

#include <string.h>

typedef float by_state __attribute__((vector_size(16)));
typedef int32_t state_mask __attribute__((vector_size(16)));

#define UNREACHABLE (-1e30F)

static const by_state at_rest = {0, UNREACHABLE, UNREACHABLE, UNREACHABLE};

struct cocast_trellis {
    state_mask *from_high; /* each step's choices */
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
        trellis->from_high = COCAST_ALLOCATE(arena, state_mask, most_inputs + COCAST_TAIL_STEPS);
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
    state_mask *from_high = trellis->from_high;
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
