#include "air/burst_fit.h"
#include "dsp/channel/noise.h"
#include "scenario/network.h"
#include "tests/unit/unit.h"

#include <math.h>

enum { COUNT = 301, ROOM = 1024, TAPS = 48 };

static float random_at(int key, int index)
{
    return 2 * cocast_uniform_at(key, index) - 1;
}

static struct air_signal random_signal(void)
{
    static float re[ROOM], im[ROOM];
    for (int n = 0; n < ROOM; n++) {
        re[n] = random_at(1, n);
        im[n] = random_at(2, n);
    }
    return (struct air_signal){re, im};
}

static double complex sample(struct air_signal signal, int n)
{
    return signal.re[n] + I * signal.im[n];
}

START_TEST(filters_match_their_sums_on_every_instruction_set)
{
    static float rows_re[(AIR_PHASES + 1) * TAPS], rows_im[(AIR_PHASES + 1) * TAPS];
    for (size_t i = 0; i < COCAST_COUNT(rows_re); i++) {
        rows_re[i] = random_at(3, i);
        rows_im[i] = random_at(4, i);
    }
    const struct air_filter filter = {TAPS, rows_re, rows_im};
    const struct air_signal in = random_signal();
    for (enum cocast_isa isa = COCAST_ISA_PLAIN; isa <= cocast_best_isa(); isa++) {
        float re[2][ROOM], im[2][ROOM];
        const struct air_signal delayed = {re[0], im[0]}, resampled = {re[1], im[1]};
        air_delay(isa, rows_re, in, delayed, COUNT);
        air_resample(isa, &filter, in, 30.25, 1.125, resampled, COUNT);
        for (int n = 0; n < COUNT; n++) {
            const double at = 30.25 + 1.125 * n;
            const int row = (int)((at - floor(at)) * AIR_PHASES) * TAPS;
            double complex delay_sum = 0, resample_sum = 0;
            for (int k = 0; k < AIR_SHORT_TAPS; k++)
                delay_sum += rows_re[k] * sample(in, n + k);
            for (int k = 0; k < TAPS; k++)
                resample_sum += (rows_re[row + k] + I * rows_im[row + k]) *
                                sample(in, (int)at - TAPS / 2 + 1 + k);
            ck_assert_double_lt(cabs(sample(delayed, n) - delay_sum), 1e-5);
            ck_assert_double_lt(cabs(sample(resampled, n) - resample_sum), 1e-5);
        }
    }
}
END_TEST

START_TEST(mixing_and_rounding_match_their_formulas_on_every_instruction_set)
{
    const struct air_signal in = random_signal();
    const struct air_rotation rotation = {100 - 70 * I, 0.1F * I, 0.0371};
    const cocast_cf noise[COUNT] = {[5] = 3}, dc = 2 - I;
    for (enum cocast_isa isa = COCAST_ISA_PLAIN; isa <= cocast_best_isa(); isa++) {
        float re[ROOM] = {0}, im[ROOM] = {0};
        const struct air_signal sum = {re, im};
        struct air_sample out[COUNT];
        uint64_t clipped = 0, expected_clipped = 0;
        air_mix(isa, &rotation, in, sum, COUNT);
        air_quantise(isa, sum, noise, dc, 128, out, COUNT, &clipped);
        for (int n = 0; n < COUNT; n++) {
            const double complex mixed = sample(in, n) * (rotation.gain + n * rotation.slope) *
                                         cexp(2 * COCAST_PI * I * rotation.cycles * n);
            const double complex whole = mixed + noise[n] + dc;
            const double complex kept =
                fmin(fmax(creal(whole), -128), 127) + I * fmin(fmax(cimag(whole), -128), 127);
            expected_clipped += kept != whole;
            ck_assert_double_lt(cabs(sample(sum, n) - mixed), 1e-3);
            ck_assert_double_eq_tol(out[n].re, creal(kept), 0.501);
            ck_assert_double_eq_tol(out[n].im, cimag(kept), 0.501);
        }
        ck_assert(sample(sum, COUNT) == 0);
        ck_assert_uint_gt(expected_clipped, 0);
        ck_assert_uint_eq(clipped, expected_clipped);
    }
}
END_TEST

