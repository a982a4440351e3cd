/* Planning, coding vectors, and what the multi-source schemes do beyond their error rates. */

#include "dsp/scheme/dqsfc.h"
#include "dsp/scheme/inbox.h"
#include "dsp/scheme/vectors.h"
#include "dsp/sim/simulator.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

static struct cocast_network network;
static struct cocast_plan plan;

/* `roles` has a letter for each node from 1: s, r, d or -. `options` is "key=number ...". */
static void describe(const char *scheme, const char *roles, const char *options)
{
    cocast_network_init(&network, cocast_scheme_find(scheme));
    for (int node = 1; roles[node - 1]; node++)
        network.roles[node] = strcspn("-srd", (char[]){roles[node - 1], 0});
    for (int index = 0; index < network.scheme->option_count; index++) {
        char key[40];
        snprintf(key, sizeof key, "%s=", network.scheme->options[index].key);
        const char *found = strstr(options, key);
        network.options.given[index] = found != NULL;
        if (found)
            network.options.value[index] = strtod(found + strlen(key), NULL);
    }
}

static void plan_it(void)
{
    struct cocast_error error;
    ck_assert_msg(cocast_plan_round(&network, &plan, &error), "%s", error.message);
}

static void assert_refused(const char *field, const char *words)
{
    struct cocast_error error;
    ck_assert(!cocast_plan_round(&network, &plan, &error));
    ck_assert_str_eq(error.field + strlen("network."), field);
    ck_assert_msg(strstr(error.message, words), "%s", error.message);
}

static const struct refusal {
    const char *scheme, *roles, *options, *field, *words;
} refusals[] = {
    {"dstnc", "sss", "", "roles", "exactly 1 destination, but there are 0"},
    {"dstnc", "ssdd", "", "roles", "but there are 2"},
    {"dstnc", "s-d", "", "roles", "2 to 31 sources, but there is 1"},
    {"dstnc", "ssrd", "", "roles", "node 3 is one"},
    {"dstnc", "sssssssssd", "", "roles", "group_size"},
    {"dstnc", "sssssssssd", "group_size=9", "options.group_size", "limit is 8"},
    {"dstnc", "ssd", "group_size=1", "options.group_size", "2 to 8"},
    {"dstnc", "ssd", "group_size=1.5", "options.group_size", "whole number"},
    {"dstnc", "ssd", "detector=2", "options.detector", "feedback, survivor"},
    {"dstfnc", "ssd", "subcarriers=8 copies=5", "options.copies", "at most 4"},
    {"dstfnc", "ssd", "prefix_s=0.001", "options.prefix_s", "longer than the OFDM symbol"},
    {"repetition", "sd", "", "roles", "add a relay"},
    {"repetition", "sssd", "helpers=3", "options.helpers", "2 others"},
    {"repetition", "sssssssssssssd", "helpers=12", "options.helpers", "169 slots"},
    {"dcfc", "ssssssrrrd", "", "roles", "9 transmitters"},
    {"dcfc", "sssssssssd", "group_size=1 spreading=2", "options.group_size", "9 clusters"},
    {"dcfc", "ssssssd", "group_size=2 spreading=1 chips=2", "options.chips", "3 clusters"},
    {"dcfc", "ssssd", "group_size=2 spreading=1 chips=6", "options.chips", "power of 2"},
    {"dcfc", "ssssssssssssssssssd", "group_size=3 spreading=2 outer_code=1", "options.outer_code",
     "mmse"},
};

START_TEST(a_network_that_cannot_be_is_refused_with_its_field_and_cause)
{
    describe(refusals[_i].scheme, refusals[_i].roles, refusals[_i].options);
    assert_refused(refusals[_i].field, refusals[_i].words);
}
END_TEST

START_TEST(settings_are_checked_against_the_scheme_and_the_roles)
{
    describe("DCC", "ssd", "");
    network.modulation = COCAST_QPSK;
    assert_refused("modulation", "it takes bpsk");
    describe("dstnc", "ssd", "");
    network.timekeeper = 3;
    assert_refused("timekeeper", "node 3 is not a source");
    describe("dstnc", "ssd", "");
    network.power_split = 1;
    assert_refused("power_split", "below 1");
}
END_TEST

