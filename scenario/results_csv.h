/* The CSV format that sweeps and campaigns share. */
#ifndef COCAST_SCENARIO_RESULTS_CSV_H
#define COCAST_SCENARIO_RESULTS_CSV_H

#include "dsp/scheme/scheme.h"
#include "dsp/sim/tally.h"
#include "util/csv.h"
#include "util/json.h"

/* What a campaign's row adds. */
struct cocast_csv_point {
    const char *campaign, *axis;
    const json_t *value;
    /* The rest is measured, and NULL for a simulated point. */
    const struct cocast_csv_measurement {
        struct cocast_interval predicted;
        double snr_db, ber_excluding_faults, elapsed_s;
        const char *flags, *finished;
    } * measured;
};

/* A number that is NAN leaves its cell empty. */
struct cocast_csv_row {
    const struct cocast_network *network;
    const struct cocast_plan *plan;
    double snr_db;
    struct cocast_errors errors;
    uint64_t rounds, error_rounds;
    struct cocast_interval interval;
    double per_low, per_high;
    const struct cocast_error_rates *weighted; /* NULL unless by importance sampling */
    const char *series;                        /* such as "network.power_split=0.1"; or NULL */
    int64_t seed;                              /* negative if there is none */
    const char *version;                       /* NULL for this program's */
    const char *origin;                        /* simulated, air, hardware or hardware+bench */
    const struct cocast_csv_point *point;      /* NULL outside a campaign */
    double union_bound, power_split;
    const char *conditions; /* from cocast_conditions(); or NULL */
    double payload_share;   /* of the schedule's airtime */
    int source;             /* the only one that was counted; 0 for all */
    double outage_rate;     /* 0 if `outage` was not counted */
    struct cocast_interval outage;
};

/* One more cell, for a value of an axis. */
void cocast_csv_value(FILE *out, const json_t *value);

/* Neither ends its line. */
void cocast_csv_header(FILE *out, bool of_campaign);
void cocast_csv_row(FILE *out, const struct cocast_csv_row *row);

#endif
