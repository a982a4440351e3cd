/* Memory that is taken while an object is built and freed all at once with it. */
#ifndef COCAST_DSP_ARENA_H
#define COCAST_DSP_ARENA_H

#include <stdbool.h>
#include <stddef.h>

struct cocast_arena_block;

/* Starts as {0}. */
struct cocast_arena {
    struct cocast_arena_block *blocks;
    size_t bytes;
    bool failed; /* an allocation failed: lets a builder check once, after several */
};

/* Zeroed and aligned to 64 bytes, with 64 spare bytes behind it, so that a vector kernel may
 * read past the end. NULL when memory runs out. */
void *cocast_arena_allocate(struct cocast_arena *arena, size_t count, size_t size);

#define COCAST_ALLOCATE(arena, type, count) \
    ((type *)cocast_arena_allocate(arena, count, sizeof(type)))

void cocast_arena_free(struct cocast_arena *arena);

#endif
