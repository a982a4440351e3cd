/* Link layers of three sources and a destination, over a model channel that loses, delays, reorders
 * and copies frames. */
#include "dsp/hash.h"
#include "dsp/llc/frame.h"
#include "dsp/llc/llc.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { DESTINATION = 4, SOURCES = 7, FLOWS = 3, AHEAD = 2, LAG = 2, DEPTH = 8, LONGEST = 512 };
enum { HEAD = 16, OFFERS = 64, ROUNDS_PER_S = 40 };

/* What a packet starts with. The rest follows from it. */
struct head {
    uint32_t flow, number, size, round;
};

struct flow {
    uint32_t sent, next, received;
    double delay_sum, longest_delay; /* in rounds */
};

struct node {
    struct model *model;
    int id;
    struct cocast_arena arena;
    struct cocast_llc *llc;
    struct cocast_llc_counters counters;
    struct cocast_ip_packet offers[OFFERS];
    int offered, taken;
    size_t stream_length, stream_sent, stream_received;
    bool made[DEPTH];
    uint8_t frames[DEPTH][2][LONGEST];
};

struct model {
    size_t uplink_bytes, downlink_bytes;
    double loss;
    uint64_t draws;
    int64_t round, renumbered;
    cocast_nodeset dead, deaf; /* sources that have no path at all, or no direct downlink */
    int repeaters[DEPTH];
    struct node nodes[DESTINATION + 1];
    struct flow flows[DESTINATION + 1][DESTINATION + 1][FLOWS]; /* from, to */
};

static double draw(struct model *model)
{
    return ldexp((double)(cocast_mix(++model->draws) >> 11), -53);
}

static uint8_t byte_of(uint64_t key, size_t place)
{
    return (uint8_t)cocast_key(key, place);
}

static size_t waiting(void *context)
{
    const struct node *node = context;
    return node->stream_length - node->stream_sent;
}

static size_t take(void *context, uint8_t *bytes, size_t capacity)
{
    struct node *node = context;
    size_t count = 0;
    for (; count < capacity && waiting(node); count++)
        bytes[count] = byte_of(node->id, node->stream_sent++);
    return count;
}

static void give(void *context, int source, const uint8_t *bytes, size_t count)
{
    struct node *node = &((struct node *)context)->model->nodes[source];
    size_t wrong = 0;
    for (size_t i = 0; i < count; i++)
        wrong += bytes[i] != byte_of(source, node->stream_received++);
    if (wrong)
        ck_abort_msg("wrong bytes from source %d", source);
}

static bool take_packet(void *context, struct cocast_ip_packet *packet)
{
    struct node *node = context;
    if (node->taken == node->offered)
        return false;
    *packet = node->offers[node->taken++ % OFFERS];
    return true;
}

static void give_packet(void *context, int peer, const uint8_t *bytes, size_t size)
{
    struct node *node = context;
    struct head head;
    memcpy(&head, bytes, HEAD);
    bool sound = head.size == size && head.flow < FLOWS;
    for (size_t i = HEAD; i < size; i++)
        sound &= bytes[i] == byte_of(head.number, i);
    struct flow *flow = &node->model->flows[peer][node->id][head.flow % FLOWS];
    if (!sound || head.number < flow->next || head.number >= flow->sent)
        ck_abort_msg("packet %u from %d is wrong, a copy or out of order", head.number, peer);
    const double delay = (double)(node->model->round - head.round);
    flow->next = head.number + 1;
    flow->received++;
    flow->delay_sum += delay;
    flow->longest_delay = fmax(flow->longest_delay, delay);
}

static void offer(struct model *model, int from, int to, uint32_t flow, uint32_t size)
{
    struct node *node = &model->nodes[from];
    struct cocast_ip_packet *packet = &node->offers[node->offered++ % OFFERS];
    const struct head head = {flow, model->flows[from][to][flow].sent++, size,
                              (uint32_t)model->round};
    *packet = (struct cocast_ip_packet){.peer = to, .flow = flow, .size = size};
    memcpy(packet->bytes, &head, HEAD);
    for (size_t i = HEAD; i < size; i++)
        packet->bytes[i] = byte_of(head.number, i);
}

