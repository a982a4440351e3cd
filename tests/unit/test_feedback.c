/* Feedback words and downlink packets, at symbol level. */
#include "dsp/channel/noise.h"
#include "dsp/hash.h"
#include "dsp/mac/pipeline.h"
#include "dsp/phy/downlink_packet.h"
#include "dsp/phy/feedback_word.h"
#include "dsp/scheme/planning.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <string.h>

enum { LONGEST = 4096 };

/* How many of `count` words are lost at that Es/N0. None may pass with another value. */
static int words_lost(int bits, double snr_db, int count, uint64_t key_error)
{
    const cocast_cf channel = (float)pow(10, snr_db / 20) * cexpf(0.7F * I);
    int lost = 0;
    for (int trial = 0; trial < count; trial++) {
        const uint32_t word = (uint32_t)(cocast_key(trial, bits) >> (64 - bits));
        cocast_cf sent[LONGEST], heard[LONGEST];
        cocast_feedback_word_encode(word, bits, trial, sent);
        cocast_noise_fill(cocast_best_isa(), trial, 0, 1, heard, cocast_feedback_symbols(bits));
        for (int k = 0; k < cocast_feedback_symbols(bits); k++)
            heard[k] += channel * sent[k];
        struct cocast_arrival from = {.channel = &channel};
        const bool passed = cocast_feedback_word_decode(heard, bits, trial + key_error, &from);
        ck_assert(!passed || from.side == word);
        lost += !passed;
    }
    return lost;
}

START_TEST(a_word_of_any_length_arrives_at_3_db_where_uncoded_bits_would_not)
{
    /* Uncoded, 2.3% of the bits would be wrong, and a third of the shortest words. */
    ck_assert_int_eq(words_lost(_i, 3, 50, 0), 0);
}
END_TEST

START_TEST(a_word_in_a_deep_fade_or_from_another_slot_fails_its_crc)
{
    ck_assert_int_gt(words_lost(8, -10, 500, 0), 480);
    ck_assert_int_eq(words_lost(8, 20, 200, 1), 200);
}
END_TEST

START_TEST(a_downlink_packet_passes_only_as_it_was_sent)
{
    static struct cocast_network network;
    static cocast_cf symbols[LONGEST];
    const int subcarriers = _i / 4 ? 50 : 0;
    network.modulation = COCAST_BPSK + _i % 4;
    network.downlink_symbols = 101;
    struct cocast_arena arena = {0};
    struct cocast_downlink_codec codec;
    cocast_downlink_codec_init(&codec, &network, subcarriers, &arena);
    ck_assert_int_eq(codec.payload_bytes, 101 * network.modulation / 8);

    /* Zeros must not go out as a tone. */
    uint8_t payload[64] = {[3] = 0xa5};
    const int count = cocast_downlink_slot_symbols(&network, subcarriers);
    cocast_downlink_encode(&codec, 7, 32, payload, symbols);
    cocast_cf sum = 0;
    for (int k = 0; k < 50; k++)
        sum += symbols[k];
    ck_assert_double_lt(cabsf(sum), 25);

    /* Two equal paths, with a null on one subcarrier. */
    const cocast_cf flat = 3 * I;
    for (int k = 0; k < count; k++)
        symbols[k] *= subcarriers ? 1 + cexpf(2 * (float)COCAST_PI * I * k / subcarriers) : flat;
    const struct cocast_arrival from = {.channel = &flat};
    int repeater;
    const uint8_t *got = cocast_downlink_decode(&codec, 7, symbols, &from, &repeater);
    ck_assert(got && memcmp(got, payload, codec.payload_bytes) == 0 && repeater == 32);
    ck_assert_ptr_null(cocast_downlink_decode(&codec, 8, symbols, &from, &repeater));
    symbols[5] *= -9;
    ck_assert_ptr_null(cocast_downlink_decode(&codec, 7, symbols, &from, &repeater));
    cocast_arena_free(&arena);
}
END_TEST

