/* A packet log made from stations' round records, by the daemon or by `decode`. */
#ifndef COCAST_SCENARIO_LIVE_LOG_H
#define COCAST_SCENARIO_LIVE_LOG_H

#include "dsp/mac/schedule.h"
#include "dsp/sim/round_record.h"

#include <stdio.h>

struct cocast_live_log_setup {
    FILE *file; /* a regular one, empty, and open for reading too; it stays the caller's */
    const struct cocast_network *network;
    const struct cocast_schedule *schedule; /* it outlives the log */
    double snr_db;                          /* of the channel that is set, or NAN */
};

struct cocast_live_log_counts {
    uint64_t rounds, packets, bit_errors, bytes;
    uint64_t incomplete_rounds; /* in which a peer's links and forwarding are not known */
};

enum cocast_log_outcome {
    COCAST_LOG_WRITTEN,
    COCAST_LOG_FULL,   /* the next round could pass the limit */
    COCAST_LOG_FAILED, /* errno says why */
};

struct cocast_live_log;

/* NULL if memory runs out. Close accepts NULL. */
struct cocast_live_log *cocast_live_log_open(const struct cocast_live_log_setup *setup);
void cocast_live_log_close(struct cocast_live_log *log);

/* Takes a record of any kind but LINKS, as `round->packets`. */
enum cocast_log_outcome cocast_live_log_take(struct cocast_live_log *log,
                                             const struct cocast_joined_round *round,
                                             double most_bytes);

struct cocast_live_log_counts cocast_live_log_counts(const struct cocast_live_log *log);

#endif
