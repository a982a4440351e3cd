#include "dsp/fft.h"
#include "dsp/phy/burst_common.h"
#include "tests/unit/burst_rig.h"
#include "tests/unit/unit.h"

enum { N = 128, PREFIX = 32, ECHO = 20 };

static const struct cocast_slot usual = {
    .symbols = N, .side_bits = 2, .subcarriers = N, .prefix_s = PREFIX / RIG_SYMBOL_RATE_HZ};

static struct rig *two_paths(struct cocast_slot slot, double snr_db, double echo)
{
    struct rig *rig = rig_create(slot, 4, 2 * ECHO);
    struct rig_link *link = rig_set_link(rig, 1, snr_db, COCAST_FADING_BLOCK);
    link->echoes = 1;
    link->echo_delays[0] = echo;
    return rig;
}

/* What the sweep would deliver, with delays counted from the first path. The carrier's phase at
 * each path's start is the rig's, and a path `late` symbols after the placement keeps that. */
static cocast_cf ideal(const struct rig *rig, int sender, int k)
{
    const struct rig_link *link = &rig->links[sender];
    const int n = rig->slot->subcarriers;
    const int from_middle = k % n - n / 2;
    cocast_cf h = 0;
    for (int path = 0; path <= link->echoes; path++) {
        const double delay = path ? link->echo_delays[path - 1] : 0;
        const double carrier = rig->expected[sender].at.carrier * rig->expected[sender].at.step;
        h += link->paths[path] *
             (cocast_cf)cocast_phasor(-delay * from_middle / n - carrier * (link->late + delay));
    }
    return h * link->sent[k];
}

static double misfit_db(struct rig *rig, int bursts)
{
    double sum = 0;
    for (int i = 0; i < bursts; i++) {
        rig_run(rig, 1, 1);
        for (int k = 0; k < rig->slot->symbols; k++) {
            cocast_cf rest = rig->reception.symbols[k];
            COCAST_EACH_NODE (sender, rig->slot->senders)
                rest -= ideal(rig, sender, k);
            sum += cocast_power(rest);
        }
    }
    return rig_decibels(sum / bursts / rig->slot->symbols);
}

START_TEST(a_transform_of_any_size_is_the_plain_sum)
{
    const int sizes[] = {16, 400, 2 * 127, 2 * 17 * 19};
    const int size = sizes[_i];
    struct cocast_arena arena = {0};
    struct cocast_fft fft;
    ck_assert(cocast_fft_open(&fft, size, &arena));
    cocast_qpsk_sequence(5, size, fft.in);
    for (int sign = -1; sign <= 1; sign += 2) {
        (sign < 0 ? cocast_fft_forward : cocast_fft_backward)(&fft);
        for (int k = 0; k < size; k++) {
            double complex sum = 0;
            for (int n = 0; n < size; n++)
                sum += fft.in[n] * cocast_phasor((double)sign * k * n / size);
            ck_assert_double_lt(cabs(fft.out[k] - sum), 1e-4);
        }
    }
    cocast_fft_close(&fft);
    cocast_arena_free(&arena);
}
END_TEST

START_TEST(every_subcarrier_gets_the_same_gain_and_noise_under_multipath)
{
    const int counts[] = {64, 128, 200, 79};
    const int n = counts[_i];
    struct rig *rig = two_paths(
        (struct cocast_slot){.symbols = 4 * n, .subcarriers = n, .prefix_s = n / 4e6}, 15, n / 9.3);
    rig_run(rig, 1, 60);
    double rests[200] = {0};
    for (int i = 0; i < 100; i++) {
        rig_run(rig, 1, 1);
        for (int k = 0; k < 4 * n; k++)
            rests[k % n] += cocast_power(rig->reception.symbols[k] - ideal(rig, 1, k)) / 400;
    }
    for (int q = 0; q < n; q++)
        ck_assert_double_eq_tol(rests[q], 1, 0.22);
    rig_destroy(rig);
}
END_TEST

/* The placement may be on either path, and a little off it. */
static const double latenesses[] = {0, -ECHO, 0.3, -ECHO - 0.4};

