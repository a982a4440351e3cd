#include "dsp/scheme/information.h"

cocast_nodeset cocast_held_packets(const struct cocast_plan *plan,
                                   const struct cocast_link_gains *gains, cocast_nodeset sources,
                                   int node, int chips, double needed_bits)
{
    cocast_nodeset held = sources & cocast_node_bit(node);
    for (int slot = 0; slot < plan->slot_count && plan->slots[slot].phase == 1; slot++)
        COCAST_EACH_NODE (source, plan->slots[slot].senders & sources & ~held)
            if (cocast_bits_at(chips * cocast_link_snr(plan, slot, gains, source, node)) >=
                needed_bits)
                held |= cocast_node_bit(source);
    return held;
}

void cocast_gram_init(struct cocast_gram *gram, int inputs)
{
    gram->inputs = inputs;
    for (int i = 0; i < inputs; i++)
        for (int j = 0; j <= i; j++)
            gram->sums[i][j] = 0;
}

void cocast_gram_add_row(struct cocast_gram *gram, const double complex *row)
{
    for (int i = 0; i < gram->inputs; i++)
        for (int j = 0; j <= i; j++)
            gram->sums[i][j] += conj(row[i]) * row[j];
}

/* Gaussian elimination. No pivot of I + H^H H is below 1, except by rounding. */
double cocast_gram_bits(const struct cocast_gram *gram, unsigned mask)
{
    int chosen[COCAST_MAX_INPUTS], size = 0;
    for (int i = 0; i < gram->inputs; i++)
        if (mask >> i & 1)
            chosen[size++] = i;
    double complex a[COCAST_MAX_INPUTS][COCAST_MAX_INPUTS];
    for (int i = 0; i < size; i++)
        for (int j = 0; j <= i; j++)
            a[i][j] = gram->sums[chosen[i]][chosen[j]];
    double bits = 0;
    for (int k = 0; k < size; k++) {
        const double snr = fmax(creal(a[k][k]), 0);
        bits += cocast_bits_at(snr);
        for (int i = k + 1; i < size; i++)
            for (int j = k + 1; j <= i; j++)
                a[i][j] -= a[i][k] * conj(a[j][k]) / (1 + snr);
    }
    return bits;
}

double cocast_gram_common_bits(const struct cocast_gram *gram)
{
    double least = INFINITY;
    for (unsigned mask = 1; mask < 1U << gram->inputs; mask++)
        least = fmin(least, cocast_gram_bits(gram, mask) / __builtin_popcount(mask));
    return least;
}
