/* Single-carrier bursts, and what holds for every waveform. */
#include "dsp/channel/noise.h"
#include "dsp/phy/preamble.h"
#include "tests/unit/burst_rig.h"
#include "tests/unit/unit.h"

enum { PREAMBLE = COCAST_PREAMBLE_SYMBOLS };

static const double snrs_db[] = {-10, 0, 10, 20, 35, 50};

/* One of each kind. */
static const struct cocast_slot formats[] = {
    {.symbols = 90},
    {.symbols = 90, .side_bits = 7},
    {.symbols = 1, .side_bits = 1, .pilots = true},
    {.symbols = 90, .side_bits = 16, .pilots = true, .senders = 0x15},
    {.symbols = 128, .side_bits = 3, .subcarriers = 64, .prefix_s = 16e-6},
    {.symbols = 400, .subcarriers = 200, .prefix_s = 200e-6, .senders = 0x6},
    {.symbols = 22, .side_bits = 16, .subcarriers = 11, .prefix_s = 0},
    {.symbols = 4, .side_bits = 2, .subcarriers = 4, .prefix_s = 1e-6},
};

static double q_function(double x)
{
    return erfc(x / sqrt(2)) / 2;
}

static double overlap(const cocast_cf *a, const cocast_cf *b, int lag, double cycles)
{
    double complex sum = 0;
    for (int k = lag < 0 ? -lag : 0; k < PREAMBLE && k + lag < PREAMBLE; k++)
        sum += conjf(a[k]) * b[k + lag] * (cycles ? cocast_phasor(cycles * k) : 1);
    return cabs(sum);
}

START_TEST(preambles_resemble_neither_each_other_nor_themselves)
{
    double sidelobe = 0;
    double cross = 0;
    double cross_off_tune = 0;
    for (int a = 1; a <= COCAST_MAX_NODES; a++) {
        for (int b = 1; b <= a; b++) {
            cocast_cf first[PREAMBLE];
            cocast_cf second[PREAMBLE];
            cocast_preamble_symbols(a, first);
            cocast_preamble_symbols(b, second);
            for (int lag = 1 - PREAMBLE; lag < PREAMBLE; lag++) {
                if (a == b && lag)
                    sidelobe = fmax(sidelobe, overlap(first, second, lag, 0));
                if (a != b)
                    cross = fmax(cross, overlap(first, second, lag, 0));
                for (int step = -3; a != b && step <= 3; step += 2)
                    cross_off_tune = fmax(cross_off_tune, overlap(first, second, lag, step / 64.0));
            }
        }
    }
    ck_assert_double_le(sidelobe, 5.1);
    ck_assert_double_le(cross, 13.1);
    ck_assert_double_le(cross_off_tune, 15.01);
}
END_TEST

START_TEST(a_burst_is_a_preamble_and_8_symbols_for_each_4_side_bits)
{
    const int side_symbols[] = {0, 8, 8, 8, 8, 16, 16, 16, 16, 24, 24, 24, 24, 32, 32, 32, 32};
    const struct cocast_slot slot = {.senders = 1, .symbols = 161, .side_bits = _i};
    ck_assert_int_eq(cocast_burst_length(&slot, 250e3), 32 + side_symbols[_i] + 161);
}
END_TEST

START_TEST(the_payload_arrives_with_noise_of_variance_1)
{
    struct rig *rig = rig_create(formats[_i], _i % 2 ? 4 : 5.3, 0);
    COCAST_EACH_NODE (sender, rig->slot->senders)
        rig_set_link(rig, sender, 20, COCAST_FADING_NONE);
    double sum = 0;
    int count = 0;
    while (count < 4000) {
        rig_send(rig);
        rig_measure(rig);
        rig_demodulate(rig);
        /* Without pilots or a side word the phase is arbitrary, so fit it. */
        cocast_cf model[400] = {0};
        const int symbols = rig->slot->symbols;
        COCAST_EACH_NODE (sender, rig->slot->senders) {
            ck_assert_uint_eq(rig->reception.from[sender].side, rig->links[sender].side);
            for (int k = 0; k < symbols; k++)
                model[k] += rig->links[sender].paths[0] * rig->links[sender].sent[k];
        }
        const cocast_cf fit = cocast_correlate(model, rig->reception.symbols, 1, symbols);
        for (int k = 0; k < symbols; k++)
            sum += cocast_power(rig->reception.symbols[k] - fit / cabsf(fit) * model[k]);
        sum += 0.5; /* the noise that the fit took */
        count += symbols;
    }
    /* Without a prefix to speak of, neighbouring OFDM symbols leak into one another. */
    const bool cramped = rig->slot->subcarriers && rig->slot->subcarriers < 16;
    ck_assert_double_gt(sum / count, 0.95);
    ck_assert_double_lt(sum / count, cramped ? 3 : 1.08);
    rig_destroy(rig);
}
END_TEST

