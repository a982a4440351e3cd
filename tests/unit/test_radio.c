/* The parts of the radio layer that need no device. tests/system/ runs the rest on the air. */
#include "daemon/engine/reasons.h"
#include "radio/role_check.h"
#include "tests/unit/unit.h"
#include "util/ring.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define ASSERT_SAYS(text, words) ck_assert_msg(strstr(text, words), "no \"%s\" in: %s", words, text)

/* ---- Samples ---- */

/* Not a multiple of any vector's length, and longer than one piece. */
enum { SAMPLES = 2048 + 37 };

START_TEST(every_instruction_set_decodes_and_measures_as_plain_arithmetic_does)
{
    static int16_t raw[2 * SAMPLES];
    static cocast_cf samples[SAMPLES];
    double energy = 0;
    for (int k = 0; k < 2 * SAMPLES; k++)
        raw[k] = (int16_t)(k * 37 % 2001 - 1000);
    raw[6] = raw[7] = 2047;
    raw[2 * SAMPLES - 1] = -2048;
    for (int k = 0; k < 2 * SAMPLES; k++)
        energy += pow(raw[k] / 2048.0, 2);

    struct cocast_encoding encoding = cocast_encoding_of(COCAST_CS16, 2048);
    for (encoding.isa = COCAST_ISA_PLAIN; encoding.isa <= cocast_best_isa(); encoding.isa++) {
        struct cocast_level level = {0};
        cocast_decode_samples(&encoding, raw, SAMPLES, samples, &level);
        int wrong = 0;
        for (int k = 0; k < SAMPLES; k++)
            wrong += samples[k] != CMPLXF(raw[2 * k] / 2048.0F, raw[2 * k + 1] / 2048.0F);
        ck_assert_int_eq(wrong, 0);
        ck_assert_double_eq_tol(level.energy, energy, 1e-5 * energy);
        ck_assert_float_eq(level.peak, 1);
        ck_assert_uint_eq(level.clipped, 2);
        ck_assert_uint_eq(level.samples, SAMPLES);
    }
}

START_TEST(unsigned_bytes_have_their_zero_between_two_codes)
{
    const uint8_t raw[] = {127, 128, 0, 255};
    const struct cocast_encoding encoding = cocast_encoding_of(COCAST_CU8, 0);
    struct cocast_level level = {0};
    cocast_cf samples[2];
    cocast_decode_samples(&encoding, raw, 2, samples, &level);
    ck_assert(samples[0] == CMPLXF(-0.5F / 128, 0.5F / 128));
    ck_assert(samples[1] == CMPLXF(-127.5F / 128, 127.5F / 128));
    ck_assert_uint_eq(level.clipped, 1);
}

START_TEST(floats_that_are_not_numbers_do_not_reach_the_receiver)
{
    const float raw[] = {NAN, 0.25F, -INFINITY, 3e38F};
    const struct cocast_encoding encoding = cocast_encoding_of(COCAST_CF32, 1);
    struct cocast_level level = {0};
    cocast_cf samples[2];
    cocast_decode_samples(&encoding, raw, 2, samples, &level);
    ck_assert(samples[0] == CMPLXF(0, 0.25F) && samples[1] == 0);
    ck_assert_double_eq(level.energy, 0.0625);
}

START_TEST(encoding_rounds_to_nearest_and_never_wraps)
{
    static cocast_cf samples[SAMPLES];
    static int16_t words[2 * SAMPLES];
    static int8_t bytes[2 * SAMPLES];
    for (int k = 0; k < SAMPLES; k++)
        samples[k] = k % 2 ? CMPLXF(1, -7) : CMPLXF(100.6F / 2048, -100.6F / 2048);
    struct cocast_encoding bladerf = cocast_encoding_of(COCAST_CS16, 2048);
    struct cocast_encoding hackrf = cocast_encoding_of(COCAST_CS8, 128);
    for (enum cocast_isa isa = COCAST_ISA_PLAIN; isa <= cocast_best_isa(); isa++) {
        bladerf.isa = hackrf.isa = isa;
        cocast_encode_samples(&bladerf, samples, SAMPLES, words);
        cocast_encode_samples(&hackrf, samples, SAMPLES, bytes);
        ck_assert(words[2 * SAMPLES - 2] == 101 && words[2 * SAMPLES - 1] == -101);
        ck_assert(words[2] > 2000 && words[2] <= 2047 && words[3] < -2000 && words[3] >= -2048);
        ck_assert(bytes[0] == 6 && bytes[1] == -6 && bytes[2] == 127 && bytes[3] == -127);
    }
}

