#include "dsp/llc/frame.h"

#include <zlib.h>

enum {
    OPEN = 0x04,
    REJECT = 0x08,
    HELPER = 0x20,
    ADDRESS = 0x40,
    ACK = 0x60,
    SEGMENT = 0x80,
    NODE_MASK = 0x1f,
    CHANNEL_MASK = 0x03,
    CHANNEL_SHIFT = 5,
    TO_END = 0x10, /* the segment fills the frame, and states no size */
    OFFSET_MASK = 0x0f,
    LONG_AGE = 0x80,

    /* Shorter frames save a byte wherever they can: the demo's has 16. */
    WIDE_BYTES = 64,
    NARROW_WINDOW = 2048,
    LARGEST_WINDOW = 65536,
    WINDOW_FRAMES = 64,
    LONGEST_HEAD = 5,
};

/* Three bytes of a CRC-32 would not detect every error of a few bits. */
static uint32_t crc24(const uint8_t *bytes, size_t size)
{
    uint32_t crc = 0xb704ce; /* OpenPGP's, RFC 4880 */
    for (size_t i = 0; i < size; i++) {
        crc ^= (uint32_t)bytes[i] << 16;
        for (int bit = 0; bit < 8; bit++)
            crc = crc << 1 ^ (crc >> 23 ? 0x1864cfb : 0);
    }
    return crc;
}

static void put_number(uint8_t *bytes, size_t size, uint32_t number)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)(number >> 8 * i);
}

static uint32_t number_at(const uint8_t *bytes, size_t size)
{
    uint32_t number = 0;
    for (size_t i = 0; i < size; i++)
        number |= (uint32_t)bytes[i] << 8 * i;
    return number;
}

size_t cocast_llc_uplink_frame_size(size_t packet_bytes)
{
    return packet_bytes - (packet_bytes < WIDE_BYTES ? 3 : 4);
}

static uint32_t crc_of(const uint8_t *packet, size_t packet_bytes)
{
    const size_t size = cocast_llc_uplink_frame_size(packet_bytes);
    return packet_bytes < WIDE_BYTES ? crc24(packet, size) : (uint32_t)crc32_z(0, packet, size);
}

void cocast_llc_seal(uint8_t *packet, size_t packet_bytes)
{
    const size_t size = cocast_llc_uplink_frame_size(packet_bytes);
    put_number(packet + size, packet_bytes - size, crc_of(packet, packet_bytes));
}

bool cocast_llc_passes(const uint8_t *packet, size_t packet_bytes)
{
    const size_t size = cocast_llc_uplink_frame_size(packet_bytes);
    return number_at(packet + size, packet_bytes - size) == crc_of(packet, packet_bytes);
}

struct cocast_llc_cursor cocast_llc_cursor(uint8_t *frame, size_t size)
{
    return (struct cocast_llc_cursor){frame, frame + size, size >= WIDE_BYTES};
}

size_t cocast_llc_window(size_t size)
{
    size_t window = NARROW_WINDOW;
    while (size >= WIDE_BYTES && window < WINDOW_FRAMES * size && window < LARGEST_WINDOW)
        window *= 2;
    return window;
}

static size_t left(const struct cocast_llc_cursor *cursor)
{
    return (size_t)(cursor->end - cursor->next);
}

static size_t field_size(const struct cocast_llc_cursor *cursor)
{
    return cursor->wide ? 2 : 1;
}

size_t cocast_llc_segment_room(const struct cocast_llc_cursor *cursor, size_t reserved)
{
    const size_t head = reserved + 1 + field_size(cursor);
    return left(cursor) > head ? left(cursor) - head : 0;
}

size_t cocast_llc_fit_segment(const struct cocast_llc_cursor *cursor, size_t size)
{
    const size_t filling = cocast_llc_segment_room(cursor, 0);
    const size_t sized = cocast_llc_segment_room(cursor, field_size(cursor));
    return size >= filling ? filling : size < sized ? size : sized;
}

static size_t make_ack(const struct cocast_llc_element *ack, uint8_t *head)
{
    size_t size = 0;
    head[size++] = (uint8_t)(ACK | (ack->node - 1));
    if (ack->age >= LONG_AGE)
        head[size++] = (uint8_t)(LONG_AGE | ack->age >> 8);
    head[size++] = (uint8_t)ack->age;
    put_number(head + size, 2, ack->received);
    return size + 2;
}

