/* The input as frames off the air whose CRCs passed, at a source or at the destination, which has
 * data of its own to send. What it sends must stay well formed, whatever it hears. */
#include "dsp/llc/frame.h"
#include "dsp/llc/llc.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

enum { DESTINATION = 3, LONGEST = 140, DELAY_ROUNDS = 4 };

static unsigned packets_to_offer;

static size_t waiting(void *context)
{
    (void)context;
    return LONGEST;
}

static size_t take(void *context, uint8_t *bytes, size_t capacity)
{
    (void)context;
    memset(bytes, 1, capacity);
    return capacity;
}

static bool take_packet(void *context, struct cocast_ip_packet *packet)
{
    (void)context;
    const unsigned number = packets_to_offer;
    packets_to_offer -= number > 0;
    packet->peer = 1 + (int)(number % DESTINATION);
    packet->flow = number;
    packet->size = 1 + number * 131 % COCAST_IP_MTU;
    return number > 0;
}

static void give_packet(void *context, int peer, const uint8_t *bytes, size_t size)
{
    static uint8_t copy[COCAST_IP_MTU];
    (void)context;
    REQUIRE(peer >= 1 && peer <= DESTINATION && size > 0 && size <= COCAST_IP_MTU);
    memcpy(copy, bytes, size);
}

static void require_well_formed(uint8_t *frame, size_t size)
{
    struct cocast_llc_cursor cursor = cocast_llc_cursor(frame, size);
    struct cocast_llc_element element;
    do
        REQUIRE(cocast_llc_read(&cursor, &element));
    while (element.type != COCAST_LLC_END);
}

static void send(struct cocast_llc *llc, const struct cocast_llc_setup *setup, int64_t round)
{
    uint8_t frame[LONGEST];
    if (setup->node != DESTINATION) {
        if (cocast_llc_make_uplink(llc, round, frame))
            require_well_formed(frame, cocast_llc_uplink_frame_size(setup->uplink_bytes));
        return;
    }
    const int repeater = cocast_llc_choose_repeater(llc, setup->sources);
    REQUIRE(!repeater || cocast_nodeset_has(setup->sources, repeater));
    for (int slot = 0; slot < (repeater ? 1 : 2); slot++) {
        cocast_llc_make_downlink(llc, round, slot, frame);
        require_well_formed(frame, setup->downlink_bytes);
    }
}

/* Two bytes choose the node and the sizes. Each frame then follows a byte of events, and its size.
 */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 2)
        return 0;
    const struct cocast_llc_setup setup = {
        .node = data[0] & 1 ? DESTINATION : 1,
        .destination = DESTINATION,
        .sources = 3,
        .uplink_bytes = COCAST_LLC_LEAST_UPLINK_BYTES + data[0] / 2,
        .downlink_bytes = COCAST_LLC_LEAST_DOWNLINK_BYTES + data[1] / 2,
        .round_s = 0.1,
        .round_trip_rounds = 2 * DELAY_ROUNDS,
        .port = {NULL, waiting, take, NULL, take_packet, give_packet, NULL}};
    struct cocast_arena arena = {0};
    struct cocast_llc *llc = cocast_llc_create(&setup, &arena);
    REQUIRE(llc);
    int64_t round = 0;
    for (size_t at = 2; at + 2 <= size; round++) {
        const unsigned events = data[at++];
        size_t length = data[at++] % LONGEST;
        length = length < size - at ? length : size - at;
        uint8_t frame[LONGEST] = {0};
        memcpy(frame, data + at, length);
        at += length;

        packets_to_offer = events & 0x10 ? events : 0;
        cocast_llc_advance(llc, setup.round_s);
        send(llc, &setup, round + DELAY_ROUNDS);
        if (setup.node == DESTINATION)
            cocast_llc_hear_uplink(llc, round + (events >> 1 & 3), 1 + (int)(events & 1), frame);
        else
            cocast_llc_hear_downlink(llc, round + (events >> 1 & 3), (int)(events & 1), frame);
        cocast_llc_close_round(llc, round);
        if (events == 0xff)
            cocast_llc_renumber(llc);
        if (events == 0xfe)
            cocast_llc_drop_packets(llc);
    }
    cocast_arena_free(&arena);
    return 0;
}
