/* The 95% interval of a tally.
 *
 * The error count is a sum of few clumps of very unequal size, so it is far from normal. The
 * bounds are quantiles of a gamma law with the count's mean and variance, and the upper one allows
 * for one more large clump than was seen (Fay and Feuer, 1997). The variance comes from the
 * batches, with their correlation summed in, since a clump can be longer than a batch.
 */
#include "dsp/sim/tally.h"

#include <math.h>

/* Until about this many clumps have been seen, the worst of them says little of the worst. */
static const double clumps_to_trust = 6;
/* Of a link's power, over its mean squared; 1 in Rayleigh fading. Less than this is only drift. */
static const double least_fading_variance = 0.05;

/* Bits or packets. */
struct count {
    const struct cocast_tally *tally;
    const struct cocast_error_spread *fell;
    double all, wrong, wrong_rounds; /* as counted */
    double errors;                   /* weighted */
    double lost_share;               /* of them in a round that is lost */
};

struct spread {
    double variance;     /* of the error count */
    double freedom;      /* degrees of freedom behind that variance */
    double worst_excess; /* of a batch over the mean */
};

static double covariance(const double *excess, int count, int lag)
{
    double sum = 0;
    for (int i = lag; i < count; i++)
        sum += excess[i] * excess[i - lag];
    return sum;
}

/* A few batches can be alike by chance, but errors never vary less than if each came alone. */
static double variance_of_lone_errors(const struct count *of)
{
    return of->wrong > 0 ? of->errors * of->errors * (1 / of->wrong - 1 / of->all) : 0;
}

static int batch_count(const struct cocast_tally *tally)
{
    return (int)ceil((double)tally->rounds / (double)tally->rounds_per_batch);
}

/* The part of `total` that falls to a batch, by its length. */
static double even_share(const struct cocast_tally *tally, int batch, double total)
{
    const double rounds = (double)tally->rounds, length = (double)tally->rounds_per_batch;
    return total * fmin(length, rounds - batch * length) / rounds;
}

static struct spread spread_of_batches(const struct count *of)
{
    const struct cocast_tally *tally = of->tally;
    const double rounds = (double)tally->rounds;
    const int count = batch_count(tally);
    double excess[COCAST_TALLY_BATCHES];
    struct spread spread = {0};
    for (int i = 0; i < count; i++) {
        excess[i] = of->fell->batches[i] - even_share(tally, i, of->errors);
        if (excess[i] > spread.worst_excess) /* fmax() here crashes GCC 12 for arm64 */
            spread.worst_excess = excess[i];
    }
    const double own = covariance(excess, count, 0);
    double sum = own;
    for (int lag = 1; lag <= count / 3; lag++) {
        const double shared = covariance(excess, count, lag);
        if (shared <= own / sqrt(count) / lag) /* no more than chance would give */
            break;
        sum += 2 * shared;
    }
    const double shown = own > 0 ? count * own / sum : count;
    const double independent = fmin(shown, rounds / fmax(tally->coherence_rounds, 1));
    spread.freedom = independent - 1;
    spread.variance = fmax(sum, variance_of_lone_errors(of)) * (1 + 1 / fmax(spread.freedom, 1));
    return spread;
}

/* The size of the clump that the upper bound allows for: the worst one seen where there are many,
 * and a whole fade of guessing where there are none. */
static double unseen_clump(const struct count *of, struct spread spread)
{
    const struct cocast_tally *tally = of->tally;
    const double rounds = (double)tally->rounds, errors = of->errors;
    const double if_independent = of->fell->squares - errors * errors / rounds;
    const double shown_rounds = if_independent > 0 ? spread.variance / if_independent : 1;
    const double clump_rounds = fmax(fmax(shown_rounds, tally->coherence_rounds), 1);
    const double guessing = of->lost_share * of->all / rounds * clump_rounds;
    if (errors <= 0)
        return guessing;
    const double mean_weight = errors / of->wrong;
    const double seen = fmax(spread.worst_excess, mean_weight);
    const double clumps = of->wrong_rounds / clump_rounds;
    const double doubt = clumps_to_trust / (clumps_to_trust + clumps);
    return seen * pow(fmax(guessing * mean_weight / seen, 1), doubt);
}

/* The 97.5% point of Student's t, from its series in 1 / freedom. */
static double student_quantile(double freedom)
{
    const double x = 1 / fmax(freedom, 1);
    return 1.96 + x * (2.372 + x * (2.823 + x * (2.556 + x * 3)));
}