START_TEST(the_payloads_phase_refers_to_the_first_path)
{
    struct rig *rig = two_paths(usual, 18, ECHO);
    rig->links[1].late = latenesses[_i];
    rig_run(rig, 1, 100);
    /* A hundredth of a symbol would cost 0.05 dB. */
    ck_assert_double_lt(misfit_db(rig, 200), 0.12);
    rig_destroy(rig);
}
END_TEST

START_TEST(timing_stays_on_the_placements_path_as_the_paths_fade)
{
    struct rig *rig = two_paths(usual, 10, ECHO);
    rig->links[1].late = latenesses[_i];
    const double truth = remainder(latenesses[_i], ECHO);
    rig_run(rig, 1, 8);
    double honesty = 0;
    int count = 0;
    for (int i = 0; i < 1000; i++) {
        rig_run(rig, 1, 1);
        if (!isfinite(rig->seen[1].timing_variance))
            continue;
        const double error = rig->seen[1].timing_error - truth;
        ck_assert_double_lt(fabs(error), 1);
        honesty += error * error / rig->seen[1].timing_variance;
        count++;
    }
    ck_assert_int_gt(count, 980);
    ck_assert_double_eq_tol(honesty / count, 1, 0.3);
    rig_destroy(rig);
}
END_TEST

START_TEST(a_search_that_finds_another_path_leaves_the_first_path_known)
{
    struct rig *rig = two_paths(usual, 15, ECHO);
    rig->links[1].late = -ECHO;
    rig_run(rig, 1, 20);
    int elsewhere = 0;
    for (int i = 0; i < 300; i++) {
        rig_send(rig);
        struct cocast_burst_measurement found;
        elsewhere += cocast_burst_search(rig->modems[RIG_LISTENER], 0, 1, rig->samples, RIG_NOISE,
                                         rig->expected[1].at, ECHO, &found) &&
                     found.timing_error < -1;
        rig_measure(rig);
        ck_assert_double_eq_tol(rig->seen[1].first_path_lead, ECHO, 0.05);
    }
    ck_assert_int_gt(elsewhere, 30);
    rig_destroy(rig);
}
END_TEST

START_TEST(a_placement_on_no_path_is_told_how_far_the_path_is)
{
    struct rig *rig = rig_create(usual, 4, 0);
    struct rig_link *link = rig_set_link(rig, 1, 15, COCAST_FADING_NONE);
    const double places[] = {27.3, 0, -11.6, 0};
    for (size_t i = 0; i < COCAST_COUNT(places); i++) {
        link->late = places[i];
        rig_run(rig, 1, 2);
        ck_assert_double_eq_tol(rig->seen[1].timing_error, places[i], 0.1);
        rig_run(rig, 1, 12);
        ck_assert_double_lt(rig->seen[1].timing_variance, 0.01);
    }
    rig_destroy(rig);
}
END_TEST

START_TEST(measurements_are_unbiased_and_their_variances_honest_in_fades)
{
    const double snr_db = -7 + 14 * _i;
    struct rig *rig = rig_create(usual, 4, 0);
    struct rig_link *link = rig_set_link(rig, 1, snr_db, COCAST_FADING_BLOCK);
    link->late = -0.05;
    link->high = 5e-5;
    const struct rig_summary summary = rig_run(rig, 1, 4000);
    const struct rig_errors timing = summary.timing;
    const struct rig_errors carrier = summary.carrier;
    ck_assert_double_lt(fabs(timing.bias), 4 * sqrt(timing.variance / timing.count) + 0.003);
    ck_assert_double_lt(fabs(carrier.bias), 4 * sqrt(carrier.variance / carrier.count) + 2e-6);
    ck_assert(timing.honesty < 1.3 && timing.honesty > 0.05);
    ck_assert_double_lt(carrier.honesty, 1.4);
    ck_assert_double_gt(carrier.honesty, 0.5);
    ck_assert_double_eq_tol(rig_decibels(summary.gain), snr_db, 0.4);
    rig_destroy(rig);
}
END_TEST

START_TEST(repetitive_data_is_not_clipped)
{
    struct rig *rig = rig_create(usual, 4, 0);
    cocast_cf *symbols = rig->links[1].sent;
    for (int k = 0; k < N; k++)
        symbols[k] = sqrtf(0.5F);
    cocast_burst_modulate(rig->modems[1], 0, &(struct cocast_emission){.symbols = symbols},
                          sqrtf(RIG_NOISE), rig->expected[1].at, rig->samples);
    rig_demodulate(rig);
    for (int k = 0; k < N; k++)
        ck_assert_double_lt(cabsf(rig->reception.symbols[k] - symbols[k]), 0.01);
    rig_destroy(rig);
}
END_TEST