START_TEST(what_is_not_a_number_is_sent_as_silence)
{
    const cocast_cf sample = CMPLXF(NAN, 0.25F);
    const struct cocast_encoding encoding = cocast_encoding_of(COCAST_CS16, 2048);
    int16_t words[2];
    cocast_encode_samples(&encoding, &sample, 1, words);
    ck_assert(words[0] == 0 && words[1] == 512);
}

START_TEST(a_ring_keeps_order_across_its_end_and_refuses_what_does_not_fit)
{
    struct cocast_ring ring;
    char out[8] = "";
    ck_assert(cocast_ring_init(&ring, 10));
    ring.written = ring.taken = UINT32_MAX - 30;
    for (int lap = 0; lap < 10; lap++) {
        ck_assert(cocast_ring_put(&ring, "abc", 3, "defg", 4));
        ck_assert(!cocast_ring_put(&ring, "xy", 2, "zz", 2));
        ck_assert(!cocast_ring_get(&ring, out, 8));
        ck_assert(cocast_ring_get(&ring, out, 7));
        ck_assert_str_eq(out, "abcdefg");
    }
    cocast_ring_free(&ring);
}

/* ---- Limits and roles ---- */

static const struct cocast_limits ism = {
    .allow_transmit = true,
    .band_count = 2,
    .bands_hz = {{902e6, 915e6}, {915e6, 928e6}},
    .max_tx_gain_db = 60,
    .max_duty_cycle = 1,
};

static bool permitted(double frequency_hz, double gain_db)
{
    const struct cocast_tuning tuning = {4e6, COCAST_NARROW_OVERSAMPLING,
                                         .tuned_hz = frequency_hz - 850e3};
    const struct cocast_footprint footprint = cocast_footprint_of(&tuning, 850e3, 1e6, gain_db);
    return cocast_limits_permit(&ism, &footprint, NULL);
}

START_TEST(the_whole_signal_and_the_oscillators_leak_must_lie_in_one_band)
{
    ck_assert(permitted(902.85e6, 60) && permitted(927.25e6, 60));
    ck_assert(!permitted(902.84e6, 60));
    ck_assert(!permitted(927.26e6, 60));
    ck_assert(!permitted(915e6, 60));
    ck_assert(!permitted(910e6, 60.1));
    ck_assert(!permitted(NAN, 60) && !permitted(910e6, NAN));
}

START_TEST(no_gain_is_asked_for_that_a_driver_would_round_up_past_the_limit)
{
    struct cocast_radio_path path = {.min_gain_db = -23.75, .max_gain_db = 66};
    ck_assert_double_eq(cocast_gain_up_to(&path, 30.9), 30);
    path.gain_step_db = 0.25;
    ck_assert_double_eq(cocast_gain_up_to(&path, 30.9), 30.75);
    ck_assert_double_eq(cocast_gain_up_to(&path, 30), 30);
    ck_assert_double_eq(cocast_gain_up_to(&path, INFINITY), 66);
}

static struct cocast_radio_config config;
static struct cocast_limits limits;
static struct cocast_device_description radio;
static struct cocast_network network;
static struct cocast_network_radios radios;
static struct cocast_role_setup role_setup;
static struct cocast_error error;

static void use_scheme(const char *name)
{
    cocast_network_init(&network, cocast_scheme_find(name));
    network.roles[1] = network.roles[2] = COCAST_ROLE_SOURCE;
    network.roles[3] = COCAST_ROLE_DESTINATION;
    network.frequency_hz = 910e6;
    network.symbol_rate_hz = 250e3;
}

