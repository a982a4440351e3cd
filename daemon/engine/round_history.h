/* The station's latest round records. The loop puts them in a ring, and whoever reads them moves
 * them from there to a buffer, which drops the oldest. Any thread may read. */
#ifndef COCAST_DAEMON_ENGINE_ROUND_HISTORY_H
#define COCAST_DAEMON_ENGINE_ROUND_HISTORY_H

#include "dsp/sim/round_record.h"

struct cocast_engine;
struct cocast_round_history;

/* NULL if memory runs out. Destroy accepts NULL. */
struct cocast_round_history *cocast_round_history_create(void);
void cocast_round_history_destroy(struct cocast_round_history *history);
struct cocast_record_port cocast_round_history_port(struct cocast_round_history *history);

struct cocast_round_history *cocast_engine_rounds(struct cocast_engine *engine);

/* Empties the ring. Call it several times a second. */
void cocast_round_history_collect(struct cocast_round_history *history);

/* Whole records, one after the other. Starts as {0}; the caller frees `bytes`. */
struct cocast_records {
    char *bytes;
    size_t size;
};

/* A place in the stream of records, and in the count of packets. Starts as {0}. */
struct cocast_record_cursor {
    uint64_t position, packets;
};

/* Appends a copy of all but the LINKS records after the cursor, and moves it on. Returns how many
 * packets were counted in records that are lost. */
uint64_t cocast_round_history_read(struct cocast_round_history *history,
                                   struct cocast_record_cursor *cursor,
                                   struct cocast_records *records);

struct cocast_round_range {
    uint64_t generation;
    int lineage;
    int64_t first, last;
};

/* Appends a copy of the LINKS records of these rounds. Returns the rounds of which the history can
 * tell: earlier ones may be lost, and later ones may be yet to come. `last` is -1 for none. */
struct cocast_round_range cocast_round_history_links(struct cocast_round_history *history,
                                                     struct cocast_round_range wanted,
                                                     struct cocast_records *records);

#endif
