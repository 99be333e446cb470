/*
 * Notices long repeats, whose inner positions need no search: the repeat is their best match, and
 * its first copy stands for them in the trees. On versions of one file that is most of the work.
 */
#ifndef COFFER_CODEC_LZ77_LONG_REPEATS_H
#define COFFER_CODEC_LZ77_LONG_REPEATS_H

#include "codec/lz77/arena.h"
#include "codec/lz77/match_list.h"

/* One position in 2^4, picked by its bytes, is looked up by a hash of this many. */
#define REPEAT_SAMPLE_BITS 4
#define REPEAT_HASHED 32

/* A repeat's last positions are searched after all, since a match from there may reach further. */
#define REPEAT_TAIL 32

typedef struct {
    uint32_t *latest; /* by hash, the latest sampled position; 0 for none */
    uint32_t bits;
    uint32_t length_min;
    uint32_t offset; /* of the latest repeat */
    uint32_t end;
} repeat_watch;

static inline repeat_watch repeat_watch_start(arena *memory, size_t size, uint32_t length_min)
{
    const uint32_t bits = min32(floor_log2((uint32_t)size | 16) - 2, 20);
    return (repeat_watch){.latest = arena_take_zeros(memory, sizeof(uint32_t) << bits),
                          .bits = bits,
                          .length_min = length_min};
}

ALWAYS_INLINE uint32_t *repeat_slot(const repeat_watch *watch, const uint8_t *bytes)
{
    uint64_t hash = 0;
    for (size_t at = 0; at < REPEAT_HASHED; at += 8) {
        hash = ((hash ^ hash >> 29) + load64(bytes + at)) * HASH_MULTIPLIER;
    }
    return &watch->latest[hash >> (64 - watch->bits)];
}

/* Call it for each position in turn. True if it lies inside a repeat, and needs no search. */
ALWAYS_INLINE bool repeat_covers(code_path path, repeat_watch *watch, const uint8_t *input,
                                 uint32_t size, uint32_t position)
{
    if (position < watch->end) {
        return position + REPEAT_TAIL < watch->end;
    }
    const uint8_t *here = input + position;
    if (hash_prefix(here, 8, REPEAT_SAMPLE_BITS) == 0 && size - position >= REPEAT_HASHED) {
        uint32_t *latest = repeat_slot(watch, here);
        const uint32_t length = match_length(path, here, position - *latest, size - position);
        watch->offset = position - *latest;
        watch->end = length >= watch->length_min ? position + length : 0;
        *latest = position;
    }
    return false;
}

#endif
