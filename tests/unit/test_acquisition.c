/* Beacons, the scanner and the tracker, each against a truth that the test sets. */
#include "dsp/channel/noise.h"
#include "dsp/hash.h"
#include "dsp/phy/acquisition.h"
#include "dsp/phy/beacon_fit.h"
#include "dsp/phy/beacon_trace.h"
#include "dsp/phy/burst_common.h"
#include "dsp/phy/channel_smoother.h"
#include "dsp/phy/convolutional.h"
#include "dsp/phy/native/table.h"
#include "dsp/phy/sample_buffer.h"
#include "dsp/phy/tracker.h"
#include "tests/unit/unit.h"

#include <stdlib.h>
#include <string.h>

enum { STEP = 4, SAMPLES = 4400 };
#define CHANNEL_CARRIER (0.85 / STEP)

static const struct cocast_beacon SENT = {.version = COCAST_AIR_VERSION,
                                          .sender = 32,
                                          .generation = 4095,
                                          .hash = 0xabcdef,
                                          .term = 77,
                                          .timekeeper = 2,
                                          .lineage = 201,
                                          .frame = 0xf12345678,
                                          .hops = 5,
                                          .age = 99,
                                          .ranging = true,
                                          .placement = 6};

struct bench {
    struct cocast_arena arena;
    struct cocast_pulse *pulse;
    struct cocast_acquisition *acquisition;
    cocast_cf symbols[COCAST_BEACON_SYMBOLS];
    cocast_cf samples[SAMPLES];
};

static struct bench bench;

static void set_up(void)
{
    bench.pulse = cocast_pulse_create(STEP, 1024, &bench.arena);
    bench.acquisition = cocast_acquisition_create(bench.pulse, 0, &bench.arena);
    cocast_beacon_preamble(bench.symbols);
    cocast_beacon_encode(&SENT, bench.symbols);
}

static void tear_down(void)
{
    cocast_acquisition_destroy(bench.acquisition);
    cocast_arena_free(&bench.arena);
}

/* A beacon at a random place and carrier, in noise of variance 1 after the matched filter. */
static struct cocast_placement send(uint64_t trial, double amplitude, double range)
{
    const struct cocast_placement at = {
        STEP * (COCAST_SCAN_MARGIN + COCAST_SCAN_SPAN * cocast_uniform_at(1, trial)), STEP,
        CHANNEL_CARRIER + range * (2 * cocast_uniform_at(2, trial) - 1) / STEP};
    cocast_noise_fill(cocast_best_isa(), cocast_key(3, trial), 0, sqrtf(STEP), bench.samples,
                      SAMPLES);
    cocast_pulse_shape(bench.pulse, bench.symbols, COCAST_BEACON_SYMBOLS, amplitude, at,
                       bench.samples);
    return at;
}

static bool look(double range, struct cocast_find *find)
{
    const struct cocast_placement from = {STEP * COCAST_SCAN_MARGIN, STEP, CHANNEL_CARRIER};
    return cocast_acquisition_find(bench.acquisition, bench.samples, from, COCAST_SCAN_SPAN, range,
                                   1, find);
}

START_TEST(a_beacon_keeps_every_field)
{
    struct cocast_beacon heard;
    ck_assert(cocast_beacon_decode(bench.symbols, &heard));
    ck_assert(heard.version == SENT.version && heard.sender == SENT.sender &&
              heard.generation == SENT.generation && heard.hash == SENT.hash &&
              heard.term == SENT.term && heard.timekeeper == SENT.timekeeper &&
              heard.lineage == SENT.lineage && heard.frame == SENT.frame &&
              heard.hops == SENT.hops && heard.age == SENT.age && heard.ranging &&
              heard.placement == SENT.placement);
}
END_TEST

/* Noise that is underrated, as at a low RX gain, sets off the search for echoes. */
START_TEST(a_far_louder_neighbour_is_not_taken_for_echoes)
{
    const struct cocast_placement from = {STEP * COCAST_SCAN_MARGIN, STEP, CHANNEL_CARRIER};
    for (int trial = 0; trial < 40; trial++) {
        struct cocast_placement next = send(trial, 3, 0);
        next.start += STEP * (COCAST_BEACON_SYMBOLS + 16 + trial);
        cocast_pulse_shape(bench.pulse, bench.symbols, COCAST_CHIRP_SYMBOLS, 2000, next,
                           bench.samples);
        struct cocast_find find;
        ck_assert(cocast_acquisition_find(bench.acquisition, bench.samples, from, COCAST_SCAN_SPAN,
                                          COCAST_SCAN_PASS_RANGE, 0.1F, &find));
        ck_assert_double_lt(find.power, 5 * 3 * 3);
    }
}
END_TEST

