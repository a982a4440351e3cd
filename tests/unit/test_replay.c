#include "daemon/engine/round_history.h"
#include "dsp/channel/noise.h"
#include "dsp/mac/quality_meter.h"
#include "dsp/sim/error_check.h"
#include "dsp/sim/replay.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <stdlib.h>

enum { ROUNDS_PER_S = 200, BITS = 128 };

/* ---- The check ---- */

static struct cocast_error_check check;
static int64_t next_round;

/* A round has errors with the probability given, and then from 1 to 40 of them. */
static int draw_errors(uint64_t key, double probability)
{
    const double draw = cocast_uniform_at(key, (uint64_t)next_round) / probability;
    return draw < 1 ? 1 + (int)(40 * draw * draw) : 0;
}

/* Returns whether it had errors. */
static bool add_round(uint64_t seed, double counted_rate, double replayed_rate)
{
    const int counted[] = {0, draw_errors(2 * seed, counted_rate)};
    const int replayed[] = {0, draw_errors(2 * seed + 1, replayed_rate)};
    cocast_error_check_add(&check, next_round++, cocast_node_bit(1), counted, replayed);
    return counted[1] > 0;
}

START_TEST(errors_a_little_under_the_replays_are_never_a_finding)
{
    for (uint64_t seed = 0; seed < 100; seed++) {
        cocast_error_check_init(&check, ROUNDS_PER_S);
        bool found = false;
        for (int round = 0; round < 3000; round++) {
            add_round(seed, 0.085, 0.1);
            found |= check.found;
        }
        ck_assert_msg(!found, "seed %d", (int)seed);
    }
}

START_TEST(an_excess_is_found_within_100_error_rounds_and_goes_with_its_cause)
{
    for (uint64_t seed = 0; seed < 20; seed++) {
        cocast_error_check_init(&check, ROUNDS_PER_S);
        for (int round = 0; round < 5000; round++)
            add_round(seed, 0.04, 0.05);
        int error_rounds = 0;
        while (!check.found && error_rounds < 100)
            error_rounds += add_round(seed, 0.25, 0.05);
        ck_assert(check.found);
        for (int round = 0; round < 2000; round++)
            add_round(seed, 0.25, 0.05);
        ck_assert(check.found);
        for (int round = 0; round < 5 * ROUNDS_PER_S; round++)
            add_round(seed, seed % 2 ? 0.04 : 1e-9, seed % 2 ? 0.05 : 1e-9);
        ck_assert_msg(!check.found, "seed %d", (int)seed);
    }
}

START_TEST(rounds_that_turn_out_spoilt_are_no_evidence)
{
    cocast_error_check_init(&check, ROUNDS_PER_S);
    const int64_t first = next_round;
    for (int round = 0; round < 80; round++)
        add_round(1, 1, 1e-9);
    ck_assert(check.found);
    for (int64_t round = first; round < next_round; round++)
        cocast_error_check_spoil(&check, round);
    ck_assert(!check.found);
}

/* ---- The replay ---- */

struct link_record {
    struct cocast_round_record head;
    struct cocast_burst_record burst;
};

/* Node 1 sends to node 2, and every other round is `sent` and measured at `second_gain`. */
static double replayed_ber(float gain, float second_gain, bool sent, float doppler)
{
    enum { ROUNDS = 2000 };
    static struct cocast_network network;
    cocast_network_init(&network, cocast_scheme_baseline());
    network.roles[1] = COCAST_ROLE_SOURCE;
    network.roles[2] = COCAST_ROLE_DESTINATION;
    network.packet_symbols = BITS;
    struct cocast_error error;
    struct cocast_replay *replay = cocast_replay_create(&network, 3, &error);
    ck_assert_msg(replay, "%s", error.message);
    double errors = 0;
    for (int64_t round = 0; round < ROUNDS; round++) {
        const float now = round % 2 ? second_gain : gain;
        const struct cocast_round_record sender = {.round = round,
                                                   .sent_phases = sent || round % 2 == 0};
        const struct link_record listener = {{.round = round, .burst_count = 1},
                                             {.sender = 1,
                                              .settled = true,
                                              .denoised = I * sqrtf(now),
                                              .mean_gain = gain,
                                              .doppler = doppler}};
        const struct cocast_joined_round joined = {&sender,
                                                   .links = {NULL, &sender, &listener.head}};
        int bit_errors[COCAST_NODE_TABLE];
        ck_assert(cocast_replay_round(replay, &joined, bit_errors));
        errors += bit_errors[1];
    }
    cocast_replay_destroy(replay);
    return errors / (ROUNDS * BITS);
}

static double dbpsk_at_3_db_less(double gain)
{
    return exp(-gain * pow(10, -0.3)) / 2;
}

START_TEST(a_replay_has_each_rounds_gain_less_the_margin)
{
    const double expected = (dbpsk_at_3_db_less(6) + dbpsk_at_3_db_less(2)) / 2;
    ck_assert_double_eq_tol(replayed_ber(6, 2, true, 0), expected, 0.03 * expected);
}

START_TEST(a_silent_sender_is_not_taken_for_a_fade)
{
    const double expected = dbpsk_at_3_db_less(6);
    ck_assert_double_eq_tol(replayed_ber(6, 0, false, 0), expected, 0.06 * expected);
}

