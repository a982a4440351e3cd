/* The input as the symbols of a feedback word and of a downlink packet; and as a downlink packet's
 * bytes, which must come back whole unless they name no node. */
#include "dsp/phy/downlink_packet.h"
#include "dsp/phy/feedback_word.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

enum { HEADER = 5, LONGEST = 2048 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct cocast_network network;
    static cocast_cf symbols[LONGEST];
    if (size < HEADER)
        return 0;
    network.modulation = COCAST_BPSK + data[0] % 4;
    network.downlink_symbols = 8 + data[1];
    const int subcarriers = data[2], named = data[3], bits = 1 + data[4] % COCAST_MAX_FEEDBACK_BITS;
    memset(symbols, 0, sizeof symbols);
    memcpy(symbols, data + HEADER, size - HEADER < sizeof symbols ? size - HEADER : sizeof symbols);

    struct cocast_arrival from = {.channel = symbols + 1, .stride = data[0] >> 7};
    cocast_feedback_word_decode(symbols, bits, size, &from);
    if ((uint64_t)from.side >> bits)
        abort();

    struct cocast_arena arena = {0};
    struct cocast_downlink_codec codec;
    cocast_downlink_codec_init(&codec, &network, subcarriers, &arena);
    int repeater;
    if (cocast_downlink_decode(&codec, size, symbols, &from, &repeater) &&
        repeater > COCAST_MAX_NODES)
        abort();

    uint8_t payload[LONGEST];
    memcpy(payload, symbols, sizeof payload);
    cocast_downlink_encode(&codec, size, named, payload, symbols);
    from = (struct cocast_arrival){.channel = &(cocast_cf){1}};
    const uint8_t *got = cocast_downlink_decode(&codec, size, symbols, &from, &repeater);
    if (named > COCAST_MAX_NODES
            ? got != NULL
            : !got || repeater != named || memcmp(got, payload, codec.payload_bytes) != 0)
        abort();
    cocast_arena_free(&arena);
    return 0;
}