START_TEST(no_sample_exceeds_the_peak_whatever_the_symbols)
{
    struct rig *rig = rig_create(formats[_i], 4, 0);
    const int sender = cocast_nodeset_next(rig->slot->senders, 0);
    cocast_cf *symbols = rig->links[sender].sent;
    cocast_noise_fill(COCAST_ISA_PLAIN, 3, 0, 40, symbols, rig->slot->symbols);
    symbols[0] = NAN;
    symbols[rig->slot->symbols / 2] = INFINITY;
    cocast_burst_modulate(rig->modems[sender], 0, &(struct cocast_emission){.symbols = symbols},
                          0.1F, rig->expected[sender].at, rig->samples);
    for (int n = 0; n < rig->sample_count; n++)
        ck_assert(cabsf(rig->samples[n]) <= 0.1F * cocast_burst_peak(rig->slot));
    rig_destroy(rig);
}
END_TEST

START_TEST(a_silent_sender_still_sends_its_overhead_at_the_slots_energy)
{
    struct rig *rig = rig_create((struct cocast_slot){.symbols = 50, .side_bits = 3}, 4, 0);
    cocast_burst_modulate(rig->modems[1], 0,
                          &(struct cocast_emission){.symbols = rig->links[1].sent}, 1,
                          rig->expected[1].at, rig->samples);
    ck_assert_double_eq_tol(cocast_total_power(rig->samples, 1, rig->sample_count) / 4, 40 * 0.5,
                            0.1);
    rig_destroy(rig);
}
END_TEST

static void check_errors(struct rig_errors errors, double bias_floor, double least_honesty)
{
    ck_assert_double_lt(fabs(errors.bias), 4 * sqrt(errors.variance / errors.count) + bias_floor);
    ck_assert_double_lt(errors.honesty, 1.3);
    ck_assert_double_gt(errors.honesty, least_honesty);
}

START_TEST(measurements_are_unbiased_and_their_variances_honest_in_fades)
{
    struct rig *rig = rig_create((struct cocast_slot){.symbols = 8, .side_bits = 4}, 4, 0);
    struct rig_link *link = rig_set_link(rig, 1, snrs_db[_i], COCAST_FADING_BLOCK);
    link->late = 0.06;
    link->high = -1.5e-3;
    const struct rig_summary summary = rig_run(rig, 1, _i ? 3000 : 20000);
    check_errors(summary.timing, 0.0025, 0.7);
    check_errors(summary.carrier, 2e-5, snrs_db[_i] < 30 ? 0.8 : 0.1);
    ck_assert_double_eq_tol(rig_decibels(summary.gain), snrs_db[_i], 0.3);
    rig_destroy(rig);
}
END_TEST

START_TEST(the_carrier_is_measured_at_the_cramer_rao_bound)
{
    struct rig *rig = rig_create((struct cocast_slot){.symbols = 8, .energy = {[1] = 1}}, 4, 0);
    rig_set_link(rig, 1, 12, COCAST_FADING_NONE);
    const struct rig_errors carrier = rig_run(rig, 1, 3000).carrier;
    const double bound = 6 / (4 * COCAST_PI * COCAST_PI * pow(10, 1.2) * 32 * (32 * 32 - 1));
    ck_assert_double_eq_tol(carrier.variance * carrier.honesty / bound, 1, 0.1);
    rig_destroy(rig);
}
END_TEST