/* Every other burst starts in a null. From there it has Rayleigh fading of a growing mean. */
START_TEST(a_burst_fades_on_from_its_measured_start)
{
    const float gain = 100, doppler = _i ? 2e-4F : 1e-4F;
    double expected = 0;
    for (int k = 0; k < BITS; k++) {
        const double kept = j0(2 * COCAST_PI * 1.12 * doppler * (20.5 + k));
        expected += 0.25 / BITS / (1 + gain * pow(10, -0.3) * (1 - kept * kept));
    }
    ck_assert_double_eq_tol(replayed_ber(gain, 0, true, doppler), expected, 0.05 * expected);
}

/* ---- A damaged start ---- */

/* The gain's error runs from `first` to `last` along the preambles of that many beacons. */
static float damaged_symbols(int beacons, double first, double last, double variance)
{
    struct cocast_link_sums sums = {
        .steady_beacons = beacons, .decoded_beacons = beacons, .head_weight = beacons};
    for (int part = 0; part < COCAST_FIT_HEAD_PARTS; part++) {
        const double mean = first + (last - first) * part / (COCAST_FIT_HEAD_PARTS - 1);
        sums.head[part] = beacons * mean;
        sums.head_squared[part] = beacons * (mean * mean + variance);
    }
    struct cocast_link_quality quality;
    cocast_quality_judge_link(&sums, 1, 0, &quality);
    return quality.damaged_symbols;
}

START_TEST(a_few_beacons_on_the_crests_of_fades_are_no_damaged_start)
{
    /* As measured at a Doppler of 0.0005 cycle a symbol. */
    ck_assert_float_eq(damaged_symbols(7, -0.31, -0.15, 0.015), 0);
    ck_assert_float_gt(damaged_symbols(7, -0.4, 0, 0.015), 0);
    ck_assert_float_gt(damaged_symbols(7, -0.31, -0.15, 0.001), 0);
    ck_assert_float_gt(damaged_symbols(20, -0.31, -0.15, 0.015), 0);
}

/* ---- The history ---- */

START_TEST(a_reader_that_falls_behind_is_told_how_many_packets_it_lost)
{
    enum { RECORDS = 200000, SOURCES = 2 };
    struct cocast_round_history *history = cocast_round_history_create();
    const struct cocast_record_port port = cocast_round_history_port(history);
    struct {
        struct cocast_round_record head;
        uint32_t bit_errors[SOURCES];
    } record = {.head = {sizeof record, COCAST_RECORD_PACKETS, .packets = 3}};
    /* Both the ring and the buffer overflow. */
    for (; record.head.round < RECORDS; record.head.round++) {
        if (record.head.round % 20000 == 19999)
            cocast_round_history_collect(history);
        port.put(port.context, &record.head);
    }
    struct cocast_record_cursor cursor = {0};
    struct cocast_records records = {0};
    const uint64_t lost = cocast_round_history_read(history, &cursor, &records);
    ck_assert_uint_gt(lost, 0);
    ck_assert_uint_eq(lost + SOURCES * records.size / sizeof record, SOURCES * RECORDS);
    free(records.bytes);
    cocast_round_history_destroy(history);
}

START_TEST(each_search_finds_its_rounds_whatever_was_asked_before)
{
    struct cocast_round_history *history = cocast_round_history_create();
    const struct cocast_record_port port = cocast_round_history_port(history);
    /* Rounds that are put first, and then asked for. The fifth is of a later epoch. */
    static const struct {
        int put_first, put_last, first, last, found;
    } searches[] = {{0, 99, 10, 19, 10},      {0, -1, 20, 29, 10},  {0, -1, 5, 24, 20},
                    {100, 119, 110, 129, 10}, {0, 49, 111, 119, 0}, {50, 59, 40, 69, 20}};
    int64_t newest = -1;
    for (size_t i = 0; i < COCAST_COUNT(searches); i++) {
        for (int round = searches[i].put_first; round <= searches[i].put_last; round++)
            port.put(port.context,
                     &(struct cocast_round_record){sizeof(struct cocast_round_record),
                                                   COCAST_RECORD_LINKS, .round = newest = round});
        struct cocast_records records = {0};
        const struct cocast_round_range known = cocast_round_history_links(
            history, (struct cocast_round_range){0, 0, searches[i].first, searches[i].last},
            &records);
        const struct cocast_round_record *found = (const void *)records.bytes;
        ck_assert_int_eq(known.last, newest);
        ck_assert_uint_eq(records.size, searches[i].found * sizeof *found);
        for (int n = 0; n < searches[i].found; n++)
            ck_assert_int_eq(found[n].round, searches[i].first + n);
        free(records.bytes);
    }
    cocast_round_history_destroy(history);
}

void unit_tests(TCase *tests)
{
    tcase_add_test(tests, errors_a_little_under_the_replays_are_never_a_finding);
    tcase_add_test(tests, an_excess_is_found_within_100_error_rounds_and_goes_with_its_cause);
    tcase_add_test(tests, rounds_that_turn_out_spoilt_are_no_evidence);
    tcase_add_test(tests, a_replay_has_each_rounds_gain_less_the_margin);
    tcase_add_test(tests, a_silent_sender_is_not_taken_for_a_fade);
    tcase_add_loop_test(tests, a_burst_fades_on_from_its_measured_start, 0, 2);
    tcase_add_test(tests, a_few_beacons_on_the_crests_of_fades_are_no_damaged_start);
    tcase_add_test(tests, a_reader_that_falls_behind_is_told_how_many_packets_it_lost);
    tcase_add_test(tests, each_search_finds_its_rounds_whatever_was_asked_before);
}
