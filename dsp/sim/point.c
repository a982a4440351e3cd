#include "dsp/sim/point.h"

#include "dsp/channel/trace.h"
#include "dsp/sim/link.h"

#include <math.h>

/* One long fade can hold all the rounds with errors that a point asks for, and would then say
 * nothing of the others. So errors must also have come in this many separate fades. */
enum { LEAST_ERROR_FADES = 50 };

/* Until every link has been through it once. */
static uint64_t trace_rounds(const struct cocast_simulator *simulator)
{
    double rounds = 0;
    for (int from = 1; from <= COCAST_MAX_NODES; from++) {
        for (int to = 1; to <= COCAST_MAX_NODES; to++) {
            const struct cocast_sim_link *link = cocast_simulator_link(simulator, from, to);
            if (link && link->model.fading == COCAST_FADING_TRACE)
                rounds = fmax(rounds, (double)link->model.trace->rounds * link->model.hold_rounds);
        }
    }
    return (uint64_t)fmin(rounds, COCAST_MOST_POINT_BITS);
}

void cocast_point_begin(struct cocast_point *point, const struct cocast_simulator *simulator,
                        struct cocast_stop_rule rule, bool rare)
{
    *point = (struct cocast_point){.rule = rule, .rare = rare};
    point->clean_round = cocast_simulator_clean_round(simulator);
    point->max_rounds = (uint64_t)fmax(ceil(rule.max_bits / (double)point->clean_round.bits), 1);
    point->trace_rounds = trace_rounds(simulator);
    if (point->trace_rounds && point->trace_rounds < point->max_rounds)
        point->max_rounds = point->trace_rounds;
    point->tally.coherence_rounds = cocast_simulator_coherence_rounds(simulator);
}

/* The share of the errors needed that the point has. Weighted rounds count as the number of equal
 * ones that would give the same variance. */
static double error_progress(const struct cocast_point *point)
{
    const double needed = (double)point->rule.error_rounds, squares = point->tally.of_bits.squares;
    if (point->trace_rounds)
        return 0;
    if (point->rare)
        return squares > 0 ? point->weighted_errors * point->weighted_errors / squares / needed : 0;
    return fmin((double)point->tally.error_rounds / needed,
                (double)point->error_fades / fmin(needed, LEAST_ERROR_FADES));
}

static void count_clean_rounds(struct cocast_point *point, uint64_t end)
{
    const uint64_t rounds = end - point->tally.rounds;
    const struct cocast_errors *each = &point->clean_round;
    const struct cocast_errors totals = {.bits = rounds * each->bits,
                                         .symbols = rounds * each->symbols,
                                         .codewords = rounds * each->codewords,
                                         .packets = rounds * each->packets};
    cocast_tally_add_span(&point->tally, rounds, 0, &totals);
}

static void count_error_round(struct cocast_point *point, const struct cocast_outcome *outcome)
{
    const struct cocast_errors *errors = &outcome->errors;
    cocast_tally_add_weighted(&point->tally, errors, outcome->weight);
    point->weighted_errors += outcome->weight * (double)errors->bit_errors;
    point->symbol_errors += outcome->weight * (double)errors->symbol_errors;
    point->codeword_errors += outcome->weight * (double)errors->codeword_errors;
    point->packet_errors += outcome->weight * (double)errors->packet_errors;
    const uint64_t fade = (uint64_t)((double)outcome->round / point->tally.coherence_rounds);
    point->error_fades += !point->error_fades || fade != point->last_error_fade;
    point->last_error_fade = fade;
    point->has_enough_errors = error_progress(point) >= 1;
}

void cocast_point_count(struct cocast_point *point, const struct cocast_outcome *outcomes,
                        size_t count, uint64_t end)
{
    if (end > point->max_rounds)
        end = point->max_rounds;
    for (size_t i = 0; i < count && outcomes[i].round < end && !point->has_enough_errors; i++) {
        count_clean_rounds(point, outcomes[i].round);
        count_error_round(point, &outcomes[i]);
    }
    if (!point->has_enough_errors)
        count_clean_rounds(point, end);
}

bool cocast_point_done(const struct cocast_point *point)
{
    return point->has_enough_errors || point->tally.rounds >= point->max_rounds;
}

struct cocast_error_rates cocast_point_rates(const struct cocast_point *point)
{
    const struct cocast_errors *sum = &point->tally.sum;
    return (struct cocast_error_rates){point->symbol_errors / (double)sum->symbols,
                                       point->codeword_errors / (double)sum->codewords,
                                       point->packet_errors / (double)sum->packets};
}

/* A missed packet has half of its bits wrong, rounded up. */
struct cocast_interval cocast_point_outage(const struct cocast_point *point)
{
    const double bits = (double)point->clean_round.bits / (double)point->clean_round.packets;
    const double scale = bits / ceil(bits / 2);
    const struct cocast_interval wrong = cocast_tally_interval(&point->tally);
    return (struct cocast_interval){fmin(scale * wrong.ber, 1), fmin(scale * wrong.low, 1),
                                    fmin(scale * wrong.high, 1)};
}

double cocast_point_progress(const struct cocast_point *point)
{
    return fmin(
        fmax(error_progress(point), (double)point->tally.rounds / (double)point->max_rounds), 1);
}

bool cocast_simulate_point(const struct cocast_simulation *simulation, struct cocast_stop_rule rule,
                           struct cocast_point *point, struct cocast_error *error)
{
    struct cocast_simulator *simulator = cocast_simulator_create(simulation, error);
    if (!simulator)
        return false;
    cocast_point_begin(point, simulator, rule, simulation->rare);
    for (uint64_t round = 0; !cocast_point_done(point); round++) {
        struct cocast_outcome outcome;
        cocast_simulator_run(simulator, round, &outcome);
        cocast_point_count(point, &outcome, outcome.errors.bit_errors > 0, round + 1);
    }
    const bool failed = cocast_simulator_failed(simulator, error);
    cocast_simulator_destroy(simulator);
    return !failed;
}
