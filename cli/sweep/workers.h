/* Threads that run whichever rounds of a point they are given. */
#ifndef COCAST_CLI_SWEEP_WORKERS_H
#define COCAST_CLI_SWEEP_WORKERS_H

#include "dsp/sim/simulator.h"

/* Consecutive rounds. */
struct sweep_range {
    uint64_t first, rounds;
};

struct sweep_result {
    struct sweep_range range; /* empty in a worker's first call */
    uint64_t wanted;          /* how many rounds the worker would like next */
    size_t count;
    const struct cocast_outcome *outcomes; /* of the rounds with errors */
};

enum { SWEEP_MAX_RANGE_ROUNDS = 1 << 16 };

struct sweep_source {
    /* Takes a result and gives the next range; an empty one means "ask again soon". False once
     * the point has ended. Called from every worker. */
    bool (*exchange)(void *context, const struct sweep_result *result, struct sweep_range *next);
    void *context;
    double range_s; /* how long a range should take, for the exchange to cost little */
};

struct sweep_workers;

/* Builds a simulator for each thread. */
struct sweep_workers *sweep_workers_create(const struct cocast_simulation *simulation, int threads,
                                           struct cocast_error *error);
const struct cocast_simulator *sweep_workers_simulator(const struct sweep_workers *workers);

/* Returns how many threads the system let it start. */
int sweep_workers_start(struct sweep_workers *workers, struct sweep_source source);

/* Waits until the source has dismissed every thread. */
void sweep_workers_destroy(struct sweep_workers *workers);

#endif