START_TEST(plans_that_cannot_work_are_refused)
{
    static const struct cocast_slot second_slots[] = {
        {.phase = 3, .senders = 1},
        {.phase = 1, .candidates = 3},
        {.phase = 2, .candidates = 3, .senders = 1},
        {.phase = 2, .senders = 1, .feedback_bits = 33},
        {.phase = 2, .senders = 3, .feedback_bits = 2, .symbols = 48, .pilots = true},
    };
    static struct cocast_plan plan = {.slot_count = 2, .slots = {{.phase = 1, .senders = 1}}};
    struct cocast_error error;
    plan.slots[1] = second_slots[_i];
    ck_assert(!cocast_plan_check_phases(cocast_scheme_find("selection"), &plan, &error));
    ck_assert_ptr_nonnull(strstr(error.message, "slot 1 of selection"));
    plan.slots[1] = (struct cocast_slot){.phase = 2, .candidates = 3};
    ck_assert(cocast_plan_check_phases(cocast_scheme_find("selection"), &plan, &error));
    ck_assert(!cocast_plan_check_phases(cocast_scheme_find("direct"), &plan, &error));
}
END_TEST

static void fill(void *context, int64_t round, uint8_t *labels)
{
    const struct cocast_network *network = context;
    for (int k = 0; k < network->packet_symbols; k++)
        labels[k] = cocast_key(round, k) % (1 << network->modulation);
}

START_TEST(a_packet_that_passes_in_phase_one_is_at_hand_at_once)
{
    static const struct {
        const char *scheme;
        enum cocast_modulation modulation;
        bool differential;
    } cases[] = {{"incremental", COCAST_16QAM, false}, {"selection", COCAST_8PSK, false},
                 {"dcfc", COCAST_16QAM, false},        {"dcc", COCAST_BPSK, false},
                 {"repetition", COCAST_QPSK, false},   {"repetition", COCAST_QPSK, true}};
    static struct cocast_network network;
    static struct cocast_plan plan;
    cocast_network_init(&network, cocast_scheme_find(cases[_i].scheme));
    network.modulation = cases[_i].modulation;
    network.roles[1] = network.roles[2] = COCAST_ROLE_SOURCE;
    network.roles[3] = COCAST_ROLE_DESTINATION;
    for (int index = 0; index < network.scheme->option_count; index++)
        if (cases[_i].differential && strcmp(network.scheme->options[index].key, "detection") == 0)
            network.options.value[index] = 1;
    ck_assert(cocast_plan_round(&network, &plan, NULL));
    ck_assert(plan.slots[0].pilots != cases[_i].differential);

    struct cocast_arena arena = {0};
    struct cocast_pipeline source, destination;
    struct cocast_scheme_setup setup = {.network = &network, .plan = &plan, .node = 1};
    ck_assert(cocast_pipeline_init(&source, &setup, 2, &arena));
    setup.node = 3;
    ck_assert(cocast_pipeline_init(&destination, &setup, 2, &arena));
    source.fill = fill;
    source.context = &network;
    for (int round = 0; round < 2; round++) {
        struct cocast_emission emission = {0};
        cocast_pipeline_transmit(&source, round, 0, &emission);
        emission.symbols[9] *= round ? -1 : 1;
        const struct cocast_reception reception = {.symbols = emission.symbols,
                                                   .from[1].channel = &(cocast_cf){1}};
        cocast_pipeline_receive(&destination, round, 0, &reception);
        const uint8_t *passed = cocast_pipeline_passed(&destination, round, 1);
        ck_assert(round
                      ? !passed
                      : passed && !memcmp(passed, source.rounds[0].packet, network.packet_symbols));
        ck_assert_ptr_null(cocast_pipeline_passed(&destination, round, 2));
    }
    cocast_arena_free(&arena);
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_word_of_any_length_arrives_at_3_db_where_uncoded_bits_would_not, 1,
                        COCAST_MAX_FEEDBACK_BITS + 1);
    tcase_add_test(tests, a_word_in_a_deep_fade_or_from_another_slot_fails_its_crc);
    tcase_add_loop_test(tests, a_downlink_packet_passes_only_as_it_was_sent, 0, 8);
    tcase_add_loop_test(tests, plans_that_cannot_work_are_refused, 0, 5);
    tcase_add_loop_test(tests, a_packet_that_passes_in_phase_one_is_at_hand_at_once, 0, 6);
}
