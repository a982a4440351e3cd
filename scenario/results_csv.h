/* The CSV format that sweeps and campaigns share. */
#ifndef COCAST_SCENARIO_RESULTS_CSV_H
#define COCAST_SCENARIO_RESULTS_CSV_H

#include "dsp/scheme/scheme.h"
#include "dsp/sim/tally.h"
#include "util/csv.h"

/* A number that is NAN leaves its cell empty. */
struct cocast_csv_row {
    const struct cocast_network *network;
    const struct cocast_plan *plan;
    double snr_db;
    struct cocast_errors errors;
    uint64_t rounds, error_rounds;
    struct cocast_interval interval;
    const struct cocast_error_rates *weighted; /* NULL unless by importance sampling */
    const char *series;                        /* such as "network.power_split=0.1"; or NULL */
    int64_t seed;                              /* negative if there is none */
    const char *version;                       /* NULL for this program's */
    const char *origin;                        /* simulated, air, hardware or hardware+bench */
};

/* Neither ends its line, so that the caller can add columns of its own. */
void cocast_csv_header(FILE *out);
void cocast_csv_row(FILE *out, const struct cocast_csv_row *row);

#endif
