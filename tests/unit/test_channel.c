#include "dsp/channel/fading.h"
#include "dsp/channel/noise.h"
#include "dsp/channel/profiles.h"
#include "dsp/sim/kernels.h"
#include "tests/unit/unit.h"

enum { LENGTH = 4096 };

static double normal_tail(double sigmas)
{
    return 0.5 * erfc(sigmas / sqrt(2));
}

static void assert_poisson(double count, double expected)
{
    ck_assert_double_eq_tol(count, expected, 4.5 * sqrt(expected));
}

static void assert_close(const cocast_cf *a, const cocast_cf *b, int count, float tolerance)
{
    float worst = 0;
    for (int k = 0; k < count && !isnan(worst); k++)
        if (!(cabsf(a[k] - b[k]) <= worst))
            worst = cabsf(a[k] - b[k]);
    ck_assert_float_le(worst, tolerance);
}

START_TEST(noise_is_the_same_however_it_is_cut_up)
{
    static cocast_cf whole[LENGTH], pieces[LENGTH];
    const uint64_t first = 0xffffffffU - 1000;
    cocast_noise_fill(cocast_best_isa(), 7, first, 2, whole, LENGTH);
    for (int at = 0, length = 1; at < LENGTH; at += length++)
        cocast_noise_add(cocast_best_isa(), 7, first + at, 2, pieces + at,
                         length < LENGTH - at ? length : LENGTH - at);
    assert_close(whole, pieces, LENGTH, 0);
    ck_assert_float_lt(cabsf(whole[2000] - 2 * cocast_noise_at(7, first + 2000)), 1e-5F);
}
END_TEST

START_TEST(noise_is_gaussian_white_and_circular)
{
    enum { BLOCKS = 16384, LAGS = 3 };
    static cocast_cf x[LENGTH];
    double complex square = 0, correlation[LAGS] = {0};
    double beyond[6] = {0};
    for (int block = 0; block < BLOCKS; block++) {
        cocast_noise_fill(cocast_best_isa(), 3, (uint64_t)block * LENGTH, sqrtf(2), x, LENGTH);
        const float *parts = (const float *)x;
        for (int k = 0; k < 2 * LENGTH; k++)
            for (int sigmas = 3; sigmas < 6 && fabsf(parts[k]) > (float)sigmas; sigmas++)
                beyond[sigmas]++;
        for (int k = LAGS; k < LAGS + 64; k++) {
            square += x[k] * x[k];
            for (int lag = 0; lag < LAGS; lag++)
                correlation[lag] += x[k] * conjf(x[k - lag]);
        }
    }
    for (int sigmas = 3; sigmas < 6; sigmas++)
        assert_poisson(beyond[sigmas], 4.0 * BLOCKS * LENGTH * normal_tail(sigmas));
    const double count = 64.0 * BLOCKS, tolerance = 4.5 * 2 / sqrt(count);
    ck_assert_double_lt(cabs(square) / count, tolerance);
    for (int lag = 0; lag < LAGS; lag++)
        ck_assert_double_lt(cabs(correlation[lag] / count - (lag ? 0 : 2)), tolerance);
}
END_TEST

static void run_kernels(enum cocast_isa isa, cocast_cf *y, int count)
{
    static cocast_cf x[LENGTH], gains[LENGTH];
    cocast_noise_fill(isa, 1, 5, 1, x, count);
    cocast_noise_fill(isa, 2, 9, 1, y, count);
    cocast_jakes_fades(isa, 3, 0.01, -40.5, 1, gains, count);
    cocast_sim_rotate(isa, 0.5F - I, 123456789, 987654321, gains, count);
    cocast_sim_add_products(isa, gains, x, y, count);
    cocast_sim_add_scaled(isa, 2 + I, x, y, count);
}

START_TEST(every_instruction_set_gives_what_plain_c_gives)
{
    static cocast_cf plain[LENGTH], other[LENGTH];
    for (int count = 1; count < LENGTH; count = 3 * count + 1) {
        run_kernels(COCAST_ISA_PLAIN, plain, count);
        for (enum cocast_isa isa = COCAST_ISA_PLAIN; isa <= cocast_best_isa(); isa++) {
            run_kernels(isa, other, count);
            assert_close(plain, other, LENGTH, 2e-5F);
        }
    }
}
END_TEST

START_TEST(avx2_and_avx_512_give_the_very_same_flat_channel)
{
    static cocast_cf x[LENGTH], y[2][LENGTH];
    for (int count = 1; count < LENGTH; count += 1 + count / 16) {
        for (int i = 0; i < 2; i++) {
            const enum cocast_isa isa = i ? COCAST_ISA_AVX512 : COCAST_ISA_AVX2;
            cocast_noise_fill(isa, count, 5, 1, x, count);
            cocast_noise_fill(isa, ~count, 9, 1, y[i], count);
            cocast_sim_add_scaled(isa, 2.1F - 0.7F * I, x, y[i], count);
        }
        assert_close(y[0], y[1], count, 0);
    }
}
END_TEST