START_TEST(half_a_symbol_and_a_hundredth_of_a_cycle_are_measured_at_once)
{
    struct rig *rig = rig_create((struct cocast_slot){.symbols = 8}, 3.5, 0);
    struct rig_link *link = rig_set_link(rig, 1, 15 + 10 * _i, COCAST_FADING_NONE);
    link->late = _i % 2 ? 0.5 : -0.5;
    link->high = _i % 2 ? -0.01 : 0.01;
    const struct rig_summary summary = rig_run(rig, 1, 500);
    check_errors(summary.timing, 0.0025, 0.1);
    check_errors(summary.carrier, 2e-5, 0.1);
    rig_destroy(rig);
}
END_TEST

START_TEST(the_carriers_variance_owns_up_to_doppler)
{
    struct rig *rig = rig_create((struct cocast_slot){.symbols = 8}, 4, 0);
    rig_set_link(rig, 1, 25, COCAST_FADING_JAKES)->doppler = _i ? 0.025 : 0.0025;
    const struct rig_summary summary = rig_run(rig, 1, 1500);
    check_errors(summary.carrier, 0, 0.7);
    check_errors(summary.timing, 0.002, 0.3);
    ck_assert_double_eq_tol(rig_decibels(summary.gain), 25, 0.4);
    rig_destroy(rig);
}
END_TEST

START_TEST(noise_alone_never_looks_confident)
{
    struct rig *rig = rig_create(formats[_i ? 4 : 0], 4, 0);
    rig_set_link(rig, 1, -200, COCAST_FADING_NONE);
    rig->expected[1].mean_gain = 100;
    double significance = 0;
    for (int i = 0; i < 2000; i++) {
        rig_send(rig);
        rig_measure(rig);
        ck_assert_double_gt(rig->seen[1].timing_variance, 0.09 * 0.09);
        significance += rig->seen[1].significance / 2000;
    }
    ck_assert_double_eq_tol(significance, 1, 0.1);
    rig_destroy(rig);
}
END_TEST

START_TEST(a_side_word_errs_as_coherent_orthogonal_signalling_does)
{
    struct rig *rig =
        rig_create((struct cocast_slot){.symbols = 1, .side_bits = 1, .energy = {[1] = 1}}, 4, 0);
    rig_set_link(rig, 1, -3, COCAST_FADING_NONE);
    const double rate = rig_run(rig, 1, 10000).side_error_rate;
    ck_assert_double_gt(rate, 0.85 * q_function(sqrt(8 * pow(10, -0.3))));
    ck_assert_double_lt(rate, q_function(sqrt(8 * pow(10, -0.36))));
    rig_destroy(rig);
}
END_TEST

START_TEST(side_words_outlive_fast_fading)
{
    struct rig *rig =
        rig_create((struct cocast_slot){.symbols = 1, .side_bits = 4, .energy = {[1] = 1}}, 4, 0);
    rig_set_link(rig, 1, 20, COCAST_FADING_JAKES)->doppler = _i ? 0.025 : 0.0025;
    /* No worse than one differential bit on a channel that holds still. */
    ck_assert_double_lt(rig_run(rig, 1, 4000).side_error_rate, 1 / (2 * (1 + 100.0)));
    rig_destroy(rig);
}
END_TEST

static const struct {
    double snr_db, high, doppler, loss_db;
    int symbols;
} pilot_cases[] = {
    {-5, 0, 0, 0.15, 82},    {20, 0, 0, 0.15, 82},     {10, 0, 0, 0.15, 10},
    {10, 1e-3, 0, 0.3, 82},  {10, 1e-3, 0, 0.3, 2000}, {10, 0, 0.0025, 0.35, 82},
    {10, 0, 0.025, 2.2, 82},
};

START_TEST(estimating_the_channel_costs_little)
{
    const int symbols = pilot_cases[_i].symbols;
    struct rig *rig = rig_create((struct cocast_slot){.symbols = symbols, .pilots = true}, 4, 0);
    struct rig_link *link =
        rig_set_link(rig, 1, pilot_cases[_i].snr_db,
                     pilot_cases[_i].doppler ? COCAST_FADING_JAKES : COCAST_FADING_BLOCK);
    link->high = pilot_cases[_i].high; /* which the listener does not expect */
    link->doppler = pilot_cases[_i].doppler;
    ck_assert_double_lt(rig_decibels(rig_run(rig, 1, 60000 / symbols).misfit),
                        pilot_cases[_i].loss_db);
    rig_destroy(rig);
}
END_TEST

