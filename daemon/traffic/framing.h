/* Datagrams in a stream whose bytes can be wrong or missing, and in which zeros are idle fill.
 *
 *     0, COBS(run, sequence, payload, CRC-32 of those three), 0
 *
 * The numbers have 32 bits, low byte first. COBS leaves no zero inside a frame, so damage ends at
 * the next zero. The first zero keeps damaged fill out of the frame.
 */
#ifndef COCAST_DAEMON_TRAFFIC_FRAMING_H
#define COCAST_DAEMON_TRAFFIC_FRAMING_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    COCAST_MAX_DATAGRAM = 65535,
    COCAST_MAX_UNSTUFFED = COCAST_MAX_DATAGRAM + 12,
    COCAST_MAX_FRAME = COCAST_MAX_UNSTUFFED + COCAST_MAX_UNSTUFFED / 254 + 3,
};

struct cocast_datagram {
    uint32_t run;      /* drawn at random when the source's daemon starts */
    uint32_t sequence; /* from 0 in each run */
    const uint8_t *payload;
    size_t size;
};

/* Returns the frame's size. */
size_t cocast_frame_datagram(const struct cocast_datagram *datagram,
                             uint8_t frame[COCAST_MAX_FRAME]);

/* One source's stream. Starts as {0}. */
struct cocast_deframer {
    size_t size;
    unsigned block_left;
    bool zero_follows, too_long;
    uint8_t bytes[COCAST_MAX_UNSTUFFED];
};

/* True if this byte ends a sound frame. The payload lasts until the next call. */
bool cocast_deframe(struct cocast_deframer *deframer, uint8_t byte,
                    struct cocast_datagram *datagram);

/* Where one source's numbering stands. Starts as {0}. */
struct cocast_numbering {
    bool known;
    uint32_t run, next;
};

/* How many datagrams went missing just before this one. None for the first that is heard, as the
 * earlier ones may have reached another destination. */
uint32_t cocast_datagrams_missed(struct cocast_numbering *numbering,
                                 const struct cocast_datagram *datagram);

#endif
