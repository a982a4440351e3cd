/* A carrier that steps: in an OFDM burst's head, in its payload, and in the tracker. */
#include "dsp/channel/noise.h"
#include "dsp/phy/burst_common.h"
#include "dsp/phy/tracker.h"
#include "tests/unit/burst_rig.h"
#include "tests/unit/unit.h"

enum { N = 128, PREFIX = 32, PITCH = N + PREFIX, STEP = 4 };

static struct rig *two_paths(int subcarriers, int symbols, double snr_db, enum cocast_fading fading)
{
    struct rig *rig =
        rig_create((struct cocast_slot){.symbols = symbols * subcarriers,
                                        .side_bits = 2,
                                        .subcarriers = subcarriers,
                                        .prefix_s = subcarriers / (4 * RIG_SYMBOL_RATE_HZ)},
                   STEP, 16);
    struct rig_link *link = rig_set_link(rig, 1, snr_db, fading);
    link->echoes = 1;
    link->echo_delays[0] = 7.3;
    return rig;
}

/* At 0.4 subcarrier the side symbol has turned by half a cycle, and at 0.8 by a whole one. */
static const struct {
    int subcarriers;
    double offset, snr_db; /* in subcarriers */
} offsets[] = {{N, 0.2, 30}, {N, 0.376, 8}, {N, -0.4, 8},  {N, 0.8, 8},
               {N, -1, 30},  {N, 1.75, 12}, {64, 0.8, 15}, {1024, -12.3, 3}};

START_TEST(one_head_shows_an_offset_of_many_subcarriers)
{
    const int n = offsets[_i].subcarriers;
    struct rig *rig = two_paths(n, 1, offsets[_i].snr_db, COCAST_FADING_NONE);
    rig_run(rig, 1, 10);
    const double high = rig->links[1].high = offsets[_i].offset / n;
    for (int i = 0; i < 4000 / n; i++) {
        rig_send(rig);
        rig_measure(rig);
        const struct cocast_burst_measurement *seen = &rig->seen[1];
        ck_assert_double_lt(sqrtf(seen->carrier_variance) * n, 0.02);
        ck_assert_double_eq_tol(seen->carrier_error, high, 4.5 * sqrtf(seen->carrier_variance));
        ck_assert_double_eq_tol(seen->timing_error, 0, 0.2);
    }
    rig_destroy(rig);
}
END_TEST

START_TEST(fades_do_not_look_like_a_step)
{
    struct rig *rig = two_paths(N, 1, -4 + 12 * _i, COCAST_FADING_BLOCK);
    for (int i = 0; i < 1500; i++) {
        rig_send(rig);
        rig_measure(rig);
        ck_assert(
            !(fabsf(rig->seen[1].carrier_error) > 5.5F * sqrtf(rig->seen[1].carrier_variance)));
    }
    rig_destroy(rig);
}
END_TEST

/* The power by which a payload symbol differs from the one before, once the data is taken off. */
static double change_at(const struct rig *rig, int symbol)
{
    const cocast_cf *heard = rig->reception.symbols;
    const cocast_cf *sent = rig->links[1].sent;
    double sum = 0;
    for (int k = symbol * N; k < (symbol + 1) * N; k++)
        sum += cocast_power(heard[k] - heard[k - N] / sent[k - N] * sent[k]) / N;
    return sum;
}

START_TEST(a_step_in_the_payload_spoils_only_the_symbol_that_it_falls_in)
{
    enum { SYMBOLS = 8, BURSTS = 40, HEAD = 2 };
    struct rig *rig = two_paths(N, SYMBOLS, 20, COCAST_FADING_NONE);
    rig_run(rig, 1, 10);
    double after = 0;
    for (int i = 0; i < BURSTS; i++) {
        rig_send(rig);
        const int first =
            rig->expected[1].at.start + (HEAD + 1 + (double)i / BURSTS) * PITCH * STEP;
        cocast_spin(rig->samples + first, rig->sample_count - first, 0,
                    (i % 2 ? 0.376 : -0.376) / N / STEP);
        rig_measure(rig);
        rig_demodulate(rig);
        for (int symbol = 3; symbol < SYMBOLS; symbol++)
            after += change_at(rig, symbol) / (BURSTS * (SYMBOLS - 3));
    }
    /* The noise of two symbols is 2. The step, left on, would give 170. */
    ck_assert_double_lt(rig_decibels(after / 2), 0.5);
    rig_destroy(rig);
}
END_TEST

