/* The equaliser in the modem, against the SINR of an ideal one that knows the channel. */
#include "dsp/channel/noise.h"
#include "dsp/phy/burst_common.h"
#include "tests/unit/burst_rig.h"
#include "tests/unit/unit.h"

#include <string.h>

enum { SENDER = 1, LEARNING_BURSTS = 60 };

enum { STEPS = 400 };

/* At (step + 0.5) / STEPS symbol rates, and at one symbol rate less. */
static double pulse_spectrum[STEPS][2];

static void find_pulse_spectrum(struct cocast_arena *arena)
{
    const struct cocast_pulse *pulse = cocast_pulse_create(4, 1, arena);
    for (int step = 0; step < STEPS; step++)
        for (int alias = 0; alias < 2; alias++)
            pulse_spectrum[step][alias] =
                pow(cocast_pulse_response(pulse, (step + 0.5) / STEPS - alias), 2);
}

/* Of an endless, unbiased MMSE equaliser on the last burst's paths. */
static double ideal_sinr(const struct rig *rig)
{
    const struct rig_link *link = &rig->links[SENDER];
    const struct cocast_placement at = rig->expected[SENDER].at;
    double error = 0;
    for (int step = 0; step < STEPS; step++) {
        double snr = 0;
        for (int alias = 0; alias < 2; alias++) {
            const double frequency = (step + 0.5) / STEPS - alias;
            double complex h = link->paths[0];
            for (int echo = 0; echo < link->echoes; echo++)
                h += link->paths[echo + 1] *
                     cocast_phasor(-(at.carrier * at.step + frequency) * link->echo_delays[echo]);
            snr += rig->slot->energy[SENDER] * pow(cabs(h), 2) * pulse_spectrum[step][alias];
        }
        error += 1 / (1 + snr) / STEPS;
    }
    return 1 / error - 1;
}

struct quality {
    double noise;   /* and ISI, around the best constant gain */
    double loss_db; /* of the SINR, on average */
    double weak_db; /* the same, in bursts that are 10 dB or more under the mean */
    double gain, side_error_rate;
};

static struct quality run(struct rig *rig, int bursts)
{
    const struct rig_link *link = &rig->links[SENDER];
    const int count = rig->slot->symbols;
    const double energy = rig->slot->energy[SENDER];
    struct quality quality = {0};
    int weak = 0;
    for (int i = 0; i < bursts; i++) {
        rig_send(rig);
        rig_measure(rig);
        rig_demodulate(rig);
        const cocast_cf *y = rig->reception.symbols;
        const cocast_cf h = cocast_correlate(link->sent, y, 1, count) / (count * energy);
        double noise = 0;
        for (int k = 0; k < count; k++)
            noise += cocast_power(y[k] - h * link->sent[k]) / (count - 1.0);
        const double ideal = ideal_sinr(rig);
        const double loss_db = rig_decibels(ideal * noise / (energy * cocast_power(h)));
        const bool is_weak = ideal < 0.1 * energy * pow(10, link->snr_db / 10);
        weak += is_weak;
        quality.weak_db += is_weak ? loss_db : 0;
        quality.loss_db += loss_db / bursts;
        quality.noise += noise / bursts;
        quality.gain += (double)rig->seen[SENDER].gain / bursts;
        quality.side_error_rate +=
            (rig->reception.from[SENDER].side != link->side) / (double)bursts;
    }
    quality.weak_db /= cocast_larger(weak, 1);
    return quality;
}

static const struct echo_case {
    double snr_db;
    enum cocast_fading fading;
    int echoes;
    double delays[RIG_MAX_TAPS];
    int symbols;
    double most_loss_db;
} cases[] = {
    {10, COCAST_FADING_BLOCK, 0, {0}, 300, 0.1},
    {30, COCAST_FADING_BLOCK, 0, {0}, 300, 0.15},
    {15, COCAST_FADING_BLOCK, 1, {0.25}, 300, 0.2},
    {15, COCAST_FADING_BLOCK, 1, {5}, 300, 0.2},
    {30, COCAST_FADING_BLOCK, 1, {8}, 300, 0.4},
    {30, COCAST_FADING_NONE, 1, {-7.6}, 300, 0.4},
    {20, COCAST_FADING_BLOCK, 4, {1.3, 3.1, 5.5, 8}, 300, 0.4},
    {20, COCAST_FADING_BLOCK, 2, {0.5, 4}, 1100, 0.3},
};

static struct rig *rig_for(const struct echo_case *each, bool pilots)
{
    struct rig *rig = rig_create(
        (struct cocast_slot){
            .symbols = each->symbols, .side_bits = 4, .pilots = pilots, .equalised = true},
        4, 0);
    struct rig_link *link = rig_set_link(rig, SENDER, each->snr_db, each->fading);
    find_pulse_spectrum(&rig->arena);
    link->echoes = each->echoes;
    memcpy(link->echo_delays, each->delays, sizeof each->delays);
    return rig;
}

START_TEST(the_sinr_is_nearly_ideal_and_the_noise_has_variance_1)
{
    const struct echo_case *each = &cases[_i];
    struct rig *rig = rig_for(each, false);
    run(rig, LEARNING_BURSTS);
    const struct quality quality = run(rig, 300);
    ck_assert_double_lt(quality.loss_db, each->most_loss_db);
    ck_assert_double_lt(quality.weak_db, each->most_loss_db + 0.2);
    ck_assert_double_eq_tol(quality.noise, 1, 0.12);
    ck_assert_double_eq_tol(rig_decibels(quality.gain), each->snr_db, 0.5);
    ck_assert_double_le(quality.side_error_rate, 0.004 + 0.6 / pow(10, each->snr_db / 10));
    rig_destroy(rig);
}
END_TEST