static void start(struct model *model, int id)
{
    struct node *node = &model->nodes[id];
    const struct cocast_llc_setup setup = {
        .node = id,
        .destination = DESTINATION,
        .sources = SOURCES,
        .uplink_bytes = model->uplink_bytes,
        .downlink_bytes = model->downlink_bytes,
        .round_s = 1.0 / ROUNDS_PER_S,
        .round_trip_rounds = 2 * (AHEAD + LAG + 1),
        .port = {node, waiting, take, give, take_packet, give_packet, &node->counters}};
    cocast_arena_free(&node->arena);
    node->model = model;
    node->id = id;
    node->llc = cocast_llc_create(&setup, &node->arena);
    ck_assert_ptr_nonnull(node->llc);
}

static struct model *create(size_t uplink_bytes, size_t downlink_bytes, double loss, int seed)
{
    struct model *model = calloc(1, sizeof *model);
    model->uplink_bytes = uplink_bytes;
    model->downlink_bytes = downlink_bytes;
    model->loss = loss;
    model->draws = cocast_mix(seed);
    model->round = DEPTH;
    for (int id = 1; id <= DESTINATION; id++)
        start(model, id);
    return model;
}

static void destroy(struct model *model)
{
    for (int id = 1; id <= DESTINATION; id++) {
        ck_assert_uint_eq(model->nodes[id].counters.frames_malformed, 0);
        cocast_arena_free(&model->nodes[id].arena);
    }
    free(model);
}

static void make_frames(struct model *model, int64_t round)
{
    struct node *destination = &model->nodes[DESTINATION];
    const int64_t number = round - model->renumbered;
    const int at = (int)(round % DEPTH);
    COCAST_EACH_NODE (id, SOURCES) {
        struct node *source = &model->nodes[id];
        const int helpers[] = {cocast_nodeset_has(model->deaf, id) ? id % 3 + 1 : 0, 0};
        cocast_llc_ask_for_repeats(source->llc, helpers);
        source->made[at] = cocast_llc_make_uplink(source->llc, number, source->frames[at][0]);
    }
    model->repeaters[at] =
        cocast_llc_choose_repeater(destination->llc, SOURCES & ~model->deaf & ~model->dead);
    for (int slot = 0; slot < (model->repeaters[at] ? 1 : 2); slot++)
        cocast_llc_make_downlink(destination->llc, number, slot, destination->frames[at][slot]);
    destination->made[at] = true;
}

static void carry(struct model *model, int64_t round, int slot)
{
    struct node *destination = &model->nodes[DESTINATION];
    const int64_t number = round - model->renumbered;
    const int at = (int)(round % DEPTH), repeater = slot ? model->repeaters[at] : 0;
    COCAST_EACH_NODE (id, SOURCES & ~model->dead) {
        struct node *source = &model->nodes[id];
        /* Each of the two chances of an uplink packet fails more often than the packet does. */
        if (source->made[at] && draw(model) >= sqrt(model->loss) &&
            cocast_llc_passes(source->frames[at][0], model->uplink_bytes))
            cocast_llc_hear_uplink(destination->llc, number, id, source->frames[at][0]);
        if (destination->made[at] && draw(model) >= model->loss &&
            (repeater || !cocast_nodeset_has(model->deaf, id)))
            cocast_llc_hear_downlink(source->llc, number, repeater ? 0 : slot,
                                     destination->frames[at][repeater ? 0 : slot]);
    }
}

static void run(struct model *model, int rounds)
{
    for (; rounds > 0; rounds--, model->round++) {
        for (int id = 1; id <= DESTINATION; id++)
            cocast_llc_advance(model->nodes[id].llc, 1.0 / ROUNDS_PER_S);
        make_frames(model, model->round + AHEAD);
        carry(model, model->round, 0);
        carry(model, model->round - LAG, 1);
        for (int id = 1; id <= DESTINATION; id++)
            cocast_llc_close_round(model->nodes[id].llc, model->round - LAG - model->renumbered);
    }
}

