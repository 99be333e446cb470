/* The copy that both decoders make for a match. */
#ifndef COFFER_CODEC_LZ77_COPY_MATCH_H
#define COFFER_CODEC_LZ77_COPY_MATCH_H

#include "codec/lz77/tuned.h"

/* A load this far behind the stores finds them in the cache, with no store-forwarding stall. */
#define SETTLED_DISTANCE 256

/* A match that overlaps itself has a period, so each copy of it doubles the usable distance. */
ALWAYS_INLINE void copy_long_match(code_path path, uint8_t *to, size_t offset, size_t length)
{
    const uint8_t *from = to - offset;
    for (; offset < length && offset < SETTLED_DISTANCE; offset *= 2) {
        copy_over(path, to, from, offset);
        to += offset;
        length -= offset;
    }
    for (size_t done = 0; done < length; done += 2 * WIDE) {
        copy_wide(path, copy_wide(path, to + done, from + done), from + done + WIDE);
    }
}

/* May write 2 * WIDE - 1 bytes more. The caller has checked the offset and the length. */
ALWAYS_INLINE void copy_match(code_path path, uint8_t *to, size_t offset, size_t length)
{
    if (LIKELY(length <= min_size(offset, WIDE))) {
        copy_wide(path, to, to - offset);
    } else {
        copy_long_match(path, to, offset, length);
    }
}

#endif
