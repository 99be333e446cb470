#include "dedup/hashing/anchors.h"

#include "base/cpu.h"

#if CPU_X86
#include <immintrin.h>
#elif CPU_ARM64
#include <arm_neon.h>
#endif

/* Positions are tested in groups, with one bit of a mask for each. */
#define GROUP 64
#define BITS_LISTED_BLINDLY 3

/* The candidates of so many bytes are listed, and then thinned out. */
#define STRETCH 4096

/* A position is a candidate if the hash of its 8 bytes is below this: one in 64 is. */
#define CANDIDATE_BELOW ((uint32_t)1 << 26)
#define MULTIPLIER 0x9E3779B1U

/* Keeps a run of zeros, the commonest run, from being a candidate at every byte. */
#define BIAS 0x6A09E667U

/* A candidate that follows an anchor more closely than this is passed over. */
#define SPACING_MIN 16

typedef uint64_t (*candidates_fn)(const uint8_t *group);

ALWAYS_INLINE uint64_t candidates_portable(const uint8_t *group)
{
    uint64_t mask = 0;
#pragma GCC unroll 8
    for (size_t i = GROUP; i-- > 0;) {
        const uint32_t hash = (load32(group + i) + 3 * load32(group + i + 4) + BIAS) * MULTIPLIER;
        mask = 2 * mask + (hash < CANDIDATE_BELOW);
    }
    return mask;
}

ALWAYS_INLINE uint32_t fingerprint_at(const uint8_t *data)
{
    uint64_t hash = 0;
#pragma GCC unroll 8
    for (size_t at = 0; at < FINGERPRINT_SPAN; at += 8) {
        hash = ((hash ^ hash >> 29) + load64(data + at)) * 0x9E3779B97F4A7C15U;
    }
    return (uint32_t)((hash ^ hash >> 32) * 0xD6E8FEB86659FD93U >> 32);
}

/*
 * Appends the positions of the mask's bits, and returns the new end. A loop that ended with the
 * bits would be mispredicted in most groups, so the first few are written whether set or not.
 */
ALWAYS_INLINE uint32_t *list_bits(uint64_t mask, uint32_t group, uint32_t *end)
{
#pragma GCC unroll 3
    for (size_t i = 0; i < BITS_LISTED_BLINDLY; i++, mask &= mask - 1) {
        *end = group + (uint32_t)__builtin_ctzll(mask | (uint64_t)1 << (GROUP - 1));
        end += mask != 0;
    }
    for (; UNLIKELY(mask != 0); mask &= mask - 1) {
        *end++ = group + (uint32_t)__builtin_ctzll(mask);
    }
    return end;
}

/*
 * A group is tested only if a whole fingerprint follows its last position, so no load passes the
 * end. The last group is moved back to end exactly there; `next` keeps it from repeating an anchor.
 */
ALWAYS_INLINE size_t find_with(candidates_fn candidates, const uint8_t *data, size_t size,
                               anchor *room)
{
    const size_t last = size - GROUP - FINGERPRINT_SPAN;
    size_t count = 0;
    uint32_t next = 0;
    for (size_t start = 0; start < last + GROUP;) {
        uint32_t listed[STRETCH + 1];
        uint32_t *end = listed;
        for (const size_t stop = min_size(start + STRETCH, last + GROUP); start < stop;
             start += GROUP) {
            const size_t group = min_size(start, last);
            end = list_bits(candidates(data + group), (uint32_t)group, end);
        }
        for (const uint32_t *offset = listed; offset < end; offset++) {
            if (UNLIKELY(count == ANCHORS_MAX(size))) {
                return count;
            }
            const uint32_t taken = *offset >= next;
            room[count].offset = *offset;
            count += taken;
            next ^= (next ^ (*offset + SPACING_MIN)) & -taken;
        }
    }
    return count;
}

#if CPU_X86
/* The hashes of every fourth position. */
TARGET_AVX2 ALWAYS_INLINE __m256i hashes_avx2(const uint8_t *from)
{
    const __m256i first = _mm256_loadu_si256((const void *)from);
    const __m256i second = _mm256_loadu_si256((const void *)(from + 4));
    const __m256i sum =
        _mm256_add_epi32(_mm256_add_epi32(first, _mm256_set1_epi32((int)BIAS)),
                         _mm256_add_epi32(second, _mm256_add_epi32(second, second)));
    return _mm256_mullo_epi32(sum, _mm256_set1_epi32((int)MULTIPLIER));
}

