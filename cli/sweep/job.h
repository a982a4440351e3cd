/* What a `cocast sweep` command line asks for. */
#ifndef COCAST_CLI_SWEEP_JOB_H
#define COCAST_CLI_SWEEP_JOB_H

#include "dsp/sim/point.h"
#include "scenario/scenario.h"

enum { SWEEP_MAX_THREADS = 1024 };

struct sweep_job {
    const char *scenario; /* as typed */
    json_t *series;       /* [{"name": "network.power_split=0.1", "scenario": {...}}] */
    json_t *snr_db;       /* empty for each series' own */
    struct cocast_stop_rule rule;
    int64_t seed, threads;
    bool rare;
    const char *checkpoint; /* a path, or NULL */
};

/* Checks every series, so that a sweep cannot fail on its input halfway. `job->threads` holds the
 * default. False if the command is to end now with `*status`. */
bool sweep_job_parse(struct sweep_job *job, int argc, char **argv, int *status);
void sweep_job_free(struct sweep_job *job);

size_t sweep_job_points(const struct sweep_job *job);

/* Reads one point's scenario, and returns the name of its series, or NULL on failure. */
const char *sweep_job_point(const struct sweep_job *job, size_t index,
                            struct cocast_scenario *scenario, struct cocast_error *error);

/* All that decides the results. */
json_t *sweep_job_describe(const struct sweep_job *job);

/* What one of its keys comes from, such as "--snr". */
const char *sweep_job_source_of(const char *key);

#endif
