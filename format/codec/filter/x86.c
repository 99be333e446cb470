/*
 * Makes the displacements of calls and of RIP-relative operands absolute, so that every use of one
 * target is the same bytes. A lead is the byte just before such a displacement.
 *
 * Both directions find the same leads: the four bytes after a lead are never leads, whether they
 * change or not, and the last of them changes only between 00 and FF, which no test tells apart.
 */
#include "base/bytes.h"
#include "base/cpu.h"
#include "codec/filter/kinds.h"

#if CPU_X86
#include <immintrin.h>
#endif

enum {
    CALL = 0xE8,
    MOV_STORE = 0x89,
    MOV_LOAD = 0x8B,
    LEA = 0x8D,
    MODRM_MASK = 0xC7,
    MODRM_RIP = 0x05,
    SITE_BYTES = 5, /* a lead and its displacement */
    NEAR = 1 << 24  /* displacements from -NEAR to NEAR - 1 are converted */
};

ALWAYS_INLINE bool is_lead(uint8_t before, uint8_t byte)
{
    if (byte == CALL) {
        return before != MOV_STORE; /* there E8 names two registers */
    }
    return (byte & MODRM_MASK) == MODRM_RIP &&
           (before == MOV_STORE || before == MOV_LOAD || before == LEA);
}

ALWAYS_INLINE bool is_near(uint32_t displacement)
{
    return displacement + NEAR < 2 * NEAR;
}

ALWAYS_INLINE uint32_t wrap_near(uint32_t value)
{
    return ((value + NEAR) & (2 * NEAR - 1)) - NEAR;
}

/* Puts the byte that neighbouring targets share next to the lead, where a match can take it in. */
ALWAYS_INLINE uint32_t reverse_low_bytes(uint32_t value)
{
    value = __builtin_bswap32(value);
    return value >> 8 | value << 24;
}

ALWAYS_INLINE void convert_site(filter_direction direction, uint8_t *data, size_t lead)
{
    const uint32_t value = load32(data + lead + 1);
    const uint32_t end = (uint32_t)lead + SITE_BYTES;
    const uint32_t converted = direction == FILTER_APPLY
                                   ? reverse_low_bytes(wrap_near(value + end))
                                   : wrap_near(reverse_low_bytes(value) - end);
    store32(data + lead + 1, is_near(value) ? converted : value);
}

static void convert_from(filter_direction direction, uint8_t *data, size_t size, size_t at)
{
    while (at + SITE_BYTES <= size) {
        if (is_lead(data[at - 1], data[at])) {
            convert_site(direction, data, at);
            at += SITE_BYTES;
        } else {
            at++;
        }
    }
}

#if CPU_X86
TARGET_AVX2 ALWAYS_INLINE __m256i equal_to(__m256i bytes, int value)
{
    return _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8((char)value));
}

/* is_lead() for 32 bytes, a bit each. */
TARGET_AVX2 ALWAYS_INLINE uint64_t find_leads(const uint8_t *at)
{
    const __m256i before = _mm256_loadu_si256((const __m256i *)(at - 1));
    const __m256i bytes = _mm256_loadu_si256((const __m256i *)at);
    const __m256i store = equal_to(before, MOV_STORE);
    const __m256i opcode = store | equal_to(before, MOV_LOAD) | equal_to(before, LEA);
    const __m256i operand = equal_to(bytes & _mm256_set1_epi8((char)MODRM_MASK), MODRM_RIP);
    return (uint32_t)_mm256_movemask_epi8((equal_to(bytes, CALL) & ~store) | (opcode & operand));
}

/* Lists the bytes that look like leads. Four a round, wanted or not, spare most branches. */
TARGET_AVX2 ALWAYS_INLINE size_t list_leads(const uint8_t *data, size_t size, uint16_t *list)
{
    size_t count = 0;
    for (size_t at = 0; at < size; at += 64) {
        uint64_t leads = find_leads(data + at) | find_leads(data + at + 32) << 32;
        uint16_t *next = list + count;
        count += (size_t)_mm_popcnt_u64(leads);
        do {
            for (int i = 0; i < 4; i++) {
                *next++ = (uint16_t)(at + _tzcnt_u64(leads));
                leads = _blsr_u64(leads);
            }
        } while (leads);
    }
    return count;
}

/* Returns where the portable loop goes on. */
TARGET_AVX2 ALWAYS_INLINE size_t convert_stretches(filter_direction direction, uint8_t *data,
                                                   size_t size)
{
    enum {
        STRETCH = 2048
    };
    uint16_t list[STRETCH + 4];
    size_t start = 1;
    size_t free_from = 1;
    for (; start + STRETCH + SITE_BYTES <= size; start += STRETCH) {
        const size_t count = list_leads(data + start, STRETCH, list);
        for (size_t i = 0; i < count; i++) {
            const size_t lead = start + list[i];
            if (LIKELY(lead >= free_from)) {
                convert_site(direction, data, lead);
                free_from = lead + SITE_BYTES;
            }
        }
    }
    return max_size(start, free_from);
}

TARGET_AVX2 static size_t convert_avx2(filter_direction direction, uint8_t *data, size_t size)
{
    return direction == FILTER_APPLY ? convert_stretches(FILTER_APPLY, data, size)
                                     : convert_stretches(FILTER_UNDO, data, size);
}
#endif

void x86_convert(filter_direction direction, uint8_t *data, size_t size)
{
    size_t at = 1;
#if CPU_X86
    if (cpu_has(CPU_AVX2)) {
        at = convert_avx2(direction, data, size);
    }
#endif
    convert_from(direction, data, size, at);
}

int32_t x86_votes(const uint8_t *data, size_t size)
{
    int32_t votes = 0;
    for (size_t at = 1; at + SITE_BYTES <= size; at++) {
        if (is_lead(data[at - 1], data[at])) {
            const uint32_t displacement = load32(data + at + 1);
            /* Tables of small numbers hold E8 too, but seldom before a far displacement. */
            const bool far = displacement + 256 >= 512 && (displacement & 0xFFFF) != 0;
            votes += is_near(displacement) && far ? 1 : -1;
            at += SITE_BYTES - 1;
        }
    }
    return votes;
}
