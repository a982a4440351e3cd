/* The union bound on dstnc's BER, from the paper's bound on a pair of source vectors (its eq. 19):
 *
 *     P(s -> c) <= product over nodes n of the mean over beta of
 *                  1 / (1 + g_n |sum over m of beta_mn a_n[m] (s_m - c_m)|^2 / (4 epsilon))
 *
 * g_n is the node's mean SNR at the destination, and epsilon = 2 is the noise of a differential
 * detector over that of a coherent one. In the paper, beta_mn is 0 as often as a symbol is wrong.
 * A node here drops whole packets, so it is 0 as often as a packet is.
 */
#include "dsp/channel/fading.h"
#include "dsp/detect/constellation.h"
#include "dsp/scheme/dstnc.h"
#include "dsp/scheme/packet.h"

#include <math.h>

enum { MAX_DIFFERENCES = 49, MAX_SUBSETS = 1 << COCAST_MAX_GROUP };

static const double most_terms = 3e8;

/* A value of s - c, with its pairs of points and their differing bits, both for each s. */
struct difference {
    double complex value;
    double pairs, bits;
};

struct bound {
    int difference_count, size;
    struct difference differences[MAX_DIFFERENCES];
    /* For each member: a_n sqrt(g_n / (4 epsilon)), and the chance of each beta as a mask. */
    double complex rows[COCAST_MAX_GROUP][COCAST_MAX_GROUP];
    double chance[COCAST_MAX_GROUP][MAX_SUBSETS];
};

static void list_differences(enum cocast_modulation modulation, struct bound *bound)
{
    struct cocast_constellation constellation;
    cocast_constellation_init(&constellation, modulation);
    const int size = constellation.size;
    for (int pair = 0; pair < size * size; pair++) {
        const int s = pair / size, c = pair % size;
        const double complex value = constellation.points[s] - constellation.points[c];
        int i = 0;
        while (i < bound->difference_count && cabs(bound->differences[i].value - value) > 1e-4)
            i++;
        bound->difference_count += i == bound->difference_count;
        bound->differences[i].value = value;
        bound->differences[i].pairs += 1.0 / size;
        bound->differences[i].bits += (double)__builtin_popcount(s ^ c) / size;
    }
}

/* Exact for BPSK; otherwise the usual approximations for differential detection. */
static double symbol_error_rate(enum cocast_modulation modulation, double snr)
{
    if (modulation == COCAST_BPSK)
        return 0.5 * exp(-snr);
    if (modulation == COCAST_16QAM)
        return fmin(1.5 * erfc(sqrt(snr / 20)), 1);
    return erfc(sqrt(snr) * sin(COCAST_PI / (sqrt(2) * (1 << modulation))));
}

/* Over Rayleigh fading, by the trapezoid rule in the logarithm of the SNR. */
static double packet_error_rate(const struct cocast_network *network, double mean_snr)
{
    const double step = 0.05, lowest = 1e-9 * fmin(mean_snr, 1);
    double sum = 0;
    for (int i = 0; i < 700; i++) {
        const double snr = lowest * exp(i * step);
        const double right = 1 - symbol_error_rate(network->modulation, snr);
        sum += (1 - pow(right, cocast_checked_length(network))) * exp(-snr / mean_snr) * snr;
    }
    return fmin(sum * step / mean_snr, 1);
}

/* NAN for a link that the bound does not describe. */
static double mean_gain(const struct cocast_channel *channel, const struct cocast_network *network,
                        int from, int to)
{
    struct cocast_link_model link;
    cocast_channel_link(channel, from, to, cocast_link_context(network), &link);
    const bool is_flat_rayleigh =
        link.fading == COCAST_FADING_BLOCK && cocast_is_rayleigh(&link) && link.taps.count <= 1;
    return is_flat_rayleigh ? pow(10, (channel->snr_db + link.gain_db) / 10) : NAN;
}

static bool describe_member(const struct cocast_network *network, const struct cocast_plan *plan,
                            const struct cocast_channel *channel, const struct cocast_group *group,
                            int n, struct bound *bound)
{
    const int node = group->members[n];
    const double share = bound->size == 1 ? 1 : 1 - plan->power_split;
    const double snr = share * mean_gain(channel, network, node, plan->destination);
    double *chance = bound->chance[n];
    chance[0] = 1;
    for (int m = 0; m < bound->size; m++) {
        bound->rows[n][m] = plan->vectors[node][m] * sqrt(snr / 8);
        const double heard =
            plan->power_split * mean_gain(channel, network, group->members[m], node);
        if (m != n && isnan(heard))
            return false;
        const double dropped = m == n ? 0 : packet_error_rate(network, heard);
        for (int mask = 0; mask < 1 << m; mask++) {
            chance[mask | 1 << m] = chance[mask] * (1 - dropped);
            chance[mask] *= dropped;
        }
    }
    return !isnan(snr);
}

static double pairwise_bound(const struct bound *bound, const double complex *delta)
{
    double product = 1;
    for (int n = 0; n < bound->size; n++) {
        double complex sums[MAX_SUBSETS];
        double mean = 0;
        sums[0] = 0;
        for (int m = 0; m < bound->size; m++) {
            const double complex part = bound->rows[n][m] * delta[m];
            for (int mask = 1 << m; mask < 2 << m; mask++) {
                const double complex u = sums[mask] = sums[mask - (1 << m)] + part;
                mean += bound->chance[n][mask] / (1 + creal(u) * creal(u) + cimag(u) * cimag(u));
            }
        }
        product *= mean;
    }
    return product;
}

/* The bound on the bit errors in one source vector. */
static double sum_over_differences(const struct bound *bound, long vectors)
{
    double total = 0;
    for (long vector = 1; vector < vectors; vector++) {
        double complex delta[COCAST_MAX_GROUP];
        double pairs = 1, bits = 0;
        long rest = vector;
        for (int m = 0; m < bound->size; m++, rest /= bound->difference_count) {
            const struct difference *each = &bound->differences[rest % bound->difference_count];
            delta[m] = each->value;
            pairs *= each->pairs;
            bits += each->bits / each->pairs;
        }
        total += pairs * bits * pairwise_bound(bound, delta);
    }
    return total;
}

double cocast_dstnc_union_bound(const struct cocast_network *network,
                                const struct cocast_plan *plan,
                                const struct cocast_channel *channel)
{
    if (channel->reciprocal || channel->residual_offset_per_symbol > 0 ||
        plan->option_values[COCAST_DSTNC_SIDE_INFORMATION] == 0)
        return NAN;
    struct bound bound = {0};
    list_differences(network->modulation, &bound);
    const int group_size = plan->group_size;
    double errors = 0;
    for (int index = 0; index < cocast_group_count(plan, group_size); index++) {
        const struct cocast_group group = cocast_group_at(plan, group_size, index);
        bound.size = group.source_count;
        const double vectors = pow(bound.difference_count, bound.size);
        if (vectors * (bound.size << bound.size) > most_terms)
            return NAN;
        for (int n = 0; n < bound.size; n++)
            if (!describe_member(network, plan, channel, &group, n, &bound))
                return NAN;
        errors += sum_over_differences(&bound, (long)vectors);
    }
    return fmin(errors / (cocast_nodeset_size(plan->sources) * (int)network->modulation), 1);
}
