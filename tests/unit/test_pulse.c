#include "dsp/channel/noise.h"
#include "dsp/phy/burst_common.h"
#include "dsp/phy/native/table.h"
#include "tests/unit/unit.h"

#include <string.h>

enum { SYMBOLS = 700, ROOM = 20 }; /* more symbols than one piece holds */

static const double ratios[] = {3.5, 4, 4.00002, 5.76, 12.3, 64};

struct bench {
    struct cocast_arena arena;
    struct cocast_pulse *pulse;
    struct cocast_placement at;
    int count;
    cocast_cf *samples;
    cocast_cf sent[SYMBOLS], heard[SYMBOLS];
};

static void open_bench(struct bench *bench, double ratio)
{
    *bench = (struct bench){
        .at = {ROOM * ratio + 0.37, ratio * 1.0005, 0.85 / ratio},
        .count = (int)((SYMBOLS + 2 * ROOM) * ratio),
    };
    bench->pulse = cocast_pulse_create(ratio, SYMBOLS, &bench->arena);
    bench->samples = COCAST_ALLOCATE(&bench->arena, cocast_cf, bench->count);
    ck_assert(!bench->arena.failed);
    cocast_qpsk_sequence(7, SYMBOLS, bench->sent);
}

static void shape(struct bench *bench, float gain)
{
    cocast_pulse_shape(bench->pulse, bench->sent, SYMBOLS, gain, bench->at, bench->samples);
}

static double match(struct bench *bench)
{
    cocast_pulse_match(bench->pulse, bench->samples, bench->at, SYMBOLS, bench->heard);
    return cocast_total_power(bench->heard, 1, SYMBOLS) / SYMBOLS;
}

static double distance(const cocast_cf *a, const cocast_cf *b, float scale, int count)
{
    double sum = 0;
    for (int n = 0; n < count; n++)
        sum += cocast_power(a[n] - scale * b[n]);
    return sum / count;
}

START_TEST(symbols_come_back_with_interference_under_minus_45_db)
{
    struct bench bench;
    open_bench(&bench, ratios[_i]);
    shape(&bench, 0.5F);
    match(&bench);
    ck_assert_double_lt(10 * log10(distance(bench.sent, bench.heard, 2, SYMBOLS)), -45);
    const double energy = cocast_total_power(bench.samples, 1, bench.count);
    ck_assert_double_eq_tol(energy / (SYMBOLS * ratios[_i]), 0.25, 0.002);
    cocast_arena_free(&bench.arena);
}
END_TEST

START_TEST(shaping_touches_nothing_beyond_the_reach)
{
    struct bench bench;
    open_bench(&bench, ratios[_i]);
    shape(&bench, 1);
    const double reach = COCAST_PULSE_REACH * ratios[_i] + 1;
    const double end = bench.at.start + (SYMBOLS - 1) * bench.at.step;
    for (int n = 0; n < bench.count; n++)
        if (n < bench.at.start - reach || n > end + reach)
            ck_assert(bench.samples[n] == 0);
    cocast_arena_free(&bench.arena);
}
END_TEST

START_TEST(the_crest_factor_bounds_the_worst_symbols)
{
    struct bench bench;
    open_bench(&bench, 64);
    bench.at.step = 64;
    cocast_pulse_shape(bench.pulse, (cocast_cf[]){1}, 1, 1, bench.at, bench.samples);
    double worst = 0;
    for (int phase = 0; phase < 64; phase++) {
        double sum = 0;
        for (int n = phase; n < bench.count; n += 64)
            sum += cabsf(bench.samples[n]);
        worst = fmax(worst, sum);
    }
    ck_assert_double_le(worst, COCAST_PULSE_CREST);
    ck_assert_double_gt(worst, 0.98 * COCAST_PULSE_CREST);
    cocast_arena_free(&bench.arena);
}
END_TEST

START_TEST(the_matched_filter_keeps_one_symbol_rate_of_noise)
{
    struct bench bench;
    open_bench(&bench, ratios[_i]);
    cocast_noise_fill(COCAST_ISA_PLAIN, 1, 0, 1, bench.samples, bench.count);
    ck_assert_double_eq_tol(match(&bench) * ratios[_i], 1, 4 / sqrt(SYMBOLS));
    cocast_arena_free(&bench.arena);
}
END_TEST

START_TEST(the_matched_filter_rejects_dc_by_55_db)
{
    struct bench bench;
    open_bench(&bench, ratios[_i]);
    for (int n = 0; n < bench.count; n++)
        bench.samples[n] = 1;
    for (int step = -4; step <= 4; step++) {
        bench.at.carrier = (0.85 + 0.01 * step) / ratios[_i];
        ck_assert_double_lt(10 * log10(match(&bench)), -55);
    }
    cocast_arena_free(&bench.arena);
}
END_TEST

START_TEST(the_response_is_what_a_tone_gets)
{
    struct bench bench;
    open_bench(&bench, 4);
    const double frequency = 0.1 * _i;
    for (int n = 0; n < bench.count; n++)
        bench.samples[n] = (cocast_cf)cocast_phasor((0.85 + frequency) / 4 * n);
    ck_assert_double_eq_tol(sqrt(match(&bench)), cocast_pulse_response(bench.pulse, frequency),
                            2e-3);
    cocast_arena_free(&bench.arena);
}
END_TEST