START_TEST(given_rows_are_checked_scaled_and_dealt_out_in_id_order)
{
    describe("dcfc", "rsds", "");
    struct cocast_vector_choice *choice = &network.coding_vectors;
    *choice = (struct cocast_vector_choice){.rule = COCAST_VECTORS_ROWS,
                                            .row_count = 2,
                                            .row_length = {2, 3, 2},
                                            .rows = {{3, 4 * I}, {0, 0}, {1, 1}}};
    assert_refused("coding_vectors", "2 rows, but there are 3 transmitters");
    choice->row_count = 3;
    assert_refused("coding_vectors", "row 2 has 3 entries, but there are 2 sources");
    choice->row_length[1] = 2;
    assert_refused("coding_vectors", "row 2 cannot be scaled");
    choice->rows[1][0] = 1e300;
    plan_it();
    ck_assert_double_lt(cabs(plan.vectors[1][1] - 0.8 * I), 1e-12);
    ck_assert_double_lt(cabs(plan.vectors[2][0] - 1), 1e-12);
    ck_assert_int_eq(plan.diversity, 2);
    ck_assert_ptr_nonnull(strstr(plan.warning, "2 of 3"));
}
END_TEST

START_TEST(the_papers_vectors_have_the_tabulated_product_distances)
{
    static const double distances[2][4] = {{2, 1.54, 1, 0.0835}, {1, 0.146, 0.25, 0.0030}};
    describe("dstnc", &"sssssd"[3 - _i % 4], "");
    network.modulation = COCAST_BPSK + _i / 4;
    network.coding_vectors.rule = COCAST_VECTORS_PAPER;
    plan_it();
    ck_assert_double_eq_tol(plan.product_distance / distances[_i / 4][_i % 4], 1, 0.01);
    ck_assert(!plan.distance_is_bound);
}
END_TEST

START_TEST(auto_vectors_have_proven_full_diversity_at_every_size)
{
    for (int sources = 2; sources <= COCAST_MAX_GROUP; sources++) {
        describe("dstnc", &"ssssssssd"[COCAST_MAX_GROUP - sources], "");
        network.modulation = _i;
        plan_it();
        ck_assert(plan.diversity == sources && plan.vectors_proven && plan.product_distance > 0);
        ck_assert_str_eq(plan.warning, "");
    }
}
END_TEST

/* Over every pair of symbol vectors. */
static struct cocast_code_quality brute_force(const struct cocast_code *code, int bits,
                                              bool uncoded_too)
{
    struct cocast_constellation c;
    cocast_constellation_init(&c, bits);
    struct cocast_code_quality quality = {.diversity = code->rows, .product_distance = INFINITY};
    for (int first = 0; first < 1 << bits * code->columns; first++) {
        for (int second = 0; second < first; second++) {
            double product = 1;
            int diversity = 0;
            for (int n = 0; n < code->rows; n++) {
                double complex sum = 0;
                for (int m = 0; m < code->columns; m++)
                    sum += code->a[n][m] * (c.points[(first >> m * bits) % c.size] -
                                            c.points[(second >> m * bits) % c.size]);
                product *= cabs(sum);
                diversity += cabs(sum) > 1e-6 ||
                             (uncoded_too && ((first ^ second) >> n * bits) % c.size != 0);
            }
            quality.product_distance = fmin(quality.product_distance, product);
            quality.diversity = diversity < quality.diversity ? diversity : quality.diversity;
        }
    }
    return quality;
}

START_TEST(diversity_and_product_distance_equal_brute_force)
{
    static const double phases_deg[] = {0, 11.25, 22.5, 31.7, 45, 60, 90};
    for (int bits = COCAST_BPSK; bits <= COCAST_16QAM; bits++) {
        for (int columns = 1; columns * bits <= 9 && columns <= COCAST_MAX_GROUP; columns++) {
            for (int relays = 0; relays <= 1 && columns + relays <= COCAST_MAX_GROUP; relays++) {
                const struct cocast_code code =
                    cocast_vandermonde(columns + relays, columns, phases_deg[_i / 2]);
                const struct cocast_code_quality found = cocast_code_assess(&code, bits, _i % 2);
                const struct cocast_code_quality truth = brute_force(&code, bits, _i % 2);
                ck_assert_int_eq(found.diversity, truth.diversity);
                ck_assert_double_eq_tol(found.product_distance, truth.product_distance, 2e-6);
                ck_assert(!found.distance_is_bound && !found.diversity_is_bound);
            }
        }
    }
}
END_TEST

