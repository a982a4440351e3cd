/* One point of a curve: its counts, and the rule that ends it. Rounds are counted in order and the
 * rule is asked after each, so the result does not depend on who ran which of them. */
#ifndef COCAST_DSP_SIM_POINT_H
#define COCAST_DSP_SIM_POINT_H

#include "dsp/sim/simulator.h"

/* Counts stay well inside 63 bits. */
#define COCAST_MOST_POINT_BITS 1e18

struct cocast_stop_rule {
    uint64_t error_rounds;
    double max_bits;
};

/* Plain data. */
struct cocast_point {
    struct cocast_stop_rule rule;
    bool rare;
    struct cocast_errors clean_round;
    uint64_t max_rounds;
    /* Of a trace, or 0. The point then runs to its end, whatever the errors: its first rounds do
     * not stand for the rest. */
    uint64_t trace_rounds;

    struct cocast_tally tally;
    double symbol_errors, codeword_errors, packet_errors; /* weighted */
    double weighted_errors;                               /* of bits */
    uint64_t error_fades, last_error_fade; /* spans of the coherence time that had errors */
    bool has_enough_errors;
};

void cocast_point_begin(struct cocast_point *point, const struct cocast_simulator *simulator,
                        struct cocast_stop_rule rule, bool rare);

/* Counts on up to the round before `end`, unless the point ends sooner. `outcomes` are those of
 * the rounds with errors, in order. */
void cocast_point_count(struct cocast_point *point, const struct cocast_outcome *outcomes,
                        size_t count, uint64_t end);

bool cocast_point_done(const struct cocast_point *point);

/* Weighted, like the BER. */
struct cocast_error_rates cocast_point_rates(const struct cocast_point *point);

/* Of a simulation with an outage rate: the share of packets in outage, in `ber`. */
struct cocast_interval cocast_point_outage(const struct cocast_point *point);

/* From 0 to 1, by whichever limit is nearer. */
double cocast_point_progress(const struct cocast_point *point);

/* A whole point in the calling thread. */
bool cocast_simulate_point(const struct cocast_simulation *simulation, struct cocast_stop_rule rule,
                           struct cocast_point *point, struct cocast_error *error);

#endif
