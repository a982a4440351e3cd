/* One attempt at one point: set it, wait for lock, count. */
#ifndef COCAST_DAEMON_CAMPAIGN_MEASURE_H
#define COCAST_DAEMON_CAMPAIGN_MEASURE_H

#include "daemon/campaign/apply.h"
#include "scenario/campaign_points.h"

enum cocast_attempt {
    COCAST_ATTEMPT_COUNTED,
    COCAST_ATTEMPT_INTERRUPTED, /* by something that is no part of the channel: try again */
    COCAST_ATTEMPT_REFUSED,     /* the settings could not be made */
    COCAST_ATTEMPT_NO_LOCK,
};

struct cocast_measurement {
    const struct cocast_target *target;
    const struct cocast_campaign_request *request;
    const json_t *settings;
    json_t *gains; /* from cocast_target_gains(); NULL leaves them alone */

    /* Told several times a second what is going on; `counters` is NULL until counting starts.
     * It returns false to end the attempt as interrupted. */
    bool (*watch)(void *context, const char *activity, const json_t *counters);
    void *context;
};

struct cocast_count {
    json_t *nodes;       /* the document of GET /nodes at the point's end; the caller frees it */
    bool faults_unknown; /* some peer's reports on its last rounds may be missing */
    unsigned diagnoses;  /* as cocast_diagnoses_codes, of all that held while it was counted */
};

/* Fills in `count` when counted; otherwise `error` says why not. */
enum cocast_attempt cocast_measure(const struct cocast_measurement *measurement,
                                   struct cocast_count *count, struct cocast_error *error);

#endif
