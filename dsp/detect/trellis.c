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
    enum cocast_isa isa;
    uint8_t *from_high; /* each step's choices: bit s + 2 is that of state s */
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

/* Sixteen successive bits of a packet, one a byte. */
typedef uint8_t bytes __attribute__((vector_size(COCAST_SHARE_BATCH), aligned(1), may_alias));

#define SHIFTED(x, by)                                                                            \
    __builtin_shufflevector((bytes){0}, x, 16 - (by), 17 - (by), 18 - (by), 19 - (by), 20 - (by), \
                            21 - (by), 22 - (by), 23 - (by), 24 - (by), 25 - (by), 26 - (by),     \
                            27 - (by), 28 - (by), 29 - (by), 30 - (by), 31 - (by))

/* Bit t % 3 of the steps t = first, first + step, ..., by step % 3 and first % 3. */
#define RESIDUES(a, b, c)                              \
    {                                                  \
        a, b, c, a, b, c, a, b, c, a, b, c, a, b, c, a \
    }
static const bytes residues[3][3] = {
    {RESIDUES(1, 1, 1), RESIDUES(2, 2, 2), RESIDUES(4, 4, 4)},
    {RESIDUES(1, 2, 4), RESIDUES(2, 4, 1), RESIDUES(4, 1, 2)},
    {RESIDUES(1, 4, 2), RESIDUES(2, 1, 4), RESIDUES(4, 2, 1)},
};

/* The impulse response is 1, then 1, 1, 0 over and over. So p[t] is u[t] plus the earlier inputs
 * whose step differs from t modulo 3. A byte keeps that sum for each of the three residues. */
COCAST_KERNEL(cocast_trellis_encode_share,
              (const struct cocast_interleaved *restrict inputs, unsigned packet, uint8_t *parities,
               uint8_t *tail),
              (inputs, packet, parities, tail))
{
    const bytes lanes = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const unsigned count = inputs->count, length = inputs->length;
    const bytes *const pattern = residues[count % 3];
    uint8_t sums = 0;
    for (unsigned n = 0; n < length; n += sizeof(bytes)) {
        bytes added = {0}, before = {0};
        for (unsigned k = 0, residue = n * count % 3; k < count; k++) {
            const bytes u = *(const bytes *)(inputs->bits + k * inputs->spacing + n);
            if (k == packet)
                before = added;
            added ^= -u & ~pattern[residue];
            residue = residue == 2 ? 0 : residue + 1;
        }
        if (length - n < sizeof(bytes))
            added &= (bytes)(lanes < (uint8_t)(length - n));
        added ^= SHIFTED(added, 1);
        added ^= SHIFTED(added, 2);
        added ^= SHIFTED(added, 4);
        added ^= SHIFTED(added, 8);
        const bytes own = *(const bytes *)(inputs->bits + packet * inputs->spacing + n);
        const bytes earlier =
            (SHIFTED(added, 1) ^ before ^ sums) & pattern[(n * count + packet) % 3];
        *(bytes *)(parities + n) = own ^ ((bytes)(earlier != 0) & 1);
        sums ^= added[sizeof(bytes) - 1];
    }
    const unsigned end = count * length;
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
    *from_high = bits_of(high > low) << 2;
    return larger(low, high);
}

/* Notes the step's a[t], a[t-1] and a[t-2], and gives the state before it. */
COCAST_INLINE unsigned trace_back(unsigned state, unsigned from_high, uint8_t *noted)
{
    const unsigned three = state | (from_high >> state & 4);
    *noted = three;
    return three >> 1;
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
    for (size_t t = 0; t < steps; t++)
        decided[t] = (decided[t] ^ decided[t] >> 1 ^ decided[t] >> 2) & 1;
}

void cocast_trellis_decide(struct cocast_trellis *trellis, const float *llrs, int inputs,
                           uint8_t *decided)
{
    search(trellis->isa, llrs, inputs + COCAST_TAIL_STEPS, trellis->from_high, decided);
}
