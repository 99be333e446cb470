/* Cuts a job's memory into arrays. With no memory it only measures, so one layout serves both. */
#ifndef COFFER_CODEC_LZ77_ARENA_H
#define COFFER_CODEC_LZ77_ARENA_H

#include "base/bytes.h"
#include "codec/codec.h"

typedef struct {
    uint8_t *base;
    size_t used;
} arena;

/* Each array is aligned to a cache line, and padded as a job's buffers are. */
static inline void *arena_take(arena *memory, size_t size)
{
    uint8_t *start = memory->base ? memory->base + memory->used : NULL;
    memory->used += round_up(size + CODEC_PADDING, 64);
    return start;
}

static inline void *arena_take_zeros(arena *memory, size_t size)
{
    void *start = arena_take(memory, size);
    return start ? memset(start, 0, size) : NULL;
}

#endif