START_TEST(a_code_too_large_to_search_is_said_to_be_bounded)
{
    struct cocast_code code = cocast_vandermonde(7, 7, 11);
    struct cocast_code_quality quality = cocast_code_assess(&code, COCAST_16QAM, false);
    ck_assert(quality.distance_is_bound && !quality.diversity_is_bound);
    code.phase_deg = NAN;
    quality = cocast_code_assess(&code, COCAST_16QAM, false);
    ck_assert(quality.distance_is_bound && quality.diversity_is_bound);
}
END_TEST

/* CRC-32's standard check value, of the text "123456789". */
START_TEST(a_packet_carries_crc_32_and_fails_it_with_any_bit_wrong)
{
    uint8_t packet[72 + 32] = {0};
    describe("dstnc", "ssd", "");
    network.modulation = _i;
    network.packet_symbols = 72 / _i;
    for (int bit = 0; bit < 72; bit++)
        packet[bit / _i] |= ("123456789"[bit / 8] >> bit % 8 & 1) << bit % _i;
    cocast_packet_seal(&network, packet, packet);
    ck_assert(cocast_packet_passes(&network, packet));
    for (int bit = 0; bit < 72 + 32; bit++) {
        if (bit >= 72)
            ck_assert_int_eq(packet[bit / _i] >> bit % _i & 1, 0xcbf43926U >> (bit - 72) & 1);
        packet[bit / _i] ^= 1 << bit % _i;
        ck_assert(!cocast_packet_passes(&network, packet));
        packet[bit / _i] ^= 1 << bit % _i;
    }
}
END_TEST

START_TEST(the_crc_is_zlibs_at_every_length)
{
    enum { LONGEST = 200 };
    describe("dstnc", "ssd", "");
    network.modulation = _i;
    for (network.packet_symbols = 1; network.packet_symbols <= LONGEST; network.packet_symbols++) {
        const int bits = network.packet_symbols * _i;
        uint8_t packet[LONGEST + 32], bytes[LONGEST] = {0};
        cocast_test_packet(1, bits, _i, sizeof packet, packet);
        for (int bit = 0; bit < bits; bit++)
            bytes[bit / 8] |= (packet[bit / _i] >> bit % _i & 1) << bit % 8;
        cocast_packet_seal(&network, packet, packet);
        uint32_t crc = 0;
        for (int bit = 0; bit < 32; bit++)
            crc |= (packet[network.packet_symbols + bit / _i] >> bit % _i & 1U) << bit;
        ck_assert_uint_eq(crc, crc32(0, bytes, (bits + 7) / 8));
        ck_assert(cocast_packet_passes(&network, packet));
    }
}
END_TEST

START_TEST(a_side_word_leaves_out_the_senders_own_bit)
{
    const struct cocast_group group = {.source_count = 4, .member_count = 5};
    ck_assert_int_eq(cocast_side_bits(&group, 1), 3);
    ck_assert_uint_eq(cocast_side_from_mask(&group, 1, 0xb), 0x5);
    ck_assert_uint_eq(cocast_mask_from_side(&group, 1, 0x5), 0xb);
    ck_assert_uint_eq(cocast_mask_from_side(&group, 1, UINT32_MAX), 0xf);
    ck_assert_int_eq(cocast_side_bits(&group, 4), 4);
    ck_assert_uint_eq(cocast_mask_from_side(&group, 4, 0x30), 0);
}
END_TEST