/* Node 1 has a timed radio with an RTL-SDR's rates, and is one of two sources. */
static void set_up_node(void)
{
    config = (struct cocast_radio_config){0};
    limits = ism;
    radios = (struct cocast_network_radios){0};
    radio = (struct cocast_device_description){
        .info = {.capabilities = cocast_guess_capabilities(&config), .tx.present = true},
        .rates = {2, {{225e3, 300e3, 0}, {900e3, 3.2e6, 0}}},
        .rx_mtu = 100,
    };
    radio.info.capabilities.known = true;
    use_scheme("dstnc");
}

static bool fits(void)
{
    const struct cocast_candidate candidate = {1, &config, &limits, &radio};
    return cocast_check_role(&candidate, &network, &radios, &role_setup, &error);
}

START_TEST(the_rate_is_the_lowest_that_the_radio_has_with_four_samples_a_symbol)
{
    const double cases[][2] = {{250e3, 1e6}, {100e3, 900e3}, {60e3, 240e3}, {900e3, 3.2e6}};
    for (size_t k = 0; k < COCAST_COUNT(cases); k++) {
        set_up_node();
        network.symbol_rate_hz = cases[k][0];
        ck_assert_msg(fits(), "%s", error.message);
        ck_assert_double_eq(role_setup.tuning.sample_rate_hz, cases[k][1]);
    }
    network.symbol_rate_hz = 2e6;
    ck_assert(!fits());
    ck_assert_str_eq(error.field, "network.symbol_rate_hz");
    ASSERT_SAYS(error.message, "from 50000 to 1600000 Hz");
}

START_TEST(a_slow_network_is_sampled_fast_enough_to_fill_a_buffer_in_time)
{
    set_up_node();
    radio.rx_mtu = 4000;
    network.symbol_rate_hz = 60e3;
    ck_assert(fits());
    ck_assert_double_eq_tol(role_setup.tuning.sample_rate_hz, 4000 / COCAST_BLOCK_S, 1);
}

START_TEST(a_step_of_the_rates_is_a_hint_until_the_driver_insists)
{
    set_up_node();
    radio.rates = (struct cocast_ranges){1, {{520834, 15.36e6, 3.84e6}}};
    ck_assert(fits());
    ck_assert_double_eq(role_setup.tuning.sample_rate_hz, 1e6);
    config.sample_rate_hz = 2e6;
    ck_assert(fits());
    ck_assert_double_eq(role_setup.tuning.sample_rate_hz, 2e6);

    const struct cocast_ranges whole_megahertz = {1, {{1e6, 20e6, 1e6}}};
    ck_assert_double_eq(cocast_ranges_step_from(&whole_megahertz, 2.2e6), 3e6);
    ck_assert_double_nan(cocast_ranges_step_from(&whole_megahertz, 21e6));
}

/* The rates that a clock gives with each whole decimation up to `most`, the highest first. */
static void list_decimations(double clock_hz, int most)
{
    SoapySDRRange *list = calloc(most, sizeof *list);
    ck_assert_ptr_nonnull(list);
    for (int k = 0; k < most; k++)
        list[k] = (SoapySDRRange){clock_hz / (k + 1), clock_hz / (k + 1), 0};
    cocast_ranges_fill(&radio.rates, list, most);
}

START_TEST(a_list_of_any_length_keeps_its_whole_span)
{
    const int lengths[] = {1, COCAST_MAX_RANGES, COCAST_MAX_RANGES + 1, 100000};
    for (size_t k = 0; k < COCAST_COUNT(lengths); k++) {
        double least, most;
        list_decimations(100e6, lengths[k]);
        cocast_ranges_span(&radio.rates, &least, &most);
        ck_assert_double_eq(least, 100e6 / lengths[k]);
        ck_assert_double_eq(most, 100e6);
        for (int decimation = 1; decimation <= lengths[k]; decimation *= 3)
            ck_assert_double_eq(cocast_ranges_from(&radio.rates, 100e6 / decimation),
                                100e6 / decimation);
    }
}

