/* What all the match finders share: comparing bytes, and hashing them into tagged entries. */
#ifndef COFFER_CODEC_LZ77_MATCH_H
#define COFFER_CODEC_LZ77_MATCH_H

#include "codec/lz77/tuned.h"

#define HASH_MULTIPLIER 0x9E3779B97F4A7C15

#if CPU_X86
TARGET_AVX2 static inline uint32_t equal_bytes_avx2(const uint8_t *a, const uint8_t *b)
{
    return (uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(load_wide(a), load_wide(b)));
}

TARGET_AVX2 static inline uint32_t common_wide_avx2(const uint8_t *a, const uint8_t *b)
{
    return _tzcnt_u32(~equal_bytes_avx2(a, b));
}
#endif

/* A bit for each of WIDE bytes, set where they are equal. */
ALWAYS_INLINE uint32_t equal_bytes(code_path path, const uint8_t *a, const uint8_t *b)
{
    RETURN_IF_AVX2(path, equal_bytes_avx2(a, b));
    const uint64_t low_bits = 0x7F7F7F7F7F7F7F7F;
    uint32_t mask = 0;
    for (size_t i = 0; i < WIDE; i += 8) {
        const uint64_t difference = load64(a + i) ^ load64(b + i);
        const uint64_t zeros = ~(((difference & low_bits) + low_bits) | difference | low_bits);
        mask |= (uint32_t)((zeros >> 7) * 0x0102040810204080 >> 56) << i;
    }
    return mask;
}

/* The number of equal bytes at the start, up to WIDE. */
ALWAYS_INLINE uint32_t common_wide(code_path path, const uint8_t *a, const uint8_t *b)
{
    RETURN_IF_AVX2(path, common_wide_avx2(a, b));
    for (uint32_t i = 0; i < WIDE; i += 8) {
        const uint64_t difference = load64(a + i) ^ load64(b + i);
        if (difference) {
            return i + (uint32_t)__builtin_ctzll(difference) / 8;
        }
    }
    return WIDE;
}

/* How many bytes at `here`, up to `limit`, repeat those `offset` before. Reads WIDE more. */
ALWAYS_INLINE uint32_t match_length(code_path path, const uint8_t *here, uint32_t offset,
                                    uint32_t limit)
{
    uint32_t length = common_wide(path, here, here - offset);
    if (UNLIKELY(length == WIDE)) {
        for (uint32_t step = WIDE; step == WIDE && length < limit; length += step) {
            step = common_wide(path, here + length, here + length - offset);
        }
    }
    return min32(length, limit);
}

/*
 * An entry holds a position, and in the bits that positions leave free, more of the hash. The
 * difference of two entries is then an offset if their tags agree, and otherwise larger than the
 * position, so one subtraction and one comparison sort out false candidates without a look at them.
 */
typedef struct {
    uint32_t *entries;
    uint64_t multiplier; /* its low zeros drop the bytes that are not hashed */
    uint32_t slot_bits;
    uint32_t tag_mask;
} hash_table;

ALWAYS_INLINE uint64_t hash_at(const hash_table *table, const uint8_t *here)
{
    return load64(here) * table->multiplier;
}

ALWAYS_INLINE size_t hash_slot(const hash_table *table, uint64_t hash)
{
    return hash >> (64 - table->slot_bits);
}

ALWAYS_INLINE uint32_t hash_entry(const hash_table *table, uint64_t hash, uint32_t position)
{
    return ((uint32_t)(hash >> (32 - table->slot_bits)) & table->tag_mask) | position;
}

/* Makes `position` the only one in its slot. Returns the offset of the one before, if it is one. */
ALWAYS_INLINE uint32_t hash_replace(const hash_table *table, const uint8_t *input,
                                    uint32_t position)
{
    const uint64_t hash = hash_at(table, input + position);
    const uint32_t entry = hash_entry(table, hash, position);
    uint32_t *slot = &table->entries[hash_slot(table, hash)];
    const uint32_t offset = entry - *slot;
    *slot = entry;
    return offset;
}

#endif
