/* The self-test's checks, as text and as the report. */
#ifndef COCAST_DAEMON_SELFTEST_RESULTS_H
#define COCAST_DAEMON_SELFTEST_RESULTS_H

#include "daemon/selftest/setup.h"

enum cocast_check {
    COCAST_CHECK_LINK,
    COCAST_CHECK_IQ_ORDER,
    COCAST_CHECK_INTERFERENCE,
    COCAST_CHECK_TIMESTAMPS,
    COCAST_CHECK_TIMED_TX,
    COCAST_CHECK_TX_LATENCY,
    COCAST_CHECK_BURST_START,
    COCAST_CHECK_LO_LEAKAGE,
    COCAST_CHECK_IDLE_LEAKAGE,
    COCAST_CHECK_TX_IMAGE,
    COCAST_CHECK_RX_IMAGE,
    COCAST_CHECK_PHASE_NOISE,
    COCAST_CHECK_COMPRESSION,
    COCAST_CHECK_EVM,
    COCAST_CHECK_CFO,
    COCAST_CHECK_DRIFT,
    COCAST_CHECK_CARRIER_STEPS,
    COCAST_CHECK_MODEM,
    COCAST_CHECK_HIGHEST_RATE,
    COCAST_CHECKS,
};

enum cocast_verdict { COCAST_NOT_MEASURED, COCAST_PASS, COCAST_FAIL };

/* Starts as {0}. */
struct cocast_test_results {
    struct cocast_check_result {
        enum cocast_verdict verdict;
        char text[400];
        json_t *values;
    } checks[COCAST_CHECKS];
    bool advises; /* the link was good enough for the settings below to hold */
    double tx_gain_db, lead_s, lead_in_s;
};

void cocast_check_note(struct cocast_test_results *results, enum cocast_check check,
                       enum cocast_verdict verdict, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

/* Passes or fails it. `advice` follows the text of a failure. */
void cocast_check_judge(struct cocast_test_results *results, enum cocast_check check, bool passed,
                        const char *advice, const char *format, ...)
    __attribute__((format(printf, 5, 6)));

/* What is not finite becomes null. */
void cocast_check_value(struct cocast_test_results *results, enum cocast_check check,
                        const char *key, double value);

/* Frees the results. `ended` says why the test could not go on, or is NULL. */
json_t *cocast_test_report(struct cocast_test_results *results,
                           const struct cocast_test_setup *setup, const char *ended);

bool cocast_test_passed(const json_t *report);
bool cocast_is_test_report(const json_t *document);
void cocast_test_print(FILE *out, const json_t *report);

#endif
