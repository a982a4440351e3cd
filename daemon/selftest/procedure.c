#include "daemon/selftest/procedure.h"

#include "radio/device.h"

#include <stdlib.h>

static const double listening_s = 1.2;
static const double wanted_snr_db = 35, least_snr_db = 20, sure_snr_db = 7;
static const double highest_peak_dbfs = -6, clipping_dbfs = -1;
static const double largest_raise_db = 10;
/* Until the burst is received, the gain stays this far below the radio's highest. */
static const double unheard_backoff_db = 40;
/* The attenuation, and the gain's distance from its highest, add up to at least this. */
static const double least_loss_db = 40;
/* In symbol rates. */
static const double widest_cfo = 0.5, lo_distance = 0.2, near = 0.1;
/* Under a duty cycle, a series is cut down to about this time. */
static const double longest_series_s = 8;

enum { ATTEMPTS = 3, LOOPED_BURSTS = 12, LINE_BURSTS = 6, FEWEST_BURSTS = 4 };

static void mirror_capture(struct cocast_test_job *job)
{
    for (size_t n = 0; n < job->count; n++)
        job->samples[n] = conjf(job->samples[n]);
}

static bool read_capture(struct cocast_test_run *run, double range)
{
    const struct cocast_test_setup *setup = run->setup;
    return cocast_test_burst_read(&setup->burst, setup->job.samples, setup->job.count,
                                  run->carrier_hz, range * setup->burst.symbol_rate_hz,
                                  &run->reading);
}

static uint64_t fault_count(const struct cocast_test_setup *setup)
{
    const struct cocast_test_faults faults = cocast_test_faults(setup);
    return faults.gaps + faults.clock_jumps + faults.late + faults.underflows;
}

/* Sends a burst and looks for it. One that a counted fault hit is sent again. */
static bool try_burst(struct cocast_test_run *run, double range)
{
    run->faulted = true;
    for (int attempt = 0; run->faulted && attempt < ATTEMPTS; attempt++) {
        const uint64_t faults = fault_count(run->setup);
        if (!cocast_test_send(run->setup))
            return false;
        if (run->inverted)
            mirror_capture(&run->setup->job);
        run->faulted = run->setup->job.broken || fault_count(run->setup) != faults;
    }
    run->heard = !run->faulted && read_capture(run, range);
    return true;
}

/* ---- The gain ---- */

static double tx_gain_db(const struct cocast_test_run *run)
{
    return run->setup->tx->info.tx.gain_db;
}

static double snr_db(const struct cocast_test_reading *reading)
{
    return cocast_test_db(cocast_power(reading->tone) / reading->noise);
}

/* `*raised` is false if there is no room below `top_db`. */
static bool raise_gain(struct cocast_test_run *run, double by_db, double top_db, bool *raised)
{
    const double before_db = tx_gain_db(run);
    const double gain_db = cocast_gain_up_to(
        &run->setup->tx->info.tx, fmin(before_db + fmin(by_db, largest_raise_db), top_db));
    *raised = false;
    if (!(gain_db >= before_db + 1))
        return true;
    if (!cocast_test_set_gain(run->setup, gain_db))
        return false;
    *raised = tx_gain_db(run) > before_db;
    return true;
}

static bool find_link(struct cocast_test_run *run, double top_db)
{
    const double blind_top_db =
        fmin(top_db, run->setup->tx->info.tx.max_gain_db - unheard_backoff_db);
    for (bool raised = true; raised;) {
        if (!try_burst(run, widest_cfo))
            return false;
        if (run->faulted)
            return true;
        if (!run->heard) {
            mirror_capture(&run->setup->job);
            run->heard = run->inverted = read_capture(run, widest_cfo);
        }
        if (run->heard) {
            run->carrier_hz = run->reading.carrier_hz;
            return true;
        }
        if (!raise_gain(run, largest_raise_db, blind_top_db, &raised))
            return false;
    }
    cocast_check_note(run->results, COCAST_CHECK_LINK, COCAST_FAIL,
                      "no burst was received, and without one the TX gain stays at %g dB. Check "
                      "the cable and the antenna ports. Then raise rx_gain_db, or use less "
                      "attenuation, down to 30 dB",
                      tx_gain_db(run));
    return true;
}

