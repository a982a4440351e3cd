#include "dsp/arena.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 64 };

struct cocast_arena_block {
    struct cocast_arena_block *next;
};

void *cocast_arena_allocate(struct cocast_arena *arena, size_t count, size_t size)
{
    if (size && count > SIZE_MAX / 2 / size) {
        arena->failed = true;
        return NULL;
    }
    /* One unit for the link, one to round up, one spare. */
    const size_t bytes = (count * size / ALIGNMENT + 3) * ALIGNMENT;
    struct cocast_arena_block *block = aligned_alloc(ALIGNMENT, bytes);
    if (!block) {
        arena->failed = true;
        return NULL;
    }
    /* Also touches every page, so that the real-time loop takes no page fault. */
    memset(block, 0, bytes);
    block->next = arena->blocks;
    arena->blocks = block;
    arena->bytes += bytes;
    return (char *)block + ALIGNMENT;
}

void cocast_arena_free(struct cocast_arena *arena)
{
    struct cocast_arena_block *block = arena->blocks;
    *arena = (struct cocast_arena){0};
    while (block) {
        struct cocast_arena_block *next = block->next;
        free(block);
        block = next;
    }
}