START_TEST(a_fixed_clock_usrp_decimates_by_a_multiple_of_four)
{
    const double cases[][2] = {{250e3, 100}, {500e3, 48}, {1e6, 24}, {100e3, 248}, {7e6, 3}};
    for (size_t k = 0; k < COCAST_COUNT(cases); k++) {
        set_up_node();
        list_decimations(100e6, 512);
        radio.quirks = cocast_quirks_of("usrp2", "N210r4", false);
        radio.master_clock_hz = 100e6;
        network.symbol_rate_hz = cases[k][0];
        network.roles[1] = COCAST_ROLE_DESTINATION;
        ck_assert_msg(fits(), "%s", error.message);
        ck_assert_double_eq(role_setup.tuning.sample_rate_hz, 100e6 / cases[k][1]);
    }
}

START_TEST(quirks_of_the_calls_do_not_hold_behind_soapy_remote)
{
    ck_assert(cocast_quirks_of("bladeRF", "bladerf2", false).calls.ends_burst_by_deactivating);
    const struct cocast_quirks remote = cocast_quirks_of("bladeRF", "bladerf2", true);
    ck_assert(remote.pads_bursts && !remote.calls.ends_burst_by_deactivating);
}

static void assert_only_a_silent_destination(const char *words)
{
    ck_assert(!fits());
    ASSERT_SAYS(error.message, words);
    network.roles[1] = COCAST_ROLE_DESTINATION;
    ck_assert(fits());
    ck_assert(!role_setup.transmits);
    set_up_node();
}

START_TEST(a_node_that_may_not_or_cannot_send_is_only_a_silent_destination)
{
    set_up_node();
    ck_assert(fits() && role_setup.transmits);
    limits.allow_transmit = false;
    assert_only_a_silent_destination("limits.allow_transmit");
    limits.band_count = 0;
    assert_only_a_silent_destination("limits.bands_hz");
    radio.info.tx.min_gain_db = 61;
    assert_only_a_silent_destination("does not go below 61 dB");
    radio.info.capabilities.can_transmit = false;
    assert_only_a_silent_destination("only receives");
    radio.info.capabilities.half_duplex = true;
    assert_only_a_silent_destination("the only source");
    radio.info.capabilities.timed = false;
    assert_only_a_silent_destination("apply the network again");
    radio.frequencies[SOAPY_SDR_TX] = (struct cocast_ranges){1, {{2.4e9, 2.5e9, 0}}};
    assert_only_a_silent_destination("cannot tune");
}

/* ---- Counts and reasons ---- */

static struct cocast_engine_snapshot snapshot;

START_TEST(totals_go_on_when_the_counters_start_again)
{
    static struct cocast_snapshot_buffer snapshot_buffer;
    static struct cocast_counters counters = {.rounds = 5, .sources = 1 << 1, .bursts_skipped = 2};
    struct cocast_loop_stats stats = {.stage = COCAST_STAGE_RELAY, .radio.late_bursts = 1};
    struct cocast_symptoms symptoms;
    counters.by_source[2].tally.sum.bits = 640;
    cocast_snapshot_buffer_init(&snapshot_buffer);
    cocast_snapshot_buffer_post(&snapshot_buffer, &stats, &counters);
    cocast_snapshot_buffer_start_again(&snapshot_buffer);
    stats.stage = COCAST_STAGE_DESTINATION;
    counters.by_source[2].tally.sum.bits = 128;
    cocast_snapshot_buffer_post(&snapshot_buffer, &stats, &counters);

    cocast_snapshot_buffer_read(&snapshot_buffer, &snapshot, &symptoms);
    ck_assert_uint_eq(snapshot.counters.by_source[2].tally.sum.bits, 128);
    ck_assert_uint_eq(snapshot.radio.late_bursts, 3);
    ck_assert_uint_eq(snapshot.totals.errors[COCAST_STAGE_RELAY][2].bits, 640);
    ck_assert_uint_eq(snapshot.totals.errors[COCAST_STAGE_DESTINATION][2].bits, 128);
    ck_assert_uint_eq(snapshot.totals.radio.late_bursts, 6);
    ck_assert_uint_eq(snapshot.totals.rounds, 10);
}