static size_t make_segment(const struct cocast_llc_cursor *cursor,
                           const struct cocast_llc_element *segment, uint8_t *head)
{
    const size_t field = field_size(cursor);
    const bool to_end = segment->size == cocast_llc_segment_room(cursor, 0);
    head[0] = (uint8_t)(SEGMENT | segment->channel << CHANNEL_SHIFT | (to_end ? TO_END : 0) |
                        (segment->offset >> 8 * field & OFFSET_MASK));
    put_number(head + 1, field, segment->offset);
    put_number(head + 1 + field, field, (uint32_t)segment->size);
    return 1 + (to_end ? field : 2 * field);
}

bool cocast_llc_write(struct cocast_llc_cursor *cursor, struct cocast_llc_element *element)
{
    uint8_t head[LONGEST_HEAD] = {0};
    size_t size = 1, body = 0;
    switch (element->type) {
    case COCAST_LLC_END:
        break;
    case COCAST_LLC_OPEN:
    case COCAST_LLC_REJECT:
        head[0] = (uint8_t)((element->type == COCAST_LLC_OPEN ? OPEN : REJECT) | element->channel);
        break;
    case COCAST_LLC_HELPER:
    case COCAST_LLC_ADDRESS:
        head[0] = (uint8_t)((element->type == COCAST_LLC_HELPER ? HELPER : ADDRESS) |
                            (element->node - 1));
        break;
    case COCAST_LLC_ACK:
        size = make_ack(element, head);
        break;
    case COCAST_LLC_SEGMENT:
        size = make_segment(cursor, element, head);
        body = element->size;
        break;
    }
    if (size + body > left(cursor))
        return false;
    for (size_t i = 0; i < size; i++)
        *cursor->next++ = head[i];
    element->bytes = cursor->next;
    cursor->next += body;
    return true;
}

static bool read_number(struct cocast_llc_cursor *cursor, size_t size, uint32_t *number)
{
    if (left(cursor) < size)
        return false;
    *number = number_at(cursor->next, size);
    cursor->next += size;
    return true;
}

static bool read_ack(struct cocast_llc_cursor *cursor, struct cocast_llc_element *ack)
{
    uint32_t first, second = 0, received;
    if (!read_number(cursor, 1, &first) || (first & LONG_AGE && !read_number(cursor, 1, &second)) ||
        !read_number(cursor, 2, &received))
        return false;
    ack->age = (int)(first & LONG_AGE ? (first - LONG_AGE) << 8 | second : first);
    ack->received = (uint16_t)received;
    return true;
}

static bool read_segment(struct cocast_llc_cursor *cursor, unsigned tag,
                         struct cocast_llc_element *segment)
{
    const size_t field = field_size(cursor);
    if (!read_number(cursor, field, &segment->offset))
        return false;
    segment->offset |= (tag & OFFSET_MASK) << 8 * field;
    uint32_t size = (uint32_t)left(cursor);
    if ((!(tag & TO_END) && !read_number(cursor, field, &size)) || !size || size > left(cursor))
        return false;
    segment->size = size;
    segment->bytes = cursor->next;
    cursor->next += size;
    return true;
}

bool cocast_llc_read(struct cocast_llc_cursor *cursor, struct cocast_llc_element *element)
{
    *element = (struct cocast_llc_element){.type = COCAST_LLC_END};
    uint32_t tag;
    if (!read_number(cursor, 1, &tag) || !tag)
        return true;
    if (tag >= HELPER && tag < SEGMENT) {
        element->type = tag >= ACK       ? COCAST_LLC_ACK
                        : tag >= ADDRESS ? COCAST_LLC_ADDRESS
                                         : COCAST_LLC_HELPER;
        element->node = (int)(tag & NODE_MASK) + 1;
        return element->type != COCAST_LLC_ACK || read_ack(cursor, element);
    }
    const unsigned channel = (tag >= SEGMENT ? tag >> CHANNEL_SHIFT : tag) & CHANNEL_MASK;
    if (channel >= COCAST_LLC_CHANNELS)
        return false;
    element->channel = channel;
    if (tag >= SEGMENT) {
        element->type = COCAST_LLC_SEGMENT;
        return read_segment(cursor, tag, element);
    }
    element->type = tag - channel == OPEN ? COCAST_LLC_OPEN : COCAST_LLC_REJECT;
    return tag - channel == OPEN || tag - channel == REJECT;
}
