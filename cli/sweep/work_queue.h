/* Hands out a point's rounds, and counts the results in the order of the rounds, whichever order
 * they come back in. Any thread may call it. */
#ifndef COCAST_CLI_SWEEP_WORK_QUEUE_H
#define COCAST_CLI_SWEEP_WORK_QUEUE_H

#include "cli/sweep/workers.h"
#include "dsp/sim/point.h"

#include <pthread.h>

struct sweep_early_result;

struct sweep_work_queue {
    pthread_mutex_t lock;
    pthread_cond_t ended;
    struct cocast_point point;
    uint64_t next_round;
    struct sweep_early_result *early; /* sorted by round */
    size_t early_bytes;
    bool abandoned;
};

/* Goes on from wherever `point` has got to. */
void sweep_work_queue_open(struct sweep_work_queue *queue, const struct cocast_point *point);
void sweep_work_queue_close(struct sweep_work_queue *queue);

/* The `exchange` of a struct sweep_source. */
bool sweep_work_queue_exchange(void *context, const struct sweep_result *result,
                               struct sweep_range *next);

/* Waits up to `seconds` for the end, and copies the point. True once no more rounds are handed
 * out: the point is then done, unless it was abandoned or memory ran out. */
bool sweep_work_queue_wait(struct sweep_work_queue *queue, double seconds,
                           struct cocast_point *point);

void sweep_work_queue_abandon(struct sweep_work_queue *queue);

#endif