/* The high 16 bits of the hashes of every other position. */
TARGET_AVX2 ALWAYS_INLINE __m256i high_halves_avx2(const uint8_t *from)
{
    return _mm256_blend_epi16(_mm256_srli_epi32(hashes_avx2(from), 16), hashes_avx2(from + 2),
                              0xAA);
}

/* A hash's highest byte decides, so those are gathered in the order of their positions. */
TARGET_AVX2 ALWAYS_INLINE uint32_t half_group_avx2(const uint8_t *half)
{
    const __m256i even =
        _mm256_srli_epi16(high_halves_avx2(half), (int)floor_log2(CANDIDATE_BELOW) - 16);
    const __m256i odd = _mm256_and_si256(high_halves_avx2(half + 1),
                                         _mm256_set1_epi16(-(int16_t)(CANDIDATE_BELOW >> 16)));
    return (uint32_t)_mm256_movemask_epi8(
        _mm256_cmpeq_epi8(_mm256_or_si256(even, odd), _mm256_setzero_si256()));
}

TARGET_AVX2 ALWAYS_INLINE uint64_t candidates_avx2(const uint8_t *group)
{
    return half_group_avx2(group) | (uint64_t)half_group_avx2(group + GROUP / 2) << 32;
}

TARGET_AVX2 static size_t find_avx2(const uint8_t *data, size_t size, anchor *room)
{
    return find_with(candidates_avx2, data, size, room);
}
#elif CPU_ARM64
/*
 * As for AVX2, on 16 positions. A byte of the result has its position's bit of the mask, or is 0.
 */
ALWAYS_INLINE uint8x16_t quarter_group_neon(const uint8_t *quarter)
{
    const uint8x16_t bits = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201U));
    uint32x4_t verdicts = vdupq_n_u32(0);
#pragma GCC unroll 4
    for (size_t pass = 0; pass < 4; pass++) {
        const uint32x4_t first = vreinterpretq_u32_u8(vld1q_u8(quarter + pass));
        const uint32x4_t second = vreinterpretq_u32_u8(vld1q_u8(quarter + pass + 4));
        const uint32x4_t sum = vmlaq_n_u32(vaddq_u32(first, vdupq_n_u32(BIAS)), second, 3);
        const uint32x4_t hits =
            vcltq_u32(vmulq_n_u32(sum, MULTIPLIER), vdupq_n_u32(CANDIDATE_BELOW));
        verdicts = vbslq_u32(vdupq_n_u32(0xFFU << 8 * pass), hits, verdicts);
    }
    return vandq_u8(vreinterpretq_u8_u32(verdicts), bits);
}

/* Three rounds of pairwise sums fold each eight bytes into one byte of the mask. */
ALWAYS_INLINE uint64_t candidates_neon(const uint8_t *group)
{
    const uint8x16_t low = vpaddq_u8(quarter_group_neon(group), quarter_group_neon(group + 16));
    const uint8x16_t high =
        vpaddq_u8(quarter_group_neon(group + 32), quarter_group_neon(group + 48));
    const uint8x16_t all = vpaddq_u8(low, high);
    return vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(all, all)), 0);
}
#endif

static size_t find_offsets(const uint8_t *data, size_t size, anchor *room)
{
#if CPU_X86
    if (cpu_has(CPU_AVX2)) {
        return find_avx2(data, size, room);
    }
#elif CPU_ARM64
    if (cpu_has(CPU_NEON)) {
        return find_with(candidates_neon, data, size, room);
    }
#endif
    return find_with(candidates_portable, data, size, room);
}

anchor_list anchors_find(const uint8_t *data, size_t size, anchor *room)
{
    const size_t count = size < GROUP + FINGERPRINT_SPAN ? 0 : find_offsets(data, size, room);
    for (size_t i = 0; i < count; i++) {
        room[i].fingerprint = fingerprint_at(data + room[i].offset);
    }
    return (anchor_list){room, count};
}
