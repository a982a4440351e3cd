/* The control plane's pure parts: the latch, reports, windows, and the measured channel. */
#include "api/counters.h"
#include "daemon/control/latch.h"
#include "daemon/control/measured_channel.h"
#include "daemon/control/report_queue.h"
#include "daemon/telemetry/counter_history.h"
#include "dsp/hash.h"
#include "dsp/mac/error_counter.h"
#include "scenario/report.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <stdlib.h>

static double uniform(uint64_t seed, uint64_t index)
{
    return (double)(cocast_key(seed, index) >> 11) * 0x1p-53;
}

/* The model keeps, for each node, the set of stops that it has heard of and the set cleared. */
START_TEST(a_stop_holds_until_a_start_that_has_heard_of_it)
{
    enum { NODES = 4, STEPS = 60 };
    for (uint64_t seed = 0; seed < 200; seed++) {
        struct cocast_latch latches[NODES] = {0};
        uint64_t heard[NODES] = {0}, cleared[NODES] = {0};
        for (int step = 0; step < STEPS; step++) {
            const uint64_t draw = cocast_key(seed, step);
            const int node = draw % NODES, other = (draw >> 8) % NODES, deed = (draw >> 16) % 6;
            if (deed == 0) {
                cocast_latch_stop(&latches[node], node + 1, (int64_t)(draw >> 56));
                heard[node] |= UINT64_C(1) << step;
            } else if (deed == 1) {
                cocast_latch_start(&latches[node]);
                cleared[node] = heard[node];
            } else {
                cocast_latch_merge(&latches[node], node + 1, &latches[other]);
                heard[node] |= heard[other];
                cleared[node] |= cleared[other];
            }
            ck_assert((cocast_latch_holders(&latches[node]) != 0) ==
                      (heard[node] != cleared[node]));
        }
    }
}
END_TEST

START_TEST(a_report_arrives_as_it_was_sent)
{
    const struct cocast_report sent = {.generation = 7,
                                       .from = 32,
                                       .lineage = 5,
                                       .from_round = INT64_C(1) << 40,
                                       .span_count = 1,
                                       .spans = {{-3, 9, COCAST_FAULT_DEVICE}},
                                       .about = cocast_node_bit(2),
                                       .links[2] = {.lost = true,
                                                    .placed = true,
                                                    .late_s = -1e-7 / 3,
                                                    .placement = 4,
                                                    .heard_round = -1,
                                                    .mean_gain = 1.0 / 7,
                                                    .bench_gain = 1e-9}};
    json_t *written = cocast_report_write(&sent);
    char *text = json_dumps(written, 0);
    json_t *parsed = cocast_json_parse(text, strlen(text), NULL);
    struct cocast_report got;
    ck_assert(cocast_report_read(parsed, &got, NULL));
    ck_assert(got.generation == 7 && got.from == 32 && got.lineage == 5 && got.about == sent.about);
    ck_assert(got.from_round == sent.from_round && got.span_count == 1);
    ck_assert(got.spans[0].first_round == -3 && got.spans[0].last_round == 9 &&
              got.spans[0].cause == COCAST_FAULT_DEVICE);
    const struct cocast_link_report *link = &got.links[2];
    ck_assert(link->lost && link->placed && link->placement == 4 && link->heard_round == -1);
    ck_assert(link->late_s == -1e-7 / 3 && link->mean_gain == 1.0 / 7 && link->bench_gain == 1e-9);
    free(text);
    json_decref(written);
    json_decref(parsed);
}
END_TEST

enum { ROUNDS_A_TICK = 16, BITS = 128 };

/* A tenth of a second of differential BPSK at a mean SNR of 10, whose BER is 1/22. */
static void tick(struct cocast_engine_snapshot *snapshot, uint64_t seed, int hold_rounds)
{
    struct cocast_counters *counters = &snapshot->counters;
    counters->total.tally.coherence_rounds = hold_rounds;
    for (int i = 0; i < ROUNDS_A_TICK; i++, counters->rounds++) {
        const double snr = -10 * log1p(-uniform(seed, counters->rounds / hold_rounds));
        const double errors = BITS * exp(-snr) / 2 + uniform(~seed, counters->rounds);
        cocast_tally_add_round(
            &counters->total.tally,
            &(struct cocast_errors){.bits = BITS, .bit_errors = (uint64_t)errors});
    }
    snapshot->radio_time_s = 0.1 * (double)counters->rounds / ROUNDS_A_TICK;
}

