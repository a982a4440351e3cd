#include "cli/sweep/workers.h"

#include "util/clock.h"

#include <pthread.h>
#include <stdlib.h>

struct worker {
    pthread_t thread;
    struct sweep_source source;
    struct cocast_simulator *simulator;
    struct cocast_outcome *outcomes;
};

struct sweep_workers {
    int count, started;
    struct worker each[];
};

static size_t run_range(const struct worker *worker, struct sweep_range range)
{
    size_t count = 0;
    for (uint64_t round = range.first; round < range.first + range.rounds; round++) {
        cocast_simulator_run(worker->simulator, round, &worker->outcomes[count]);
        count += worker->outcomes[count].errors.bit_errors > 0;
    }
    return count;
}

static void *work(void *argument)
{
    const struct worker *worker = argument;
    const struct sweep_source *source = &worker->source;
    struct sweep_result result = {.wanted = 1, .outcomes = worker->outcomes};
    struct sweep_range range;
    const double began_s = cocast_now_s();
    while (source->exchange(source->context, &result, &range)) {
        const double start_s = cocast_now_s();
        result.range = range;
        result.count = run_range(worker, range);
        /* What is in hand when the point ends is wasted, so ranges stay short beside its age. */
        const double aim_s = fmin(source->range_s, 5e-4 + (start_s - began_s) / 64);
        if (!range.rounds)
            cocast_sleep_s(1e-3);
        else if (cocast_now_s() - start_s < aim_s && result.wanted < SWEEP_MAX_RANGE_ROUNDS)
            result.wanted *= 2;
    }
    return NULL;
}

struct sweep_workers *sweep_workers_create(const struct cocast_simulation *simulation, int threads,
                                           struct cocast_error *error)
{
    struct sweep_workers *workers = calloc(1, sizeof *workers + threads * sizeof *workers->each);
    if (!workers) {
        cocast_fail(error, "", "out of memory");
        return NULL;
    }
    while (workers->count < threads) {
        struct worker *worker = &workers->each[workers->count++];
        worker->outcomes = malloc(SWEEP_MAX_RANGE_ROUNDS * sizeof *worker->outcomes);
        if (worker->outcomes || cocast_fail(error, "", "out of memory"))
            worker->simulator = cocast_simulator_create(simulation, error);
        if (!worker->simulator) {
            sweep_workers_destroy(workers);
            return NULL;
        }
    }
    return workers;
}

const struct cocast_simulator *sweep_workers_simulator(const struct sweep_workers *workers)
{
    return workers->each[0].simulator;
}

int sweep_workers_start(struct sweep_workers *workers, struct sweep_source source)
{
    for (; workers->started < workers->count; workers->started++) {
        struct worker *worker = &workers->each[workers->started];
        worker->source = source;
        if (pthread_create(&worker->thread, NULL, work, worker) != 0)
            break;
    }
    return workers->started;
}

void sweep_workers_destroy(struct sweep_workers *workers)
{
    for (int i = 0; i < workers->started; i++)
        pthread_join(workers->each[i].thread, NULL);
    for (int i = 0; i < workers->count; i++) {
        cocast_simulator_destroy(workers->each[i].simulator);
        free(workers->each[i].outcomes);
    }
    free(workers);
}