START_TEST(each_obstacle_has_its_own_advice_and_clipping_comes_before_them)
{
    static const char *const words[] = {
        [COCAST_OBSTACLE_LISTENING] = "listening",
        [COCAST_OBSTACLE_NOTHING_HEARD] = "nothing heard",
        [COCAST_OBSTACLE_UNREADABLE] = "out of range (119 kHz",
        [COCAST_OBSTACLE_OTHER_NETWORK] = "node 7's beacons carry another network's hash",
        [COCAST_OBSTACLE_OTHER_VERSION] = "install the same cocast",
        [COCAST_OBSTACLE_NOT_RANGED] = "over HTTP",
        [COCAST_OBSTACLE_OLDER_PEER] = "node 7 still sends beacons of an older air protocol",
        [COCAST_OBSTACLE_HIDDEN] = "running with node 7 as timekeeper",
    };
    const struct cocast_engine_condition condition = {.generation = 1, .role = COCAST_ROLE_SOURCE};
    struct cocast_symptoms symptoms = {-INFINITY, -INFINITY, -INFINITY, -INFINITY, 0};
    snapshot.station =
        (struct cocast_station_status){.obstacle_node = 7, .carrier_range_hz = 119e3};
    for (size_t k = COCAST_OBSTACLE_LISTENING; k < COCAST_COUNT(words); k++) {
        snapshot.station.obstacle = k;
        cocast_explain(&snapshot, &condition, &symptoms);
        ck_assert_int_eq(snapshot.state, COCAST_ENGINE_SEARCHING);
        ASSERT_SAYS(snapshot.reason, words[k]);
    }
    symptoms.clipped_s = snapshot.radio_time_s;
    cocast_explain(&snapshot, &condition, &symptoms);
    ASSERT_SAYS(snapshot.reason, "clipping");
}

void unit_tests(TCase *tests)
{
    tcase_add_test(tests, every_instruction_set_decodes_and_measures_as_plain_arithmetic_does);
    tcase_add_test(tests, unsigned_bytes_have_their_zero_between_two_codes);
    tcase_add_test(tests, floats_that_are_not_numbers_do_not_reach_the_receiver);
    tcase_add_test(tests, encoding_rounds_to_nearest_and_never_wraps);
    tcase_add_test(tests, what_is_not_a_number_is_sent_as_silence);
    tcase_add_test(tests, a_ring_keeps_order_across_its_end_and_refuses_what_does_not_fit);
    tcase_add_test(tests, the_whole_signal_and_the_oscillators_leak_must_lie_in_one_band);
    tcase_add_test(tests, no_gain_is_asked_for_that_a_driver_would_round_up_past_the_limit);
    tcase_add_test(tests, the_rate_is_the_lowest_that_the_radio_has_with_four_samples_a_symbol);
    tcase_add_test(tests, a_slow_network_is_sampled_fast_enough_to_fill_a_buffer_in_time);
    tcase_add_test(tests, a_step_of_the_rates_is_a_hint_until_the_driver_insists);
    tcase_add_test(tests, a_list_of_any_length_keeps_its_whole_span);
    tcase_add_test(tests, a_fixed_clock_usrp_decimates_by_a_multiple_of_four);
    tcase_add_test(tests, quirks_of_the_calls_do_not_hold_behind_soapy_remote);
    tcase_add_test(tests, a_node_that_may_not_or_cannot_send_is_only_a_silent_destination);
    tcase_add_test(tests, totals_go_on_when_the_counters_start_again);
    tcase_add_test(tests, each_obstacle_has_its_own_advice_and_clipping_comes_before_them);
}