START_TEST(the_estimate_is_of_h_for_the_symbols_as_sent)
{
    struct rig *rig = rig_create(
        (struct cocast_slot){.symbols = 60, .pilots = true, .energy = {[1] = 0.04F}}, 4, 0);
    const struct rig_link *link = rig_set_link(rig, 1, 40, COCAST_FADING_NONE);
    rig_run(rig, 1, 1);
    for (int k = 0; k < 60; k++)
        ck_assert_double_lt(cabsf(rig_estimate(rig, 1, k) / link->paths[0] - 1), 0.02);
    ck_assert_float_eq(rig->reception.from[1].mean_gain, 1e4F);
    rig_destroy(rig);
}
END_TEST

START_TEST(a_payload_offset_is_left_on_each_senders_payload)
{
    const double offsets[] = {0.1, -0.04};
    struct rig *rig = rig_create((struct cocast_slot){.symbols = 400, .senders = _i ? 3 : 1}, 4, 0);
    rig->noiseless = true;
    COCAST_EACH_NODE (sender, rig->slot->senders) {
        rig_set_link(rig, sender, 0, COCAST_FADING_NONE);
        rig->expected[sender].at.carrier += offsets[sender - 1] / 4;
        rig->expected[sender].payload_offset = (float)offsets[sender - 1];
    }
    rig_run(rig, 1, 1);
    COCAST_EACH_NODE (sender, rig->slot->senders) {
        cocast_cf *sent = rig->links[sender].sent;
        for (int k = 0; k < 400; k++)
            sent[k] *= (cocast_cf)cocast_phasor(offsets[sender - 1] * k);
        const float level = cabsf(cocast_correlate(sent, rig->reception.symbols, 1, 400)) / 200;
        ck_assert_double_eq_tol(level, 1, _i ? 0.12 : 0.005);
    }
    rig_destroy(rig);
}
END_TEST

/* Every sender but the last is 20 dB over it, and off by what steering leaves. */
static struct rig *crowd(struct cocast_slot slot, int senders)
{
    slot.senders = (1U << senders) - 1;
    struct rig *rig = rig_create(slot, 4, 0);
    for (int sender = 1; sender <= senders; sender++) {
        rig_set_link(rig, sender, sender == senders ? 6 : 26, COCAST_FADING_NONE)->high =
            sender % 2 ? 2e-4 : -2e-4;
        rig->expected[sender].carrier_variance = 4e-8F;
    }
    return rig;
}

START_TEST(a_sender_20_db_under_the_others_is_measured_and_read)
{
    const int senders = _i ? 8 : 2;
    struct rig *rig =
        crowd((struct cocast_slot){.symbols = 100, .side_bits = 3, .pilots = true}, senders);
    for (int sender = 1; sender <= senders; sender++)
        rig->links[sender].late = sender % 2 ? 0.025 : -0.025;
    const struct rig_summary summary = rig_run(rig, senders, 300);
    check_errors(summary.timing, 0.002, 0.7);
    check_errors(summary.carrier, 0, 0.7);
    ck_assert_double_lt(summary.timing.variance, 0.06 * 0.06);
    ck_assert_double_lt(summary.side_error_rate, 0.01);
    ck_assert_double_eq_tol(rig_decibels(summary.gain), 6, 0.2);
    double error = 0;
    for (int i = 0; i < 100; i++) {
        rig_run(rig, senders, 1);
        error +=
            pow(cabsf(rig_estimate(rig, senders, 50)) / cabsf(rig->links[senders].paths[0]) - 1, 2);
    }
    ck_assert_double_lt(sqrt(error / 100), 0.08);
    rig_destroy(rig);
}
END_TEST

START_TEST(pilots_separate_simultaneous_senders)
{
    struct rig *rig = crowd((struct cocast_slot){.symbols = 200, .pilots = true}, 2 + _i);
    ck_assert_double_lt(rig_decibels(rig_run(rig, 1, 200).misfit), 0.35);
    rig_destroy(rig);
}
END_TEST

