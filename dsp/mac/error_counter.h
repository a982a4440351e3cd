/* Counts every scheduled packet, and remembers each round's errors for a while, because word
 * that a round was spoilt can come after it was counted. */
#ifndef COCAST_DSP_MAC_ERROR_COUNTER_H
#define COCAST_DSP_MAC_ERROR_COUNTER_H

#include "dsp/mac/counters.h"
#include "dsp/mac/round_recorder.h"
#include "dsp/mac/schedule.h"

/* Three minutes of the default network. */
enum { COCAST_ERROR_COUNTER_ROUNDS = 32768 };

struct cocast_error_counter_entry {
    int64_t round;               /* -1 when free */
    cocast_nodeset data_sources; /* whose packets carry users' bytes, and are not counted */
    bool counted, spoilt;
    uint8_t cause;
};

struct cocast_error_counter {
    const struct cocast_network *network;
    int codeword_symbols;
    struct cocast_counters counters;
    uint64_t round_limit;
    int source_count;
    struct cocast_error_counter_entry *entries;
    uint32_t *bit_errors; /* source_count for each entry */
    uint8_t *sent;
    struct cocast_round_recorder *recorder; /* is told of all that is counted; may be NULL */
};

/* For a node that decodes the packets of `sources`. False if memory runs out. */
bool cocast_error_counter_init(struct cocast_error_counter *error_counter,
                               const struct cocast_network *network, const struct cocast_plan *plan,
                               cocast_nodeset sources, struct cocast_arena *arena);

/* `decisions` is NULL for a round of which nothing was heard. */
void cocast_error_counter_count(struct cocast_error_counter *error_counter, int64_t round,
                                const struct cocast_decisions *decisions, bool locked);

/* Counts rounds of which nothing was heard, in one step and without remembering them. `cause` is
 * NULL unless a fault spoilt them. */
void cocast_error_counter_count_missed(struct cocast_error_counter *error_counter, uint64_t rounds,
                                       const enum cocast_fault *cause);

/* Before or after they are counted. A round keeps its first cause. */
void cocast_error_counter_spoil(struct cocast_error_counter *error_counter, int64_t first_round,
                                int64_t last_round, enum cocast_fault cause);

/* Leaves a source's packets out of the counts. Rounds that it comes too late for are spoilt. */
void cocast_error_counter_claim(struct cocast_error_counter *error_counter, int source,
                                int64_t first_round, int rounds);
cocast_nodeset cocast_error_counter_data_sources(const struct cocast_error_counter *error_counter,
                                                 int64_t round);

/* How many rounds share a fade, which the intervals must allow for. */
void cocast_error_counter_set_coherence(struct cocast_error_counter *error_counter, double rounds);

/* For when rounds are numbered anew. The counters stay. */
void cocast_error_counter_forget_rounds(struct cocast_error_counter *error_counter);

void cocast_error_counter_reset(struct cocast_error_counter *error_counter, uint64_t round_limit);

#endif
