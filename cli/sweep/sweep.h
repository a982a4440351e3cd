/* `cocast sweep`, alone or as the first of several processes. */
#ifndef COCAST_CLI_SWEEP_SWEEP_H
#define COCAST_CLI_SWEEP_SWEEP_H

#include "cli/sweep/job.h"
#include "cli/sweep/work_queue.h"

/* Other processes that help with each point. */
struct sweep_cluster {
    void (*begin)(void *context, const struct cocast_simulation *simulation, int threads);
    /* Answers their calls for about `seconds`, or until it has dismissed them all: then true. */
    bool (*serve)(void *context, struct sweep_work_queue *queue, double seconds);
    void *context;
};

/* Where a sweep is, a few times a second. */
struct sweep_progress {
    size_t index, count; /* of points */
    const struct sweep_job_point *job_point;
    const struct cocast_point *point;
    bool of_outage; /* `point` counts that, and not errors */
};

/* Told the progress, and NULL when a point has ended. */
struct sweep_watcher {
    void (*show)(void *context, const struct sweep_progress *progress);
    void *context;
};

/* A `show` that keeps one line up to date on a terminal's standard error. `label` is text to start
 * the line with, or NULL. */
void sweep_show_progress(void *label, const struct sweep_progress *progress);

/* Runs a job that has been checked, and writes its CSV to `out`. `cluster` and `watcher.show` may
 * be NULL. Returns the exit status, with `error` filled in unless it is 0. */
int sweep_run(const struct sweep_job *job, const struct sweep_cluster *cluster, FILE *out,
              struct sweep_watcher watcher, struct cocast_error *error);

/* Threads for all the cores that this process may use. */
int sweep_default_threads(void);

/* `cluster` may be NULL. Returns the exit status. */
int sweep_main(int argc, char **argv, int default_threads, const struct sweep_cluster *cluster);

#endif
