/* The order of the self-test, and its parts. Those that return false have left the reason in the
 * set-up's `error`. docs/selftest.md gives the methods and the limits. */
#ifndef COCAST_DAEMON_SELFTEST_PROCEDURE_H
#define COCAST_DAEMON_SELFTEST_PROCEDURE_H

#include "daemon/selftest/interference.h"
#include "daemon/selftest/results.h"

enum { COCAST_MOST_TEST_BURSTS = 32 };

struct cocast_test_run {
    struct cocast_test_setup *setup;
    struct cocast_test_results *results;
    double max_symbol_rate_hz, deadline_s;

    bool inverted;     /* the received spectrum is mirrored, and captures are conjugated */
    double carrier_hz; /* where the burst is expected */
    bool heard;        /* the last burst, with this reading: */
    struct cocast_test_reading reading;
    bool faulted; /* every try of the last burst was late, or lost in a gap */
};

/* Bursts that were sent at one setting. */
struct cocast_test_series {
    int sent, count;
    struct cocast_test_reading readings[COCAST_MOST_TEST_BURSTS];
    double sent_s[COCAST_MOST_TEST_BURSTS]; /* timestamps, from the first */
    /* When each was received, less its timestamp. With two radios, less that of the first too. */
    double delay_s[COCAST_MOST_TEST_BURSTS];
    struct cocast_test_head head;
};

enum cocast_test_line_kind {
    COCAST_LINE_LO,
    COCAST_LINE_IDLE_LO,
    COCAST_LINE_TX_IMAGE,
    COCAST_LINE_RX_IMAGE,
    COCAST_LINES,
};

/* The set-up is prepared. False if the test could not go on; a failed check is no such case. */
bool cocast_test_run(struct cocast_test_run *run);

/* ---- verdicts.c ---- */

void cocast_judge_interference(struct cocast_test_run *run,
                               const struct cocast_interference *found);
void cocast_judge_series(struct cocast_test_run *run, const struct cocast_test_series *series);
void cocast_judge_lines(struct cocast_test_run *run,
                        const struct cocast_test_line lines[COCAST_LINES], int bursts);
void cocast_judge_timing(struct cocast_test_run *run, const struct cocast_test_series *series);

/* Advises a longer lead, and returns it. */
double cocast_advise_lead(struct cocast_test_run *run);

/* ---- modem.c ---- */

bool cocast_test_modem_and_rate(struct cocast_test_run *run);

static inline double cocast_test_db(double power)
{
    return 10 * log10(power);
}

#endif
