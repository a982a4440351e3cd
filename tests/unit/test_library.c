/* libcocast, through its public header and its shared object alone. */
#include "lib/cocast.h"
#include "tests/unit/unit.h"

#include <complex.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

enum { NODES = 4, PACKET = 24, LONGEST_SLOT = 1024 };

static char error[COCAST_ERROR_SIZE];
static const struct cocast_effort small_effort = {.error_rounds = 20, .max_bits = 1e5, .seed = 1};

static void assert_refused(bool done, const char *start)
{
    ck_assert_msg(!done && strstr(error, start) == error, "expected \"%s\": %s", start, error);
    error[0] = 0;
}

/* Node 1 is a source and node 4 the destination. */
static struct cocast_model *try_model(const char *scheme, const char *second, const char *third)
{
    char text[300];
    snprintf(text, sizeof text,
             "{\"network\": {\"scheme\": \"%s\", \"packet_symbols\": %d, \"roles\": {\"1\": "
             "\"source\", \"2\": \"%s\", \"3\": \"%s\", \"4\": \"destination\"}}}",
             scheme, PACKET, second, third);
    return cocast_model_create(text, error);
}

static struct cocast_model *two_sources(const char *scheme)
{
    struct cocast_model *model = try_model(scheme, "source", "idle");
    ck_assert_msg(model, "%s", error);
    return model;
}

static void set(struct cocast_model *model, const char *assignment)
{
    ck_assert_msg(cocast_model_set(model, assignment, error), "%s", error);
}

static bool has(uint32_t nodes, int node)
{
    return nodes >> (node - 1) & 1;
}

/* Without noise, and with one gain for each sender. */
static void carry_slot(struct cocast_coder **coders, int slot, struct cocast_slot_shape shape)
{
    static float complex sent[LONGEST_SLOT], channels[NODES + 1][LONGEST_SLOT];
    float complex heard[LONGEST_SLOT] = {0};
    struct cocast_sender senders[NODES], *sender = senders;
    ck_assert_int_le(shape.symbols, LONGEST_SLOT);
    for (int node = 1; node <= NODES; node++) {
        if (!has(shape.senders, node) && cocast_coder_named(coders[node], slot) != node)
            continue;
        *sender = (struct cocast_sender){.channel = shape.pilots ? (float *)channels[node] : NULL};
        ck_assert_msg(
            cocast_coder_transmit(coders[node], slot, 0, (float *)sent, &sender++->side, error),
            "%s", error);
        for (int k = 0; k < shape.symbols; k++) {
            channels[node][k] = 100 * cexpf(I * (float)node);
            heard[k] += channels[node][k] * sent[k];
        }
    }
    for (int node = 1; node <= NODES; node++)
        if (has(shape.listeners, node) && (shape.senders || cocast_coder_named(coders[node], slot)))
            ck_assert_msg(cocast_coder_receive(coders[node], slot, (float *)heard, senders, error),
                          "%s", error);
}

static void carry_round(const struct cocast_model *model, struct cocast_coder **coders, int number)
{
    const struct cocast_round_shape shape = cocast_model_round(model);
    uint8_t packets[NODES + 1][PACKET];
    for (int node = 1; node <= NODES; node++) {
        for (int k = 0; k < PACKET; k++)
            packets[node][k] = (k * k / (node + number) + node) % (1 << shape.bits_per_symbol);
        ck_assert(!coders[node] || cocast_coder_begin(coders[node], number, packets[node], NULL));
    }
    for (int slot = 0; slot < shape.slots; slot++)
        carry_slot(coders, slot, cocast_model_slot(model, slot));
    for (int node = 1; node < NODES; node++) {
        const uint8_t *decided = cocast_coder_decide(coders[shape.destination], node);
        ck_assert(has(shape.sources, node) ? decided && memcmp(decided, packets[node], PACKET) == 0
                                           : !decided);
    }
}

START_TEST(coders_carry_each_schemes_packets_over_a_channel_of_the_callers)
{
    static const char *const roles[][2] = {
        {"source", "source"}, {"relay", "relay"}, {"relay", "idle"}};
    int carried = 0;
    for (int index = 0; cocast_library_scheme(index); index++) {
        struct cocast_model *model = NULL;
        for (int i = 0; i < 3 && !model; i++)
            model = try_model(cocast_library_scheme(index), roles[i][0], roles[i][1]);
        if (!model)
            continue;
        struct cocast_coder *coders[NODES + 1];
        for (int node = 1; node <= NODES; node++)
            coders[node] = cocast_coder_create(model, node, NULL);
        carry_round(model, coders, 0);
        carry_round(model, coders, 1);
        for (int node = 1; node <= NODES; node++)
            cocast_coder_destroy(coders[node]);
        cocast_model_destroy(model);
        carried++;
    }
    ck_assert_int_ge(carried, 13);
}
END_TEST

