/* Duty cycles: the idle time that the nodes agree, and each node's own limiter. */
#include "daemon/engine/duty_limiter.h"
#include "dsp/hash.h"
#include "dsp/mac/duty.h"
#include "dsp/mac/timeline.h"
#include "dsp/phy/beacon.h"
#include "dsp/phy/pulse.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* ---- The limiter ---- */

enum { WINDOW = 10000, SPAN = 40 * WINDOW };

static struct cocast_limiter limiter;

static void start_at(int64_t now)
{
    cocast_limiter_reset(&limiter, WINDOW);
    cocast_limiter_advance(&limiter, now);
}

static int fullest_window(const bool *keyed)
{
    int sum = 0, most = 0;
    for (int n = 0; n < SPAN; n++) {
        sum += keyed[n] - (n >= WINDOW && keyed[n - WINDOW]);
        most = sum > most ? sum : most;
    }
    return most;
}

/* In the last case, a window has more bursts than the limiter remembers. */
START_TEST(no_window_passes_the_limit_whatever_is_offered_and_however_often_it_restarts)
{
    static const struct {
        double limit;
        int longest;
    } cases[] = {{0.01, 60}, {0.1, 400}, {0.1, 1500}, {0.5, 3000}, {0.45, 1}};
    const double limit = cases[_i].limit;
    static bool keyed[SPAN];
    memset(keyed, 0, sizeof keyed);
    start_at(0);
    for (int64_t now = 0; now < SPAN - WINDOW;) {
        const uint64_t lot = cocast_key(_i, now);
        const int length = 1 + (int)(lot % cases[_i].longest);
        if (cocast_limiter_admit(&limiter, limit, now, length))
            memset(keyed + now, true, length);
        now += length + (int64_t)(lot >> 20) % (cases[_i].longest + 1);
        if ((lot >> 40) % (10 * WINDOW) < (unsigned)length)
            start_at(now);
    }
    ck_assert_int_le(fullest_window(keyed), limit * WINDOW);
    ck_assert_int_ge(fullest_window(keyed), 0.9 * limit * WINDOW);
}
END_TEST

START_TEST(a_pattern_that_just_meets_the_limit_loses_no_burst)
{
    start_at(-WINDOW);
    for (int64_t frame = 0; frame < 50; frame++) {
        cocast_limiter_advance(&limiter, frame * WINDOW);
        ck_assert(cocast_limiter_admit(&limiter, 0.125, frame * WINDOW, 1000));
        ck_assert(cocast_limiter_admit(&limiter, 0.125, frame * WINDOW + 4000, 250));
        ck_assert(!frame || !cocast_limiter_admit(&limiter, 0.125, frame * WINDOW + 9000, 1));
    }
    ck_assert_double_eq(cocast_limiter_duty_cycle(&limiter), 0.125);
    for (int64_t frame = 50; frame < 57; frame++)
        cocast_limiter_advance(&limiter, frame * WINDOW);
    ck_assert_double_eq(cocast_limiter_duty_cycle(&limiter), 0);
}
END_TEST

START_TEST(nothing_is_sent_for_a_window_after_a_start_unless_there_is_no_limit)
{
    const int64_t start = INT64_C(1) << 60;
    cocast_limiter_reset(&limiter, WINDOW);
    ck_assert(!cocast_limiter_admit(&limiter, 0.5, start, 1));
    cocast_limiter_advance(&limiter, start);
    ck_assert(!cocast_limiter_admit(&limiter, 0.5, start + WINDOW - 1, 1));
    ck_assert(!cocast_limiter_admit(&limiter, NAN, start + WINDOW, 1));
    ck_assert(cocast_limiter_admit(&limiter, 0.5, start + WINDOW, 1));
    start_at(0);
    ck_assert(cocast_limiter_admit(&limiter, 1, 0, INT64_C(2) * WINDOW));
}
END_TEST

START_TEST(a_timestamp_in_the_past_earns_no_credit)
{
    start_at(0);
    ck_assert(cocast_limiter_admit(&limiter, 0.1, INT64_C(9) * WINDOW, 1000));
    ck_assert(!cocast_limiter_admit(&limiter, 0.1, INT64_C(2) * WINDOW, 1000));
}
END_TEST

/* ---- The schedule ---- */

static struct cocast_network network;
static struct cocast_network_radios radios;
static struct cocast_duty_limit limits[COCAST_NODE_TABLE];
static struct cocast_schedule schedule;
static struct cocast_error error;

