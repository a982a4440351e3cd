#include "dsp/channel/fading.h"
#include "dsp/channel/noise.h"
#include "dsp/channel/profiles.h"
#include "dsp/hash.h"
#include "dsp/sim/path.h"
#include "dsp/sim/point.h"
#include "tests/unit/unit.h"
#include "util/csv.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { SEEDS = 100, SYMBOLS = 128 };

static struct cocast_network network;
static struct cocast_channel channel;

/* One source sends differential BPSK straight to node 2. */
static void use_direct(double snr_db, enum cocast_fading fading, int hold_rounds)
{
    cocast_network_init(&network, cocast_scheme_baseline());
    network.roles[1] = COCAST_ROLE_SOURCE;
    network.roles[2] = COCAST_ROLE_DESTINATION;
    channel = (struct cocast_channel){.snr_db = snr_db,
                                      .common = {.fading = fading, .hold_rounds = hold_rounds}};
}

static struct cocast_point run_point(uint64_t seed, uint64_t error_rounds, double max_bits)
{
    struct cocast_point point;
    struct cocast_error error;
    const struct cocast_simulation simulation = {&network, &channel, .seed = seed};
    ck_assert_msg(cocast_simulate_point(&simulation,
                                        (struct cocast_stop_rule){error_rounds, max_bits}, &point,
                                        &error),
                  "%s", error.message);
    return point;
}

static bool covers(const struct cocast_tally *tally, double ber)
{
    const struct cocast_interval interval = cocast_tally_interval(tally);
    return interval.low <= ber && ber <= interval.high;
}

static void assert_ber_near(double expected, uint64_t error_rounds, double tolerance)
{
    const struct cocast_point point = run_point(1, error_rounds, 1e9);
    ck_assert_double_eq_tol(cocast_tally_interval(&point.tally).ber / expected, 1, tolerance);
}

static double rayleigh_dpsk(double snr_db, double correlation)
{
    const double snr = pow(10, snr_db / 10);
    return 0.5 * (1 + snr * (1 - correlation)) / (1 + snr);
}

START_TEST(errors_are_counted_by_bit_symbol_codeword_and_packet)
{
    const uint8_t sent[] = {0, 15, 3, 4, 5}, decided[] = {15, 14, 3, 4, 7};
    struct cocast_errors errors = {0};
    cocast_compare_packet(sent, decided, COCAST_16QAM, 5, 2, &errors);
    cocast_compare_packet(sent, sent, COCAST_16QAM, 5, 2, &errors);
    const struct cocast_errors expected = {40, 6, 10, 3, 6, 2, 2, 1};
    ck_assert_mem_eq(&errors, &expected, sizeof errors);
}
END_TEST

START_TEST(a_missed_packet_has_half_of_its_bits_wrong)
{
    struct cocast_errors errors = {0};
    cocast_compare_packet((uint8_t[SYMBOLS]){0}, NULL, COCAST_QPSK, SYMBOLS, 1, &errors);
    const struct cocast_errors expected = {256, 128, 128, 96, 128, 96, 1, 1};
    ck_assert_mem_eq(&errors, &expected, sizeof errors);
}
END_TEST

START_TEST(test_packets_use_every_label_equally_and_differ_by_source_and_round)
{
    enum { LENGTH = 8189 };
    static uint8_t labels[3][LENGTH];
    const int size = 1 << _i;
    cocast_test_packet(1, 5, _i, LENGTH, labels[0]);
    cocast_test_packet(2, 5, _i, LENGTH, labels[1]);
    cocast_test_packet(1, 6, _i, LENGTH, labels[2]);
    int counts[256] = {0}, same[2] = {0};
    for (int k = 0; k < LENGTH; k++) {
        counts[labels[0][k]]++;
        same[0] += labels[0][k] == labels[1][k];
        same[1] += labels[0][k] == labels[2][k];
    }
    const double expected = (double)LENGTH / size;
    for (int label = 0; label < size; label++)
        ck_assert_double_eq_tol(counts[label], expected, 4 * sqrt(expected));
    for (int i = 0; i < 2; i++)
        ck_assert_double_eq_tol(same[i], expected, 4 * sqrt(expected));
}
END_TEST