/* Node 1 hears node 2's packet whole, and node 3's with one symbol inverted. */
START_TEST(a_relay_leaves_out_a_packet_that_fails_its_crc)
{
    enum { LENGTH = 8, ROOM = 64 };
    static const uint8_t packets[3][LENGTH] = {{0, 1, 0, 1}, {0, 0, 1, 1}, {1, 0, 0, 0, 1}};
    describe("dstnc", "sssd", "");
    network.packet_symbols = LENGTH;
    plan_it();
    const struct cocast_scheme *scheme = network.scheme;
    struct cocast_arena arena = {0};
    void *self = NULL, *round = NULL;
    cocast_cf symbols[4][ROOM];
    for (int slot = 2; slot >= 0; slot--) {
        self = scheme->create(&(struct cocast_scheme_setup){&network, &plan, .node = slot + 1},
                              &arena);
        round = scheme->create_round(self, &arena);
        scheme->begin(self, round, 0, packets[slot]);
        scheme->transmit(self, round, slot, &(struct cocast_emission){.symbols = symbols[slot]});
    }
    symbols[2][5] *= -1;
    for (int slot = 1; slot <= 2; slot++)
        scheme->receive(self, round, slot, &(struct cocast_reception){.symbols = symbols[slot]});
    struct cocast_emission emission = {.symbols = symbols[3]};
    scheme->transmit(self, round, 3, &emission);

    ck_assert_uint_eq(emission.side, 1);
    for (int k = 0; k < LENGTH; k++) {
        const double complex u =
            (1 - 2 * packets[0][k] + (1 - 2 * packets[1][k]) * cexp(I * COCAST_PI / 9)) / sqrt(3);
        const double complex phase = symbols[3][k] / cabsf(symbols[3][k]);
        ck_assert_double_lt(cabs(symbols[3][k + 1] - sqrt(0.9) * u * phase), 1e-5);
    }
    cocast_arena_free(&arena);
}
END_TEST

/* An echo of a quarter of the OFDM symbol repeats the channel every four subcarriers. */
START_TEST(a_measured_map_walks_through_subcarriers_that_fade_alike)
{
    static const uint16_t expected[] = {0, 4, 1, 5, 2, 6, 3, 7};
    static const double difference[] = {0, 50, 100, 50, 0, 50, 100, 50};
    struct cocast_error error;
    describe("dstfnc", "ssd", "subcarriers=8");
    ck_assert(!network.scheme->fit_map(&network, difference, 4, &error));
    ck_assert(network.scheme->fit_map(&network, difference, 8, &error));
    ck_assert_mem_eq(network.options.list, expected, sizeof expected);
    plan_it();
    ck_assert_str_eq(plan.warning, "");
    network.options.list[7] = 4;
    assert_refused("options.map", "entry 8 is 4");
}
END_TEST

static const struct layout {
    const char *scheme, *roles, *options;
    int slots, diversity;
} layouts[] = {
    {"direct", "sssssssssssssssdssssssssssssssss", "", 31, 1},
    {"dstnc", "dssssssss", "detector=1", 16, 8},
    {"dstnc", "ss-sdssss", "group_size=3", 13, 1},
    {"dstnc", "sssssssssssssssdssssssssssssssss", "group_size=4", 62, 3},
    {"dstfnc", "sssssd", "group_size=3 subcarriers=20 copies=3 detector=1", 10, 6},
    {"dstfnc", "sssd", "subcarriers=16 copies=8 mapping=1", 6, 3},
    {"repetition", "ssssd", "helpers=3 detection=1", 16, 4},
    {"repetition", "rssssrsd", "group_size=3 helpers=2 forwarding=1", 18, 3},
    {"repetition", "srrd", "forwarding=2 detection=1", 3, 3},
    {"dcc", "ssssssssd", "", 16, 4},
    {"dcc", "sssssssd", "group_size=3", 14, 1},
    {"dcfc", "ssssssssd", "", 16, 8},
    {"dcfc", "rssssrsrd", "group_size=3 forwarding=1", 13, 4},
    {"dcfc", "sssssrd", "group_size=2 spreading=1 chips=4", 4, 2},
    {"dcfc", "sssssrrrrd", "group_size=2 spreading=2 chips=13", 5, 3},
    {"dcfc", "ssssssd", "group_size=3 spreading=2 chips=32 cluster_detector=1 outer_code=1", 6, 3},
    {"dcfc", "ssrd", "group_size=1 spreading=2 outer_code=1", 3, 1},
};