static const char *link_advice(const struct cocast_test_run *run, double peak_dbfs)
{
    if (peak_dbfs > clipping_dbfs)
        return "The receiver clips: lower rx_gain_db, or add attenuation";
    if (peak_dbfs > highest_peak_dbfs - 2)
        return "The test needs 20 dB, and the ADC is full: lower rx_gain_db, or remove any "
               "interference";
    return tx_gain_db(run) + 1 > run->setup->tx->ceiling_db
               ? "The test needs 20 dB, and the limit on the TX gain is reached. Raise rx_gain_db, "
                 "or use less attenuation, down to 30 dB"
               : "The test needs 20 dB. Raise rx_gain_db, or remove any interference";
}

static void judge_link(struct cocast_test_run *run)
{
    const double peak_dbfs = cocast_test_db(run->reading.peak), snr = snr_db(&run->reading);
    cocast_check_judge(
        run->results, COCAST_CHECK_LINK, peak_dbfs <= clipping_dbfs && snr >= least_snr_db,
        link_advice(run, peak_dbfs), "SNR %.1f dB and peaks of %.1f dBFS, at a TX gain of %g dB",
        snr, peak_dbfs, tx_gain_db(run));
    cocast_check_value(run->results, COCAST_CHECK_LINK, "snr_db", snr);
    cocast_check_value(run->results, COCAST_CHECK_LINK, "peak_dbfs", peak_dbfs);
}

/* `heard` is false afterwards if the test must stop. */
static bool follow_level(struct cocast_test_run *run, double target_snr_db, double top_db)
{
    while (snr_db(&run->reading) < target_snr_db) {
        const struct cocast_test_reading before = run->reading;
        const double before_db = tx_gain_db(run);
        const double room_db = fmin(target_snr_db + 3 - snr_db(&before),
                                    highest_peak_dbfs - cocast_test_db(before.peak));
        bool raised;
        if (!raise_gain(run, room_db, top_db, &raised) || (raised && !try_burst(run, near)))
            return false;
        if (!raised)
            break;
        if (run->faulted)
            return true;
        const double step_db = tx_gain_db(run) - before_db;
        const double rise_db =
            cocast_test_db(cocast_power(run->reading.tone) / cocast_power(before.tone));
        if (!run->heard || rise_db < step_db / 2) {
            cocast_check_note(run->results, COCAST_CHECK_LINK, COCAST_FAIL,
                              "the received level did not follow the TX gain from %g to %g dB, so "
                              "the test stopped. A cable is loose, or the receiver is overloaded",
                              before_db, tx_gain_db(run));
            run->heard = false;
            return true;
        }
    }
    return true;
}

/* ---- Series of bursts ---- */

static int series_length(const struct cocast_test_run *run, int wanted)
{
    return (int)fmin(wanted,
                     fmax(FEWEST_BURSTS, longest_series_s / cocast_test_spacing_s(run->setup)));
}

static bool measure_series(struct cocast_test_run *run, struct cocast_test_series *series,
                           cocast_cf *head)
{
    const struct cocast_test_setup *setup = run->setup;
    const struct cocast_test_burst *burst = &setup->burst;
    const bool looped = setup->rx == setup->tx;
    const int wanted = series_length(run, looped ? LOOPED_BURSTS : COCAST_MOST_TEST_BURSTS);
    int64_t tx_origin = 0, rx_origin = 0;
    for (; series->sent < wanted; series->sent++) {
        if (!try_burst(run, near))
            return false;
        if (!run->heard)
            continue;
        const int k = series->count++;
        if (k == 0) {
            tx_origin = setup->job.timestamp;
            rx_origin = looped ? tx_origin : setup->job.first;
        }
        series->readings[k] = run->reading;
        series->sent_s[k] = (double)(setup->job.timestamp - tx_origin) / burst->tx.rate_hz;
        series->delay_s[k] =
            ((double)(setup->job.first - rx_origin) + run->reading.start) / burst->rx.rate_hz -
            series->sent_s[k];
        run->carrier_hz = run->reading.carrier_hz;
        cocast_test_head_add(burst, setup->job.samples, &run->reading, head);
    }
    if (series->count >= FEWEST_BURSTS) {
        series->head = cocast_test_head_read(burst, head, series->count);
        cocast_judge_series(run, series);
    }
    return true;
}