START_TEST(a_sender_that_is_lost_does_not_move_the_payloads_sampling)
{
    struct rig *rig =
        rig_create((struct cocast_slot){.symbols = 200, .pilots = true, .senders = 3}, 4, 10);
    rig_set_link(rig, 1, -100, COCAST_FADING_NONE);
    rig_set_link(rig, 2, 15, COCAST_FADING_NONE);
    rig->expected[1].mean_gain = _i ? 30 : 1000;
    rig->expected[1].known = _i;
    rig->expected[1].at.start += _i ? 25 : 2;
    ck_assert_double_lt(rig_decibels(rig_run(rig, 2, 100).misfit), 0.3);
    rig_destroy(rig);
}
END_TEST

static bool search(struct rig *rig, int sender, int range, struct cocast_burst_measurement *seen)
{
    return cocast_burst_search(rig->modems[RIG_LISTENER], 0, sender, rig->samples, RIG_NOISE,
                               rig->expected[sender].at, range, seen);
}

START_TEST(a_search_finds_a_burst_anywhere_in_its_range)
{
    struct rig *rig = rig_create(formats[_i], 4, 4096);
    const int sender = cocast_nodeset_next(rig->slot->senders, 1) ? 3 : 1;
    struct rig_link *link = rig_set_link(rig, sender, 11, COCAST_FADING_NONE);
    link->high = 5e-4;
    const double places[] = {-4096, -127.75, 0.25, 1234.6, 4096};
    for (size_t i = 0; i < COCAST_COUNT(places); i++) {
        COCAST_EACH_NODE (node, rig->slot->senders)
            rig->links[node].late = places[i];
        rig_send(rig);
        struct cocast_burst_measurement seen;
        ck_assert(search(rig, sender, 4096, &seen));
        ck_assert_double_eq_tol(seen.timing_error, places[i], 0.15);
    }
    rig_destroy(rig);
}
END_TEST

START_TEST(a_search_passes_over_noise_and_strong_strangers)
{
    struct rig *rig =
        rig_create((struct cocast_slot){.symbols = 100, .senders = 0x7fffffff}, 4, 140);
    const struct cocast_slot alone = {.symbols = 100};
    COCAST_EACH_NODE (stranger, 0x7fffffff) {
        struct cocast_slot slot = alone;
        slot.senders = cocast_node_bit(stranger);
        struct rig *other = rig_create(slot, 4, 140);
        struct rig_link *link =
            rig_set_link(other, stranger, stranger % 3 * 25, COCAST_FADING_NONE);
        link->late = stranger / 31.0;
        link->high = (stranger - 16) * 2e-3;
        rig_send(other);
        COCAST_EACH_NODE (sought, 0x7fffffff & ~slot.senders) {
            /* Its turn in the shared slot is laid over the stranger's burst. */
            const struct cocast_placement at =
                cocast_moved(rig->expected[sought].at, -36.0 * (sought - 1), 0);
            struct cocast_burst_measurement seen;
            ck_assert(!cocast_burst_search(rig->modems[RIG_LISTENER], 0, sought, other->samples,
                                           RIG_NOISE, at, sought % 2 ? 140 : 1, &seen));
        }
        rig_destroy(other);
    }
    rig_destroy(rig);
}
END_TEST

static void check_sane(const struct rig *rig)
{
    for (int k = 0; k < rig->slot->symbols; k++)
        ck_assert(isfinite(cocast_power(rig->reception.symbols[k])));
    COCAST_EACH_NODE (sender, rig->slot->senders) {
        const struct cocast_burst_measurement *seen = &rig->seen[sender];
        ck_assert(isfinite(seen->gain + seen->significance));
        ck_assert(isfinite(seen->timing_error + seen->carrier_error));
        ck_assert(seen->timing_variance > 0 && seen->carrier_variance > 0);
        ck_assert_uint_lt(rig->reception.from[sender].side, 1U << rig->slot->side_bits);
        for (int k = 0; rig->slot->pilots && k < rig->slot->symbols; k++)
            ck_assert(isfinite(cocast_power(rig_estimate(rig, sender, k))));
    }
}

static void spoil(struct rig *rig, int trial)
{
    const float poisons[] = {NAN, INFINITY, -INFINITY, 3e38F, 1e20F, 1e4F, 1, 1e-40F, 0};
    const uint64_t key = (uint64_t)trial;
    const int first = trial % 4 ? (int)(cocast_uniform_at(key, 0) * rig->sample_count) : 0;
    const int count = trial % 4 ? 1 << trial % 11 : rig->sample_count;
    for (int n = first; n < first + count && n < rig->sample_count; n++)
        rig->samples[n] =
            poisons[trial % COCAST_COUNT(poisons)] * (trial % 5 ? cocast_noise_at(key, n) : 1);
}