static const double SNRS_DB[] = {3, 10, 40};

START_TEST(a_beacon_is_found_at_any_time_and_carrier_with_honest_variances)
{
    enum { TRIALS = 300 };
    int decoded = 0;
    double timing = 0;
    double carrier = 0;
    for (int trial = 0; trial < TRIALS; trial++) {
        const struct cocast_placement at = send(trial, pow(10, SNRS_DB[_i] / 20), 0.5);
        struct cocast_find find;
        if (!look(0.5, &find) || !find.decoded)
            continue;
        decoded++;
        timing += pow((find.at.start - at.start) / STEP, 2) / find.timing_variance;
        carrier += pow((find.at.carrier - at.carrier) * STEP, 2) / find.carrier_variance;
    }
    ck_assert_int_ge(decoded, _i == 0 ? 0.93 * TRIALS : TRIALS);
    ck_assert_double_lt(timing / decoded, 1.4);
    ck_assert_double_lt(carrier / decoded, 1.4);
}
END_TEST

struct echoes {
    int count;
    double delays[10]; /* symbols */
    double prefix;
    int least_decoded; /* of 100 */
};

static const struct echoes ECHOES[] = {
    {2, {0, 0.25}, 0, 98},        {2, {0, 1}, 0, 98},
    {2, {0, 2.5}, 0, 98},         {2, {0, 5}, 0, 98},
    {3, {0, 1.75, 5.25}, 0, 98},  {4, {0, 1.75, 5.25, 17.5}, 50, 98},
    {4, {0, 16, 32, 48}, 50, 98}, {10, {0, 0.7, 1.9, 3.1, 4.6, 6, 8.3, 11, 14.2, 19}, 32, 90},
    {2, {0, 70}, 128, 85},        {3, {0, 50, 125}, 128, 90},
};

/* Like send, over paths that give `snr_db` together. They are equal in even trials, and Rayleigh in
 * odd ones. Returns the first path. */
static struct cocast_placement send_echoes(uint64_t trial, const struct echoes *echoes,
                                           double snr_db)
{
    static cocast_cf clean[SAMPLES];
    const struct cocast_placement at = send(trial, 0, 0.5);
    memset(clean, 0, sizeof clean);
    for (int path = 0; path < echoes->count; path++) {
        cocast_cf gain = cocast_noise_at(cocast_key(5, trial), path);
        gain /= trial % 2 ? 1 : cabsf(gain);
        cocast_cf symbols[COCAST_BEACON_SYMBOLS];
        for (int k = 0; k < COCAST_BEACON_SYMBOLS; k++)
            symbols[k] = gain * bench.symbols[k];
        cocast_pulse_shape(bench.pulse, symbols, COCAST_BEACON_SYMBOLS, 1,
                           cocast_moved(at, echoes->delays[path], 0), clean);
    }
    const float power = cocast_total_power(clean, 1, SAMPLES) / (STEP * COCAST_BEACON_SYMBOLS);
    const float gain = sqrtf(powf(10, snr_db / 10) / power);
    for (int n = 0; n < SAMPLES; n++)
        bench.samples[n] += gain * clean[n];
    return at;
}

static double distance_to_a_path(const struct echoes *echoes, double delay)
{
    double distance = INFINITY;
    for (int path = 0; path < echoes->count; path++)
        distance = fmin(distance, fabs(delay - echoes->delays[path]));
    return distance;
}

