#include "daemon/traffic/framing.h"

#include <endian.h>
#include <string.h>
#include <zlib.h>

enum { WORD = 4, HEAD = 2 * WORD, FULL_BLOCK = 0xff };

/* A COBS block is a code, and then one byte fewer than the code says. A zero follows it, unless it
 * is full or the last. */
struct stuffer {
    uint8_t *code, *next;
};

static void end_block(struct stuffer *stuffer)
{
    *stuffer->code = (uint8_t)(stuffer->next - stuffer->code);
    stuffer->code = stuffer->next++;
}

static struct stuffer stuff(struct stuffer stuffer, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (bytes[i])
            *stuffer.next++ = bytes[i];
        if (!bytes[i] || stuffer.next - stuffer.code == FULL_BLOCK)
            end_block(&stuffer);
    }
    return stuffer;
}

static void put_word(uint8_t *bytes, uint32_t word)
{
    word = htole32(word);
    memcpy(bytes, &word, WORD);
}

size_t cocast_frame_datagram(const struct cocast_datagram *datagram,
                             uint8_t frame[COCAST_MAX_FRAME])
{
    uint8_t head[HEAD], crc[WORD];
    put_word(head, datagram->run);
    put_word(head + WORD, datagram->sequence);
    put_word(crc, (uint32_t)crc32_z(crc32_z(0, head, HEAD), datagram->payload, datagram->size));
    struct stuffer stuffer = stuff((struct stuffer){frame + 1, frame + 2}, head, HEAD);
    stuffer = stuff(stuffer, datagram->payload, datagram->size);
    stuffer = stuff(stuffer, crc, WORD);
    end_block(&stuffer);
    frame[0] = *stuffer.code = 0;
    return (size_t)(stuffer.next - frame);
}

static uint32_t word_at(const uint8_t *bytes)
{
    uint32_t word;
    memcpy(&word, bytes, WORD);
    return le32toh(word);
}

static bool end_frame(struct cocast_deframer *deframer, struct cocast_datagram *datagram)
{
    const uint8_t *bytes = deframer->bytes;
    const size_t size = deframer->size;
    const bool sound = !deframer->too_long && !deframer->block_left && size >= HEAD + WORD &&
                       crc32_z(0, bytes, size - WORD) == word_at(bytes + size - WORD);
    if (sound)
        *datagram = (struct cocast_datagram){word_at(bytes), word_at(bytes + WORD), bytes + HEAD,
                                             size - HEAD - WORD};
    deframer->size = deframer->block_left = 0;
    deframer->zero_follows = deframer->too_long = false;
    return sound;
}

static void keep(struct cocast_deframer *deframer, uint8_t byte)
{
    if (deframer->size < sizeof deframer->bytes)
        deframer->bytes[deframer->size++] = byte;
    else
        deframer->too_long = true;
}

bool cocast_deframe(struct cocast_deframer *deframer, uint8_t byte,
                    struct cocast_datagram *datagram)
{
    if (!byte)
        return end_frame(deframer, datagram);
    if (deframer->block_left) {
        keep(deframer, byte);
        deframer->block_left--;
        return false;
    }
    if (deframer->zero_follows)
        keep(deframer, 0);
    deframer->block_left = byte - 1U;
    deframer->zero_follows = byte != FULL_BLOCK;
    return false;
}

uint32_t cocast_datagrams_missed(struct cocast_numbering *numbering,
                                 const struct cocast_datagram *datagram)
{
    const uint32_t gap =
        datagram->sequence - (datagram->run == numbering->run ? numbering->next : 0);
    const bool counts = numbering->known && gap <= INT32_MAX; /* a step back is no loss */
    *numbering = (struct cocast_numbering){true, datagram->run, datagram->sequence + 1};
    return counts ? gap : 0;
}