START_TEST(a_block_fade_holds_for_its_rounds_and_is_shared_only_if_reciprocal)
{
    const uint64_t key = cocast_fade_key(1, false, 2, 5, 0);
    ck_assert(cocast_block_fade(key, 50, 50) == cocast_block_fade(key, 99, 50));
    ck_assert(cocast_block_fade(key, 49, 50) != cocast_block_fade(key, 50, 50));
    ck_assert(key != cocast_fade_key(1, false, 5, 2, 0));
    ck_assert(key != cocast_fade_key(1, false, 2, 5, 1));
    ck_assert(cocast_fade_key(1, true, 2, 5, 0) == cocast_fade_key(1, true, 5, 2, 0));
}
END_TEST

START_TEST(one_run_of_jakes_fading_is_rayleigh_with_a_bessel_correlation)
{
    enum { BLOCKS = 512, LAGS = 24 };
    const double doppler = 0.01, step = 5.3, count = (double)BLOCKS * LENGTH;
    static cocast_cf h[LENGTH + LAGS];
    double complex correlation[LAGS] = {0};
    double deep = 0, strong = 0;
    for (int block = 0; block < BLOCKS; block++) {
        cocast_jakes_fades(cocast_best_isa(), 9, doppler, step * block * LENGTH, step, h,
                           LENGTH + LAGS);
        for (int k = 0; k < LENGTH; k++) {
            deep += cocast_power(h[k]) < 0.01;
            strong += cocast_power(h[k]) > 4;
            for (int lag = 0; lag < LAGS; lag++)
                correlation[lag] += h[k + lag] * conjf(h[k]);
        }
    }
    ck_assert_double_eq_tol(deep / count / (1 - exp(-0.01)), 1, 0.03);
    ck_assert_double_eq_tol(strong / count / exp(-4), 1, 0.07);
    for (int lag = 0; lag < LAGS; lag++)
        ck_assert_double_lt(
            cabs(correlation[lag] / count - j0(2 * COCAST_PI * doppler * step * lag)), 0.025);
}
END_TEST

START_TEST(jakes_fading_is_the_same_however_it_is_cut_up)
{
    static cocast_cf whole[LENGTH], pieces[LENGTH];
    cocast_jakes_fades(cocast_best_isa(), 4, 0.02, 1e9, 0.25, whole, LENGTH);
    for (int at = LENGTH - 64; at >= 0; at -= 64)
        cocast_jakes_fades(cocast_best_isa(), 4, 0.02, 1e9 + at * 0.25, 0.25, pieces + at, 64);
    assert_close(whole, pieces, LENGTH, 0);
}
END_TEST

START_TEST(an_override_holds_both_ways_unless_the_other_way_has_its_own)
{
    static struct cocast_channel channel = {
        .inter_node_gain_db = 10,
        .override_count = 4,
        .overrides = {{1, 2, true, {.gain_db = -1}, false},
                      {3, 1, true, {.gain_db = -2}, false},
                      {1, 3, true, {.gain_db = -3}, false},
                      {2, 4, false, {.hold_rounds = 7}, false}},
    };
    const struct {
        int from, to;
        double gain_db;
    } cases[] = {{1, 2, -1}, {2, 1, -1}, {3, 1, -2}, {1, 3, -3},
                 {2, 3, 10}, {1, 4, 0},  {2, 4, 0},  {4, 2, 10}};
    for (size_t i = 0; i < COCAST_COUNT(cases); i++) {
        struct cocast_link_model model;
        cocast_channel_link(&channel, cases[i].from, cases[i].to,
                            (struct cocast_link_context){.destination = 4}, &model);
        ck_assert_double_eq(model.gain_db, cases[i].gain_db);
    }
}
END_TEST

START_TEST(a_profile_is_found_in_any_case_with_its_powers_scaled)
{
    struct cocast_taps taps;
    ck_assert(cocast_profile_find("Four-Tap", &taps));
    ck_assert_int_eq(taps.count, 4);
    ck_assert_double_eq(taps.delay_s[3], 5e-6);
    ck_assert_double_eq(taps.power[3], 0.25);
    ck_assert(!cocast_profile_find("five-tap", &taps));
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_test(tests, noise_is_the_same_however_it_is_cut_up);
    tcase_add_test(tests, noise_is_gaussian_white_and_circular);
    tcase_add_test(tests, every_instruction_set_gives_what_plain_c_gives);
    if (cocast_best_isa() == COCAST_ISA_AVX512)
        tcase_add_test(tests, avx2_and_avx_512_give_the_very_same_flat_channel);
    tcase_add_test(tests, a_block_fade_holds_for_its_rounds_and_is_shared_only_if_reciprocal);
    tcase_add_test(tests, one_run_of_jakes_fading_is_rayleigh_with_a_bessel_correlation);
    tcase_add_test(tests, jakes_fading_is_the_same_however_it_is_cut_up);
    tcase_add_test(tests, an_override_holds_both_ways_unless_the_other_way_has_its_own);
    tcase_add_test(tests, a_profile_is_found_in_any_case_with_its_powers_scaled);
}
