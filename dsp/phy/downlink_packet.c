#include "dsp/phy/downlink_packet.h"

#include "dsp/detect/combining.h"
#include "dsp/hash.h"

#include <endian.h>
#include <string.h>
#include <zlib.h>

enum { HEADER_BYTES = 1, CRC_BYTES = 4, SYMBOLS_IN_A_GROUP = 3 };

/* The share of the band between two copies. No short echo turns by whole cycles over it. */
#define COPY_SPACING 0.382

static int label_count(const struct cocast_network *network)
{
    const int bits = (int)network->modulation;
    return (8 * (HEADER_BYTES + cocast_downlink_bytes(network) + CRC_BYTES) + bits - 1) / bits;
}

static int whole_symbols(int count, int subcarriers)
{
    return subcarriers ? (count + subcarriers - 1) / subcarriers * subcarriers : count;
}

int cocast_downlink_slot_symbols(const struct cocast_network *network, int subcarriers)
{
    return whole_symbols(label_count(network), subcarriers) *
           (subcarriers ? SYMBOLS_IN_A_GROUP : 1);
}

/* With the padding that fills the last OFDM symbol. */
static int byte_count(const struct cocast_downlink_codec *codec)
{
    return (codec->label_count * codec->constellation.bits + 7) / 8;
}

void cocast_downlink_codec_init(struct cocast_downlink_codec *codec,
                                const struct cocast_network *network, int subcarriers,
                                struct cocast_arena *arena)
{
    cocast_constellation_init(&codec->constellation, network->modulation);
    codec->payload_bytes = cocast_downlink_bytes(network);
    codec->label_count = whole_symbols(label_count(network), subcarriers);
    codec->subcarriers = subcarriers;
    /* One more, since a label is read from two bytes. */
    codec->bytes = COCAST_ALLOCATE(arena, uint8_t, byte_count(codec) + 1);
    codec->labels = COCAST_ALLOCATE(arena, uint8_t, codec->label_count);
    codec->values = COCAST_ALLOCATE(arena, cocast_cf, codec->label_count);
    codec->gains = COCAST_ALLOCATE(arena, float, codec->label_count);
}

static uint32_t crc_of(const struct cocast_downlink_codec *codec, uint64_t key)
{
    return htole32(crc32((uint32_t)key, codec->bytes, HEADER_BYTES + codec->payload_bytes));
}

static void scramble(struct cocast_downlink_codec *codec, uint64_t key)
{
    uint64_t random = 0;
    for (int n = 0; n < byte_count(codec); n++, random >>= 8) {
        if (n % 8 == 0)
            random = cocast_key(key, (uint64_t)n);
        codec->bytes[n] ^= (uint8_t)random;
    }
}

static int second_copy(int subcarrier, int subcarriers)
{
    return (subcarrier + (int)(COPY_SPACING * subcarriers)) % subcarriers;
}

static void spread_over_subcarriers(const struct cocast_downlink_codec *codec, cocast_cf *symbols)
{
    const int width = codec->subcarriers;
    for (int k = 0; k < codec->label_count; k++) {
        const int q = k % width;
        cocast_cf *group = symbols + SYMBOLS_IN_A_GROUP * (k - q);
        group[q] = group[2 * width + second_copy(q, width)] = codec->values[k];
        group[width + q] = 1;
    }
}

static void combine_subcarriers(struct cocast_downlink_codec *codec, const cocast_cf *symbols)
{
    const int width = codec->subcarriers;
    for (int k = 0; k < codec->label_count; k++) {
        const int q = k % width, other = second_copy(q, width);
        const cocast_cf *group = symbols + SYMBOLS_IN_A_GROUP * (k - q), *h = group + width;
        codec->values[k] = group[q] * conjf(h[q]) + group[2 * width + other] * conjf(h[other]);
        codec->gains[k] = cocast_power(h[q]) + cocast_power(h[other]);
    }
    cocast_slice_sums(&codec->constellation, codec->values, codec->gains, codec->label_count,
                      codec->labels);
}

void cocast_downlink_encode(struct cocast_downlink_codec *codec, uint64_t key, int repeater,
                            const uint8_t *payload, cocast_cf *symbols)
{
    const int bits = codec->constellation.bits;
    uint8_t *bytes = codec->bytes;
    memset(bytes, 0, byte_count(codec) + 1);
    bytes[0] = (uint8_t)repeater;
    memcpy(bytes + HEADER_BYTES, payload, codec->payload_bytes);
    const uint32_t crc = crc_of(codec, key);
    memcpy(bytes + HEADER_BYTES + codec->payload_bytes, &crc, CRC_BYTES);
    scramble(codec, key);
    for (int k = 0, bit = 0; k < codec->label_count; k++, bit += bits)
        codec->labels[k] =
            (bytes[bit / 8] | bytes[bit / 8 + 1] << 8) >> bit % 8 & ((1 << bits) - 1);
    cocast_modulate(&codec->constellation, codec->labels, codec->label_count, 1,
                    codec->subcarriers ? codec->values : symbols);
    if (codec->subcarriers)
        spread_over_subcarriers(codec, symbols);
}

const uint8_t *cocast_downlink_decode(struct cocast_downlink_codec *codec, uint64_t key,
                                      const cocast_cf *symbols, const struct cocast_arrival *from,
                                      int *repeater)
{
    const int bits = codec->constellation.bits;
    uint8_t *bytes = codec->bytes;
    if (codec->subcarriers)
        combine_subcarriers(codec, symbols);
    else
        cocast_detect(&codec->constellation, symbols, from->channel, from->stride, 1,
                      codec->label_count, codec->labels);
    memset(bytes, 0, byte_count(codec) + 1);
    for (int k = 0, bit = 0; k < codec->label_count; k++, bit += bits) {
        const unsigned placed = (unsigned)codec->labels[k] << bit % 8;
        bytes[bit / 8] |= (uint8_t)placed;
        bytes[bit / 8 + 1] |= (uint8_t)(placed >> 8);
    }
    scramble(codec, key);
    const uint32_t crc = crc_of(codec, key);
    *repeater = bytes[0];
    return memcmp(bytes + HEADER_BYTES + codec->payload_bytes, &crc, CRC_BYTES) == 0 &&
                   *repeater <= COCAST_MAX_NODES
               ? bytes + HEADER_BYTES
               : NULL;
}
