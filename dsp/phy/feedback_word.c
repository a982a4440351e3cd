#include "dsp/phy/feedback_word.h"

#include "dsp/phy/burst_common.h"
#include "dsp/phy/convolutional.h"
#include "dsp/scheme/planning.h"

#include <endian.h>
#include <liquid/liquid.h>
#include <string.h>

enum {
    MOST_STEPS = COCAST_MAX_FEEDBACK_BITS + COCAST_FEEDBACK_CRC_BITS + COCAST_CODE_MEMORY,
    MOST_SYMBOLS = 2 * MOST_STEPS,
};

_Static_assert((int)COCAST_FEEDBACK_TAIL_BITS == COCAST_CODE_MEMORY, "the tail clears the code");
_Static_assert(MOST_STEPS <= 64, "a word with its CRC and tail fits a uint64_t");

static uint64_t with_crc(uint64_t word, int bits, uint64_t key)
{
    word &= (UINT64_C(1) << bits) - 1;
    uint64_t covered[2] = {htole64(key), htole64(word)};
    const uint64_t crc = crc_generate_key(LIQUID_CRC_16, (unsigned char *)covered, sizeof covered);
    return word | crc << bits;
}

void cocast_feedback_word_encode(uint32_t word, int bits, uint64_t key, cocast_cf *symbols)
{
    const int count = cocast_feedback_symbols(bits);
    const uint64_t message = htole64(with_crc(word, bits, key));
    float signs[MOST_SYMBOLS];
    cocast_code_encode((const uint8_t *)&message, count / 2, signs);
    cocast_qpsk_sequence(key, count, symbols);
    for (int k = 0; k < count; k++)
        symbols[k] *= signs[k];
}

bool cocast_feedback_word_decode(const cocast_cf *symbols, int bits, uint64_t key,
                                 struct cocast_arrival *from)
{
    const int count = cocast_feedback_symbols(bits);
    cocast_cf scrambler[MOST_SYMBOLS];
    float evidence[MOST_SYMBOLS];
    cocast_qpsk_sequence(key, count, scrambler);
    for (int k = 0; k < count; k++)
        evidence[k] = crealf(symbols[k] * conjf(scrambler[k] * from->channel[k * from->stride]));
    uint64_t message = 0;
    cocast_code_decode(evidence, count / 2, (uint8_t *)&message);
    message = le64toh(message);
    from->side = (uint32_t)(message & ((UINT64_C(1) << bits) - 1));
    return message == with_crc(message, bits, key);
}