static void renumber(struct model *model)
{
    model->renumbered = model->round - DEPTH;
    for (int id = 1; id <= DESTINATION; id++) {
        cocast_llc_renumber(model->nodes[id].llc);
        memset(model->nodes[id].made, 0, sizeof model->nodes[id].made);
    }
}

/* Both ways between each source and the destination, short and long packets mixed in each flow. */
static void run_with_load(struct model *model, int rounds, double load)
{
    for (; rounds > 0; rounds--) {
        COCAST_EACH_NODE (id, SOURCES)
            for (int down = 0; down < 2; down++) {
                const double capacity =
                    down ? (double)model->downlink_bytes * 2 / 3 : (double)model->uplink_bytes;
                const double longest = draw(model) < 0.5 ? 200 : COCAST_IP_MTU + 1 - HEAD;
                if (draw(model) < load * capacity / 437)
                    offer(model, down ? DESTINATION : id, down ? id : DESTINATION,
                          (uint32_t)(FLOWS * draw(model)),
                          HEAD + (uint32_t)(longest * draw(model)));
            }
        run(model, 1);
    }
}

static struct flow sum_from(const struct model *model, int from)
{
    struct flow sum = {0};
    for (int to = 1; to <= DESTINATION; to++)
        for (int i = 0; i < FLOWS; i++) {
            const struct flow *flow = &model->flows[from][to][i];
            sum.sent += flow->sent;
            sum.received += flow->received;
            sum.longest_delay = fmax(sum.longest_delay, flow->longest_delay);
        }
    return sum;
}

static const size_t sizes[][2] = {{12, 6}, {16, 16}, {63, 64}, {67, 63}, {68, 31}, {512, 128}};
static const double losses[] = {0, 0.1, 0.5};

START_TEST(streams_arrive_whole_and_every_packet_is_delivered_in_order_or_counted)
{
    struct model *model = create(sizes[_i / 3][0], sizes[_i / 3][1], losses[_i % 3], _i);
    COCAST_EACH_NODE (id, SOURCES)
        model->nodes[id].stream_length = 150 * model->uplink_bytes;
    for (int part = 0; part < 4; part++) {
        model->deaf = part == 2 ? cocast_node_bit(2) : 0;
        run_with_load(model, 700, 0.3);
        renumber(model);
    }
    run(model, 2000);
    for (int id = 1; id <= DESTINATION; id++) {
        const struct node *node = &model->nodes[id];
        const struct flow sum = sum_from(model, id);
        const uint64_t acknowledged = node->counters.ip_packets_acknowledged;
        ck_assert_uint_eq(node->stream_received, node->stream_length);
        ck_assert_uint_gt(sum.received, 0);
        ck_assert_uint_eq(sum.sent, acknowledged + node->counters.ip_queue_drops +
                                        node->counters.ip_timeout_drops);
        ck_assert_uint_ge(sum.received, acknowledged);
        ck_assert_uint_le(sum.received, acknowledged + node->counters.ip_timeout_drops);
    }
    uint8_t packet[LONGEST];
    ck_assert(!cocast_llc_make_uplink(model->nodes[1].llc, model->round, packet));
    destroy(model);
}
END_TEST

/* Selective repeat sends a frame 1 / (1 - loss) times. */
START_TEST(only_what_was_lost_is_sent_again)
{
    struct model *model = create(sizes[1 + 4 * (_i / 2)][0], 128, _i % 2 ? 0.2 : 0, _i);
    model->nodes[1].stream_length = SIZE_MAX;
    run(model, 3000);
    const struct node *node = &model->nodes[1];
    const double payload = model->uplink_bytes == 16 ? 11 : 505;
    ck_assert_double_eq_tol((double)node->counters.segments_retried / 3000, model->loss,
                            model->loss ? 0.025 : 1e-9);
    ck_assert_double_eq_tol((double)node->stream_received / 3000 / payload, 1 - model->loss, 0.03);
    destroy(model);
}
END_TEST