START_TEST(every_instruction_set_agrees_with_plain_c)
{
    struct bench plain;
    open_bench(&plain, ratios[_i]);
    cocast_pulse_use(plain.pulse, COCAST_ISA_PLAIN);
    shape(&plain, 1);
    match(&plain);
    for (enum cocast_isa isa = COCAST_ISA_PLAIN; isa <= cocast_best_isa(); isa++) {
        struct bench other;
        open_bench(&other, ratios[_i]);
        cocast_pulse_use(other.pulse, isa);
        shape(&other, 1);
        match(&other);
        ck_assert_double_lt(distance(plain.samples, other.samples, 1, plain.count), 1e-12);
        ck_assert_double_lt(distance(plain.heard, other.heard, 1, SYMBOLS), 1e-12);
        cocast_arena_free(&other.arena);
    }
    cocast_arena_free(&plain.arena);
}
END_TEST

/* Near a whole number of samples a step, a block of outputs shares one row of taps. */
START_TEST(a_run_of_outputs_is_what_each_instant_gives_alone)
{
    static const double narrow[] = {4, 2, 1.536}, offsets[] = {0, -5e-5, 5e-5, 5e-4};
    const double ratio = narrow[_i / 4], offset = offsets[_i % 4];
    struct bench bench;
    open_bench(&bench, ratio);
    cocast_noise_fill(COCAST_ISA_PLAIN, 1, 0, 1, bench.samples, bench.count);
    for (int run = 0; run < 2 * ((int)cocast_best_isa() + 1); run++) {
        const int count = SYMBOLS - run;
        struct cocast_placement at = bench.at;
        at.start = ceil(at.start) - 100 * offset * ratio; /* so that it crosses a whole sample */
        at.step = ratio * (1 + offset) / (1 + run % 2);
        cocast_pulse_use(bench.pulse, run / 2);
        bench.heard[SYMBOLS - 1] = 0;
        cocast_pulse_match(bench.pulse, bench.samples, at, count, bench.heard);
        ck_assert(count == SYMBOLS || bench.heard[SYMBOLS - 1] == 0);
        cocast_pulse_use(bench.pulse, COCAST_ISA_PLAIN);
        for (int k = 0; k < count; k++) {
            cocast_pulse_match(bench.pulse, bench.samples, cocast_moved(at, k, 0), 1,
                               bench.sent + k);
            bench.sent[k] *= (cocast_cf)cocast_phasor(-at.carrier * k * at.step);
        }
        ck_assert_double_lt(10 * log10(ratio * distance(bench.sent, bench.heard, 1, count)), -60);
    }
    cocast_arena_free(&bench.arena);
}
END_TEST

START_TEST(a_rotation_turns_each_value_and_no_other)
{
    static const int counts[] = {0, 1, 7, 37, SYMBOLS - 1};
    cocast_cf before[SYMBOLS], values[SYMBOLS];
    cocast_noise_fill(COCAST_ISA_PLAIN, 1, 0, 1, before, SYMBOLS);
    for (size_t i = 0; i < COCAST_COUNT(counts); i++) {
        memcpy(values, before, sizeof values);
        cocast_phy_native(_i)->rotate(values, counts[i], cocast_phasor(0.3), cocast_phasor(-0.07));
        for (int n = 0; n < SYMBOLS; n++) {
            const double complex turn = n < counts[i] ? cocast_phasor(0.3 - 0.07 * n) : 1;
            ck_assert_double_lt(cabs(values[n] - turn * before[n]), 2e-6);
        }
    }
}
END_TEST

START_TEST(scaling_zeroes_what_is_not_under_the_limit)
{
    enum { COUNT = 27 };
    cocast_cf values[COUNT + 1];
    for (int n = 0; n <= COUNT; n++)
        values[n] = CMPLXF(-n, n % 2 ? NAN : 1);
    cocast_phy_native(_i)->scale(values, COUNT, 2, 40);
    for (int n = 0; n < COUNT; n++)
        ck_assert(values[n] == CMPLXF(n < 20 ? -2 * n : 0, n % 2 ? 0 : 2));
    ck_assert(crealf(values[COUNT]) == -COUNT);
}
END_TEST

void unit_tests(TCase *tests)
{
    const int count = COCAST_COUNT(ratios);
    tcase_add_loop_test(tests, symbols_come_back_with_interference_under_minus_45_db, 0, count);
    tcase_add_loop_test(tests, shaping_touches_nothing_beyond_the_reach, 0, count);
    tcase_add_test(tests, the_crest_factor_bounds_the_worst_symbols);
    tcase_add_loop_test(tests, the_matched_filter_keeps_one_symbol_rate_of_noise, 0, count);
    tcase_add_loop_test(tests, the_matched_filter_rejects_dc_by_55_db, 0, count);
    tcase_add_loop_test(tests, the_response_is_what_a_tone_gets, 0, 7);
    tcase_add_loop_test(tests, every_instruction_set_agrees_with_plain_c, 0, count);
    tcase_add_loop_test(tests, a_run_of_outputs_is_what_each_instant_gives_alone, 0, 12);
    const int sets = (int)cocast_best_isa() + 1;
    tcase_add_loop_test(tests, a_rotation_turns_each_value_and_no_other, 0, sets);
    tcase_add_loop_test(tests, scaling_zeroes_what_is_not_under_the_limit, 0, sets);
}
