/* Makes the targets of BL and ADRP absolute. */
#include "base/bytes.h"
#include "codec/filter/kinds.h"

enum {
    BL_FIELD = (1 << 26) - 1,
    NEAR_PAGES = 1 << 17 /* an ADRP from -NEAR_PAGES to NEAR_PAGES - 1 is converted */
};

ALWAYS_INLINE bool is_bl(uint32_t word)
{
    return word >> 26 == 0x25;
}

ALWAYS_INLINE bool is_adrp(uint32_t word)
{
    return (word & 0x9F000000) == 0x90000000;
}

ALWAYS_INLINE uint32_t move_bl(uint32_t word, uint32_t words)
{
    return (word & ~(uint32_t)BL_FIELD) | ((word + words) & BL_FIELD);
}

ALWAYS_INLINE uint32_t move_adrp(uint32_t word, uint32_t pages)
{
    const uint32_t field = (word >> 29 & 3) | (word >> 3 & 0x1FFFFC);
    if (((field + NEAR_PAGES) & 0x1FFFFF) >= 2 * NEAR_PAGES) {
        return word;
    }
    const uint32_t moved = ((field + pages + NEAR_PAGES) & (2 * NEAR_PAGES - 1)) - NEAR_PAGES;
    return (word & 0x9F00001F) | (moved & 3) << 29 | (moved & 0x1FFFFC) << 3;
}

ALWAYS_INLINE uint32_t convert_word(filter_direction direction, uint32_t word, uint32_t address)
{
    const uint32_t sign = direction == FILTER_APPLY ? 1 : UINT32_MAX;
    if (is_bl(word)) {
        return move_bl(word, sign * (address >> 2));
    }
    return is_adrp(word) ? move_adrp(word, sign * (address >> 12)) : word;
}

/* How many bytes of an ELF magic lie in the later of two words; 0 if none ends there. */
ALWAYS_INLINE uint32_t magic_bytes_in(uint64_t two_words)
{
    for (uint32_t count = 1; count <= 4; count++) {
        if (UNLIKELY((uint32_t)(two_words >> 8 * count) == ELF_MAGIC)) {
            return count;
        }
    }
    return 0;
}

/*
 * A program may start at any byte. It is noticed in plain bytes that both directions have by then.
 */
ALWAYS_INLINE void convert_words(filter_direction direction, uint8_t *data, size_t size,
                                 filter_cursor *cursor)
{
    uint64_t plain = cursor->recent;
    size_t origin = cursor->origin;
    size_t at = cursor->at;
    for (; at + 4 <= size; at += 4) {
        const uint32_t word = load32(data + at);
        const uint32_t converted = convert_word(direction, word, (uint32_t)(at - origin));
        store32(data + at, converted);
        plain = plain >> 32 | (uint64_t)(direction == FILTER_APPLY ? word : converted) << 32;
        const uint32_t found = magic_bytes_in(plain);
        if (found) {
            origin = at + found - 4;
            at = origin + 4;
            plain = 0;
        }
    }
    cursor->recent = plain;
    cursor->origin = origin;
    cursor->at = at;
}

void arm64_convert(filter_direction direction, uint8_t *data, size_t size, filter_cursor *cursor)
{
    if (direction == FILTER_APPLY) {
        convert_words(FILTER_APPLY, data, size, cursor);
    } else {
        convert_words(FILTER_UNDO, data, size, cursor);
    }
}

int32_t arm64_votes(const uint8_t *data, size_t size)
{
    int32_t votes = 0;
    for (size_t at = 0; at + 4 <= size; at += 4) {
        const uint32_t word = load32(data + at);
        if (is_bl(word)) {
            const bool near = ((word + (1 << 21)) & BL_FIELD) < 1 << 22;
            votes += near && (word & BL_FIELD) != 0 ? 1 : -1;
        }
    }
    return votes;
}