START_TEST(with_no_errors_the_interval_allows_for_lost_rounds)
{
    struct cocast_tally tally = {0};
    cocast_tally_add_span(&tally, 1000, 0, &(struct cocast_errors){.bits = 128000});
    const struct cocast_interval interval = cocast_tally_interval(&tally);
    ck_assert_double_eq(interval.low, 0);
    /* Poisson's bound on a count of 0, times half of a round's bits. */
    ck_assert_double_eq_tol(interval.high, -log(0.025) * 64 / 128000, 2e-5);
}
END_TEST

START_TEST(rounds_that_are_alike_by_chance_do_not_narrow_the_interval)
{
    struct cocast_tally tally = {0};
    for (int round = 0; round < 4; round++)
        cocast_tally_add_round(&tally, &(struct cocast_errors){.bits = 1000, .bit_errors = 1});
    /* Poisson's lower bound on a count of 4. */
    ck_assert_double_lt(cocast_tally_interval(&tally).low, 1.09 / 4000);
}
END_TEST

static const struct {
    double snr_db;
    int hold_rounds;
    double widest; /* the most that high / low may be, in the geometric mean */
} held_fades[] = {{5, 1, 1.5}, {20, 1, 1.8}, {5, 50, 2.3}, {20, 50, 4.5}};

START_TEST(the_interval_of_a_point_covers_the_true_ber_and_is_no_wider_than_it_must_be)
{
    use_direct(held_fades[_i].snr_db, COCAST_FADING_BLOCK, held_fades[_i].hold_rounds);
    int covered = 0;
    double log_width = 0;
    for (int seed = 0; seed < SEEDS; seed++) {
        const struct cocast_point point = run_point(seed, 200, 1e9);
        const struct cocast_interval interval = cocast_tally_interval(&point.tally);
        covered += covers(&point.tally, rayleigh_dpsk(channel.snr_db, 1));
        log_width += log(interval.high / interval.low) / SEEDS;
    }
    ck_assert_int_ge(covered, 90);
    ck_assert_double_lt(exp(log_width), held_fades[_i].widest);
}
END_TEST

static const struct {
    double snr_db;
    int hold_rounds;
    bool rare;
} lossy_fades[] = {{0, 1, false},  {7, 1, false},   {20, 1, false}, {2, 50, false},
                   {7, 50, false}, {14, 50, false}, {40, 1, true}};

static struct cocast_point run_weighted(uint64_t seed, uint64_t error_rounds, bool rare)
{
    struct cocast_point point;
    const struct cocast_simulation simulation = {&network, &channel, .seed = seed, .rare = rare};
    ck_assert(cocast_simulate_point(&simulation, (struct cocast_stop_rule){error_rounds, 1e12},
                                    &point, NULL));
    return point;
}

/* Neighbouring decisions share a noisy sample, so the PER has no closed form. */
static double long_run_per(double snr_db, bool rare)
{
    use_direct(snr_db, COCAST_FADING_BLOCK, 1);
    const struct cocast_point point = run_weighted(SEEDS, 30000, rare);
    return cocast_point_rates(&point).packet;
}

START_TEST(the_pers_interval_covers_it_from_nearly_all_lost_to_nearly_none)
{
    const double per = long_run_per(lossy_fades[_i].snr_db, lossy_fades[_i].rare);
    use_direct(lossy_fades[_i].snr_db, COCAST_FADING_BLOCK, lossy_fades[_i].hold_rounds);
    int covered = 0;
    double width = 0;
    for (int seed = 0; seed < SEEDS; seed++) {
        const struct cocast_point point = run_weighted(seed, 200, lossy_fades[_i].rare);
        const struct cocast_interval interval = cocast_tally_packet_interval(&point.tally);
        ck_assert_double_eq_tol(interval.ber / cocast_point_rates(&point).packet, 1, 1e-9);
        covered += interval.low <= per && per <= interval.high;
        width += (interval.high - interval.low) / SEEDS;
    }
    /* Wald's, with a trial for each fade that a point needs. */
    const double trials = (lossy_fades[_i].hold_rounds > 1 ? 50 : 200) / per;
    ck_assert_int_ge(covered, 90);
    ck_assert_double_lt(width, 2 * 2 * 1.96 * sqrt(per * (1 - per) / trials));
}
END_TEST

