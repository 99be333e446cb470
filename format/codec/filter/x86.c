/*
 * Makes the displacements of calls and of RIP-relative operands absolute, so that every use of one
 * target is the same bytes. A lead is the byte just before such a displacement.
 *
 * Both directions find the same leads: the four bytes after a lead are never leads, whether they
 * change or not, and the last of them stays within F8 to 07, values that no test tells apart.
 */
#include "base/bytes.h"
#include "base/cpu.h"
#include "codec/filter/kinds.h"

#if CPU_X86
#include <immintrin.h>
#endif

enum {
    ELF64_REST = 0x0102464C, /* what follows 7F "E" in a 64-bit little-endian ELF file */
    SITE_BYTES = 5           /* a lead and its displacement */
};

/* After mov, sub or shr, E8 names a register. */
#define TAKES_E8(before) (((before) == 0x89) | ((before) == 0x83) | ((before) == 0xC1))

/* The common opcodes with a memory operand. */
#define TAKES_OPERAND(before)                                                            \
    ((((before)&0xF0) == 0x80) | (((before)&0xFE) == 0xC6) | (((before)&0xFC) == 0x38) | \
     (((before)&0xFE) == 0x10) | ((before) == 0x6F))

/* These serve bytes and vectors of bytes alike. The E of an ELF header counts as a lead too. */
#define IS_CALL(before, byte) (((byte) == 0xE8) & (TAKES_E8(before) == 0))
#define IS_RIP_OPERAND(before, byte) ((((byte)&0xC7) == 0x05) & TAKES_OPERAND(before))
#define IS_ELF(before, byte) (((before) == 0x7F) & ((byte) == 'E'))

ALWAYS_INLINE bool is_lead(uint8_t before, uint8_t byte)
{
    const bool may_be = byte == 0xE8 || (byte & 0x87) == 0x05; /* spares most bytes the rest */
    return may_be &&
           (IS_CALL(before, byte) || IS_RIP_OPERAND(before, byte) || IS_ELF(before, byte));
}

ALWAYS_INLINE bool is_within(uint32_t reach, uint32_t displacement)
{
    return displacement + reach < 2 * reach;
}

ALWAYS_INLINE uint32_t wrap_within(uint32_t reach, uint32_t value)
{
    return ((value + reach) & (2 * reach - 1)) - reach;
}

/* Puts the byte that neighbouring targets share next to the lead, where a match can take it in. */
ALWAYS_INLINE uint32_t reverse_low_bytes(uint32_t value)
{
    value = __builtin_bswap32(value);
    return value >> 8 | value << 24;
}

typedef struct {
    size_t at;     /* the first byte that may be a lead */
    size_t origin; /* the start of the current program, from which addresses count */
    uint32_t reach;
} scan_state;

ALWAYS_INLINE void convert_site(filter_direction direction, uint8_t *data, size_t lead,
                                scan_state *done)
{
    const uint32_t value = load32(data + lead + 1);
    const uint32_t end = (uint32_t)(lead + SITE_BYTES - done->origin);
    done->at = lead + SITE_BYTES;
    const uint32_t converted = direction == FILTER_APPLY
                                   ? reverse_low_bytes(wrap_within(done->reach, value + end))
                                   : wrap_within(done->reach, reverse_low_bytes(value) - end);
    const uint32_t result = is_within(done->reach, value) ? converted : value;
    store32(data + lead + 1, result);
    const uint32_t plain = direction == FILTER_APPLY ? value : result;
    if (UNLIKELY(plain == ELF64_REST) && load16(data + lead - 1) == (uint16_t)ELF_MAGIC) {
        done->origin = lead - 1;
    }
}

static scan_state convert_from(filter_direction direction, uint8_t *data, size_t size,
                               scan_state done)
{
    while (done.at + SITE_BYTES <= size) {
        if (is_lead(data[done.at - 1], data[done.at])) {
            convert_site(direction, data, done.at, &done);
        } else {
            done.at++;
        }
    }
    return done;
}

#if CPU_X86
typedef uint8_t byte_vector __attribute__((vector_size(32)));

