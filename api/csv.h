/* The CSV format that sweeps and campaigns share. */
#ifndef COCAST_CSV_H
#define COCAST_CSV_H

#include "dsp/scheme/scheme.h"
#include "dsp/sim/tally.h"

#include <stdio.h>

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

/* One more cell, with the comma before it. Text is quoted where it has to be, and gets an
 * apostrophe in front where a spreadsheet would run it as a formula. */
void cocast_csv_text(FILE *out, const char *text);
void cocast_csv_number(FILE *out, double value);

/* A cell's text without that apostrophe. */
const char *cocast_csv_plain(const char *cell);

#endif
