/* `cocast sweep`, alone or as the first of several processes. */
#ifndef COCAST_CLI_SWEEP_SWEEP_H
#define COCAST_CLI_SWEEP_SWEEP_H

#include "cli/sweep/work_queue.h"

/* Other processes that help with each point. */
struct sweep_cluster {
    void (*begin)(void *context, const struct cocast_simulation *simulation, int threads);
    /* Answers their calls for about `seconds`, or until it has dismissed them all: then true. */
    bool (*serve)(void *context, struct sweep_work_queue *queue, double seconds);
    void *context;
};

/* `cluster` may be NULL. Returns the exit status. */
int sweep_main(int argc, char **argv, int default_threads, const struct sweep_cluster *cluster);

#endif
