#include "util/ring.h"

#include <string.h>
#include <sys/mman.h>

bool cocast_ring_init(struct cocast_ring *ring, size_t size)
{
    void *bytes =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    *ring = (struct cocast_ring){.bytes = bytes == MAP_FAILED ? NULL : bytes, .size = size};
    return ring->bytes;
}

void cocast_ring_free(struct cocast_ring *ring)
{
    if (ring->bytes)
        munmap(ring->bytes, ring->size);
    ring->bytes = NULL;
}

size_t cocast_ring_room(struct cocast_ring *ring)
{
    return ring->size - (ring->written - ring->taken);
}

static size_t before_wrap(const struct cocast_ring *ring, uint64_t position, size_t size)
{
    const size_t left = ring->size - position % ring->size;
    return size < left ? size : left;
}

static void copy_in(struct cocast_ring *ring, uint64_t position, const char *from, size_t size)
{
    const size_t first = before_wrap(ring, position, size);
    memcpy(ring->bytes + position % ring->size, from, first);
    memcpy(ring->bytes, from + first, size - first);
}

bool cocast_ring_put(struct cocast_ring *ring, const void *head, size_t head_size, const void *body,
                     size_t body_size)
{
    if (cocast_ring_room(ring) < head_size + body_size)
        return false;
    const uint64_t position = ring->written;
    copy_in(ring, position, head, head_size);
    if (body_size)
        copy_in(ring, position + head_size, body, body_size);
    ring->written = position + head_size + body_size;
    return true;
}

bool cocast_ring_get(struct cocast_ring *ring, void *out, size_t size)
{
    const uint64_t position = ring->taken;
    if (ring->written - position < size)
        return false;
    const size_t first = before_wrap(ring, position, size);
    memcpy(out, ring->bytes + position % ring->size, first);
    memcpy((char *)out + first, ring->bytes, size - first);
    ring->taken = position + size;
    return true;
}