START_TEST(groups_relays_and_clusters_deliver_every_packet_without_noise)
{
    static const struct cocast_channel channel = {.snr_db = 70,
                                                  .common = {.fading = COCAST_FADING_BLOCK}};
    const struct layout *layout = &layouts[_i];
    describe(layout->scheme, layout->roles, layout->options);
    network.packet_symbols = 37;
    for (int bits = COCAST_BPSK; network.scheme->modulations >> bits; bits++) {
        network.modulation = bits;
        plan_it();
        ck_assert_int_eq(plan.slot_count, layout->slots);
        ck_assert_int_eq(plan.diversity, layout->diversity);
        struct cocast_simulator *simulator = cocast_simulator_create(
            &(struct cocast_simulation){&network, &channel, .seed = 3}, NULL);
        for (int round = 0; round < 3; round++) {
            struct cocast_outcome outcome;
            cocast_simulator_run(simulator, round, &outcome);
            ck_assert_uint_eq(outcome.errors.bits, cocast_nodeset_size(plan.sources) * 37 * bits);
            ck_assert_uint_eq(outcome.errors.bit_errors, 0);
        }
        cocast_simulator_destroy(simulator);
    }
}
END_TEST

/* Two words that shared a point in any block would lose that block's diversity. */
START_TEST(any_two_words_of_dqsfc_differ_in_every_block)
{
    static cocast_cf points[4096 * COCAST_DQSFC_MAX_BLOCKS];
    struct cocast_dqsfc_shape shape = {.relays = 2, .rotation = true};
    cocast_constellation_init(&shape.constellation, _i);
    for (shape.copies = 1; shape.copies * _i <= 12; shape.copies++) {
        const int blocks = shape.copies, words = 1 << blocks * _i;
        for (int hadamard = 0; hadamard <= (__builtin_popcount(blocks) == 1); hadamard++) {
            shape.hadamard = hadamard;
            cocast_dqsfc_fill_codebook(&shape, blocks, points);
            float least = INFINITY;
            for (int first = 0; first < words; first += 1 + words / 64)
                for (int at = 0; at < words * blocks; at++)
                    if (at / blocks != first)
                        least = fminf(
                            least, cocast_power(points[at] - points[first * blocks + at % blocks]));
            ck_assert_msg(least > 1e-8, "%d blocks, hadamard %d: %g", blocks, hadamard, least);
        }
    }
}
END_TEST

void unit_tests(TCase *tests)
{
    const int first = COCAST_BPSK, end = COCAST_16QAM + 1;
    tcase_add_loop_test(tests, a_network_that_cannot_be_is_refused_with_its_field_and_cause, 0,
                        COCAST_COUNT(refusals));
    tcase_add_test(tests, settings_are_checked_against_the_scheme_and_the_roles);
    tcase_add_test(tests, given_rows_are_checked_scaled_and_dealt_out_in_id_order);
    tcase_add_loop_test(tests, the_papers_vectors_have_the_tabulated_product_distances, 0, 8);
    tcase_add_loop_test(tests, auto_vectors_have_proven_full_diversity_at_every_size, first, end);
    tcase_add_loop_test(tests, diversity_and_product_distance_equal_brute_force, 0, 14);
    tcase_add_test(tests, a_code_too_large_to_search_is_said_to_be_bounded);
    tcase_add_loop_test(tests, a_packet_carries_crc_32_and_fails_it_with_any_bit_wrong, first, end);
    tcase_add_loop_test(tests, the_crc_is_zlibs_at_every_length, first, end);
    tcase_add_loop_test(tests, any_two_words_of_dqsfc_differ_in_every_block, first, COCAST_16QAM);
    tcase_add_test(tests, a_side_word_leaves_out_the_senders_own_bit);
    tcase_add_test(tests, a_relay_leaves_out_a_packet_that_fails_its_crc);
    tcase_add_test(tests, a_measured_map_walks_through_subcarriers_that_fade_alike);
    tcase_add_loop_test(tests, groups_relays_and_clusters_deliver_every_packet_without_noise, 0,
                        COCAST_COUNT(layouts));
}