START_TEST(a_short_packet_does_not_wait_behind_a_download)
{
    struct model *model = create(512, 128, 0, 1);
    for (int second = 0; second < 30; second++) {
        for (int i = 0; i < 20; i++)
            offer(model, DESTINATION, 1, 0, COCAST_IP_MTU);
        run(model, 3 + second % 7);
        offer(model, DESTINATION, 1, 1, 84);
        run(model, ROUNDS_PER_S - 3 - second % 7);
    }
    const struct flow *flows = model->flows[DESTINATION][1];
    ck_assert_uint_eq(flows[1].received, 30);
    ck_assert_double_le(flows[1].delay_sum / 30, AHEAD + 1);
    ck_assert_uint_ge(flows[0].received, 30 * ROUNDS_PER_S * 2 * 128 / COCAST_IP_MTU * 9 / 10);
    ck_assert_uint_gt(model->nodes[DESTINATION].counters.ip_queue_drops, 0);
    destroy(model);
}
END_TEST

START_TEST(flows_share_a_link_equally_whatever_they_offer)
{
    struct model *model = create(512, 128, 0.1, 1);
    for (int round = 0; round < 1000; round++) {
        for (int i = 0; i < 10; i++)
            offer(model, 1, DESTINATION, 0, 1000);
        offer(model, 1, DESTINATION, 1, 500);
        run(model, 1);
    }
    const struct flow *flows = model->flows[1][DESTINATION];
    ck_assert_double_eq_tol(2.0 * flows[0].received / flows[1].received, 1, 0.05);
    destroy(model);
}
END_TEST

START_TEST(a_dead_link_keeps_its_stream_but_no_stale_packet)
{
    struct model *model = create(512, 128, 0.05, _i);
    model->nodes[1].stream_length = 200000;
    run_with_load(model, 200, 0.2);
    model->dead = cocast_node_bit(1);
    run_with_load(model, 20 * ROUNDS_PER_S, 0.2);
    model->dead = 0;
    const uint32_t before = sum_from(model, 1).received;
    run_with_load(model, 1000, 0.2);
    ck_assert_uint_eq(model->nodes[1].stream_received, 200000);
    ck_assert_uint_gt(model->nodes[1].counters.ip_timeout_drops, 0);
    ck_assert_uint_gt(sum_from(model, 1).received, before + 150);
    ck_assert_double_lt(sum_from(model, 1).longest_delay, 3.5 * ROUNDS_PER_S);
    ck_assert_double_lt(sum_from(model, DESTINATION).longest_delay, 4 * ROUNDS_PER_S);
    ck_assert_uint_eq(model->nodes[2].counters.ip_timeout_drops, 0);
    destroy(model);
}
END_TEST

START_TEST(packets_go_on_in_order_after_any_node_restarts)
{
    struct model *model = create(sizes[3 + _i % 3][0], sizes[3 + _i % 3][1], 0.1, _i);
    for (int restart = 0; restart < 12; restart++) {
        run_with_load(model, 5 + (int)(200 * draw(model)), 0.4);
        const int id = 1 + (int)(DESTINATION * draw(model));
        start(model, id);
        memset(model->nodes[id].made, 0, sizeof model->nodes[id].made);
    }
    run(model, 400);
    COCAST_EACH_NODE (id, SOURCES)
        for (int i = 0; i < 3; i++) {
            for (uint32_t size = 100; size <= 300; size += 200) {
                offer(model, id, DESTINATION, size / 300, size);
                offer(model, DESTINATION, id, size / 300, size);
            }
            run(model, 200);
        }
    COCAST_EACH_NODE (id, SOURCES)
        for (int i = 0; i < 2; i++) {
            const struct flow *up = &model->flows[id][DESTINATION][i];
            const struct flow *down = &model->flows[DESTINATION][id][i];
            ck_assert(up->next == up->sent && down->next == down->sent);
        }
    destroy(model);
}
END_TEST

START_TEST(a_source_that_does_not_hear_the_destination_is_served_by_repeats)
{
    struct model *model = create(512, 128, 0.05, 1);
    model->deaf = cocast_node_bit(3);
    run(model, 100);
    offer(model, DESTINATION, 3, 0, 84);
    run(model, ROUNDS_PER_S);
    ck_assert_uint_eq(model->flows[DESTINATION][3][0].received, 1);

    model->nodes[3].stream_length = SIZE_MAX;
    for (int round = 0; round < 1000; round++) {
        offer(model, DESTINATION, 1, 0, 1000);
        run(model, 1);
    }
    ck_assert_uint_gt(model->nodes[3].stream_received, 1000 * 505 * 85 / 100);
    /* Three frames in two rounds, at 5% loss. */
    ck_assert_uint_gt(model->flows[DESTINATION][1][0].received, 1500 * 128 / 1000 * 85 / 100);
    destroy(model);
}
END_TEST