START_TEST(four_relays_share_a_payload_with_one_20_db_under_the_rest)
{
    struct rig *rig = rig_create(
        (struct cocast_slot){
            .senders = 15, .symbols = 400, .side_bits = 4, .subcarriers = 200, .prefix_s = 50e-6},
        4, 0);
    for (int sender = 1; sender <= 4; sender++) {
        struct rig_link *link =
            rig_set_link(rig, sender, sender == 4 ? 8 : 28, COCAST_FADING_BLOCK);
        link->echoes = 2;
        link->echo_delays[0] = 5.25;
        link->echo_delays[1] = 17.5;
    }
    const struct rig_summary weak = rig_run(rig, 4, 200);
    ck_assert_double_lt(weak.side_error_rate, 0.02);
    ck_assert_double_lt(fabs(weak.timing.bias), 0.02);
    ck_assert_double_lt(weak.carrier.variance, 1.5e-4 * 1.5e-4);
    ck_assert_double_lt(misfit_db(rig, 50), 0.2);
    rig_destroy(rig);
}
END_TEST

START_TEST(the_measured_differences_are_those_of_the_delay_profile)
{
    struct rig *rig = two_paths(usual, 13, ECHO);
    rig->links[1].late = -ECHO;
    struct cocast_burst_modem *modem = rig->modems[RIG_LISTENER];
    double difference[N];
    rig_run(rig, 1, 10);
    ck_assert_int_eq(cocast_burst_differences(modem, difference, N), 0);
    rig_run(rig, 1, 1000);
    ck_assert_int_eq(cocast_burst_differences(modem, difference, N - 1), 0);
    ck_assert_int_eq(cocast_burst_differences(modem, difference, N), N);
    for (int d = 0; d < N; d++) {
        const double exact = 4 * 0.5 * pow(sin(COCAST_PI * d * ECHO / N), 2);
        ck_assert_double_eq_tol(difference[d], exact, 0.015 + 0.2 * exact);
    }
    rig_destroy(rig);
}
END_TEST

START_TEST(a_payload_offset_leaks_between_subcarriers_as_the_dirichlet_kernel_says)
{
    struct rig *rig = rig_create(usual, 4, 0);
    rig_set_link(rig, 1, 40, COCAST_FADING_NONE);
    rig->expected[1].payload_offset = 0.25F / N;
    double level = 0;
    for (int i = 0; i < 50; i++) {
        rig_run(rig, 1, 1);
        level += cabsf(cocast_correlate(rig->links[1].sent, rig->reception.symbols, 1, N));
    }
    ck_assert_double_eq_tol(level / 50 / (100 * 0.5 * N), sin(COCAST_PI / 4) / (COCAST_PI / 4),
                            0.02);
    rig_destroy(rig);
}
END_TEST

void unit_tests(TCase *tests)
{
    const int places = COCAST_COUNT(latenesses);
    tcase_add_loop_test(tests, a_transform_of_any_size_is_the_plain_sum, 0, 4);
    tcase_add_loop_test(tests, every_subcarrier_gets_the_same_gain_and_noise_under_multipath, 0, 4);
    tcase_add_loop_test(tests, the_payloads_phase_refers_to_the_first_path, 0, places);
    tcase_add_loop_test(tests, timing_stays_on_the_placements_path_as_the_paths_fade, 0, places);
    tcase_add_test(tests, a_search_that_finds_another_path_leaves_the_first_path_known);
    tcase_add_test(tests, a_placement_on_no_path_is_told_how_far_the_path_is);
    tcase_add_loop_test(tests, measurements_are_unbiased_and_their_variances_honest_in_fades, 0, 5);
    tcase_add_test(tests, repetitive_data_is_not_clipped);
    tcase_add_test(tests, four_relays_share_a_payload_with_one_20_db_under_the_rest);
    tcase_add_test(tests, the_measured_differences_are_those_of_the_delay_profile);
    tcase_add_test(tests, a_payload_offset_leaks_between_subcarriers_as_the_dirichlet_kernel_says);
}
