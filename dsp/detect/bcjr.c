/* State s is a[t-1] + 2 a[t-2]. It is reached from s / 2, with (u, p) = (0,0), (1,1), (1,0), (0,1)
 * for s = 0 to 3, and from s / 2 + 2 with both bits inverted. A branch gains half of each bit's
 * LLR, signed. With states 1 and 2 exchanged, the backward recursion is the forward one. */
#include "dsp/detect/bcjr.h"

#include "dsp/detect/simd.h"

#include <string.h>

typedef float by_packet __attribute__((vector_size(4 * COCAST_BCJR_LANES), may_alias));

struct metrics {
    by_packet state[4];
};

struct cocast_bcjr {
    int steps;
    struct metrics *forward; /* before each step */
};

struct cocast_bcjr *cocast_bcjr_create(int steps, struct cocast_arena *arena)
{
    struct cocast_bcjr *bcjr = COCAST_ALLOCATE(arena, struct cocast_bcjr, 1);
    if (bcjr)
        *bcjr = (struct cocast_bcjr){steps, COCAST_ALLOCATE(arena, struct metrics, steps)};
    return arena->failed ? NULL : bcjr;
}

COCAST_INLINE by_packet all(float x)
{
    return x - (by_packet){0};
}

/* Written so that the vectoriser makes one instruction of it. */
COCAST_INLINE by_packet larger(by_packet first, by_packet second)
{
    float a[COCAST_BCJR_LANES], b[COCAST_BCJR_LANES];
    memcpy(a, &first, sizeof a);
    memcpy(b, &second, sizeof b);
#pragma GCC unroll 1
    for (int lane = 0; lane < COCAST_BCJR_LANES; lane++)
        a[lane] = a[lane] > b[lane] ? a[lane] : b[lane];
    memcpy(&first, a, sizeof a);
    return first;
}

COCAST_INLINE struct metrics at_rest(void)
{
    const by_packet unreachable = all(-1e30F);
    return (struct metrics){{all(0), unreachable, unreachable, unreachable}};
}

COCAST_INLINE struct metrics advance(struct metrics from, by_packet u, by_packet p, int t)
{
    const by_packet alike = 0.5F * (u + p), unlike = 0.5F * (u - p), *m = from.state;
    struct metrics to = {{larger(m[0] + alike, m[2] - alike), larger(m[0] - alike, m[2] + alike),
                          larger(m[1] - unlike, m[3] + unlike),
                          larger(m[1] + unlike, m[3] - unlike)}};
    /* Keeps the sums small enough for a weak link's LLRs to count beside a strong one's. */
    for (int s = 3; t % 4 == 0 && s >= 0; s--)
        to.state[s] -= to.state[0];
    return to;
}

/* The code's end states leave some bits certain; this keeps their LLRs within a float's reach. */
COCAST_INLINE by_packet limited(by_packet llr)
{
    const by_packet firmest = all(1e4F);
    return larger(-larger(-llr, -firmest), -firmest);
}

COCAST_INLINE void decode(const struct cocast_bcjr *bcjr, struct cocast_bcjr_step *llrs,
                          bool posteriors)
{
    const int steps = bcjr->steps;
    struct metrics *forward = bcjr->forward, metrics = at_rest();
    for (int t = 0; t < steps; t++) {
        forward[t] = metrics;
        metrics = advance(metrics, *(by_packet *)llrs[t].u, *(by_packet *)llrs[t].p, t);
    }
    metrics = at_rest();
    for (int t = steps - 1; t >= 0; t--) {
        by_packet *to_u = (by_packet *)llrs[t].u, *to_p = (by_packet *)llrs[t].p;
        const by_packet u = *to_u, p = *to_p, *a = forward[t].state, *b = metrics.state;
        /* The best path through each (u, p), without this step's own gain. */
        const by_packet via_00 = larger(a[0] + b[0], a[2] + b[2]);
        const by_packet via_11 = larger(a[0] + b[2], a[2] + b[0]);
        const by_packet via_10 = larger(a[1] + b[1], a[3] + b[3]);
        const by_packet via_01 = larger(a[1] + b[3], a[3] + b[1]);
        const by_packet extrinsic = larger(via_00, via_01 - p) - larger(via_10, via_11 - p);
        if (posteriors) {
            *to_u = extrinsic + u;
        } else {
            *to_u = limited(extrinsic);
            *to_p = limited(larger(via_00, via_10 - u) - larger(via_01, via_11 - u));
        }
        metrics = advance(metrics, u, p, t);
    }
}

void cocast_bcjr_extrinsics(struct cocast_bcjr *bcjr, struct cocast_bcjr_step *llrs)
{
    decode(bcjr, llrs, false);
}

void cocast_bcjr_posteriors(struct cocast_bcjr *bcjr, struct cocast_bcjr_step *llrs)
{
    decode(bcjr, llrs, true);
}