START_TEST(a_model_refuses_bad_arguments_by_name_and_stays_as_it_was)
{
    struct cocast_model *model = two_sources("dstnc");
    struct cocast_result result;
    assert_refused(cocast_model_create(NULL, error), "scenario: is NULL");
    assert_refused(cocast_model_create("{}", error), "network: ");
    assert_refused(cocast_model_set(NULL, "channel.snr_db=1", error), "model: ");
    assert_refused(cocast_model_set(model, NULL, error), "assignment: ");
    assert_refused(cocast_model_set(model, "network.packet_symbols=0", error),
                   "network.packet_symbols: ");
    assert_refused(cocast_model_simulate(NULL, small_effort, &result, error), "model: ");
    assert_refused(cocast_model_simulate(model, small_effort, NULL, error), "result: ");
    struct cocast_effort effort = {0};
    assert_refused(cocast_model_simulate(model, effort, &result, error), "effort.error_rounds: ");
    effort = (struct cocast_effort){.error_rounds = 1, .max_bits = NAN};
    assert_refused(cocast_model_simulate(model, effort, &result, error), "effort.max_bits: ");
    effort = (struct cocast_effort){.error_rounds = 1, .max_bits = 1, .reserved[7] = 1};
    assert_refused(cocast_model_simulate(model, effort, &result, error), "effort.reserved: ");
    assert_refused(cocast_coder_create(NULL, 1, error), "model: ");
    assert_refused(cocast_coder_create(model, 3, error), "node: 3 ");
    assert_refused(cocast_coder_create(model, 33, error), "node: 33 ");
    ck_assert(!cocast_model_set(model, "nonsense", NULL) && !cocast_library_scheme(-1));
    ck_assert(!cocast_model_round(NULL).slots && !cocast_model_slot(NULL, 0).symbols);
    ck_assert(!cocast_model_slot(model, -1).symbols && !cocast_model_slot(model, 4).symbols);
    ck_assert_int_eq(cocast_model_round(model).packet_symbols, PACKET);
    cocast_model_destroy(model);
    cocast_model_destroy(NULL);
}
END_TEST

START_TEST(a_coder_refuses_bad_arguments_and_slots_out_of_turn)
{
    struct cocast_model *model = two_sources("dcfc");
    struct cocast_coder *coder = cocast_coder_create(model, 1, NULL);
    cocast_model_destroy(model);
    float x[2 * LONGEST_SLOT] = {0};
    uint8_t packet[PACKET] = {[5] = 2};
    uint32_t side;
    ck_assert(!cocast_coder_decide(coder, 2) && !cocast_coder_decide(NULL, 2));
    assert_refused(cocast_coder_transmit(coder, 0, 0, x, &side, error), "coder: has no open round");
    assert_refused(cocast_coder_begin(NULL, 0, packet, error), "coder: ");
    assert_refused(cocast_coder_begin(coder, 0, NULL, error), "packet: is NULL");
    assert_refused(cocast_coder_begin(coder, 0, packet, error), "packet: byte 5 is 2");
    packet[5] = 1;
    ck_assert(cocast_coder_begin(coder, 0, packet, error));

    assert_refused(cocast_coder_transmit(coder, 4, 0, x, &side, error),
                   "slot: 4 is not from 0 to 3");
    assert_refused(cocast_coder_transmit(coder, 1, 0, x, &side, error),
                   "slot: node 1 does not send");
    assert_refused(cocast_coder_transmit(coder, 0, -3, x, &side, error), "mean_gain: ");
    assert_refused(cocast_coder_transmit(coder, 0, 0, NULL, &side, error), "symbols: ");
    assert_refused(cocast_coder_transmit(coder, 0, 0, x, NULL, error), "side: ");
    struct cocast_sender from = {.side = 1, .mean_gain = NAN, .reserved = {1}};
    assert_refused(cocast_coder_receive(coder, 0, x, &from, error), "slot: node 1 does not listen");
    assert_refused(cocast_coder_receive(coder, 1, NULL, &from, error), "symbols: ");
    assert_refused(cocast_coder_receive(coder, 1, x, NULL, error), "senders: ");
    assert_refused(cocast_coder_receive(coder, 1, x, &from, error), "senders.channel: ");
    from.channel = x;
    assert_refused(cocast_coder_receive(coder, 1, x, &from, error), "senders.side: ");
    from.side = 0;
    assert_refused(cocast_coder_receive(coder, 1, x, &from, error), "senders.mean_gain: ");
    from.mean_gain = 0;
    assert_refused(cocast_coder_receive(coder, 1, x, &from, error), "senders.reserved: ");
    from.reserved[0] = 0;

    ck_assert(cocast_coder_receive(coder, 1, x, &from, error));
    assert_refused(cocast_coder_receive(coder, 1, x, &from, error), "slot: 1 cannot follow 1");
    assert_refused(cocast_coder_transmit(coder, 0, 0, x, &side, error), "slot: 0 cannot follow 1");
    ck_assert(cocast_coder_decide(coder, 2) && !cocast_coder_decide(coder, 33));
    assert_refused(cocast_coder_transmit(coder, 2, 0, x, &side, error), "coder: has no open round");
    cocast_coder_destroy(coder);
    cocast_coder_destroy(NULL);
}
END_TEST