static void add_lines(const struct cocast_test_run *run, struct cocast_test_line *sums)
{
    const struct cocast_test_burst *burst = &run->setup->burst;
    const double tone_hz = run->reading.carrier_hz, lo_hz = tone_hz - burst->tx.offset_hz;
    const double at_hz[COCAST_LINES] = {[COCAST_LINE_LO] = lo_hz,
                                        [COCAST_LINE_IDLE_LO] = lo_hz,
                                        [COCAST_LINE_TX_IMAGE] = lo_hz - burst->tx.offset_hz,
                                        [COCAST_LINE_RX_IMAGE] = -tone_hz};
    for (int kind = 0; kind < COCAST_LINES; kind++) {
        const struct cocast_test_line line =
            cocast_test_line_at(burst, run->setup->job.samples, &run->reading, at_hz[kind],
                                kind == COCAST_LINE_IDLE_LO);
        sums[kind].power += line.power;
        sums[kind].floor += line.floor;
    }
}

/* When the RX LO moves, the burst moves the wrong way if the receiver swaps I and Q. That shows
 * even two swaps. */
static bool check_iq_order(struct cocast_test_run *run)
{
    const double before_hz = run->carrier_hz;
    const double shift_hz = near * run->setup->burst.symbol_rate_hz;
    if (!cocast_test_arm(run->setup, shift_hz) || !try_burst(run, 2 * near))
        return false;
    if (run->faulted)
        return true;
    if (!run->heard) {
        cocast_check_note(run->results, COCAST_CHECK_IQ_ORDER, COCAST_FAIL,
                          "%sthe burst was lost when the RX LO moved by %.0f kHz",
                          run->inverted ? "I and Q are swapped on one side, and " : "",
                          shift_hz / 1e3);
        return true;
    }
    run->carrier_hz = run->reading.carrier_hz;
    if (fabs(run->carrier_hz - before_hz) < shift_hz / 2) {
        run->heard = false;
        cocast_check_note(run->results, COCAST_CHECK_IQ_ORDER,
                          run->inverted ? COCAST_FAIL : COCAST_NOT_MEASURED, "%s",
                          run->inverted ? "I and Q are swapped on one side"
                                        : "RX and TX share one LO, so two swaps would cancel");
        return true;
    }
    const bool rx_swaps = (run->carrier_hz > before_hz) != run->inverted;
    const bool tx_swaps = rx_swaps != run->inverted;
    static const char *const found[] = {"right in both directions", "swapped in the receiver",
                                        "swapped in the transmitter",
                                        "swapped in the transmitter and in the receiver"};
    cocast_check_judge(run->results, COCAST_CHECK_IQ_ORDER, !rx_swaps && !tx_swaps,
                       "The spectrum is mirrored, and other radios cannot work with this one. "
                       "Update its driver and firmware",
                       "%s", found[rx_swaps + 2 * tx_swaps]);
    cocast_check_value(run->results, COCAST_CHECK_IQ_ORDER, "tx_swaps", tx_swaps);
    cocast_check_value(run->results, COCAST_CHECK_IQ_ORDER, "rx_swaps", rx_swaps);
    return true;
}

/* With the RX LO away from the TX LO, whatever the CFO. That parts the TX LO from the receiver's
 * DC, and the two images. */
static bool measure_lines(struct cocast_test_run *run)
{
    const struct cocast_test_burst *burst = &run->setup->burst;
    const double cfo_hz = run->carrier_hz - burst->tx.offset_hz;
    const double distance_hz = lo_distance * burst->symbol_rate_hz;
    const double shift_hz = cfo_hz + (cfo_hz > -distance_hz / 2 ? distance_hz : -distance_hz);
    run->carrier_hz -= shift_hz;
    if (!cocast_test_arm(run->setup, shift_hz))
        return false;
    struct cocast_test_line lines[COCAST_LINES] = {0};
    int heard = 0;
    for (int sent = 0; sent < series_length(run, LINE_BURSTS); sent++) {
        if (!try_burst(run, near))
            return false;
        if (run->heard)
            add_lines(run, lines);
        heard += run->heard;
    }
    if (heard)
        cocast_judge_lines(run, lines, heard);
    return true;
}

