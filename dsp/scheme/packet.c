#include "dsp/scheme/packet.h"

#include "dsp/detect/simd.h"

#include <endian.h>
#include <string.h>
#include <zlib.h>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

enum { CRC_BITS = 32, BATCH = 8 };
#define ONES UINT64_C(0x0101010101010101)

static int crc_labels(int bits)
{
    return (CRC_BITS + bits - 1) / bits;
}

int cocast_checked_length(const struct cocast_network *network)
{
    return network->packet_symbols + crc_labels((int)network->modulation);
}

#if defined(__x86_64__)
/* Barrett's reduction of a 64-bit word, bit-reflected: by x^95 / P, then by P. */
__attribute__((target("pclmul"))) static inline uint32_t remainder_of(uint64_t word)
{
    const __m128i factors = _mm_set_epi64x(0x1db710641, (int64_t)0xb4e5b025f7011641U);
    const __m128i quotient = _mm_clmulepi64_si128(_mm_cvtsi64_si128((int64_t)word), factors, 0);
    return _mm_cvtsi128_si32(_mm_srli_si128(_mm_clmulepi64_si128(quotient, factors, 0x10), 8));
}

/* zlib takes a short packet byte by byte, which was a tenth of a relaying scheme's sweep. */
__attribute__((target("pclmul"))) static uint32_t crc_by_words(const uint64_t *words, int bytes)
{
    uint32_t crc = ~0U;
    /* NOLINTBEGIN(clang-analyzer-core.UndefinedBinaryOperatorResult): the words are filled. */
    for (; bytes >= 8; bytes -= 8)
        crc = remainder_of(*words++ ^ crc);
    if (bytes)
        crc = remainder_of((*words ^ crc) << (64 - 8 * bytes)) ^ ((uint64_t)crc >> 8 * bytes);
    /* NOLINTEND(clang-analyzer-core.UndefinedBinaryOperatorResult) */
    return ~crc;
}
#endif

static uint32_t crc_of_bytes(const uint64_t *words, int bytes)
{
#if defined(__x86_64__)
    if (__builtin_cpu_supports("pclmul"))
        return crc_by_words(words, bytes);
#endif
    return crc32(0, (const uint8_t *)words, bytes);
}

static inline uint64_t batch_at(const uint8_t *labels)
{
    uint64_t batch;
    memcpy(&batch, labels, BATCH);
    return le64toh(batch);
}

/* Squeezes eight labels, one a byte, into 8 * bits bits with the first label lowest. A product
 * gathers its fields at the top, where they are narrow enough not to carry into one another. */
static inline uint64_t squeeze(uint64_t labels, int bits)
{
    if (bits == 2)
        return ((labels | labels >> 6) & 0x000f000f000f000fU) * 0x0001001001001000U >> 48;
    labels = (labels & 0x00ff00ff00ff00ffU) | (labels & 0xff00ff00ff00ff00U) >> (8 - bits);
    labels = (labels & 0x0000ffff0000ffffU) | (labels & 0xffff0000ffff0000U) >> (16 - 2 * bits);
    return (uint32_t)labels | (labels >> 32) << 4 * bits;
}

/* 32 labels of BPSK, of which only the lowest bits count. */
static inline uint32_t squeeze_bpsk(const uint8_t *labels)
{
    uint32_t packed = 0;
#if defined(__x86_64__)
    for (int k = 0; k < CRC_BITS; k += 16) {
        const __m128i sixteen = _mm_loadu_si128((const __m128i *)(labels + k));
        packed |= (uint32_t)_mm_movemask_epi8(_mm_slli_epi64(sixteen, 7)) << k;
    }
#else
    for (int k = 0; k < CRC_BITS; k += BATCH)
        packed |= (uint32_t)((batch_at(labels + k) & ONES) * 0x0102040810204080U >> 56) << k;
#endif
    return packed;
}

/* The bits of up to `count` labels: 32 of BPSK, or else eight. */
COCAST_INLINE uint64_t pack(const uint8_t *labels, int count, int bits)
{
    if (bits == 1)
        return squeeze_bpsk(labels) & (count < CRC_BITS ? (1U << count) - 1 : ~0U);
    const uint64_t used = count < BATCH ? (UINT64_C(1) << 8 * count) - 1 : UINT64_MAX;
    return squeeze(batch_at(labels) & used, bits);
}

/* Over the packet's bits, lowest first, padded with zeros to a whole byte. The last batch reaches
 * into the place of the CRC. */
COCAST_INLINE uint32_t crc_of(const uint8_t *checked, int count, int bits)
{
    uint64_t words[COCAST_MAX_PACKET_SYMBOLS * COCAST_16QAM / 64 + 1], *next = words, word = 0;
    const int step = bits == 1 ? CRC_BITS : BATCH;
    int filled = 0;
    for (int k = 0; k < count; k += step) {
        const uint64_t packed = pack(checked + k, count - k, bits);
        word |= packed << filled;
        filled += step * bits;
        if (filled >= 64) {
            *next++ = htole64(word);
            filled -= 64;
            word = packed >> (step * bits - filled);
        }
    }
    *next = htole64(word);
    return crc_of_bytes(words, (count * bits + 7) / 8);
}

COCAST_INLINE void seal(uint8_t *checked, int count, int bits)
{
    uint32_t crc = crc_of(checked, count, bits);
    for (int k = 0; bits > 1 && k < crc_labels(bits); k++, crc >>= bits)
        checked[count + k] = crc & ((1U << bits) - 1);
    for (int k = 0; bits == 1 && k < CRC_BITS; k += BATCH, crc >>= BATCH) {
        /* Each byte keeps one bit of a copy, and the sum carries it to the byte's top. */
        const uint64_t kept = (crc & 0xff) * ONES & 0x8040201008040201U;
        const uint64_t batch = htole64((kept + 0x7f * ONES) >> 7 & ONES);
        memcpy(checked + count + k, &batch, BATCH);
    }
}

COCAST_INLINE bool passes(const uint8_t *checked, int count, int bits)
{
    uint32_t crc = bits == 1 ? squeeze_bpsk(checked + count) : 0;
    for (int next = 0; bits > 1 && next < crc_labels(bits); next += BATCH) {
        /* The last batch may overlap the one before it. */
        const int k = next + BATCH <= crc_labels(bits) ? next : crc_labels(bits) - BATCH;
        crc |= (uint32_t)(squeeze(batch_at(checked + count + k), bits) << k * bits);
    }
    return crc == crc_of(checked, count, bits);
}

/* One copy of the code for each constant number of bits. */
#define FOR_MODULATION(step, checked, network)                                            \
    ((network)->modulation == COCAST_BPSK   ? step(checked, (network)->packet_symbols, 1) \
     : (network)->modulation == COCAST_QPSK ? step(checked, (network)->packet_symbols, 2) \
     : (network)->modulation == COCAST_8PSK ? step(checked, (network)->packet_symbols, 3) \
                                            : step(checked, (network)->packet_symbols, 4))

void cocast_packet_seal(const struct cocast_network *network, const uint8_t *packet,
                        uint8_t *checked)
{
    memmove(checked, packet, network->packet_symbols);
    FOR_MODULATION(seal, checked, network);
}

bool cocast_packet_passes(const struct cocast_network *network, const uint8_t *checked)
{
    return FOR_MODULATION(passes, checked, network);
}
