/* A downlink packet on the air:  | repeater | payload | CRC-32 |, scrambled, in the network's
 * modulation. On a single carrier the modem's pilots give the channel. Where the scheme uses OFDM,
 * so does the downlink: symbols go twice, on distant subcarriers, before and after a reference. */
#ifndef COCAST_DSP_PHY_DOWNLINK_PACKET_H
#define COCAST_DSP_PHY_DOWNLINK_PACKET_H

#include "dsp/detect/constellation.h"
#include "dsp/scheme/scheme.h"

/* The payload of one slot. */
static inline int cocast_downlink_bytes(const struct cocast_network *network)
{
    return network->downlink_symbols * (int)network->modulation / 8;
}

/* Of a slot; `subcarriers` is 0 for a single carrier. */
int cocast_downlink_slot_symbols(const struct cocast_network *network, int subcarriers);

struct cocast_downlink_codec {
    struct cocast_constellation constellation;
    int payload_bytes, label_count, subcarriers;
    uint8_t *bytes, *labels;
    cocast_cf *values;
    float *gains;
};

/* The arena shows a failure. */
void cocast_downlink_codec_init(struct cocast_downlink_codec *codec,
                                const struct cocast_network *network, int subcarriers,
                                struct cocast_arena *arena);

/* `key` names the round and the slot, and seeds the scrambler and the CRC. */
void cocast_downlink_encode(struct cocast_downlink_codec *codec, uint64_t key, int repeater,
                            const uint8_t *payload, cocast_cf *symbols);

/* The payload, which holds until the next call; NULL unless the CRC passes. */
const uint8_t *cocast_downlink_decode(struct cocast_downlink_codec *codec, uint64_t key,
                                      const cocast_cf *symbols, const struct cocast_arrival *from,
                                      int *repeater);

#endif