static const char *const shared_slot_networks[] = {
    "{\"scheme\": \"alamouti\", \"roles\": {\"1\": \"source\", \"2\": \"relay\", \"3\": "
    "\"destination\"}}",
    "{\"scheme\": \"dqsfc\", \"roles\": {\"1\": \"source\", \"2\": \"relay\", \"3\": \"relay\", "
    "\"4\": \"destination\"}}",
};

/* Node 2's burst with random symbols, through a 12-bit converter. Gives its first sound. */
static int transmit(const struct cocast_plan *plan, int slot, struct cocast_placement at,
                    struct cocast_arena *arena, struct air_signal *sent)
{
    const int length = at.start + at.step * (cocast_burst_length(&plan->slots[slot], 250e3) + 200);
    struct cocast_burst_modem *modem = cocast_burst_modem_create(plan, 2, 250e3, at.step, arena);
    cocast_cf *symbols = COCAST_ALLOCATE(arena, cocast_cf, plan->slots[slot].symbols);
    cocast_cf *samples = COCAST_ALLOCATE(arena, cocast_cf, length);
    *sent = (struct air_signal){COCAST_ALLOCATE(arena, float, length),
                                COCAST_ALLOCATE(arena, float, length)};
    cocast_noise_fill(COCAST_ISA_PLAIN, 9, 0, 0.5F, symbols, plan->slots[slot].symbols);
    const uint32_t side = plan->slots[slot].side_bits > 0;
    cocast_burst_modulate(modem, slot, &(struct cocast_emission){.symbols = symbols, .side = side},
                          0.1F, at, samples);
    cocast_burst_modem_destroy(modem);
    int first = 0;
    for (int n = length - 1; n >= 0; n--) {
        sent->re[n] = roundf(2048 * crealf(samples[n])) / 2048;
        sent->im[n] = roundf(2048 * cimagf(samples[n])) / 2048;
        first = sample(*sent, n) != 0 ? n : first;
    }
    return first;
}

START_TEST(a_bursts_time_and_carrier_are_found_from_its_samples)
{
    static struct cocast_network network;
    static struct cocast_plan plan;
    json_t *document = json_loads(shared_slot_networks[_i], 0, NULL);
    ck_assert(cocast_network_read(document, &network, &plan, NULL));
    json_decref(document);
    const int slot = plan.slot_count - 1;
    for (int trial = 0; trial < 20; trial++) {
        const double step = trial % 2 ? 4 : 6.4, offset_hz = 50e3 * random_at(5, trial);
        const struct cocast_placement at = {300 + random_at(6, trial), step,
                                            (0.85 + offset_hz / 250e3) / step};
        struct cocast_arena arena = {0};
        struct air_signal sent;
        const int first = transmit(&plan, slot, at, &arena, &sent);
        struct air_burst_fit *fit = air_burst_fit_create(&plan, 2, 250e3, 250e3 * step);
        struct cocast_placement found;
        ck_assert(air_burst_fit(fit, slot, air_signal_at(sent, first), &found));
        ck_assert_double_eq_tol((first + found.start) / step, at.start / step, 0.001);
        ck_assert_double_eq_tol(found.carrier * step * 250e3, at.carrier * step * 250e3, 3);
        ck_assert(!air_burst_fit(fit, slot, air_signal_at(sent, first + 100 * step), &found));
        air_burst_fit_destroy(fit);
        cocast_arena_free(&arena);
    }
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_test(tests, filters_match_their_sums_on_every_instruction_set);
    tcase_add_test(tests, mixing_and_rounding_match_their_formulas_on_every_instruction_set);
    tcase_add_loop_test(tests, a_bursts_time_and_carrier_are_found_from_its_samples, 0,
                        COCAST_COUNT(shared_slot_networks));
}
