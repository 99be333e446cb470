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

void arm64_convert(filter_direction direction, uint8_t *data, size_t size)
{
    const uint32_t sign = direction == FILTER_APPLY ? 1 : UINT32_MAX;
    for (uint32_t at = 0; at + 4 <= size; at += 4) {
        const uint32_t word = load32(data + at);
        if (is_bl(word)) {
            store32(data + at, move_bl(word, sign * (at >> 2)));
        } else if (is_adrp(word)) {
            store32(data + at, move_adrp(word, sign * (at >> 12)));
        }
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
