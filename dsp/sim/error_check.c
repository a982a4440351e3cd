#include "dsp/sim/error_check.h"

#include <math.h>

/* A sum of paired differences over the root of their squares is nearly normal, whatever their
 * distribution, and needs at least SIGMAS^2 rounds to pass. */
#define SIGMAS 3.2
#define SIGMAS_TO_KEEP 1.0
#define SIGMAS_OF_A_CURE 4.0
/* For error rates that no SNR moves, such as a cut link's. */
#define SHARE_ALLOWED 1.03
#define FIRST_CURE_S 2.0
#define MOST_OF_THE_EXCESS 0.7

enum { SHORTEST_WINDOW = 16, ROUNDS_BETWEEN_TESTS = 4, QUIET_ROUNDS_BETWEEN_TESTS = 64 };

void cocast_error_check_init(struct cocast_error_check *check, double rounds_per_s)
{
    check->compared = check->kept = check->first = 0;
    check->cure_rounds = (uint64_t)ceil(FIRST_CURE_S * rounds_per_s);
    check->found = false;
}

static struct cocast_compared_round *kept_round(struct cocast_error_check *check, uint64_t place)
{
    return &check->rounds[place % COCAST_CHECKED_ROUNDS];
}

static double excess_of(const struct cocast_compared_round *round)
{
    return round->counted - SHARE_ALLOWED * round->replayed;
}

/* Adds the round before those that are in the sums. */
static void extend(const struct cocast_error_check *check, struct cocast_excess_errors *sums,
                   const struct cocast_compared_round *round)
{
    const double excess = excess_of(round);
    sums->rounds = check->compared - round->index;
    sums->counted += round->counted;
    sums->replayed += round->replayed;
    sums->excess += excess;
    sums->squares += excess * excess;
}

static double sigmas_of(const struct cocast_excess_errors *sums)
{
    return sums->squares > 0 ? sums->excess / sqrt(sums->squares) : 0;
}

/* Tests windows that double in length. A long run has had many short ones, and each was a chance of
 * a false alarm, so they must be the clearer. Also gives the highest figure, before that. */
static bool has_excess(struct cocast_error_check *check, double *highest)
{
    struct cocast_excess_errors sums = {0};
    uint64_t length = SHORTEST_WINDOW;
    bool found = false;
    *highest = 0;
    for (uint64_t place = check->kept; place-- > check->first;) {
        extend(check, &sums, kept_round(check, place));
        if (check->kept - place < length && place > check->first)
            continue;
        length *= 2;
        const double windows = (double)check->kept / (double)(check->kept - place);
        found |= sigmas_of(&sums) > sqrt(SIGMAS * SIGMAS + 3 * log(windows));
        *highest = fmax(*highest, sigmas_of(&sums));
    }
    return found;
}

/* Sets the finding to the rounds since the excess most likely began, and returns the first. */
static uint64_t find_start(struct cocast_error_check *check)
{
    struct cocast_excess_errors sums = {0};
    uint64_t start = check->kept;
    check->finding = sums;
    for (uint64_t place = check->kept; place-- > check->first;) {
        extend(check, &sums, kept_round(check, place));
        if (sigmas_of(&sums) > sigmas_of(&check->finding)) {
            check->finding = sums;
            start = place;
        }
    }
    return start;
}

static int blame(struct cocast_error_check *check, uint64_t start)
{
    double by_source[COCAST_NODE_TABLE] = {0};
    for (uint64_t place = start; place < check->kept; place++)
        by_source[kept_round(check, place)->worst] += excess_of(kept_round(check, place));
    for (int source = 1; source <= COCAST_MAX_NODES; source++)
        if (by_source[source] > MOST_OF_THE_EXCESS * check->finding.excess)
            return source;
    return 0;
}

/* Drops the evidence before a recent stretch that shows no excess, and plainly would have had one
 * at the rate that was found. */
static bool drop_if_cured(struct cocast_error_check *check)
{
    const struct cocast_excess_errors *found = &check->finding;
    struct cocast_excess_errors sums = {0};
    const uint64_t first = check->found_from > check->first ? check->found_from : check->first;
    for (uint64_t place = check->kept; place > first; place--) {
        const struct cocast_compared_round *before = kept_round(check, place - 1);
        const uint64_t rounds = check->compared - before->index - 1;
        const double share = (double)rounds / (double)found->rounds;
        const double shortfall = share * found->excess - sums.excess;
        if (rounds >= check->cure_rounds && sigmas_of(&sums) < SIGMAS_TO_KEEP &&
            shortfall > SIGMAS_OF_A_CURE * sqrt(fmax(share * found->squares, sums.squares))) {
            check->first = place;
            return true;
        }
        extend(check, &sums, before);
    }
    return false;
}

static void test(struct cocast_error_check *check)
{
    /* A cause that comes and goes must stay away longer each time. */
    if (check->found && drop_if_cured(check)) {
        check->found = false;
        check->cure_rounds *= 2;
    }
    double highest;
    if (has_excess(check, &highest)) {
        check->found = true;
        check->found_from = find_start(check);
        check->source = blame(check, check->found_from);
    } else if (highest < SIGMAS_TO_KEEP) {
        check->found = false;
    }
}

void cocast_error_check_add(struct cocast_error_check *check, int64_t round, cocast_nodeset sources,
                            const int *counted, const int *replayed)
{
    struct cocast_compared_round compared = {.round = round, .index = check->compared++};
    int largest = -1;
    COCAST_EACH_NODE (source, sources) {
        compared.counted += counted[source];
        compared.replayed += replayed[source];
        const int difference = counted[source] - replayed[source];
        const int size = difference < 0 ? -difference : difference;
        compared.worst = size > largest ? source : compared.worst;
        largest = size > largest ? size : largest;
    }
    if (compared.counted || compared.replayed) {
        *kept_round(check, check->kept++) = compared;
        check->first += check->kept - check->first > COCAST_CHECKED_ROUNDS;
        if (check->kept % ROUNDS_BETWEEN_TESTS == 0)
            test(check);
    } else if (check->found && check->compared % QUIET_ROUNDS_BETWEEN_TESTS == 0) {
        test(check);
    }
}

void cocast_error_check_spoil(struct cocast_error_check *check, int64_t round)
{
    for (uint64_t place = check->kept; place-- > check->first;) {
        struct cocast_compared_round *kept = kept_round(check, place);
        if (kept->round != round)
            continue;
        kept->counted = kept->replayed = 0;
        if (check->found) {
            check->found = false;
            test(check);
        }
        return;
    }
}