/* is_lead() for 32 bytes, a bit each. */
TARGET_AVX2 ALWAYS_INLINE uint64_t find_leads(const uint8_t *at)
{
    const byte_vector before = (byte_vector)_mm256_loadu_si256((const __m256i *)(at - 1));
    const byte_vector bytes = (byte_vector)_mm256_loadu_si256((const __m256i *)at);
    return (uint32_t)_mm256_movemask_epi8(
        (__m256i)(IS_CALL(before, bytes) | IS_RIP_OPERAND(before, bytes) | IS_ELF(before, bytes)));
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
TARGET_AVX2 ALWAYS_INLINE scan_state convert_stretches(filter_direction direction, uint8_t *data,
                                                       size_t size, scan_state done)
{
    enum {
        STRETCH = 2048
    };
    uint16_t list[STRETCH + 4];
    size_t start = done.at;
    for (; start + STRETCH + SITE_BYTES <= size; start += STRETCH) {
        const size_t count = list_leads(data + start, STRETCH, list);
        for (size_t i = 0; i < count; i++) {
            const size_t lead = start + list[i];
            if (LIKELY(lead >= done.at)) {
                convert_site(direction, data, lead, &done);
            }
        }
    }
    return (scan_state){max_size(start, done.at), done.origin, done.reach};
}

TARGET_AVX2 static scan_state convert_avx2(filter_direction direction, uint8_t *data, size_t size,
                                           scan_state done)
{
    return direction == FILTER_APPLY ? convert_stretches(FILTER_APPLY, data, size, done)
                                     : convert_stretches(FILTER_UNDO, data, size, done);
}
#endif

void x86_convert(filter_direction direction, uint32_t reach, uint8_t *data, size_t size,
                 filter_cursor *cursor)
{
    scan_state done = {max_size(cursor->at, 1), cursor->origin, reach};
#if CPU_X86
    if (cpu_has(CPU_AVX2)) {
        done = convert_avx2(direction, data, size, done);
    }
#endif
    done = convert_from(direction, data, size, done);
    cursor->at = done.at;
    cursor->origin = done.origin;
}

typedef uint8_t short_vector __attribute__((vector_size(16)));

/* The first lead from `at` on that has its whole displacement before `size`, or else `size`. */
static size_t next_lead(const uint8_t *data, size_t size, size_t at)
{
    for (; at + sizeof(short_vector) + SITE_BYTES - 1 <= size; at += sizeof(short_vector)) {
        short_vector before;
        short_vector bytes;
        memcpy(&before, data + at - 1, sizeof before);
        memcpy(&bytes, data + at, sizeof bytes);
        const short_vector leads =
            (short_vector)(IS_CALL(before, bytes) | IS_RIP_OPERAND(before, bytes) |
                           IS_ELF(before, bytes));
        const uint64_t front = load64((const uint8_t *)&leads);
        const uint64_t back = load64((const uint8_t *)&leads + 8);
        if (front | back) {
            return at + (size_t)(front ? __builtin_ctzll(front) : 64 + __builtin_ctzll(back)) / 8;
        }
    }
    for (; at + SITE_BYTES <= size; at++) {
        if (is_lead(data[at - 1], data[at])) {
            return at;
        }
    }
    return size;
}

int32_t x86_votes(const uint8_t *data, size_t size)
{
    int32_t votes = 0;
    for (size_t at = 1; (at = next_lead(data, size, at)) < size; at += SITE_BYTES) {
        const uint32_t displacement = load32(data + at + 1);
        /* Tables of small numbers hold E8 too, but seldom before a far displacement. */
        const bool far = displacement + 256 >= 512 && (displacement & 0xFFFF) != 0;
        votes += is_within(X86_FAR_REACH, displacement) && far ? 1 : -1;
    }
    return votes;
}

void x86_count_reaches(const uint8_t *data, size_t size, size_t *near, size_t *far)
{
    for (size_t at = 1; (at = next_lead(data, size, at)) < size; at += SITE_BYTES) {
        const uint32_t displacement = load32(data + at + 1);
        *near += is_within(X86_REACH, displacement);
        *far += is_within(X86_FAR_REACH, displacement) && !is_within(X86_REACH, displacement);
    }
}