START_TEST(frames_are_laid_out_as_the_manual_says)
{
    uint8_t frame[16] = {0};
    struct cocast_llc_cursor cursor = cocast_llc_cursor(frame, sizeof frame);
    struct cocast_llc_element elements[] = {
        {COCAST_LLC_HELPER, .node = 2},
        {COCAST_LLC_ACK, .node = 3, .age = 0x123, .received = 0x8001},
        {COCAST_LLC_OPEN, COCAST_LLC_BYTES, .node = 0},
        {COCAST_LLC_SEGMENT, COCAST_LLC_LONG_IP, .offset = 0x7abc, .size = 1},
        {COCAST_LLC_SEGMENT, COCAST_LLC_SHORT_IP, .offset = 5, .size = 3},
    };
    for (size_t i = 0; i < COCAST_COUNT(elements); i++)
        ck_assert(cocast_llc_write(&cursor, &elements[i]));
    const uint8_t expected[16] = {0x21, 0x62, 0x81, 0x23, 0x01, 0x80, 0x06,
                                  0xaa, 0xbc, 0x01, 0x00, 0x90, 0x05};
    ck_assert_mem_eq(frame, expected, sizeof frame);
    ck_assert(!cocast_llc_write(&cursor, &elements[0]));

    /* The published check value of CRC-24/OPENPGP is 0x21cf02. */
    uint8_t packet[] = "123456789...";
    cocast_llc_seal(packet, 12);
    ck_assert_mem_eq(packet + 9, "\x02\xcf\x21", 3);
}
END_TEST

START_TEST(a_malformed_frame_is_counted_and_has_no_effect)
{
    static const uint8_t frames[][16] = {
        {0x04, 0x01},                  /* an OPEN, and an unknown element */
        {0x04, 0xe0, 0, 1, 0},         /* a fourth channel */
        {0x04, 0x80, 0, 10},           /* a segment longer than the frame */
        {0x04, 0x80, 0, 0},            /* an empty one */
        {0x04, 0x61, 0, 0xff, 0xff},   /* another source's ACK */
        {4, 4, 4, 4, 4, 4, 4, 4, 4, 4, /* half an ACK */
         4, 0x60},
    };
    struct model *model = create(16, 16, 0, 1);
    struct node *node = &model->nodes[DESTINATION];
    uint8_t answer[16];
    cocast_llc_hear_uplink(node->llc, 1, 1, frames[_i]);
    cocast_llc_close_round(node->llc, 1);
    cocast_llc_make_downlink(node->llc, 3, 0, answer);
    ck_assert_uint_eq(answer[0], 0);
    ck_assert_uint_eq(node->counters.frames_malformed--, 1);
    destroy(model);
}
END_TEST

void unit_tests(TCase *tests)
{
    tcase_add_loop_test(
        tests, streams_arrive_whole_and_every_packet_is_delivered_in_order_or_counted, 0, 18);
    tcase_add_loop_test(tests, only_what_was_lost_is_sent_again, 0, 4);
    tcase_add_test(tests, a_short_packet_does_not_wait_behind_a_download);
    tcase_add_test(tests, flows_share_a_link_equally_whatever_they_offer);
    tcase_add_loop_test(tests, a_dead_link_keeps_its_stream_but_no_stale_packet, 0, 3);
    tcase_add_loop_test(tests, packets_go_on_in_order_after_any_node_restarts, 0, 12);
    tcase_add_test(tests, a_source_that_does_not_hear_the_destination_is_served_by_repeats);
    tcase_add_test(tests, frames_are_laid_out_as_the_manual_says);
    tcase_add_loop_test(tests, a_malformed_frame_is_counted_and_has_no_effect, 0, 6);
}