START_TEST(wild_samples_give_sane_results_and_leave_no_mark)
{
    struct rig *rig = rig_create(formats[_i], _i % 2 ? 4 : 3.5, 0);
    const int sender = cocast_nodeset_next(rig->slot->senders, 0);
    for (int trial = 0; trial < 180; trial++) {
        COCAST_EACH_NODE (node, rig->slot->senders)
            rig_set_link(rig, node, trial % 7 * 15 - 20, COCAST_FADING_BLOCK);
        rig->expected[sender].mean_gain = trial % 3 ? 1e12F * (trial % 2) : 1;
        rig_send(rig);
        spoil(rig, trial);
        search(rig, sender, 0, &rig->seen[sender]);
        rig_measure(rig);
        rig_demodulate(rig);
        check_sane(rig);
    }
    COCAST_EACH_NODE (node, rig->slot->senders)
        rig_set_link(rig, node, 25, COCAST_FADING_NONE);
    rig_run(rig, sender, 400);
    const struct rig_summary summary = rig_run(rig, sender, 50);
    ck_assert_double_eq(summary.side_error_rate, 0);
    if (!rig->slot->subcarriers || rig->slot->subcarriers >= 16) {
        ck_assert_double_lt(summary.timing.variance, 0.03 * 0.03);
        ck_assert_double_lt(fabs(summary.timing.bias), 0.01);
        ck_assert_double_lt(summary.carrier.variance, 5e-4 * 5e-4);
    }
    rig_destroy(rig);
}
END_TEST

void unit_tests(TCase *tests)
{
    const int kinds = COCAST_COUNT(formats);
    tcase_add_test(tests, preambles_resemble_neither_each_other_nor_themselves);
    tcase_add_loop_test(tests, a_burst_is_a_preamble_and_8_symbols_for_each_4_side_bits, 0, 17);
    tcase_add_loop_test(tests, the_payload_arrives_with_noise_of_variance_1, 0, kinds);
    tcase_add_loop_test(tests, no_sample_exceeds_the_peak_whatever_the_symbols, 0, kinds);
    tcase_add_test(tests, a_silent_sender_still_sends_its_overhead_at_the_slots_energy);
    tcase_add_loop_test(tests, measurements_are_unbiased_and_their_variances_honest_in_fades, 0,
                        COCAST_COUNT(snrs_db));
    tcase_add_test(tests, the_carrier_is_measured_at_the_cramer_rao_bound);
    tcase_add_loop_test(tests, half_a_symbol_and_a_hundredth_of_a_cycle_are_measured_at_once, 0, 4);
    tcase_add_loop_test(tests, the_carriers_variance_owns_up_to_doppler, 0, 2);
    tcase_add_loop_test(tests, noise_alone_never_looks_confident, 0, 2);
    tcase_add_test(tests, a_side_word_errs_as_coherent_orthogonal_signalling_does);
    tcase_add_loop_test(tests, side_words_outlive_fast_fading, 0, 2);
    tcase_add_loop_test(tests, estimating_the_channel_costs_little, 0, COCAST_COUNT(pilot_cases));
    tcase_add_test(tests, the_estimate_is_of_h_for_the_symbols_as_sent);
    tcase_add_loop_test(tests, a_payload_offset_is_left_on_each_senders_payload, 0, 2);
    tcase_add_loop_test(tests, a_sender_20_db_under_the_others_is_measured_and_read, 0, 2);
    tcase_add_loop_test(tests, pilots_separate_simultaneous_senders, 0, 2);
    tcase_add_loop_test(tests, a_sender_that_is_lost_does_not_move_the_payloads_sampling, 0, 2);
    tcase_add_loop_test(tests, a_search_finds_a_burst_anywhere_in_its_range, 0, 6);
    tcase_add_test(tests, a_search_passes_over_noise_and_strong_strangers);
    tcase_add_loop_test(tests, wild_samples_give_sane_results_and_leave_no_mark, 0, kinds);
}
