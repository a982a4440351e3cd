/* The two ends of one stream of bytes under selective-repeat ARQ. Bytes are numbered, and not
 * segments, so that a retry can be cut to fit whatever room a frame has. */
#ifndef COCAST_DSP_LLC_ARQ_H
#define COCAST_DSP_LLC_ARQ_H

#include "dsp/arena.h"

#include <stdint.h>

struct cocast_arq_range {
    uint64_t offset;
    size_t size;
};

/* base <= next <= end. What lies before `base` is acknowledged or abandoned, and what lies from
 * `next` on has not been sent. */
struct cocast_arq_sender {
    size_t window; /* a power of two; `next` is at most this far from `base` */
    uint64_t base, next, end;
    size_t lost;             /* bytes that wait for a retry */
    uint8_t *bytes, *states; /* rings of two windows */
};

void cocast_arq_sender_init(struct cocast_arq_sender *sender, size_t window,
                            struct cocast_arena *arena);

/* Whether it has sent all that it holds, and could send more. */
bool cocast_arq_wants_bytes(const struct cocast_arq_sender *sender);
/* It can hold two windows. */
void cocast_arq_append(struct cocast_arq_sender *sender, const uint8_t *bytes, size_t size);

/* What to send next: the first lost bytes, or else new ones. The size is 0 if there are none. */
struct cocast_arq_range cocast_arq_due(const struct cocast_arq_sender *sender, size_t most);
/* Copies out a range that is due. */
void cocast_arq_send(struct cocast_arq_sender *sender, struct cocast_arq_range range, uint8_t *out);

/* For a range that was sent, however long ago. */
void cocast_arq_acknowledge(struct cocast_arq_sender *sender, struct cocast_arq_range range);
void cocast_arq_lose(struct cocast_arq_sender *sender, struct cocast_arq_range range);

/* Forgets all that it holds, and goes on from an offset that it has never used. */
void cocast_arq_abandon(struct cocast_arq_sender *sender);

struct cocast_arq_receiver {
    size_t window;
    uint64_t next;         /* the first that has not been read */
    uint8_t *bytes, *held; /* rings of one window */
};

void cocast_arq_receiver_init(struct cocast_arq_receiver *receiver, size_t window,
                              struct cocast_arena *arena);
/* Starts again at offset 0. */
void cocast_arq_restart(struct cocast_arq_receiver *receiver);

/* Of the offset, only the remainder by two windows counts. Bytes that were read are ignored.
 * False if the bytes reach beyond the window, where no sender puts them. */
bool cocast_arq_store(struct cocast_arq_receiver *receiver, uint32_t offset, const uint8_t *bytes,
                      size_t size);
/* The next bytes in order. Returns how many. */
size_t cocast_arq_read(struct cocast_arq_receiver *receiver, uint8_t *out, size_t most);

#endif
