/* Test packets, and error counts with an honest interval. */
#ifndef COCAST_DSP_SIM_TALLY_H
#define COCAST_DSP_SIM_TALLY_H

#include "dsp/network.h"

/* The pseudo-random packet of a source in a round. */
void cocast_test_packet(int source, uint64_t round, enum cocast_modulation modulation, int symbols,
                        uint8_t *labels);

struct cocast_errors {
    uint64_t bits, bit_errors;
    uint64_t symbols, symbol_errors;
    uint64_t codewords, codeword_errors;
    uint64_t packets, packet_errors;
};

struct cocast_error_rates {
    double symbol, codeword, packet;
};

/* Adds one packet to `errors`. A missed one (`decided` NULL) has half of its bits wrong. */
void cocast_compare_packet(const uint8_t *sent, const uint8_t *decided,
                           enum cocast_modulation modulation, int symbols, int codeword_symbols,
                           struct cocast_errors *errors);

void cocast_errors_add(struct cocast_errors *sum, const struct cocast_errors *more);

enum { COCAST_TALLY_BATCHES = 64 };

/* How the weighted errors of one kind fell over the rounds. */
struct cocast_error_spread {
    double batches[COCAST_TALLY_BATCHES];
    double squares; /* the sum over rounds of (errors)^2 */
};

/* Errors come in clumps that span rounds, so they are also kept by batches of consecutive
 * rounds, which double in length as the count grows. Plain data; starts as {0}. */
struct cocast_tally {
    struct cocast_errors sum;
    uint64_t rounds, error_rounds;
    uint64_t rounds_per_batch;
    struct cocast_error_spread of_bits, of_packets;
    /* How many rounds share a fade, if the owner knows. Otherwise the errors must show it, which
     * they cannot before a few fades have passed. */
    double coherence_rounds;
};

void cocast_tally_add_round(struct cocast_tally *tally, const struct cocast_errors *round);

/* For importance sampling: the round's errors count `weight` times in the intervals. */
void cocast_tally_add_weighted(struct cocast_tally *tally, const struct cocast_errors *round,
                               double weight);

/* Adds consecutive rounds of which only the totals are known, such as the difference of two
 * snapshots. */
void cocast_tally_add_span(struct cocast_tally *tally, uint64_t rounds, uint64_t error_rounds,
                           const struct cocast_errors *totals);

double cocast_weighted_errors(const struct cocast_error_spread *spread);

/* The BER and its 95% interval. With no errors, `high` is still above 0. */
struct cocast_interval {
    double ber, low, high;
};

struct cocast_interval cocast_tally_interval(const struct cocast_tally *tally);
/* The same for packets: `ber` is the PER. With every packet lost, `low` is still below 1. */
struct cocast_interval cocast_tally_packet_interval(const struct cocast_tally *tally);

enum { COCAST_FADE_METER_LAGS = 20 };

/* Measures `coherence_rounds` for a receiver that is not told it, from one link's power in
 * successive rounds. Starts as {0}. */
struct cocast_fade_meter {
    double count, sum, squares;
    /* Entry k is for steps of 2^k rounds. */
    double step_squares[COCAST_FADE_METER_LAGS], last[COCAST_FADE_METER_LAGS];
};

void cocast_fade_meter_add(struct cocast_fade_meter *meter, double power);

/* 1 for a link that does not fade. */
double cocast_fade_meter_rounds(const struct cocast_fade_meter *meter);

#endif