START_TEST(a_beacon_with_echoes_is_decoded_and_measured)
{
    enum { TRIALS = 200 };
    const struct echoes *echoes = &ECHOES[_i];
    cocast_acquisition_destroy(bench.acquisition);
    bench.acquisition = cocast_acquisition_create(bench.pulse, echoes->prefix, &bench.arena);
    int tried = 0, decoded = 0;
    double carrier = 0, power = 0;
    for (int trial = 0; tried < TRIALS; trial++) {
        const struct cocast_placement at = send_echoes(trial, echoes, 15);
        /* Otherwise it is the next scan's. */
        if (at.start / STEP + echoes->delays[echoes->count - 1] >
            COCAST_SCAN_MARGIN + COCAST_SCAN_SPAN)
            continue;
        tried++;
        struct cocast_find find;
        if (!look(0.5, &find) || !find.decoded)
            continue;
        decoded++;
        const double carrier_error = (find.at.carrier - at.carrier) * STEP;
        ck_assert_double_lt(fabs(carrier_error), 3e-4);
        /* Paths that overlap can peak beside one another. */
        ck_assert_double_lt(distance_to_a_path(echoes, (find.at.start - at.start) / STEP), 0.7);
        carrier += carrier_error * carrier_error / find.carrier_variance;
        power += 10 * log10f(find.power);
    }
    ck_assert_int_ge(100 * decoded, echoes->least_decoded * TRIALS);
    ck_assert_double_lt(carrier / decoded, 1.4);
    ck_assert_double_eq_tol(power / decoded, 15, 0.2);
}
END_TEST

START_TEST(of_equal_paths_the_first_is_taken_unless_a_tracker_is_on_another)
{
    const struct echoes echoes = {2, {0, 5}, 0, 0};
    for (int trial = 0; trial < 40; trial += 2) {
        const struct cocast_placement at = send_echoes(trial, &echoes, 20);
        struct cocast_find find;
        ck_assert(look(0.5, &find) && find.decoded);
        ck_assert_double_eq_tol((find.at.start - at.start) / STEP, 0, 0.1);
        cocast_find_prefer_path(&find, at.start + 4 * STEP);
        ck_assert_double_eq_tol((find.at.start - at.start) / STEP, 5, 0.1);
    }
}
END_TEST

START_TEST(noise_and_data_are_not_taken_for_a_beacon)
{
    struct cocast_find find;
    for (int trial = 0; trial < 1000; trial++) {
        for (int k = 0; k < COCAST_BEACON_SYMBOLS; k++)
            bench.symbols[k] = cocast_key(trial, k) & 1 ? 1 : -1;
        send(trial, trial % 2 ? 100 : 0, 0.5);
        ck_assert(!look(0.5, &find));
    }
}
END_TEST

START_TEST(the_chirps_correlations_are_their_sums_even_beside_a_far_louder_burst)
{
    enum { COUNT = COCAST_MOST_CHIRP_PLACES, CHIRP = COCAST_CHIRP_SYMBOLS };
    send(0, 3, 0);
    for (int n = 100; n < 300; n++)
        bench.samples[n] *= 1e4F;
    float rising[COUNT], falling[COUNT];
    cocast_phy_native(_i)->correlate_chirps(bench.samples, bench.symbols, COUNT - 1, rising,
                                            falling);
    for (int n = 0; n < COUNT; n++) {
        double complex up = 0, down = 0;
        double energy = 0;
        for (int k = 0; k < CHIRP; k++) {
            const cocast_cf x = bench.samples[n + 2 * k];
            up += x * conj(bench.symbols[k]);
            down += x * conj(bench.symbols[CHIRP + k]);
            energy += CHIRP * cocast_power(x);
        }
        ck_assert_double_eq_tol(rising[n], pow(cabs(up), 2) / energy, 1e-6);
        ck_assert_double_eq_tol(falling[n], pow(cabs(down), 2) / energy, 1e-6);
    }
}
END_TEST

START_TEST(every_peak_over_the_floor_is_listed_and_overlaid)
{
    enum { COUNT = 203 };
    send(0, 0, 0);
    const float *rising = (const float *)bench.samples, *other = rising + 1000, floor = 0.3F;
    uint16_t places[COUNT];
    float overlaps[COCAST_PEAK_SHIFTS], expected[COCAST_PEAK_SHIFTS] = {0};
    const int found =
        cocast_phy_native(_i)->overlay_peaks(rising, COUNT, floor, other, places, overlaps);
    int peaks = 0;
    for (int n = 0; n < COUNT; n++) {
        if (rising[n] <= floor)
            continue;
        ck_assert_int_eq(places[peaks++], n);
        for (int shift = 0; shift < COCAST_PEAK_SHIFTS; shift++)
            expected[shift] += (rising[n] - floor) * other[n + shift];
    }
    ck_assert_int_gt(peaks, 20);
    ck_assert_int_eq(found, peaks);
    for (int shift = 0; shift < COCAST_PEAK_SHIFTS; shift++)
        ck_assert_float_eq_tol(overlaps[shift], expected[shift], 1e-3);
}
END_TEST