/* A tone repeats itself as a cyclic prefix does, with a rotation of its own. */
START_TEST(a_tone_does_not_turn_the_payload)
{
    enum { SYMBOLS = 8 };
    struct rig *rig = two_paths(N, SYMBOLS, 28, COCAST_FADING_NONE);
    rig_run(rig, 1, 10);
    const double tone = rig->expected[1].at.carrier + 20.1 / N / STEP;
    const float amplitude = sqrtf(RIG_NOISE * powf(10, 2.0F + _i));
    for (int i = 0; i < 20; i++) {
        rig_send(rig);
        for (int n = 0; n < rig->sample_count; n++)
            rig->samples[n] += amplitude * (cocast_cf)cocast_phasor(tone * n);
        rig_measure(rig);
        rig_demodulate(rig);
        cocast_cf turn = 0;
        for (int k = N; k < SYMBOLS * N; k++)
            if (k % N < N / 2) /* far from the tone */
                turn += rig->reception.symbols[k] * conjf(rig->links[1].sent[k]) *
                        conjf(rig->reception.symbols[k - N]) * rig->links[1].sent[k - N];
        ck_assert_double_lt(fabsf(cargf(turn)), 0.1);
    }
    rig_destroy(rig);
}
END_TEST

/* Bursts 7 ms apart in Rayleigh fading, at 2.45 GHz and 250 ksym/s. */
struct chase {
    struct cocast_tracker tracker;
    double truth_hz, spread_hz; /* of a measurement, at the mean power */
    double doppler_hz;          /* scatter that the measurements do not own up to */
    int64_t time;
    int steps;
};

static struct chase start_chase(double spread_hz)
{
    return (struct chase){.tracker = {.clock = {.step = STEP}, .carrier_variance = 1e-6},
                          .spread_hz = spread_hz};
}

/* Returns the error in Hz after some more bursts. */
static double chase_for(struct chase *chase, int bursts)
{
    const double rate_hz = 250e3;
    const struct cocast_wander wander = cocast_wander_expected(2.45e9, rate_hz, false);
    struct cocast_tracker *tracker = &chase->tracker;
    for (int i = 0; i < bursts; i++) {
        cocast_tracker_predict(tracker, &wander, chase->time += 1750);
        const double complex noise = sqrt(2) * cocast_noise_at(1, chase->time);
        const double fade = cabsf(cocast_noise_at(2, chase->time));
        const double seen_hz =
            chase->truth_hz +
            (chase->spread_hz * creal(noise) + chase->doppler_hz * cimag(noise)) / fade;
        chase->steps +=
            cocast_tracker_follow_carrier(tracker, seen_hz / rate_hz - tracker->carrier * STEP,
                                          pow(chase->spread_hz / fade / rate_hz, 2)) != 0;
    }
    return fabs(tracker->carrier * STEP * rate_hz - chase->truth_hz);
}

START_TEST(a_tracker_takes_a_step_from_one_strong_burst_or_a_few_weak_ones)
{
    struct chase chase = start_chase(_i ? 200 : 5);
    int taken = 0;
    for (int step = 0; step < 200; step++) {
        chase_for(&chase, 140);
        chase.truth_hz = step % 2 ? 0 : 735;
        taken += chase_for(&chase, _i ? 10 : 1) < (_i ? 250 : 50);
    }
    ck_assert_int_ge(taken, 190);
}
END_TEST

START_TEST(a_tracker_finds_no_step_in_noise_and_few_in_doppler)
{
    struct chase chase = start_chase(20);
    chase.doppler_hz = _i ? 60 : 0;
    chase_for(&chase, 200);
    chase.steps = 0;
    chase_for(&chase, 100000);
    ck_assert_int_le(chase.steps, _i ? 200 : 0);
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_loop_test(tests, one_head_shows_an_offset_of_many_subcarriers, 0,
                        COCAST_COUNT(offsets));
    tcase_add_loop_test(tests, fades_do_not_look_like_a_step, 0, 3);
    tcase_add_test(tests, a_step_in_the_payload_spoils_only_the_symbol_that_it_falls_in);
    tcase_add_loop_test(tests, a_tone_does_not_turn_the_payload, 0, 2);
    tcase_add_loop_test(tests, a_tracker_takes_a_step_from_one_strong_burst_or_a_few_weak_ones, 0,
                        2);
    tcase_add_loop_test(tests, a_tracker_finds_no_step_in_noise_and_few_in_doppler, 0, 2);
}