START_TEST(a_windows_interval_covers_the_true_ber)
{
    /* In lockstep, readings can be many seconds of radio time apart. */
    const int hold_rounds = _i % 2 ? 50 : 1, ticks_a_reading = (int[]){1, 18, 99}[_i / 2];
    int covered = 0;
    for (uint64_t seed = 0; seed < 100; seed++) {
        struct cocast_counter_history *history = cocast_counter_history_create();
        struct cocast_engine_snapshot snapshot = {0};
        for (int i = 0; i < 400; i++) {
            tick(&snapshot, seed, hold_rounds);
            if (i % ticks_a_reading == 0)
                cocast_counter_history_add(history, &snapshot);
        }
        cocast_counter_history_window(history, 30, &snapshot);
        const struct cocast_interval interval =
            cocast_tally_interval(&snapshot.counters.total.tally);
        covered += interval.low <= 1.0 / 22 && 1.0 / 22 <= interval.high;
        ck_assert(_i > 0 || interval.high < 1.4 * interval.low);
        cocast_counter_history_destroy(history);
    }
    ck_assert_int_ge(covered, 90);
}
END_TEST

START_TEST(a_window_is_within_a_tenth_of_its_length_after_hours)
{
    struct cocast_counter_history *history = cocast_counter_history_create();
    struct cocast_engine_snapshot snapshot = {0}, window;
    for (int i = 0; i < 72000; i++) {
        tick(&snapshot, 1, 1);
        cocast_counter_history_add(history, &snapshot);
    }
    static const double lengths_s[] = {1, 10, 60, 599};
    for (size_t i = 0; i < COCAST_COUNT(lengths_s); i++) {
        window = snapshot;
        cocast_counter_history_window(history, lengths_s[i] - 0.01, &window);
        const double covered_s = (double)window.counters.rounds / (10 * ROUNDS_A_TICK);
        ck_assert(covered_s >= lengths_s[i] && covered_s <= 1.1 * lengths_s[i]);
        ck_assert_uint_eq(window.counters.total.tally.sum.bits, window.counters.rounds * BITS);
    }
    snapshot.counter_starts++;
    window = snapshot;
    cocast_counter_history_window(history, 1, &window);
    ck_assert_uint_eq(window.counters.rounds, snapshot.counters.rounds);
    cocast_counter_history_destroy(history);
}
END_TEST

START_TEST(a_window_reaches_back_to_rounds_that_a_late_report_spoilt)
{
    struct cocast_counter_history *history = cocast_counter_history_create();
    struct cocast_engine_snapshot snapshot = {0};
    struct cocast_packet_counters *total = &snapshot.counters.total;
    for (int second = 1; second <= 10; second++) {
        const struct cocast_errors errors = {.bits = 100, .bit_errors = second == 5 ? 50 : 1};
        cocast_tally_add_round(&total->tally, &errors);
        snapshot.counters.rounds++;
        snapshot.radio_time_s = second;
        cocast_counter_history_add(history, &snapshot);
    }
    total->spoilt_bits = 100;
    total->spoilt_bit_errors = 50;
    cocast_counter_history_window(history, 2, &snapshot);
    const struct cocast_counts counts = cocast_snapshot_counts(&snapshot);
    json_t *counters = cocast_counters_write(1, &counts, 1);
    const json_t *ber = json_object_get(json_object_get(counters, "total"), "ber_excluding_faults");
    ck_assert_uint_eq(snapshot.counters.rounds, 6);
    ck_assert_double_eq(json_number_value(ber), 0.01);
    json_decref(counters);
    cocast_counter_history_destroy(history);
}
END_TEST