static void set_up_demo(double limit)
{
    cocast_network_init(&network, cocast_scheme_find("dstnc"));
    radios = (struct cocast_network_radios){.lead_s = 0.02, .latency_s = 0.004};
    for (int node = 1; node <= 4; node++) {
        network.roles[node] = node < 4 ? COCAST_ROLE_SOURCE : COCAST_ROLE_DESTINATION;
        limits[node] = (struct cocast_duty_limit){.max_duty_cycle = limit};
    }
}

static bool agree(void)
{
    return cocast_duty_choose_idle(&network, limits, &radios, &error) &&
           cocast_schedule_make(&network, &radios, &schedule, &error);
}

/* By walking a frame's events, each with its pulse's tails. */
static double walked_share(int node)
{
    double keyed = 0;
    for (struct cocast_event event = cocast_frame_start(&schedule, 0); event.frame == 0;
         cocast_event_advance(&schedule, &event))
        if ((event.kind == COCAST_EVENT_BEACON && event.index == node) ||
            (event.kind == COCAST_EVENT_SLOT &&
             cocast_nodeset_has(schedule.plan.slots[event.index].senders, node)))
            keyed += event.length + 2 * COCAST_PULSE_REACH + 3 +
                     limits[node].padding_s * network.symbol_rate_hz;
    return keyed / (double)schedule.frame_symbols;
}

START_TEST(the_frames_suit_the_strictest_node_and_are_no_longer_than_it_needs)
{
    const double limit = (double[]){0.2, 0.1, 0.025, 0.01, 0.005}[_i / 2];
    set_up_demo(0.24);
    limits[2] = (struct cocast_duty_limit){limit, _i % 2 ? 1e-3 : 0};
    ck_assert_msg(agree(), "%s", error.message);
    ck_assert_int_eq(schedule.air_version, 2);
    ck_assert_double_le(walked_share(2), limit);
    ck_assert_double_ge(walked_share(2), 0.9 * limit);
    for (int node = 1; node <= 4; node++)
        ck_assert(cocast_duty_is_met(&schedule, node, &limits[node]));
    limits[2].max_duty_cycle *= 0.98;
    ck_assert(!cocast_duty_is_met(&schedule, 2, &limits[2]));
}
END_TEST

START_TEST(a_limit_that_the_usual_frames_meet_changes_nothing)
{
    set_up_demo(1);
    ck_assert(agree());
    const int64_t usual = schedule.frame_symbols;
    set_up_demo(0.3);
    limits[4].max_duty_cycle = 0.02;
    limits[7].max_duty_cycle = 0.001; /* it is idle */
    ck_assert(agree());
    ck_assert_int_eq(schedule.frame_symbols, usual);
    ck_assert_int_eq(schedule.air_version, COCAST_FIRST_AIR_VERSION);
}
END_TEST

START_TEST(the_limit_that_a_refusal_names_works_and_one_a_tenth_lower_does_not)
{
    double lowest = 1e-6;
    for (int step = 0; step < 3; step++) {
        set_up_demo(step < 2 ? lowest : 0.9 * lowest);
        limits[3].padding_s = 1e-4;
        network.symbol_rate_hz = (double[]){1e4, 1e5, 250e3, 1e6, 5e6}[_i / 3];
        network.packet_symbols = (int[]){16, 128, 1024}[_i % 3];
        ck_assert_msg(agree() == (step == 1), "%g: %s", lowest, error.message);
        if (step == 1)
            continue;
        ck_assert_str_eq(error.field, "limits.max_duty_cycle");
        lowest = strtod(strrchr(error.message, ' '), NULL);
    }
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_loop_test(
        tests, no_window_passes_the_limit_whatever_is_offered_and_however_often_it_restarts, 0, 5);
    tcase_add_test(tests, a_pattern_that_just_meets_the_limit_loses_no_burst);
    tcase_add_test(tests, nothing_is_sent_for_a_window_after_a_start_unless_there_is_no_limit);
    tcase_add_test(tests, a_timestamp_in_the_past_earns_no_credit);
    tcase_add_loop_test(tests, the_frames_suit_the_strictest_node_and_are_no_longer_than_it_needs,
                        0, 10);
    tcase_add_test(tests, a_limit_that_the_usual_frames_meet_changes_nothing);
    tcase_add_loop_test(tests, the_limit_that_a_refusal_names_works_and_one_a_tenth_lower_does_not,
                        0, 15);
}