START_TEST(with_no_packet_lost_or_all_the_pers_interval_allows_for_other_rounds)
{
    struct cocast_tally tally = {0};
    cocast_tally_add_span(&tally, 1000, _i * 1000,
                          &(struct cocast_errors){.bits = 384000,
                                                  .bit_errors = _i * 192000,
                                                  .packets = 3000,
                                                  .packet_errors = _i * 3000});
    const struct cocast_interval interval = cocast_tally_packet_interval(&tally);
    ck_assert_double_eq(_i ? interval.high : interval.low, _i);
    /* Poisson's bound on a count of 0 rounds. */
    ck_assert_double_eq_tol(interval.high - interval.low, -log(0.025) / 1000, 4e-5);
}
END_TEST

START_TEST(under_jakes_fading_of_any_speed_the_interval_covers_the_true_ber)
{
    use_direct(15, COCAST_FADING_JAKES, 1);
    channel.common.doppler_per_symbol = pow(10, -_i);
    const double ber = rayleigh_dpsk(15, j0(2 * COCAST_PI * channel.common.doppler_per_symbol));
    int covered = 0;
    double log_width = 0;
    for (int seed = 0; seed < SEEDS; seed++) {
        const struct cocast_point point = run_point(seed, 200, 1e9);
        const struct cocast_interval interval = cocast_tally_interval(&point.tally);
        covered += covers(&point.tally, ber);
        log_width += log(interval.high / interval.low) / SEEDS;
    }
    ck_assert_int_ge(covered, 90);
    ck_assert_double_lt(exp(log_width), 1.8);
}
END_TEST

START_TEST(jakes_fading_is_continuous_within_a_stretch_and_drawn_anew_after_it)
{
    struct cocast_arena arena = {0};
    use_direct(0, COCAST_FADING_JAKES, 3);
    channel.common.doppler_per_symbol = 1e-4;
    struct cocast_sim_link *link =
        cocast_sim_link_create(&channel, 1, 1, 2, cocast_link_context(&network), &arena);
    for (uint64_t round = 0; round < 9; round++) {
        cocast_cf at_end, at_start;
        cocast_sim_link_begin(link, round, SYMBOLS);
        cocast_sim_link_gains(link, 0, SYMBOLS, &at_end, 1);
        cocast_sim_link_begin(link, round + 1, SYMBOLS);
        cocast_sim_link_gains(link, 0, 0, &at_start, 1);
        ck_assert_int_eq(cabsf(at_end - at_start) < 1e-5F, round % 3 != 2);
    }
    cocast_arena_free(&arena);
}
END_TEST

START_TEST(the_3gpp_profiles_have_their_published_delay_spreads)
{
    static const char *const names[] = {"epa", "eva", "etu"};
    static const double spreads_ns[] = {43, 357, 991};
    struct cocast_taps taps;
    ck_assert(cocast_profile_find(names[_i], &taps));
    double mean = 0, square = 0;
    for (int tap = 0; tap < taps.count; tap++) {
        mean += taps.power[tap] * taps.delay_s[tap];
        square += taps.power[tap] * taps.delay_s[tap] * taps.delay_s[tap];
    }
    ck_assert_double_eq_tol(1e9 * sqrt(square - mean * mean), spreads_ns[_i], 0.5);
}
END_TEST

/* A receiver that is not told the hold, and has seen only a few deep fades. */
START_TEST(a_live_interval_covers_the_true_ber_with_the_hold_measured)
{
    const double snr = pow(10, held_fades[_i].snr_db / 10);
    int covered = 0;
    for (int seed = 0; seed < SEEDS; seed++) {
        struct cocast_tally tally = {0};
        struct cocast_fade_meter meter = {0};
        const uint64_t key = cocast_fade_key(seed, false, 1, 2, 0), dice = cocast_key(key, 1);
        for (int round = 0; round < 2000; round++) {
            const cocast_cf h =
                sqrtf(snr) * cocast_block_fade(key, round, held_fades[_i].hold_rounds);
            const double chance = 0.5 * expf(-cocast_power(h));
            struct cocast_errors errors = {.bits = SYMBOLS};
            for (int k = 0; chance > 1e-9 && k < SYMBOLS; k++)
                errors.bit_errors += cocast_uniform_at(dice, round * SYMBOLS + k) < chance;
            cocast_tally_add_round(&tally, &errors);
            cocast_fade_meter_add(&meter, cocast_power(h + cocast_noise_at(dice, round) / 6));
        }
        tally.coherence_rounds = cocast_fade_meter_rounds(&meter);
        covered += covers(&tally, rayleigh_dpsk(held_fades[_i].snr_db, 1));
    }
    ck_assert_int_ge(covered, 90);
}
END_TEST

