#include "cli/sweep/work_queue.h"

#include "util/clock.h"

#include <stdlib.h>
#include <string.h>

/* How far the others may run ahead of a worker that has stalled. */
enum { MAX_EARLY_BYTES = 256 << 20 };

struct sweep_early_result {
    struct sweep_early_result *next;
    struct sweep_range range;
    size_t count, bytes;
    struct cocast_outcome outcomes[];
};

void sweep_work_queue_open(struct sweep_work_queue *queue, const struct cocast_point *point)
{
    *queue = (struct sweep_work_queue){.point = *point, .next_round = point->tally.rounds};
    pthread_mutex_init(&queue->lock, NULL);
    pthread_cond_init(&queue->ended, NULL);
}

static void drop_first(struct sweep_work_queue *queue)
{
    struct sweep_early_result *first = queue->early;
    queue->early = first->next;
    queue->early_bytes -= first->bytes;
    free(first);
}

void sweep_work_queue_close(struct sweep_work_queue *queue)
{
    while (queue->early)
        drop_first(queue);
    pthread_cond_destroy(&queue->ended);
    pthread_mutex_destroy(&queue->lock);
}

static bool has_ended(const struct sweep_work_queue *queue)
{
    return queue->abandoned || cocast_point_done(&queue->point);
}

static void keep_for_later(struct sweep_work_queue *queue, const struct sweep_result *result)
{
    const size_t bytes = result->count * sizeof *result->outcomes;
    struct sweep_early_result *early = malloc(sizeof *early + bytes);
    if (!early) {
        queue->abandoned = true;
        return;
    }
    struct sweep_early_result **place = &queue->early;
    while (*place && (*place)->range.first < result->range.first)
        place = &(*place)->next;
    *early =
        (struct sweep_early_result){*place, result->range, result->count, sizeof *early + bytes};
    memcpy(early->outcomes, result->outcomes, bytes);
    *place = early;
    queue->early_bytes += early->bytes;
}

static void add_result(struct sweep_work_queue *queue, const struct sweep_result *result)
{
    struct cocast_point *point = &queue->point;
    if (result->range.first != point->tally.rounds) {
        keep_for_later(queue, result);
        return;
    }
    cocast_point_count(point, result->outcomes, result->count,
                       result->range.first + result->range.rounds);
    while (queue->early && queue->early->range.first == point->tally.rounds) {
        const struct sweep_early_result *early = queue->early;
        cocast_point_count(point, early->outcomes, early->count,
                           early->range.first + early->range.rounds);
        drop_first(queue);
    }
}

bool sweep_work_queue_exchange(void *context, const struct sweep_result *result,
                               struct sweep_range *next)
{
    struct sweep_work_queue *queue = context;
    pthread_mutex_lock(&queue->lock);
    if (result->range.rounds && !has_ended(queue))
        add_result(queue, result);
    const uint64_t left =
        queue->early_bytes < MAX_EARLY_BYTES ? queue->point.max_rounds - queue->next_round : 0;
    *next = (struct sweep_range){queue->next_round, result->wanted < left ? result->wanted : left};
    queue->next_round += next->rounds;
    const bool ended = has_ended(queue);
    if (ended)
        pthread_cond_broadcast(&queue->ended);
    pthread_mutex_unlock(&queue->lock);
    return !ended;
}

bool sweep_work_queue_wait(struct sweep_work_queue *queue, double seconds,
                           struct cocast_point *point)
{
    const struct timespec until = cocast_timespec(cocast_now_s() + seconds);
    pthread_mutex_lock(&queue->lock);
    if (!has_ended(queue))
        pthread_cond_clockwait(&queue->ended, &queue->lock, CLOCK_MONOTONIC, &until);
    *point = queue->point;
    const bool ended = has_ended(queue);
    pthread_mutex_unlock(&queue->lock);
    return ended;
}

void sweep_work_queue_abandon(struct sweep_work_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    queue->abandoned = true;
    pthread_mutex_unlock(&queue->lock);
}
