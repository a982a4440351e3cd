/* The link layer's frames: one in an uplink packet, and one in each downlink slot. A frame is a
 * list of elements, and zeros after them. docs/link-layer.md has the format. */
#ifndef COCAST_DSP_LLC_FRAME_H
#define COCAST_DSP_LLC_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Each has a stream of its own each way, so that none waits for another's bytes or retries. */
enum cocast_llc_channel {
    COCAST_LLC_SHORT_IP,
    COCAST_LLC_LONG_IP,
    COCAST_LLC_BYTES, /* the port's stream; uplink only */
    COCAST_LLC_CHANNELS,
};

enum cocast_llc_element_type {
    COCAST_LLC_END,
    COCAST_LLC_OPEN,    /* the channel's stream starts again at offset 0 */
    COCAST_LLC_REJECT,  /* a segment came for a stream that is not open */
    COCAST_LLC_HELPER,  /* the source does not hear the destination, but hears `node` */
    COCAST_LLC_ADDRESS, /* what follows is for the source `node` */
    COCAST_LLC_ACK,     /* is an address too */
    COCAST_LLC_SEGMENT,
};

enum { COCAST_LLC_ACK_FRAMES = 16, COCAST_LLC_MAX_ACK_AGE = 0x7fff, COCAST_LLC_ACK_BYTES = 4 };

struct cocast_llc_element {
    enum cocast_llc_element_type type;
    enum cocast_llc_channel channel;
    int node;

    /* An ACK covers the frames up to the end of the round `age` rounds before its own. Bit k is
     * set if the kth frame before the last of those was received. */
    int age;
    uint16_t received;

    uint32_t offset;
    size_t size;
    uint8_t *bytes; /* in the frame */
};

/* A place in a frame, to write or to read. */
struct cocast_llc_cursor {
    uint8_t *next, *end;
    bool wide; /* offsets and sizes take one more byte */
};

/* `size` leaves out the CRC. */
struct cocast_llc_cursor cocast_llc_cursor(uint8_t *frame, size_t size);

/* The ARQ window, in bytes, for frames of this size. */
size_t cocast_llc_window(size_t size);

/* The most bytes that a segment could have here, after `reserved` bytes of other elements. */
size_t cocast_llc_segment_room(const struct cocast_llc_cursor *cursor, size_t reserved);
/* The nearest size that the format allows for a segment here, and no larger. */
size_t cocast_llc_fit_segment(const struct cocast_llc_cursor *cursor, size_t size);

/* False if there is no room. For a segment it sets `bytes`, for the caller to fill. */
bool cocast_llc_write(struct cocast_llc_cursor *cursor, struct cocast_llc_element *element);
/* False if the element is malformed. */
bool cocast_llc_read(struct cocast_llc_cursor *cursor, struct cocast_llc_element *element);

/* An uplink packet ends in a CRC, as not every scheme has one. The downlink brings its own. */
size_t cocast_llc_uplink_frame_size(size_t packet_bytes);
void cocast_llc_seal(uint8_t *packet, size_t packet_bytes);
bool cocast_llc_passes(const uint8_t *packet, size_t packet_bytes);

#endif