START_TEST(a_coder_spends_the_split_that_auto_chose)
{
    struct cocast_model *model = two_sources("dstnc");
    set(model, "channel.inter_node_gain_db=0");
    set(model, "network.power_split=auto");
    /* 1 / (1 + 1.5 sqrt(G)) is near the best, and the default is 0.1. */
    const double split = cocast_model_round(model).power_split;
    ck_assert_double_eq_tol(split, 0.4, 0.15);
    struct cocast_coder *coder = cocast_coder_create(model, 1, NULL);
    float x[2 * LONGEST_SLOT];
    ck_assert(cocast_coder_begin(coder, 0, (uint8_t[PACKET]){0}, NULL) &&
              cocast_coder_transmit(coder, 0, 0, x, &(uint32_t){0}, NULL));
    ck_assert_double_eq_tol(x[0] * x[0] + x[1] * x[1], split, 1e-6);
    cocast_coder_destroy(coder);
    cocast_model_destroy(model);
}
END_TEST

START_TEST(a_doubtful_scenario_has_a_warning)
{
    struct cocast_model *model = two_sources("dstnc");
    ck_assert_str_eq(cocast_model_warning(model), "");
    set(model, "network.coding_vectors=[[1, 1], [1, 1]]");
    ck_assert_ptr_nonnull(strstr(cocast_model_warning(model), "lack full diversity"));
    cocast_model_destroy(model);
}
END_TEST

/* With one bit in a packet, every rate is that of differential BPSK in Rayleigh fading. */
START_TEST(importance_sampling_weights_every_rate)
{
    struct cocast_model *model = two_sources("direct");
    set(model, "network.packet_symbols=1");
    set(model, "channel.snr_db=50");
    const struct cocast_effort effort = {.error_rounds = 1000, .max_bits = 1e9, .rare = true};
    struct cocast_result result;
    ck_assert(cocast_model_simulate(model, effort, &result, NULL));
    const double rates[] = {result.ber, result.ser, result.cer, result.per};
    for (int i = 0; i < 4; i++)
        ck_assert_double_eq_tol(rates[i] * (2 + 2e5), 1, 0.1);
    cocast_model_destroy(model);
}
END_TEST

struct errand {
    const struct cocast_model *model;
    struct cocast_result result;
};

static void *simulate(void *argument)
{
    struct errand *errand = argument;
    cocast_model_simulate(errand->model, small_effort, &errand->result, NULL);
    return NULL;
}

/* OFDM on a moving channel is the case that plans transforms. */
START_TEST(threads_that_share_a_model_get_the_result_of_one_alone)
{
    enum { THREADS = 4 };
    struct cocast_model *model = two_sources("dstfnc");
    set(model, "channel={\"snr_db\": 5, \"fading\": \"jakes\", \"doppler_per_symbol\": 1e-3}");
    struct errand alone = {.model = model}, each[THREADS];
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++) {
        each[i] = alone;
        ck_assert_int_eq(pthread_create(&threads[i], NULL, simulate, &each[i]), 0);
    }
    simulate(&alone);
    ck_assert_uint_gt(alone.result.bit_errors, 0);
    for (int i = 0; i < THREADS; i++) {
        pthread_join(threads[i], NULL);
        ck_assert_mem_eq(&each[i].result, &alone.result, sizeof alone.result);
    }
    cocast_model_destroy(model);
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_test(tests, coders_carry_each_schemes_packets_over_a_channel_of_the_callers);
    tcase_add_test(tests, a_model_refuses_bad_arguments_by_name_and_stays_as_it_was);
    tcase_add_test(tests, a_coder_refuses_bad_arguments_and_slots_out_of_turn);
    tcase_add_test(tests, a_coder_spends_the_split_that_auto_chose);
    tcase_add_test(tests, a_doubtful_scenario_has_a_warning);
    tcase_add_test(tests, importance_sampling_weights_every_rate);
    tcase_add_test(tests, threads_that_share_a_model_get_the_result_of_one_alone);
}