/* A smooth fade hardly moves from one round to the next, so those steps show only the noise. */
START_TEST(the_length_of_a_smooth_fade_is_measured_at_any_snr)
{
    const float noise = _i ? 0.1F : 0.001F;
    const struct cocast_link_model link = {.fading = COCAST_FADING_JAKES,
                                           .doppler_per_symbol = 1e-6};
    const double round_symbols = 1000, expected = cocast_coherence_rounds(&link, round_symbols);
    const uint64_t key = cocast_fade_key(1, false, 1, 2, 0);
    struct cocast_fade_meter meter = {0};
    for (int round = 0; round < 50 * expected; round++) {
        cocast_cf h;
        cocast_jakes_fades(COCAST_ISA_PLAIN, key, link.doppler_per_symbol, round * round_symbols, 1,
                           &h, 1);
        cocast_fade_meter_add(&meter, cocast_power(h + noise * cocast_noise_at(key, round)));
    }
    ck_assert_double_eq_tol(cocast_fade_meter_rounds(&meter), expected, expected / 2);
}
END_TEST

START_TEST(a_point_ends_at_whichever_limit_comes_first)
{
    use_direct(10, COCAST_FADING_BLOCK, 1);
    ck_assert_uint_eq(run_point(1, 77, 1e9).tally.error_rounds, 77);
    ck_assert_uint_eq(run_point(1, 77, 1000).tally.sum.bits, 1024);
}
END_TEST

START_TEST(without_fading_the_ber_is_that_of_gaussian_noise)
{
    use_direct(9, COCAST_FADING_NONE, 1);
    channel.overrides[channel.override_count++] =
        (struct cocast_link_override){1, 2, true, .model = {.gain_db = -2}};
    assert_ber_near(0.5 * exp(-pow(10, 0.7)), 10000, 0.04);
}
END_TEST

START_TEST(doppler_sets_the_floor_that_the_bessel_correlation_gives)
{
    use_direct(40, COCAST_FADING_JAKES, 1);
    channel.common.doppler_per_symbol = 0.02;
    assert_ber_near(rayleigh_dpsk(40, j0(2 * COCAST_PI * 0.02)), 10000, 0.04);
}
END_TEST

/* Without noise every bit is wrong where the offset passes a quarter cycle, and none elsewhere. */
START_TEST(a_residual_offset_is_drawn_evenly_from_its_range)
{
    use_direct(60, COCAST_FADING_NONE, 1);
    channel.residual_offset_per_symbol = 0.4;
    assert_ber_near((0.4 - 0.25) / 0.4, 10000, 0.04);
}
END_TEST

/* Carries a single 1 at `place` through two equal fixed taps, at one symbol a second. */
static void carry_impulse(const struct cocast_slot *slot, double delay_s, double offset, int place,
                          cocast_cf *heard)
{
    struct cocast_arena arena = {0};
    struct cocast_sim_transforms *transforms = NULL;
    use_direct(10 * log10(2), COCAST_FADING_NONE, 1);
    channel.common.taps = (struct cocast_taps){2, {0, delay_s}, {0.5, 0.5}};
    channel.residual_offset_per_symbol = offset;
    struct cocast_sim_link *link =
        cocast_sim_link_create(&channel, 1, 1, 2, cocast_link_context(&network), &arena);
    struct cocast_sim_path *path =
        cocast_sim_path_create(link, slot, 0, 1, &transforms, &arena, NULL);
    link->offset = offset;
    cocast_cf sent[SYMBOLS] = {0};
    sent[place] = 1;
    memset(heard, 0, sizeof sent);
    cocast_sim_path_carry(path, sent, heard, &(struct cocast_arrival){0});
    cocast_sim_transforms_destroy(transforms);
    cocast_arena_free(&arena);
}

START_TEST(on_a_single_carrier_an_echo_lands_on_other_symbols)
{
    cocast_cf heard[SYMBOLS];
    carry_impulse(&(struct cocast_slot){.symbols = SYMBOLS}, 4, _i * 0.01, 10, heard);
    for (int k = 0; k < SYMBOLS; k++)
        ck_assert_float_eq_tol(cabsf(heard[k]), k == 8 || k == 12, 1e-5F);
}
END_TEST

