/* A queue of bytes between one writer and one reader, neither of whom waits. */
#ifndef COCAST_UTIL_RING_H
#define COCAST_UTIL_RING_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct cocast_ring {
    char *bytes;
    size_t size;
    _Atomic uint64_t written, taken; /* a 32-bit count would wrap, and not at the ring's end */
};

/* Touches every page, so that the writer meets no page fault. False if memory runs out. */
bool cocast_ring_init(struct cocast_ring *ring, size_t size);
void cocast_ring_free(struct cocast_ring *ring);

size_t cocast_ring_room(struct cocast_ring *ring);

/* Puts both parts, which the reader gets at once, or neither. */
bool cocast_ring_put(struct cocast_ring *ring, const void *head, size_t head_size, const void *body,
                     size_t body_size);
/* All or nothing. */
bool cocast_ring_get(struct cocast_ring *ring, void *out, size_t size);

#endif