/* The point of a gamma law that matches `z` on a normal one (Wilson and Hilferty). */
static double gamma_quantile(double mean, double variance, double z)
{
    const double c = variance / (9 * mean * mean);
    return mean * pow(fmax(1 - c + z * sqrt(c), 0), 3);
}

static struct cocast_interval interval_of(const struct count *of)
{
    if (!of->tally->rounds || of->all <= 0)
        return (struct cocast_interval){0, 0, 1};
    const double errors = of->errors;
    const struct spread spread = spread_of_batches(of);
    const double clump = unseen_clump(of, spread);
    const double t = errors > 0 ? student_quantile(spread.freedom) : 1.96;
    const double high = gamma_quantile(errors + clump, spread.variance + clump * clump, t);
    const bool has_floor = errors > 0 && spread.freedom >= 1;
    const double low = has_floor ? gamma_quantile(errors, spread.variance, -t) : 0;
    return (struct cocast_interval){errors / of->all, low / of->all, fmin(high / of->all, 1)};
}

static struct count count_of(const struct cocast_tally *tally,
                             const struct cocast_error_spread *fell, uint64_t all, uint64_t wrong,
                             double lost_share)
{
    return (struct count){.tally = tally,
                          .fell = fell,
                          .all = (double)all,
                          .wrong = (double)wrong,
                          .wrong_rounds = (double)tally->error_rounds,
                          .errors = cocast_weighted_errors(fell),
                          .lost_share = lost_share};
}

struct cocast_interval cocast_tally_interval(const struct cocast_tally *tally)
{
    const struct count bits =
        count_of(tally, &tally->of_bits, tally->sum.bits, tally->sum.bit_errors, 0.5);
    return interval_of(&bits);
}

/* Where most packets are lost, it is those that arrive which come in few clumps. */
static struct cocast_interval interval_from_arrivals(const struct count *lost)
{
    const double each_round = lost->all / (double)lost->tally->rounds;
    struct cocast_error_spread fell = {.squares = lost->fell->squares +
                                                  each_round * (lost->all - 2 * lost->wrong)};
    for (int i = 0; i < batch_count(lost->tally); i++)
        fell.batches[i] = even_share(lost->tally, i, lost->all) - lost->fell->batches[i];
    struct count arrived = *lost;
    arrived.fell = &fell;
    arrived.errors = arrived.wrong = lost->all - lost->wrong;
    arrived.wrong_rounds = arrived.wrong / each_round;
    const struct cocast_interval rate = interval_of(&arrived);
    return (struct cocast_interval){lost->wrong / lost->all, 1 - rate.high, 1 - rate.low};
}

struct cocast_interval cocast_tally_packet_interval(const struct cocast_tally *tally)
{
    const struct count lost =
        count_of(tally, &tally->of_packets, tally->sum.packets, tally->sum.packet_errors, 1);
    const bool is_weighted = fabs(lost.errors - lost.wrong) > 1e-9 * lost.wrong;
    if (tally->rounds && !is_weighted && lost.wrong > lost.all / 2)
        return interval_from_arrivals(&lost);
    struct cocast_interval interval = interval_of(&lost);
    interval.low = fmin(interval.low, 1); /* a weighted estimate can pass 1 */
    return interval;
}

void cocast_fade_meter_add(struct cocast_fade_meter *meter, double power)
{
    if (!isfinite(power))
        return;
    const uint64_t round = (uint64_t)meter->count;
    for (int k = 0; k < COCAST_FADE_METER_LAGS && round % (UINT64_C(1) << k) == 0; k++) {
        if (round > 0)
            meter->step_squares[k] += (power - meter->last[k]) * (power - meter->last[k]);
        meter->last[k] = power;
    }
    meter->count++;
    meter->sum += power;
    meter->squares += power * power;
}

/* A fade that is drawn anew every H rounds has a mean square step of 2 variance L / H over a lag of
 * L rounds, up to H. The lag is the shortest that loses half of the correlation: over a shorter
 * one, a smooth fade hardly moves, and the steps are mostly noise. */
double cocast_fade_meter_rounds(const struct cocast_fade_meter *meter)
{
    if (meter->count < 2)
        return 1;
    const double mean = meter->sum / meter->count;
    const double variance = meter->squares / meter->count - mean * mean;
    if (variance <= least_fading_variance * mean * mean)
        return 1;
    for (int k = 0; k < COCAST_FADE_METER_LAGS && (1 << k) < meter->count; k++) {
        const double lag = 1 << k, step = meter->step_squares[k] / floor((meter->count - 1) / lag);
        if (step >= variance)
            return fmin(fmax(2 * variance * lag / step, 1), meter->count);
    }
    return meter->count;
}