/* ---- The whole ---- */

static bool failed(const struct cocast_test_run *run, enum cocast_check check)
{
    return run->results->checks[check].verdict == COCAST_FAIL;
}

/* A mirrored burst lies below the LO, outside the band that was checked. So the order of I and Q
 * is settled at the lowest gain at which the burst is sure to be received. */
static bool set_up_link(struct cocast_test_run *run, bool *lo_shifts)
{
    struct cocast_test_setup *setup = run->setup;
    const double top_db =
        fmin(setup->tx->ceiling_db,
             setup->tx->info.tx.max_gain_db - fmax(0, least_loss_db - setup->attenuation_db));
    if (!cocast_test_arm(setup, 0) || !find_link(run, top_db) ||
        (run->heard && !follow_level(run, sure_snr_db, top_db)))
        return false;
    if (!run->heard)
        return true;
    const double unshifted_hz = run->carrier_hz;
    const struct cocast_test_reading unshifted = run->reading;
    if (!check_iq_order(run))
        return false;
    *lo_shifts = run->heard;
    if (run->faulted || failed(run, COCAST_CHECK_IQ_ORDER))
        return true;
    run->carrier_hz = unshifted_hz;
    run->reading = unshifted;
    run->heard = true;
    if (!cocast_test_arm(setup, 0) || !follow_level(run, wanted_snr_db, top_db))
        return false;
    if (run->heard)
        judge_link(run);
    return true;
}

static bool measure_link(struct cocast_test_run *run, bool lo_shifts)
{
    struct cocast_test_setup *setup = run->setup;
    struct cocast_test_series series = {0};
    cocast_cf *head =
        COCAST_ALLOCATE(&setup->arena, cocast_cf, cocast_test_head_points(&setup->burst));
    if (!head)
        return cocast_fail(&setup->error, "", "out of memory");
    /* A new stream, since some radios calibrate for their gain when it is set up. */
    if (!cocast_test_arm(setup, 0) || !measure_series(run, &series, head))
        return false;
    if (lo_shifts && !measure_lines(run))
        return false;
    for (int check = COCAST_CHECK_LO_LEAKAGE; !lo_shifts && check <= COCAST_CHECK_RX_IMAGE; check++)
        cocast_check_note(run->results, check, COCAST_NOT_MEASURED, "RX and TX share one LO");
    cocast_judge_timing(run, &series);
    return true;
}

bool cocast_test_run(struct cocast_test_run *run)
{
    struct cocast_test_setup *setup = run->setup;
    struct cocast_test_results *results = run->results;
    struct cocast_interference interference;
    if (!cocast_test_listen(setup, listening_s))
        return false;
    if (!cocast_interference_read(&setup->burst, setup->job.samples, setup->job.count,
                                  &interference))
        return cocast_fail(&setup->error, "", "out of memory");

    bool lo_shifts = false;
    run->carrier_hz = setup->burst.rx.offset_hz;
    if (!set_up_link(run, &lo_shifts))
        return false;
    cocast_check_value(results, COCAST_CHECK_LINK, "tx_gain_db", tx_gain_db(run));
    cocast_judge_interference(run, &interference);
    if (results->checks[COCAST_CHECK_LINK].verdict != COCAST_PASS) {
        cocast_judge_timing(run, NULL);
        return true;
    }
    results->tx_gain_db = tx_gain_db(run);
    results->lead_s = ceil(1e3 * setup->tx->info.capabilities.lead_s - 1e-9) / 1e3;
    results->lead_in_s = NAN;
    if (!measure_link(run, lo_shifts))
        return false;
    results->advises = true;
    return cocast_test_modem_and_rate(run);
}
