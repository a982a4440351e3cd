/* The spoilt and claimed rounds that one peer has yet to be told of, in a fixed space.
 *
 * The rest of a report is not kept. It is about the present, and the destination measures and sends
 * it again; an old timing advance would only do harm.
 */
#ifndef COCAST_DAEMON_CONTROL_REPORT_QUEUE_H
#define COCAST_DAEMON_CONTROL_REPORT_QUEUE_H

#include "dsp/mac/report.h"

enum { COCAST_REPORT_QUEUE_ENTRIES = 256 };

/* Starts as {0}. */
struct cocast_report_queue {
    uint64_t generation;
    int from, lineage;
    int count;
    struct cocast_queued_rounds {
        struct cocast_spoilt_span span;
        bool claimed; /* for traffic, and not spoilt */
    } entries[COCAST_REPORT_QUEUE_ENTRIES];
};

/* Drops what is of another generation or lineage. When it is full, its last entry grows to cover
 * the new rounds and those between, as spoilt. */
void cocast_report_queue_add(struct cocast_report_queue *queue, const struct cocast_report *report);

/* A report of the oldest entries, or of none. They stay in the queue. */
void cocast_report_queue_peek(const struct cocast_report_queue *queue,
                              struct cocast_report *report);

/* Removes the oldest entries, as far as this report from cocast_report_queue_peek() covers them. */
void cocast_report_queue_remove(struct cocast_report_queue *queue,
                                const struct cocast_report *report);

#endif