START_TEST(in_ofdm_an_offset_of_one_spacing_moves_a_subcarrier_to_its_neighbour)
{
    const struct cocast_slot slot = {.symbols = SYMBOLS, .subcarriers = 64, .prefix_s = 16};
    const float gain = cabs(1 + cexp(-2 * COCAST_PI * I * 2.5 * (40 - 32) / 64));
    cocast_cf heard[SYMBOLS];
    carry_impulse(&slot, 2.5, _i / 64.0, 64 + 40, heard);
    for (int k = 0; k < SYMBOLS; k++)
        ck_assert_float_eq_tol(cabsf(heard[k]), k == 64 + 40 + _i ? gain : 0, 1e-4F);
}
END_TEST

static const struct {
    const char *text, *cell;
} cells[] = {
    {"a=1 b=2", "a=1 b=2"}, {"", ""},
    {"=1+1", "'=1+1"},      {"+3 dB", "'+3 dB"},
    {"-3 dB", "'-3 dB"},    {"@home", "'@home"},
    {" =1", "' =1"},        {"'=1", "''=1"},
    {"a;=1", "\"a;=1\""},   {"a\t=1", "\"a\t=1\""},
    {"\n=1", "\"'\n=1\""},  {"=\"a\",b\r\n", "\"'=\"\"a\"\",b\r\n\""},
};

START_TEST(text_in_a_csv_cell_stays_text_and_can_be_read_back)
{
    char *written = NULL;
    size_t length;
    FILE *out = open_memstream(&written, &length);
    cocast_csv_text(out, cells[_i].text);
    fclose(out);
    ck_assert_str_eq(written + 1, cells[_i].cell);
    if (written[1] != '"')
        ck_assert_str_eq(cocast_csv_plain(written + 1), cells[_i].text);
    free(written);
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_test(tests, errors_are_counted_by_bit_symbol_codeword_and_packet);
    tcase_add_test(tests, a_missed_packet_has_half_of_its_bits_wrong);
    tcase_add_loop_test(tests, test_packets_use_every_label_equally_and_differ_by_source_and_round,
                        COCAST_BPSK, COCAST_16QAM + 1);
    tcase_add_test(tests, with_no_errors_the_interval_allows_for_lost_rounds);
    tcase_add_test(tests, rounds_that_are_alike_by_chance_do_not_narrow_the_interval);
    tcase_add_loop_test(tests,
                        the_interval_of_a_point_covers_the_true_ber_and_is_no_wider_than_it_must_be,
                        0, COCAST_COUNT(held_fades));
    tcase_add_loop_test(tests, a_live_interval_covers_the_true_ber_with_the_hold_measured, 0,
                        COCAST_COUNT(held_fades));
    tcase_add_loop_test(tests, the_pers_interval_covers_it_from_nearly_all_lost_to_nearly_none, 0,
                        COCAST_COUNT(lossy_fades));
    tcase_add_loop_test(tests, with_no_packet_lost_or_all_the_pers_interval_allows_for_other_rounds,
                        0, 2);
    tcase_add_loop_test(tests, text_in_a_csv_cell_stays_text_and_can_be_read_back, 0,
                        COCAST_COUNT(cells));
    tcase_add_loop_test(tests, the_length_of_a_smooth_fade_is_measured_at_any_snr, 0, 2);
    tcase_add_loop_test(tests, under_jakes_fading_of_any_speed_the_interval_covers_the_true_ber, 3,
                        10);
    tcase_add_test(tests, jakes_fading_is_continuous_within_a_stretch_and_drawn_anew_after_it);
    tcase_add_loop_test(tests, the_3gpp_profiles_have_their_published_delay_spreads, 0, 3);
    tcase_add_test(tests, a_point_ends_at_whichever_limit_comes_first);
    tcase_add_test(tests, without_fading_the_ber_is_that_of_gaussian_noise);
    tcase_add_test(tests, doppler_sets_the_floor_that_the_bessel_correlation_gives);
    tcase_add_test(tests, a_residual_offset_is_drawn_evenly_from_its_range);
    tcase_add_loop_test(tests, on_a_single_carrier_an_echo_lands_on_other_symbols, 0, 2);
    tcase_add_loop_test(tests, in_ofdm_an_offset_of_one_spacing_moves_a_subcarrier_to_its_neighbour,
                        0, 2);
}
