/* What a `cocast sweep` command line asks for. */
#ifndef COCAST_CLI_SWEEP_JOB_H
#define COCAST_CLI_SWEEP_JOB_H

#include "dsp/sim/point.h"
#include "scenario/campaign.h"
#include "scenario/results_csv.h"
#include "scenario/scenario.h"
#include "util/command_line.h"

enum { SWEEP_MAX_THREADS = 1024 };

struct sweep_job {
    const char *scenario;         /* as typed; NULL for a campaign's own */
    const char *campaign;         /* as typed; or NULL */
    json_t *series;               /* [{"name": "network.power_split=0.1", "scenario": {...}}] */
    json_t *snr_db;               /* empty for each series' own */
    struct cocast_stop_rule rule; /* with a campaign, 0 leaves that limit to each series */
    int64_t seed, threads;
    bool rare;
    bool by_ebn0;           /* `snr_db` holds Eb/N0 */
    bool per_source;        /* each entry of `series` counts one source, its "source" */
    double outage_rate;     /* 0 for no outage */
    const char *checkpoint; /* a path, or NULL */
    const char *packet_log; /* likewise */
};

/* One point of the job. The pointers are into the job. */
struct sweep_job_point {
    const char *series;
    const json_t *document; /* the scenario's, but for its SNR and a power split of "auto" */
    struct cocast_scenario scenario;
    struct cocast_csv_point of_campaign; /* all NULL without one */
    struct cocast_stop_rule rule;
    bool rare;
    int source; /* 0 for all */
};

/* Checks every series, so that a sweep cannot fail on its input halfway. `job->threads` holds the
 * default. False if the command is to end now with `*status`. */
bool sweep_job_parse(struct sweep_job *job, int argc, char **argv, int *status);

/* The same for a caller with no command line. It has set the seed and the threads, and may have set
 * the scenario, the rule and `rare`. */
bool sweep_job_of_campaign(struct sweep_job *job, const struct cocast_campaign_request *request,
                           const struct cocast_words *sets, struct cocast_error *error);
void sweep_job_free(struct sweep_job *job);

size_t sweep_job_points(const struct sweep_job *job);

bool sweep_job_point(const struct sweep_job *job, size_t index, struct sweep_job_point *point,
                     struct cocast_error *error);

/* All that decides the results. */
json_t *sweep_job_describe(const struct sweep_job *job);

/* What one of its keys comes from, such as "--snr". */
const char *sweep_job_source_of(const char *key);

#endif
