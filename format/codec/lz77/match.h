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

TARGET_AVX2 static inline uint32_t trailing_zeros_avx2(uint32_t bits)
{
    return _tzcnt_u32(bits);
}

TARGET_AVX2 static inline uint32_t common_wide_avx2(const uint8_t *a, const uint8_t *b)
{
    return _tzcnt_u32(~equal_bytes_avx2(a, b));
}
#elif CPU_ARM64
/*
 * NEON cannot gather a bit from each byte, so each byte keeps its own bit and neighbours are added.
 */
ALWAYS_INLINE uint32_t equal_bytes_neon(const uint8_t *a, const uint8_t *b)
{
    const uint8x16_t bits = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201));
    uint8x16_t sums = vpaddq_u8(vandq_u8(vceqq_u8(vld1q_u8(a), vld1q_u8(b)), bits),
                                vandq_u8(vceqq_u8(vld1q_u8(a + 16), vld1q_u8(b + 16)), bits));
    sums = vpaddq_u8(sums, sums);
    return vgetq_lane_u32(vreinterpretq_u32_u8(vpaddq_u8(sums, sums)), 0);
}
#endif

/* A bit for each of WIDE bytes, set where they are equal. */
ALWAYS_INLINE uint32_t equal_bytes(code_path path, const uint8_t *a, const uint8_t *b)
{
    RETURN_IF_AVX2(path, equal_bytes_avx2(a, b));
    RETURN_IF_NEON(path, equal_bytes_neon(a, b));
    const uint64_t low_bits = 0x7F7F7F7F7F7F7F7F;
    uint32_t mask = 0;
    for (size_t i = 0; i < WIDE; i += 8) {
        const uint64_t difference = load64(a + i) ^ load64(b + i);
        const uint64_t zeros = ~(((difference & low_bits) + low_bits) | difference | low_bits);
        mask |= (uint32_t)((zeros >> 7) * 0x0102040810204080 >> 56) << i;
    }
    return mask;
}

/* Of no bits at all, it is 32. */
ALWAYS_INLINE uint32_t trailing_zeros(code_path path, uint32_t bits)
{
    RETURN_IF_AVX2(path, trailing_zeros_avx2(bits));
    return (uint32_t)__builtin_ctzll(bits | (uint64_t)1 << 32);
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
    uint32_t bytes; /* hashed: 4 to 8 */
    uint32_t slot_bits;
    uint32_t tag_mask;
} match_table;

/* For the first and the last four bytes. The sum is odd, as a hash of just four needs. */
#define HASH_FIRST 0x9E3779B2U
#define HASH_SECOND 0x2C1B3C6DU
#define HASHES_AT_ONCE 8

#if CPU_X86
/* The four bytes at each of eight neighbouring places. */
TARGET_AVX2 static inline __m256i overlapping_words(const uint8_t *bytes)
{
    const __m256i order = _mm256_setr_epi8(0, 1, 2, 3, 1, 2, 3, 4, 2, 3, 4, 5, 3, 4, 5, 6, 4, 5, 6,
                                           7, 5, 6, 7, 8, 6, 7, 8, 9, 7, 8, 9, 10);
    return _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)bytes)),
                               order);
}

TARGET_AVX2 static inline uint32_t hash_some_avx2(match_table table, const uint8_t *input,
                                                  uint32_t position, uint32_t *slots,
                                                  uint32_t *entries)
{
    const uint8_t *here = input + position;
    const __m256i hashes = _mm256_add_epi32(
        _mm256_mullo_epi32(overlapping_words(here), _mm256_set1_epi32((int)HASH_FIRST)),
        _mm256_mullo_epi32(overlapping_words(here + table.bytes - 4),
                           _mm256_set1_epi32(HASH_SECOND)));
    const __m256i tags =
        _mm256_and_si256(_mm256_sllv_epi32(hashes, _mm256_set1_epi32((int)table.slot_bits)),
                         _mm256_set1_epi32((int)table.tag_mask));
    const __m256i positions = _mm256_add_epi32(_mm256_set1_epi32((int)position),
                                               _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    _mm256_storeu_si256((__m256i *)slots,
                        _mm256_srlv_epi32(hashes, _mm256_set1_epi32(32 - (int)table.slot_bits)));
    _mm256_storeu_si256((__m256i *)entries, _mm256_or_si256(tags, positions));
    return position + HASHES_AT_ONCE;
}
#endif

/* Returns the position after those hashed. */
ALWAYS_INLINE uint32_t hash_some(code_path path, match_table table, const uint8_t *input,
                                 uint32_t position, uint32_t *slots, uint32_t *entries)
{
    RETURN_IF_AVX2(path, hash_some_avx2(table, input, position, slots, entries));
    for (size_t i = 0; i < HASHES_AT_ONCE; i++, position++) {
        const uint8_t *here = input + position;
        const uint32_t hash =
            load32(here) * HASH_FIRST + load32(here + table.bytes - 4) * HASH_SECOND;
        slots[i] = hash >> (32 - table.slot_bits);
        entries[i] = (hash << table.slot_bits & table.tag_mask) | position;
    }
    return position;
}

/* The slots and entries of `count` positions from `position` on, and of up to seven more. */
ALWAYS_INLINE void hash_all(code_path path, match_table table, const uint8_t *input,
                            uint32_t position, size_t count, uint32_t *slots, uint32_t *entries)
{
    for (size_t i = 0; i < count; i += HASHES_AT_ONCE) {
        position = hash_some(path, table, input, position, slots + i, entries + i);
    }
}

#endif