START_TEST(dc_is_removed_and_the_rest_is_summed)
{
    enum { COUNT = 1003 };
    send(0, 3, 0);
    cocast_cf out[COUNT];
    const struct cocast_moments moments =
        cocast_phy_native(_i)->remove_dc(bench.samples, COUNT, 1 + 2 * I, out);
    double complex sum = 0;
    double energy = 0;
    for (int n = 0; n < COUNT; n++) {
        ck_assert(out[n] == bench.samples[n] - (1 + 2 * I));
        sum += out[n];
        energy += cocast_power(out[n]);
    }
    ck_assert_double_lt(cabs(moments.sum - sum), 0.01);
    ck_assert_double_eq_tol(moments.energy / energy, 1, 1e-5);
}
END_TEST

START_TEST(the_dc_does_not_depend_on_how_the_samples_are_handed_over)
{
    enum { COUNT = 4 * COCAST_SAMPLE_BUFFER_BLOCK };
    static const int pieces[] = {COCAST_SAMPLE_BUFFER_BLOCK, 333};
    send(0, 0, 0);
    for (int n = 0; n < COUNT; n++)
        bench.samples[n] += 5;
    struct cocast_sample_buffer buffers[2];
    for (int i = 0; i < 2; i++) {
        ck_assert(cocast_sample_buffer_init(&buffers[i], COUNT, &bench.arena));
        for (int n = 0; n < COUNT; n += pieces[i])
            cocast_sample_buffer_append(&buffers[i], bench.samples + n,
                                        cocast_smaller(pieces[i], COUNT - n));
    }
    ck_assert_mem_eq(buffers[0].samples, buffers[1].samples, COUNT * sizeof(cocast_cf));
    ck_assert_float_eq_tol(crealf(bench.samples[COUNT - 1] - buffers[0].samples[COUNT - 1]), 5,
                           0.1);
}
END_TEST

/* From no wrong sign, which needs no search, to one that would pass for a wrong last bit. */
START_TEST(the_decoder_finds_the_likeliest_message_at_any_snr)
{
    enum { BITS = 8, STEPS = BITS + COCAST_CODE_MEMORY };
    for (int trial = 0; trial < 100; trial++) {
        float evidence[2 * STEPS], signs[2 * STEPS], top = -INFINITY;
        const uint8_t sent[2] = {(uint8_t)cocast_mix(trial), trial % 10 == 1 ? 0x20 : 0};
        cocast_code_encode(sent, STEPS, evidence);
        cocast_noise_add(COCAST_ISA_PLAIN, trial, 0, 0.02F * trial, (cocast_cf *)evidence, STEPS);
        int likeliest = 0;
        for (int message = 0; message < 1 << BITS; message++) {
            cocast_code_encode((uint8_t[2]){message}, STEPS, signs);
            float score = 0;
            for (int k = 0; k < 2 * STEPS; k++)
                score += signs[k] * evidence[k];
            likeliest = score > top ? message : likeliest;
            top = fmaxf(top, score);
        }
        uint8_t decoded[2] = {0};
        cocast_code_decode(evidence, STEPS, decoded);
        ck_assert_int_eq(decoded[0] | decoded[1] << 8, likeliest);
    }
}
END_TEST

