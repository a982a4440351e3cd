#include "daemon/control/report_queue.h"

#include <string.h>

static bool is_same_count(const struct cocast_report_queue *queue,
                          const struct cocast_report *report)
{
    return queue->generation == report->generation && queue->lineage == report->lineage;
}

static void add(struct cocast_report_queue *queue, struct cocast_queued_rounds entry)
{
    if (queue->count < COCAST_REPORT_QUEUE_ENTRIES) {
        queue->entries[queue->count++] = entry;
        return;
    }
    struct cocast_queued_rounds *last = &queue->entries[queue->count - 1];
    last->claimed = false;
    if (entry.span.first_round < last->span.first_round)
        last->span.first_round = entry.span.first_round;
    if (entry.span.last_round > last->span.last_round)
        last->span.last_round = entry.span.last_round;
}

/* Its cause is the one that a receiver gives to a claim that comes too late. */
static struct cocast_spoilt_span claim_of(const struct cocast_report *report)
{
    return (struct cocast_spoilt_span){report->first_data_round,
                                       report->first_data_round + report->data_rounds - 1,
                                       COCAST_FAULT_LATE_BURST};
}

void cocast_report_queue_add(struct cocast_report_queue *queue, const struct cocast_report *report)
{
    if (!is_same_count(queue, report))
        queue->count = 0;
    queue->generation = report->generation;
    queue->lineage = report->lineage;
    queue->from = report->from;
    for (int index = 0; index < report->span_count; index++)
        add(queue, (struct cocast_queued_rounds){report->spans[index], false});
    if (report->data_rounds > 0)
        add(queue, (struct cocast_queued_rounds){claim_of(report), true});
}

void cocast_report_queue_peek(const struct cocast_report_queue *queue, struct cocast_report *report)
{
    *report = (struct cocast_report){
        .generation = queue->generation, .from = queue->from, .lineage = queue->lineage};
    for (int index = 0;
         index < queue->count && report->span_count < COCAST_REPORT_SPANS && !report->data_rounds;
         index++) {
        const struct cocast_queued_rounds *entry = &queue->entries[index];
        if (entry->claimed) {
            report->first_data_round = entry->span.first_round;
            report->data_rounds = (int)(entry->span.last_round - entry->span.first_round + 1);
        } else {
            report->spans[report->span_count++] = entry->span;
        }
    }
}

/* Only the last entry of a full queue ever changes, and no report reaches that far. */
void cocast_report_queue_remove(struct cocast_report_queue *queue,
                                const struct cocast_report *report)
{
    const int sent = report->span_count + (report->data_rounds > 0);
    if (!is_same_count(queue, report) || sent > queue->count)
        return;
    queue->count -= sent;
    memmove(queue->entries, queue->entries + sent, (size_t)queue->count * sizeof *queue->entries);
}
