#include "dsp/scheme/packet.h"

#include <endian.h>
#include <string.h>
#include <zlib.h>

enum { CRC_BITS = 32, BATCH = 8 };

int cocast_checked_length(const struct cocast_network *network)
{
    const int bits = (int)network->modulation;
    return network->packet_symbols + (CRC_BITS + bits - 1) / bits;
}

/* Squeezes eight labels, one a byte, into 8 * bits bits with the first label lowest. */
static uint32_t squeeze(uint64_t labels, int bits)
{
    labels = (labels & 0x00ff00ff00ff00ffU) | (labels & 0xff00ff00ff00ff00U) >> (8 - bits);
    labels = (labels & 0x0000ffff0000ffffU) | (labels & 0xffff0000ffff0000U) >> (16 - 2 * bits);
    return (uint32_t)labels | (uint32_t)(labels >> 32) << 4 * bits;
}

/* Over the packet's bits, lowest first, padded with zeros to a whole byte. */
static uint32_t crc_of(const struct cocast_network *network, const uint8_t *labels)
{
    const int count = network->packet_symbols, bits = (int)network->modulation;
    uint8_t bytes[COCAST_MAX_PACKET_SYMBOLS * COCAST_16QAM / 8 + sizeof(uint32_t)];
    for (int k = 0; k < count; k += BATCH) {
        uint64_t batch = 0;
        if (k + BATCH <= count)
            memcpy(&batch, labels + k, BATCH);
        else
            memcpy(&batch, labels + k, count - k);
        const uint32_t packed = htole32(squeeze(le64toh(batch), bits));
        memcpy(bytes + k / BATCH * bits, &packed, sizeof packed);
    }
    return crc32(0, bytes, (count * bits + 7) / 8);
}

void cocast_packet_seal(const struct cocast_network *network, const uint8_t *packet,
                        uint8_t *checked)
{
    const int bits = (int)network->modulation, length = cocast_checked_length(network);
    memmove(checked, packet, network->packet_symbols);
    uint32_t crc = crc_of(network, checked);
    for (int k = network->packet_symbols; k < length; k++, crc >>= bits)
        checked[k] = crc & ((1U << bits) - 1);
}

bool cocast_packet_passes(const struct cocast_network *network, const uint8_t *checked)
{
    const int bits = (int)network->modulation;
    uint32_t crc = 0;
    for (int k = cocast_checked_length(network) - 1; k >= network->packet_symbols; k--)
        crc = crc << bits | checked[k];
    return crc == crc_of(network, checked);
}