START_TEST(the_smoother_follows_a_gain_alike_with_every_instruction_set)
{
    enum { COUNT = 40 };
    struct cocast_observation seen[COUNT];
    for (int i = 0; i < COUNT; i++)
        seen[i] = (struct cocast_observation){
            10.0F * i, 4, 10 * (cocast_cf)cocast_phasor(0.01 * i) + cocast_noise_at(1, i) / 2};
    const struct cocast_knot *knots[2];
    for (int own = 0; own < 2; own++) {
        struct cocast_smoother *smoother = cocast_smoother_create(COUNT, &bench.arena);
        struct cocast_doppler_memory memory = {0};
        cocast_smoother_use(smoother, own ? _i : COCAST_ISA_PLAIN);
        cocast_smoother_filter(smoother, seen, COUNT,
                               &(struct cocast_channel_prior){100, 0, &memory, true});
        knots[own] = cocast_smoother_smooth(smoother);
    }
    for (int i = 0; i < COUNT; i++) {
        ck_assert_float_lt(cabsf(knots[1][i].level - knots[0][i].level), 1e-3);
        ck_assert_double_lt(cabs(knots[1][i].level - 10 * cocast_phasor(0.01 * i)), 0.8);
    }
}
END_TEST

START_TEST(a_fit_finds_each_echo_of_a_beacon_with_every_instruction_set)
{
    static const struct {
        int delay;
        float amplitude;
    } paths[] = {{0, 30}, {-20, 3}, {1, 10}, {7, 20}, {130, 5}};
    for (enum cocast_isa isa = COCAST_ISA_PLAIN; isa <= cocast_best_isa(); isa++) {
        const struct cocast_placement at = send(isa, paths[0].amplitude, 0.05);
        for (size_t i = 1; i < COCAST_COUNT(paths); i++)
            cocast_pulse_shape(bench.pulse, bench.symbols, COCAST_BEACON_SYMBOLS,
                               paths[i].amplitude, cocast_moved(at, paths[i].delay, 0),
                               bench.samples);
        struct cocast_beacon_fit fit;
        cocast_beacon_fit(isa, bench.pulse, bench.samples, cocast_moved(at, 0, 5e-4), &SENT, 1,
                          &fit);
        for (size_t i = 0; i < COCAST_COUNT(paths); i++) {
            float found = 0;
            for (int tap = 0; tap < fit.tap_count; tap++)
                found += fit.taps[tap].delay == paths[i].delay ? cabsf(fit.taps[tap].gain) : 0;
            ck_assert_float_eq_tol(found, paths[i].amplitude, 0.3);
        }
        ck_assert_float_eq_tol(fit.along + fit.across, 1, 0.3);
    }
}
END_TEST

static const struct cocast_placement SPAN = {STEP * COCAST_SCAN_MARGIN, STEP, CHANNEL_CARRIER};

static struct cocast_beacon_tracer *make_tracer(uint32_t hash)
{
    const struct cocast_beacon network = {
        .version = SENT.version, .generation = SENT.generation, .hash = hash};
    return cocast_beacon_tracer_create(bench.pulse, network, ~(cocast_nodeset)0, &bench.arena);
}

START_TEST(a_beacon_without_its_chirps_is_traced_to_its_sender)
{
    enum { MUTED = 150, TRIALS = 50 };
    struct cocast_beacon_tracer *tracer = make_tracer(SENT.hash);
    memset(bench.symbols, 0, MUTED * sizeof *bench.symbols);
    for (int trial = 0; trial < TRIALS; trial++) {
        struct cocast_beacon_trace trace;
        send(trial, 4, 0.1);
        ck_assert(cocast_beacon_trace(tracer, bench.samples, SPAN, COCAST_SCAN_SPAN, &trace));
        ck_assert_int_eq(trace.sender, SENT.sender);
        ck_assert_int_le(abs(trace.muted_symbols - MUTED), 3);
    }
}
END_TEST

START_TEST(another_networks_beacon_is_not_traced)
{
    struct cocast_beacon_tracer *tracer = make_tracer(0x123456);
    for (int trial = 0; trial < 200; trial++) {
        struct cocast_beacon_trace trace;
        send(trial, trial % 2 ? 30 : 0, 0.1);
        ck_assert(!cocast_beacon_trace(tracer, bench.samples, SPAN, COCAST_SCAN_SPAN, &trace));
    }
}
END_TEST

/* A sender 40 ppm fast, measured every 1,440 symbols on a clock that has run for years. */
struct chase {
    struct cocast_tracker tracker;
    struct cocast_clock truth;
    int64_t time;
};

static struct chase start_chase(void)
{
    const int64_t time = INT64_C(1) << 50;
    const struct cocast_instant at = {INT64_C(1) << 58, 0.25};
    return (struct chase){.tracker = {.clock = {time, at, STEP},
                                      .timing_variance = 0.01,
                                      .rate_variance = 70e-6 * 70e-6},
                          .truth = {time, at, STEP * (1 - 40e-6)},
                          .time = time};
}