/* In dstnc the destination hears phase II alone, which has 1 - power_split of the energy. */
START_TEST(a_measured_link_has_the_gain_and_the_fading_that_its_bursts_show)
{
    json_t *document = json_pack("{ss sf s{ss ss ss}}", "scheme", "dstnc", "power_split", 0.5,
                                 "roles", "1", "source", "2", "source", "3", "destination");
    const struct cocast_version_id version_id = cocast_version_id_new(1);
    struct cocast_record *record =
        cocast_record_make(&version_id, 1, document, (struct cocast_split_choice){0},
                           &(struct cocast_gathered_radios){0}, NULL);
    struct cocast_engine_snapshot snapshot = {.generation = 1};
    /* SNRs of mean 50: steady, and exponential, whose mean square is twice the squared mean. */
    snapshot.counters.links[1] =
        (struct cocast_link_counters){10, 10 * 50, .snr_square_sum = 10 * 2500};
    snapshot.counters.links[2] =
        (struct cocast_link_counters){10, 10 * 50, .snr_square_sum = 10 * 5000};
    const struct cocast_counts counts = cocast_snapshot_counts(&snapshot);
    json_t *nodes =
        json_pack("{s{s{so}}}", "nodes", "3", "counters", cocast_counters_write(3, &counts, 0));
    json_t *channel = cocast_measured_channel(record, nodes);
    json_t *expected = json_pack("{s{sf ss} s{sf ss}}", "1-3", "gain_db", 20.0, "fading", "none",
                                 "2-3", "gain_db", 20.0, "fading", "block");
    ck_assert(json_equal(json_object_get(channel, "links"), expected));
    json_decref(json_pack("[oooo]", expected, channel, nodes, document));
    cocast_record_release(record);
}
END_TEST

START_TEST(a_queue_of_reports_forgets_no_round_however_long_the_peer_is_away)
{
    enum { REPORTS = 10 * COCAST_REPORT_QUEUE_ENTRIES };
    static struct cocast_report_queue queue;
    static bool told[10 * REPORTS];
    struct cocast_report report;
    for (int k = 0; k < REPORTS; k++) {
        report = (struct cocast_report){.generation = 1,
                                        .from = 2,
                                        .span_count = 1,
                                        .spans = {{10 * k, 10 * k + 1, COCAST_FAULT_DEVICE}},
                                        .first_data_round = 10 * k + 5,
                                        .data_rounds = k % 2,
                                        .about = cocast_node_bit(1)};
        cocast_report_queue_add(&queue, &report);
    }
    while (queue.count) {
        cocast_report_queue_peek(&queue, &report);
        ck_assert(report.generation == 1 && report.from == 2 && !report.about);
        for (int k = 0; k < report.span_count; k++)
            for (int64_t r = report.spans[k].first_round; r <= report.spans[k].last_round; r++)
                told[r] = true;
        ck_assert_int_le(report.data_rounds, 1);
        told[report.first_data_round] |= report.data_rounds > 0;
        cocast_report_queue_remove(&queue, &report);
    }
    for (int k = 0; k < REPORTS; k++)
        ck_assert(told[10 * k] && told[10 * k + 1] && (k % 2 == 0 || told[10 * k + 5]));
    ck_assert(!told[5] && !told[16]);
}
END_TEST

START_TEST(a_claim_that_is_repeated_spoils_no_round)
{
    static struct cocast_network network = {.modulation = COCAST_BPSK, .packet_symbols = 32};
    static struct cocast_plan plan = {.codeword_symbols = 1};
    static struct cocast_error_counter counter;
    struct cocast_arena arena = {0};
    ck_assert(cocast_error_counter_init(&counter, &network, &plan,
                                        cocast_node_bit(1) | cocast_node_bit(2), &arena));
    cocast_error_counter_claim(&counter, 1, 7, 1);
    cocast_error_counter_count(&counter, 7, NULL, true);
    cocast_error_counter_claim(&counter, 1, 7, 1);
    ck_assert_uint_eq(counter.counters.total.spoilt_bits, 0);
    cocast_error_counter_claim(&counter, 2, 7, 1);
    ck_assert_uint_eq(counter.counters.total.spoilt_bits, 32);
    cocast_arena_free(&arena);
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_test(tests, a_stop_holds_until_a_start_that_has_heard_of_it);
    tcase_add_test(tests, a_report_arrives_as_it_was_sent);
    tcase_add_test(tests, a_queue_of_reports_forgets_no_round_however_long_the_peer_is_away);
    tcase_add_test(tests, a_claim_that_is_repeated_spoils_no_round);
    tcase_add_loop_test(tests, a_windows_interval_covers_the_true_ber, 0, 6);
    tcase_add_test(tests, a_window_is_within_a_tenth_of_its_length_after_hours);
    tcase_add_test(tests, a_window_reaches_back_to_rounds_that_a_late_report_spoilt);
    tcase_add_test(tests, a_measured_link_has_the_gain_and_the_fading_that_its_bursts_show);
}
