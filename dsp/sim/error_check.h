/* Decides whether a node counts more errors than replays of the same rounds make.
 *
 * The rounds are compared in pairs, so the fades that they share add no uncertainty. Only rounds in
 * which either has errors are kept. Plain data; start it with cocast_error_check_init().
 */
#ifndef COCAST_DSP_SIM_ERROR_CHECK_H
#define COCAST_DSP_SIM_ERROR_CHECK_H

#include "util/types.h"

/* The replay gets this much less SNR. It is above every scheme's implementation loss, and below the
 * 1 dB beyond which a result counts as wrong. */
#define COCAST_REPLAY_MARGIN_DB 0.75

enum { COCAST_CHECKED_ROUNDS = 2048 };

struct cocast_compared_round {
    int64_t round;
    uint64_t index; /* among all that were compared */
    int counted, replayed;
    int worst; /* the source with the largest excess */
};

/* Sums over some of the latest rounds. */
struct cocast_excess_errors {
    uint64_t rounds;
    double counted, replayed; /* bit errors */
    double excess, squares;
};

struct cocast_error_check {
    uint64_t compared, kept, first; /* the rounds kept from `first` on are the evidence */
    struct cocast_compared_round rounds[COCAST_CHECKED_ROUNDS];
    uint64_t cure_rounds; /* a finding goes after no fewer good rounds */

    bool found;
    struct cocast_excess_errors finding;
    uint64_t found_from; /* the first of its rounds, among those kept */
    int source;          /* which has most of the excess; 0 if none has */
};

void cocast_error_check_init(struct cocast_error_check *check, double rounds_per_s);

/* Both arrays hold the bit errors of each of `sources`, by node. */
void cocast_error_check_add(struct cocast_error_check *check, int64_t round, cocast_nodeset sources,
                            const int *counted, const int *replayed);

/* Takes a round out again: a fault of a host or a radio explains it. */
void cocast_error_check_spoil(struct cocast_error_check *check, int64_t round);

#endif
