/*
 * Measures, fills and copies short runs, 8 or 16 bytes at a time. Each function may read or write
 * up to 15 bytes past its range, which CODEC_PADDING allows.
 */
#ifndef COFFER_CODEC_CLASSIC_RUNS_H
#define COFFER_CODEC_CLASSIC_RUNS_H

#include "base/bytes.h"

#define EVERY_BYTE 0x0101010101010101U

/* The length of the run of equal bytes at the start, from 1 up to `limit`. */
ALWAYS_INLINE size_t run_length(const uint8_t *data, size_t limit)
{
    const uint64_t pattern = data[0] * EVERY_BYTE;
    for (size_t length = 0; length < limit; length += 8) {
        const uint64_t differences = load64(data + length) ^ pattern;
        if (differences) {
            return min_size(length + (size_t)__builtin_ctzll(differences) / 8, limit);
        }
    }
    return limit;
}

ALWAYS_INLINE void run_fill(uint8_t *to, uint8_t byte, size_t length)
{
    for (size_t done = 0; done < length; done += 16) {
        memset(to + done, byte, 16);
    }
}

/* The source may end just where `to` begins. Bytes copied past `length` are overwritten later. */
ALWAYS_INLINE void copy_short(uint8_t *to, const uint8_t *from, size_t length)
{
    for (size_t done = 0; done < length; done += 16) {
        uint8_t piece[16];
        memcpy(piece, from + done, sizeof piece);
        memcpy(to + done, piece, sizeof piece);
    }
}

#endif
