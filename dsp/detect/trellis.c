/* State s is a[t-1] + 2 a[t-2], and the four states are the lanes of one vector. State s is
 * reached from s / 2, with (u, p) = (0,0), (1,1), (1,0), (0,1) for s = 0 to 3, and from
 * s / 2 + 2 with both bits inverted. A branch gains half of each bit's LLR, signed. */
#include "dsp/detect/trellis.h"

#include "dsp/detect/simd.h"

#include <endian.h>
#include <string.h>

typedef float by_state __attribute__((vector_size(16)));
typedef int32_t state_mask __attribute__((vector_size(16)));

#define UNREACHABLE (-1e30F)

static const by_state at_rest = {0, UNREACHABLE, UNREACHABLE, UNREACHABLE};

struct cocast_trellis {
    enum cocast_isa isa;
    uint8_t *from_high; /* each step's choices: bit s + 1 is that of state s */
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

/* The impulse response is 1, then 1, 1, 0 over and over. So p[t] is u[t] plus the earlier inputs
 * whose step differs from t modulo 3. A byte keeps that sum for each of the three residues, and a
 * word holds the bytes of eight successive bits of the packets. */
void cocast_trellis_encode_share(const struct cocast_interleaved *inputs, int packet,
                                 uint8_t *parities, uint8_t tail[2 * COCAST_TAIL_STEPS])
{
    const uint64_t ones = 0x0101010101010101U;
    /* Bit t % 3 in each byte, for t = 0, count, 2 count, ... */
    static const uint64_t first_residues[3] = {ones, 0x0201040201040201U, 0x0401020401020401U};
    const int count = inputs->count, length = inputs->length;
    const uint64_t first = first_residues[count % 3];
    const uint64_t second = (first << 1 | first >> 2) & 7 * ones;
    const uint64_t residues[3] = {first, second, 7 * ones ^ first ^ second};
    uint64_t sums = 0;
    for (int n = 0; n < length; n += 8) {
        const uint64_t used = length - n < 8 ? ones >> 8 * (8 - (length - n)) : ones;
        uint64_t added = 0, before = 0, own = 0, own_residue = 0;
        for (int k = 0, residue = n * count % 3; k < count; k++) {
            uint64_t u;
            memcpy(&u, inputs->bits + k * inputs->spacing + n, sizeof u);
            u = le64toh(u) & used;
            if (k == packet)
                before = added, own = u, own_residue = residues[residue];
            added ^= 7 * u & ~residues[residue];
            residue = residue == 2 ? 0 : residue + 1;
        }
        added ^= added << 8;
        added ^= added << 16;
        added ^= added << 32;
        const uint64_t earlier = (sums ^ added << 8 ^ before) & own_residue;
        const uint64_t p = htole64((own ^ earlier ^ earlier >> 1 ^ earlier >> 2) & ones);
        memcpy(parities + n, &p, sizeof p);
        sums ^= (added >> 56) * ones;
    }
    const int end = count * length;
    const uint8_t last = sums >> end % 3 & 1, older = sums >> (end + 2) % 3 & 1;
    tail[0] = last ^ older;
    tail[1] = older;
    tail[2] = tail[3] = last;
}

struct cocast_trellis *cocast_trellis_create(int most_inputs, struct cocast_arena *arena)
{
    struct cocast_trellis *trellis = COCAST_ALLOCATE(arena, struct cocast_trellis, 1);
    if (!trellis)
        return NULL;
    trellis->isa = cocast_best_isa();
    trellis->from_high = COCAST_ALLOCATE(arena, uint8_t, most_inputs + COCAST_TAIL_STEPS);
    return arena->failed ? NULL : trellis;
}

/* Written so that the vectoriser makes one instruction of it. */
COCAST_INLINE by_state larger(by_state first, by_state second)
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
COCAST_INLINE by_state branch_gains(const float *llrs)
{
    return (by_state){0.5F, -0.5F, -0.5F, 0.5F} * llrs[0] +
           (by_state){0.5F, -0.5F, 0.5F, -0.5F} * llrs[1];
}

COCAST_INLINE unsigned bits_of(state_mask mask)
{
#if defined(__x86_64__)
    return __builtin_ia32_movmskps((by_state)mask);
#else
    return (mask[0] & 1) | (mask[1] & 2) | (mask[2] & 4) | (mask[3] & 8);
#endif
}

COCAST_INLINE by_state advance(by_state before, const float *llrs, uint8_t *from_high)
{
    const by_state gains = branch_gains(llrs);
    const by_state low = __builtin_shufflevector(before, before, 0, 0, 1, 1) + gains;
    const by_state high = __builtin_shufflevector(before, before, 2, 2, 3, 3) - gains;
    *from_high = bits_of(high > low) << 1;
    return larger(low, high);
}

COCAST_INLINE unsigned trace_back(unsigned state, unsigned from_high, uint8_t *input)
{
    const unsigned before = state >> 1 | (from_high >> state & 2);
    *input = (state ^ before ^ before >> 1) & 1;
    return before;
}

/* Each step waits for the one before, so two searches run side by side, from the two ends to the
 * middle. The trellis read backwards is the same trellis, with a state's two bits swapped. */
COCAST_LOCAL_KERNEL(search,
                    (const float *restrict llrs, size_t steps, uint8_t *restrict from_high,
                     uint8_t *restrict decided),
                    (llrs, steps, from_high, decided))
{
    const size_t half = steps / 2, last = steps - 1;
    by_state forward = at_rest, backward = at_rest;
    for (size_t t = 0; t < half; t++) {
        forward = advance(forward, llrs + 2 * t, from_high + t);
        backward = advance(backward, llrs + 2 * (last - t), from_high + last - t);
        /* Keeps the sums small enough for a weak link's LLRs to count beside a strong one's. */
        if (t % 4 == 0) {
            forward -= forward[0];
            backward -= backward[0];
        }
    }
    if (steps % 2)
        forward = advance(forward, llrs + 2 * half, from_high + half);

    const by_state through = forward + __builtin_shufflevector(backward, backward, 0, 2, 1, 3);
    unsigned early = 0;
    for (unsigned state = 1; state < 4; state++)
        early = through[state] > through[early] ? state : early;
    unsigned late = early >> 1 | (early & 1) << 1;
    if (steps % 2)
        early = trace_back(early, from_high[half], decided + half);
    for (size_t t = half; t-- > 0;) {
        early = trace_back(early, from_high[t], decided + t);
        late = trace_back(late, from_high[last - t], decided + last - t);
    }
}

void cocast_trellis_decide(struct cocast_trellis *trellis, const float *llrs, int inputs,
                           uint8_t *decided)
{
    search(trellis->isa, llrs, inputs + COCAST_TAIL_STEPS, trellis->from_high, decided);
}
