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

void sweep_ledger_open(struct sweep_ledger *ledger, const struct cocast_point *point)
{
    *ledger = (struct sweep_ledger){.point = *point, .next_round = point->tally.rounds};
    pthread_mutex_init(&ledger->lock, NULL);
    pthread_cond_init(&ledger->ended, NULL);
}

static void drop_first(struct sweep_ledger *ledger)
{
    struct sweep_early_result *first = ledger->early;
    ledger->early = first->next;
    ledger->early_bytes -= first->bytes;
    free(first);
}

void sweep_ledger_close(struct sweep_ledger *ledger)
{
    while (ledger->early)
        drop_first(ledger);
    pthread_cond_destroy(&ledger->ended);
    pthread_mutex_destroy(&ledger->lock);
}

static bool has_ended(const struct sweep_ledger *ledger)
{
    return ledger->abandoned || cocast_point_done(&ledger->point);
}

static void keep_for_later(struct sweep_ledger *ledger, const struct sweep_result *result)
{
    const size_t bytes = result->count * sizeof *result->outcomes;
    struct sweep_early_result *early = malloc(sizeof *early + bytes);
    if (!early) {
        ledger->abandoned = true;
        return;
    }
    struct sweep_early_result **place = &ledger->early;
    while (*place && (*place)->range.first < result->range.first)
        place = &(*place)->next;
    *early =
        (struct sweep_early_result){*place, result->range, result->count, sizeof *early + bytes};
    memcpy(early->outcomes, result->outcomes, bytes);
    *place = early;
    ledger->early_bytes += early->bytes;
}

static void take_result(struct sweep_ledger *ledger, const struct sweep_result *result)
{
    struct cocast_point *point = &ledger->point;
    if (result->range.first != point->tally.rounds) {
        keep_for_later(ledger, result);
        return;
    }
    cocast_point_count(point, result->outcomes, result->count,
                       result->range.first + result->range.rounds);
    while (ledger->early && ledger->early->range.first == point->tally.rounds) {
        const struct sweep_early_result *early = ledger->early;
        cocast_point_count(point, early->outcomes, early->count,
                           early->range.first + early->range.rounds);
        drop_first(ledger);
    }
}

bool sweep_ledger_exchange(void *context, const struct sweep_result *result,
                           struct sweep_range *next)
{
    struct sweep_ledger *ledger = context;
    pthread_mutex_lock(&ledger->lock);
    if (result->range.rounds && !has_ended(ledger))
        take_result(ledger, result);
    const uint64_t left =
        ledger->early_bytes < MAX_EARLY_BYTES ? ledger->point.max_rounds - ledger->next_round : 0;
    *next = (struct sweep_range){ledger->next_round, result->wanted < left ? result->wanted : left};
    ledger->next_round += next->rounds;
    const bool ended = has_ended(ledger);
    if (ended)
        pthread_cond_broadcast(&ledger->ended);
    pthread_mutex_unlock(&ledger->lock);
    return !ended;
}

bool sweep_ledger_wait(struct sweep_ledger *ledger, double seconds, struct cocast_point *point)
{
    const struct timespec until = cocast_timespec(cocast_now_s() + seconds);
    pthread_mutex_lock(&ledger->lock);
    if (!has_ended(ledger))
        pthread_cond_clockwait(&ledger->ended, &ledger->lock, CLOCK_MONOTONIC, &until);
    *point = ledger->point;
    const bool ended = has_ended(ledger);
    pthread_mutex_unlock(&ledger->lock);
    return ended;
}

void sweep_ledger_abandon(struct sweep_ledger *ledger)
{
    pthread_mutex_lock(&ledger->lock);
    ledger->abandoned = true;
    pthread_mutex_unlock(&ledger->lock);
}