START_TEST(a_new_echo_is_equalised_in_its_first_burst)
{
    struct rig *rig = rig_for(&cases[1], false);
    run(rig, LEARNING_BURSTS);
    rig->links[SENDER].echoes = 1;
    rig->links[SENDER].echo_delays[0] = 3.4;
    ck_assert_double_lt(run(rig, 3).loss_db, 1.6);
    rig_destroy(rig);
}
END_TEST

/* The misfit is against the estimate of h, so it holds all that the scheme cannot use. */
START_TEST(a_coherent_scheme_gets_its_gain_despite_a_cfo_or_moving_echoes)
{
    static const struct {
        double cfo, doppler, most_misfit;
    } moves[] = {{0, 0, 1.1}, {1e-3, 0, 1.25}, {0, 1e-4, 1.2}, {0, 3e-4, 1.5}};
    struct rig *rig = rig_for(&(struct echo_case){20, COCAST_FADING_BLOCK, 1, {5}, 200, 0}, true);
    struct rig_link *link = &rig->links[SENDER];
    link->high = moves[_i].cfo;
    link->doppler = moves[_i].doppler;
    link->fading = link->doppler > 0 ? COCAST_FADING_JAKES : link->fading;
    rig->expected[SENDER].carrier_variance = (float)(link->high * link->high);
    rig_run(rig, SENDER, LEARNING_BURSTS);
    const double misfit = rig_run(rig, SENDER, 200).misfit;
    ck_assert_double_lt(misfit, moves[_i].most_misfit);
    rig_destroy(rig);
}
END_TEST

static double differential_error_rate(bool equalised, int symbols)
{
    enum { BURSTS = 300 };
    struct rig *rig =
        rig_create((struct cocast_slot){.symbols = symbols, .equalised = equalised}, 4, 0);
    struct rig_link *link = rig_set_link(rig, SENDER, 30, COCAST_FADING_JAKES);
    link->doppler = 0.0025;
    int errors = 0;
    for (int i = 0; i < BURSTS; i++) {
        rig_send(rig);
        rig_demodulate(rig);
        const cocast_cf *y = rig->reception.symbols, *x = link->sent;
        for (int k = 1; k < symbols; k++) {
            const cocast_cf step = y[k] * conjf(x[k]) * conjf(y[k - 1]) * x[k - 1];
            errors += crealf(step) < fabsf(cimagf(step));
        }
    }
    rig_destroy(rig);
    return errors / (double)(BURSTS * symbols);
}

START_TEST(fast_flat_fading_is_not_taken_for_echoes)
{
    const int symbols = _i ? 1100 : 300;
    const double with = differential_error_rate(true, symbols);
    const double without = differential_error_rate(false, symbols);
    ck_assert_double_lt(with, 1.25 * without);
}
END_TEST

START_TEST(timing_and_cfo_are_measured_honestly_under_echoes)
{
    static const double snrs_db[] = {0, 15, 35};
    struct rig *rig =
        rig_for(&(struct echo_case){snrs_db[_i], COCAST_FADING_BLOCK, 1, {5}, 100, 0}, false);
    rig->links[SENDER].late = 0.2;
    rig->links[SENDER].high = 5e-4;
    rig_run(rig, SENDER, 3 * LEARNING_BURSTS);
    rig->links[SENDER].late = 0;
    rig_run(rig, SENDER, 5 * LEARNING_BURSTS);
    const struct rig_summary summary = rig_run(rig, SENDER, 400);
    ck_assert_double_lt(fabs(summary.timing.bias), 0.03);
    ck_assert_double_lt(summary.timing.honesty, 1.5);
    ck_assert_double_lt(fabs(summary.carrier.bias), 1e-5 + 0.2 * sqrt(summary.carrier.variance));
    ck_assert_double_lt(summary.carrier.honesty, 1.3);
    rig_destroy(rig);
}
END_TEST

START_TEST(wild_samples_and_silence_leave_no_mark)
{
    static const float wild[] = {0, NAN, INFINITY, 1e30F, 1e3F};
    struct rig *rig = rig_for(&cases[3], true);
    run(rig, _i ? LEARNING_BURSTS : 0);
    for (size_t i = 0; i < COCAST_COUNT(wild); i++) {
        for (int n = 0; n < rig->sample_count; n++)
            rig->samples[n] = wild[i] * cocast_noise_at(i, n);
        rig_measure(rig);
        rig_demodulate(rig);
        for (int k = 0; k < rig->slot->symbols; k++)
            ck_assert(isfinite(cocast_power(rig->reception.symbols[k])));
    }
    run(rig, _i ? 0 : LEARNING_BURSTS);
    ck_assert_double_lt(run(rig, 100).loss_db, 0.3);
    rig_destroy(rig);
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_loop_test(tests, the_sinr_is_nearly_ideal_and_the_noise_has_variance_1, 0,
                        COCAST_COUNT(cases));
    tcase_add_test(tests, a_new_echo_is_equalised_in_its_first_burst);
    tcase_add_loop_test(tests, a_coherent_scheme_gets_its_gain_despite_a_cfo_or_moving_echoes, 0,
                        4);
    tcase_add_loop_test(tests, fast_flat_fading_is_not_taken_for_echoes, 0, 2);
    tcase_add_loop_test(tests, timing_and_cfo_are_measured_honestly_under_echoes, 0, 3);
    tcase_add_loop_test(tests, wild_samples_and_silence_leave_no_mark, 0, 2);
}