/* Returns the prediction's error, in symbols. `spread` is the measurement's true deviation, and
 * `claimed` what the tracker is told. */
static double chase_one(struct chase *chase, double spread, double claimed)
{
    const struct cocast_wander wander = cocast_wander_expected(915e6, 250e3, false);
    chase->time += 1440;
    cocast_tracker_predict(&chase->tracker, &wander, chase->time);
    const double error =
        cocast_instant_minus(cocast_clock_at(&chase->truth, chase->time), chase->tracker.clock.at) /
        STEP;
    const double noise = sqrt(2) * crealf(cocast_noise_at(4, chase->time));
    cocast_tracker_correct_timing(&chase->tracker, error + spread * noise, claimed * claimed);
    return error;
}

START_TEST(a_tracker_holds_over_through_a_fade_of_200_rounds)
{
    struct chase chase = start_chase();
    for (int round = 0; round < 400; round++)
        chase_one(&chase, 0.03, 0.03);
    for (int round = 0; round < 200; round++)
        ck_assert_double_lt(fabs(chase_one(&chase, 3, 3)), 0.04);
}
END_TEST

START_TEST(a_tracker_follows_a_real_step_within_a_few_bursts)
{
    struct chase chase = start_chase();
    for (int round = 0; round < 400; round++)
        chase_one(&chase, 0.02, 0.02);
    cocast_clock_shift(&chase.truth, 0.3 * STEP);
    for (int round = 0; round < 8; round++)
        chase_one(&chase, 0.02, 0.02);
    for (int round = 0; round < 200; round++)
        ck_assert_double_lt(fabs(chase_one(&chase, 0.02, 0.02)), 0.05);
}
END_TEST

START_TEST(a_tracker_averages_scatter_that_measurements_do_not_own_up_to)
{
    struct chase chase = start_chase();
    for (int round = 0; round < 400; round++)
        chase_one(&chase, 0.1, 0.005);
    for (int round = 0; round < 2000; round++)
        ck_assert_double_lt(fabs(chase_one(&chase, 0.1, 0.005)), 0.04);
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, a_beacon_keeps_every_field);
    tcase_add_test(tests, a_far_louder_neighbour_is_not_taken_for_echoes);
    tcase_add_loop_test(tests, a_beacon_is_found_at_any_time_and_carrier_with_honest_variances, 0,
                        COCAST_COUNT(SNRS_DB));
    tcase_add_loop_test(tests, a_beacon_with_echoes_is_decoded_and_measured, 0,
                        COCAST_COUNT(ECHOES));
    tcase_add_test(tests, of_equal_paths_the_first_is_taken_unless_a_tracker_is_on_another);
    tcase_add_test(tests, noise_and_data_are_not_taken_for_a_beacon);
    const int sets = cocast_best_isa() + 1;
    tcase_add_loop_test(
        tests, the_chirps_correlations_are_their_sums_even_beside_a_far_louder_burst, 0, sets);
    tcase_add_loop_test(tests, every_peak_over_the_floor_is_listed_and_overlaid, 0, sets);
    tcase_add_loop_test(tests, dc_is_removed_and_the_rest_is_summed, 0, sets);
    tcase_add_test(tests, the_dc_does_not_depend_on_how_the_samples_are_handed_over);
    tcase_add_test(tests, the_decoder_finds_the_likeliest_message_at_any_snr);
    tcase_add_loop_test(tests, the_smoother_follows_a_gain_alike_with_every_instruction_set, 0,
                        sets);
    tcase_add_test(tests, a_fit_finds_each_echo_of_a_beacon_with_every_instruction_set);
    tcase_add_test(tests, a_beacon_without_its_chirps_is_traced_to_its_sender);
    tcase_add_test(tests, another_networks_beacon_is_not_traced);
    tcase_add_test(tests, a_tracker_holds_over_through_a_fade_of_200_rounds);
    tcase_add_test(tests, a_tracker_follows_a_real_step_within_a_few_bursts);
    tcase_add_test(tests, a_tracker_averages_scatter_that_measurements_do_not_own_up_to);
}
