/* From measurements to verdicts and advice. */
#include "daemon/selftest/procedure.h"

#include "radio/device.h"

#include <stdlib.h>
#include <string.h>

static const double most_interference_dbc = -25, most_image_dbc = -25;
/* Higher, since the LO is outside the channel. */
static const double most_leakage_dbc = -20;
static const double most_evm_db = -18, most_phase_noise_deg = 4, most_compression_db = 1.5;
static const double most_jitter_symbols = 0.25, most_latency_s = 1e-3, longest_lead_s = 2;
static const double most_cfo_ppm = 130, most_drift_hz_per_s = 200;
static const double least_step_ppb = 40, most_step_ppb = 350;
static const double lead_in_step_s = 50e-6, most_lead_in_s = 3e-3;

static int by_value(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median(const double *values, int count)
{
    double sorted[COCAST_MOST_TEST_BURSTS];
    memcpy(sorted, values, count * sizeof *values);
    qsort(sorted, count, sizeof *sorted, by_value);
    return sorted[count / 2];
}

static bool is_looped(const struct cocast_test_run *run)
{
    return run->setup->rx == run->setup->tx;
}

void cocast_judge_interference(struct cocast_test_run *run, const struct cocast_interference *found)
{
    struct cocast_test_results *results = run->results;
    const enum cocast_check check = COCAST_CHECK_INTERFERENCE;
    const double tone_db = cocast_test_db(found->tone / found->noise);
    const double bursts_db = cocast_test_db(found->bursts / found->noise);
    cocast_check_value(results, check, "noise_dbfs", cocast_test_db(found->noise));
    cocast_check_value(results, check, "tone_inr_db", tone_db);
    cocast_check_value(results, check, "tone_offset_hz", found->tone ? found->tone_offset_hz : NAN);
    cocast_check_value(results, check, "bursts_inr_db", bursts_db);
    cocast_check_value(results, check, "bursts_share", found->burst_share);

    char tone[100] = "", bursts[100] = "";
    if (found->tone > 0)
        snprintf(tone, sizeof tone, "a tone at %+.1f kHz, %+.1f dB against the noise",
                 found->tone_offset_hz / 1e3, tone_db);
    if (found->bursts > 0)
        snprintf(bursts, sizeof bursts,
                 "%sbursts for %.1f%% of the time, %+.1f dB against the noise", *tone ? "; " : "",
                 100 * found->burst_share, bursts_db);
    const bool linked = results->checks[COCAST_CHECK_LINK].verdict == COCAST_PASS;
    const double tolerated =
        linked ? cocast_power(run->reading.tone) * pow(10, most_interference_dbc / 10)
               : found->noise;
    cocast_check_judge(results, check, fmax(found->tone, found->bursts) <= tolerated,
                       "Use another frequency, or shielded cables", "%s%s%s", tone, bursts,
                       *tone || *bursts ? "" : "no tone and no bursts in the channel");
}

/* ---- Timing ---- */

static void judge_timestamps(struct cocast_test_run *run, const struct cocast_test_faults *faults)
{
    const enum cocast_check check = COCAST_CHECK_TIMESTAMPS;
    cocast_check_value(run->results, check, "gaps", (double)faults->gaps);
    cocast_check_value(run->results, check, "clock_jumps", (double)faults->clock_jumps);
    if (faults->gaps || faults->clock_jumps)
        cocast_check_note(run->results, check, COCAST_FAIL,
                          "gaps in the samples: %g; jumps of the clock: %g. Use a USB port without "
                          "a hub, and close other programs",
                          (double)faults->gaps, (double)faults->clock_jumps);
    else if (!run->setup->rx->info.capabilities.timed)
        cocast_check_note(run->results, check, COCAST_NOT_MEASURED, "the receiver has none");
    else
        cocast_check_note(run->results, check, COCAST_PASS, "continuous");
}

/* The largest change of delay from one burst to the next, apart from the clocks' SFO. */
static double jitter_s(const struct cocast_test_series *series)
{
    double slopes[COCAST_MOST_TEST_BURSTS] = {0}, largest_s = 0;
    for (int k = 1; k < series->count; k++)
        slopes[k - 1] = (series->delay_s[k] - series->delay_s[k - 1]) /
                        (series->sent_s[k] - series->sent_s[k - 1]);
    const double sfo = median(slopes, series->count - 1);
    for (int k = 1; k < series->count; k++)
        largest_s = fmax(largest_s,
                         fabs(slopes[k - 1] - sfo) * (series->sent_s[k] - series->sent_s[k - 1]));
    return largest_s;
}

static void judge_latency(struct cocast_test_run *run, const struct cocast_test_series *series)
{
    const enum cocast_check check = COCAST_CHECK_TX_LATENCY;
    if (!is_looped(run)) {
        cocast_check_note(run->results, check, COCAST_NOT_MEASURED,
                          "two radios have no common time; loop one radio to see it");
        return;
    }
    const double latency_s = median(series->delay_s, series->count);
    cocast_check_value(run->results, check, "latency_s", latency_s);
    cocast_check_judge(run->results, check, fabs(latency_s) <= most_latency_s,
                       "That is too far from the timestamp for the TDMA guard time",
                       "%.1f us from a timestamp to the received samples", 1e6 * latency_s);
}

static void judge_timed_tx(struct cocast_test_run *run, const struct cocast_test_series *series)
{
    struct cocast_test_results *results = run->results;
    const enum cocast_check check = COCAST_CHECK_TIMED_TX;
    if (series->count < series->sent) {
        cocast_check_note(results, check, COCAST_FAIL,
                          "%d of %d bursts were not received. Check the cable, and look for "
                          "interference",
                          series->sent - series->count, series->sent);
    } else if (!run->setup->tx->info.capabilities.timed) {
        cocast_check_note(results, check, COCAST_NOT_MEASURED,
                          "this radio has none, so the daemon streams to it");
        cocast_check_note(results, COCAST_CHECK_TX_LATENCY, COCAST_NOT_MEASURED,
                          "this radio has no timestamps");
    } else {
        const double jitter = jitter_s(series);
        const bool steady = jitter * run->setup->burst.symbol_rate_hz <= most_jitter_symbols;
        cocast_check_value(results, check, "jitter_s", jitter);
        cocast_check_judge(
            results, check, steady,
            "The radio does not keep to its timestamps, or samples are lost unreported",
            "%d bursts kept their timing to %.2f us", series->count, 1e6 * jitter);
        judge_latency(run, series);
    }
}

double cocast_advise_lead(struct cocast_test_run *run)
{
    const double twice_s = ceil(2e3 * run->setup->tx->info.capabilities.lead_s) / 1e3;
    run->results->lead_s = fmin(fmax(twice_s, COCAST_DEFAULT_LEAD_S), longest_lead_s);
    return run->results->lead_s;
}

void cocast_judge_timing(struct cocast_test_run *run, const struct cocast_test_series *series)
{
    const struct cocast_test_faults faults = cocast_test_faults(run->setup);
    judge_timestamps(run, &faults);
    if (series)
        judge_timed_tx(run, series);
    cocast_check_value(run->results, COCAST_CHECK_TIMED_TX, "late_bursts", (double)faults.late);
    cocast_check_value(run->results, COCAST_CHECK_TIMED_TX, "underflows",
                       (double)faults.underflows);
    if (!faults.late && !faults.underflows)
        return;
    cocast_check_note(run->results, COCAST_CHECK_TIMED_TX, COCAST_FAIL,
                      "late bursts: %g; underflows: %g. Set radio.lead_s to %g, allow "
                      "realtime_priority, and test again",
                      (double)faults.late, (double)faults.underflows, cocast_advise_lead(run));
}

/* ---- The signal ---- */

static void judge_head(struct cocast_test_results *results, const struct cocast_test_head *head)
{
    const enum cocast_check check = COCAST_CHECK_BURST_START;
    const double lead_in_s = ceil(1.1 * head->ready_s / lead_in_step_s) * lead_in_step_s;
    if (!head->settles || lead_in_s > most_lead_in_s) {
        cocast_check_note(results, check, COCAST_FAIL,
                          "the level or the phase is still wrong after %.1f ms, which no lead-in "
                          "covers. Look at the phase noise and the interference too",
                          1e3 * head->ready_s);
        return;
    }
    results->lead_in_s = lead_in_s;
    cocast_check_value(results, check, "muted_s", head->muted_s);
    cocast_check_value(results, check, "ready_s", head->ready_s);
    cocast_check_value(results, check, "settle_deg", head->settle_deg);
    cocast_check_value(results, check, "settle_db", head->settle_db);
    cocast_check_value(results, check, "settle_s", head->settle_s);
    if (head->ready_s > 0)
        cocast_check_note(results, check, COCAST_PASS,
                          "muted for %.0f us and settled after %.0f us; use the lead-in below",
                          1e6 * head->muted_s, 1e6 * head->ready_s);
    else
        cocast_check_note(results, check, COCAST_PASS, "whole from its first symbols");
}

static void judge_quality(struct cocast_test_results *results,
                          const struct cocast_test_series *series)
{
    double evms[COCAST_MOST_TEST_BURSTS], phases[COCAST_MOST_TEST_BURSTS];
    double gains[COCAST_MOST_TEST_BURSTS];
    for (int k = 0; k < series->count; k++) {
        evms[k] = series->readings[k].evm;
        phases[k] = series->readings[k].phase_noise;
        gains[k] = series->readings[k].compression;
    }
    const double evm = median(evms, series->count);
    const double phase_deg = sqrt(fmax(median(phases, series->count), 0)) * 180 / COCAST_PI;
    const double compression_db = -cocast_test_db(median(gains, series->count));
    cocast_check_value(results, COCAST_CHECK_EVM, "evm_db", cocast_test_db(evm));
    cocast_check_judge(results, COCAST_CHECK_EVM, cocast_test_db(evm) <= most_evm_db,
                       "If no other check fails, look for echoes from a bad cable or termination",
                       "%.1f%% (%.1f dB) on QPSK, with the noise", 100 * sqrt(evm),
                       cocast_test_db(evm));
    cocast_check_value(results, COCAST_CHECK_PHASE_NOISE, "rms_deg", phase_deg);
    cocast_check_judge(results, COCAST_CHECK_PHASE_NOISE, phase_deg <= most_phase_noise_deg,
                       "Check the reference clock and the power supply",
                       "%.1f degrees rms, of the TX and RX LOs together", phase_deg);
    cocast_check_value(results, COCAST_CHECK_COMPRESSION, "compression_db", compression_db);
    cocast_check_judge(results, COCAST_CHECK_COMPRESSION, compression_db <= most_compression_db,
                       "Lower tx_gain_db or rx_gain_db",
                       "%.1f dB at the highest level that is sent", fmax(compression_db, 0));
}

static void judge_steps(struct cocast_test_run *run, const struct cocast_test_series *series)
{
    const double ppb_hz = 1e-9 * run->setup->frequency_hz;
    double changes_hz[COCAST_MOST_TEST_BURSTS] = {0}, slopes[COCAST_MOST_TEST_BURSTS] = {0};
    double spreads_hz[COCAST_MOST_TEST_BURSTS] = {0}, spans_s[COCAST_MOST_TEST_BURSTS] = {0};
    const int count = series->count - 1;
    for (int k = 0; k < count; k++) {
        changes_hz[k] = series->readings[k + 1].carrier_hz - series->readings[k].carrier_hz;
        spans_s[k] = series->sent_s[k + 1] - series->sent_s[k];
        slopes[k] = changes_hz[k] / spans_s[k];
    }
    const double slope = median(slopes, count);
    for (int k = 0; k < count; k++)
        spreads_hz[k] = fabs(changes_hz[k] - slope * spans_s[k]);
    const double least_hz = fmax(least_step_ppb * ppb_hz, 8 * median(spreads_hz, count));

    double drift_hz = 0, drift_s = 0, largest_hz = 0, step_hz = 0;
    int steps = 0;
    for (int k = 0; k < count; k++) {
        if (spreads_hz[k] <= least_hz) {
            drift_hz += changes_hz[k];
            drift_s += spans_s[k];
            step_hz = 0;
            continue;
        }
        /* A step during a burst's tone is shared between two changes. */
        const double change_hz = changes_hz[k] - slope * spans_s[k];
        const bool same_step = step_hz * change_hz > 0;
        step_hz = change_hz + (same_step ? step_hz : 0);
        steps += !same_step;
        largest_hz = fmax(largest_hz, fabs(step_hz));
    }

    struct cocast_test_results *results = run->results;
    const double drift = drift_hz / drift_s, duration_s = series->sent_s[count];
    cocast_check_value(results, COCAST_CHECK_DRIFT, "drift_hz_per_s", drift);
    cocast_check_judge(results, COCAST_CHECK_DRIFT, fabs(drift) <= most_drift_hz_per_s,
                       "Let the radios warm up, and test again", "%+.0f Hz/s", drift);
    const enum cocast_check check = COCAST_CHECK_CARRIER_STEPS;
    cocast_check_value(results, check, "steps", steps);
    cocast_check_value(results, check, "largest_ppb", largest_hz / ppb_hz);
    cocast_check_value(results, check, "duration_s", duration_s);
    if (steps)
        cocast_check_judge(results, check, largest_hz <= most_step_ppb * ppb_hz,
                           "Share a reference clock (clock_source), or use a single carrier",
                           "%d in %.1f s, of up to %.0f ppb", steps, duration_s,
                           largest_hz / ppb_hz);
    else
        cocast_check_note(results, check,
                          least_hz <= most_step_ppb * ppb_hz ? COCAST_PASS : COCAST_NOT_MEASURED,
                          "none over %.0f ppb in %.1f s", least_hz / ppb_hz, duration_s);
}

static void judge_carrier(struct cocast_test_run *run, const struct cocast_test_series *series)
{
    if (is_looped(run)) {
        for (int check = COCAST_CHECK_CFO; check <= COCAST_CHECK_CARRIER_STEPS; check++)
            cocast_check_note(run->results, check, COCAST_NOT_MEASURED,
                              "one oscillator hides it; use two radios");
        return;
    }
    const double cfo_hz = series->readings[0].carrier_hz - run->setup->burst.rx.offset_hz;
    const double cfo_ppm = 1e6 * cfo_hz / run->setup->frequency_hz;
    cocast_check_value(run->results, COCAST_CHECK_CFO, "cfo_hz", cfo_hz);
    cocast_check_value(run->results, COCAST_CHECK_CFO, "cfo_ppm", cfo_ppm);
    cocast_check_judge(run->results, COCAST_CHECK_CFO, fabs(cfo_ppm) <= most_cfo_ppm,
                       "Share a reference clock (clock_source)", "%+.0f Hz (%+.2f ppm)", cfo_hz,
                       cfo_ppm);
    judge_steps(run, series);
}

void cocast_judge_series(struct cocast_test_run *run, const struct cocast_test_series *series)
{
    if (run->setup->tx->info.capabilities.timed)
        judge_head(run->results, &series->head);
    else
        cocast_check_note(run->results, COCAST_CHECK_BURST_START, COCAST_NOT_MEASURED,
                          "this radio stays keyed between bursts");
    judge_quality(run->results, series);
    judge_carrier(run, series);
}

void cocast_judge_lines(struct cocast_test_run *run,
                        const struct cocast_test_line lines[COCAST_LINES], int bursts)
{
    static const enum cocast_check checks[COCAST_LINES] = {
        COCAST_CHECK_LO_LEAKAGE, COCAST_CHECK_IDLE_LEAKAGE, COCAST_CHECK_TX_IMAGE,
        COCAST_CHECK_RX_IMAGE};
    /* A line must stand this far above the noise beside it. */
    const double clear = 5;
    for (int kind = 0; kind < COCAST_LINES; kind++) {
        const struct cocast_test_line line = lines[kind];
        const double most_line_dbc =
            kind < COCAST_LINE_TX_IMAGE ? most_leakage_dbc : most_image_dbc;
        const bool seen = line.power > clear * line.floor;
        const double level_dbc =
            cocast_test_db((seen ? line.power - line.floor : clear * line.floor) / bursts);
        cocast_check_value(run->results, checks[kind], seen ? "level_dbc" : "below_dbc", level_dbc);
        if (seen)
            cocast_check_judge(run->results, checks[kind], level_dbc <= most_line_dbc,
                               "Calibrate the radio with its maker's tools", "%.1f dBc", level_dbc);
        else
            cocast_check_note(run->results, checks[kind],
                              level_dbc <= most_line_dbc ? COCAST_PASS : COCAST_NOT_MEASURED,
                              "below %.0f dBc", ceil(level_dbc));
    }
}
