#include "base/crc.h"

#include <pthread.h>
#include <zlib.h>

#include "base/bytes.h"
#include "base/cpu.h"

#if CPU_X86
#include <immintrin.h>

#define FOLD_SIZE_MIN 256
#define WIDE_FOLD_SIZE_MIN 1024

/* Multiplies 128 bits by the power of x that carries them forward onto `later`. */
TARGET_CLMUL ALWAYS_INLINE __m128i fold(__m128i earlier, __m128i powers, __m128i later)
{
    return _mm_xor_si128(_mm_xor_si128(_mm_clmulepi64_si128(earlier, powers, 0x00), later),
                         _mm_clmulepi64_si128(earlier, powers, 0x11));
}

ALWAYS_INLINE __m128i load_vector(const uint8_t *data, size_t index)
{
    return _mm_loadu_si128((const __m128i *)data + index);
}

/* Shortens a multiple of 64 bytes to 16 bytes with the same remainder, which zlib then takes. */
TARGET_CLMUL static uint32_t crc_folded(uint32_t crc, const uint8_t *data, size_t size)
{
    const __m128i by_64_bytes = _mm_set_epi64x(0x1C6E41596, 0x154442BD4);
    const __m128i by_16_bytes = _mm_set_epi64x(0x0CCAA009E, 0x1751997D0);
    __m128i a = _mm_xor_si128(load_vector(data, 0), _mm_cvtsi32_si128((int)~crc));
    __m128i b = load_vector(data, 1);
    __m128i c = load_vector(data, 2);
    __m128i d = load_vector(data, 3);
    for (size_t at = 64; at < size; at += 64) {
        a = fold(a, by_64_bytes, load_vector(data + at, 0));
        b = fold(b, by_64_bytes, load_vector(data + at, 1));
        c = fold(c, by_64_bytes, load_vector(data + at, 2));
        d = fold(d, by_64_bytes, load_vector(data + at, 3));
    }
    uint8_t rest[16];
    _mm_storeu_si128((__m128i *)rest,
                     fold(fold(fold(a, by_16_bytes, b), by_16_bytes, c), by_16_bytes, d));
    return (uint32_t)crc32_z(UINT32_MAX, rest, sizeof rest);
}

/* The same at twice the speed, for a multiple of 128 bytes, which it shortens to 128. */
TARGET_WIDE_CLMUL static uint32_t crc_folded_wide(uint32_t crc, const uint8_t *data, size_t size)
{
    const __m256i by_128_bytes =
        _mm256_set_epi64x(0x14A7FE880, 0x1E88EF372, 0x14A7FE880, 0x1E88EF372);
    __m256i sums[4];
    memcpy(sums, data, sizeof sums);
    sums[0] = _mm256_xor_si256(sums[0], _mm256_set_epi64x(0, 0, 0, ~crc));
    for (size_t at = sizeof sums; at < size; at += sizeof sums) {
#pragma GCC unroll 4
        for (size_t i = 0; i < 4; i++) {
            const __m256i later = _mm256_loadu_si256((const __m256i *)(data + at) + i);
            const __m256i low = _mm256_clmulepi64_epi128(sums[i], by_128_bytes, 0x00);
            const __m256i high = _mm256_clmulepi64_epi128(sums[i], by_128_bytes, 0x11);
            sums[i] = _mm256_xor_si256(_mm256_xor_si256(low, later), high);
        }
    }
    return crc_folded(UINT32_MAX, (const uint8_t *)sums, sizeof sums);
}
#elif CPU_ARM64
/* Assembly, because older compilers offer the intrinsic only to files built for such a CPU. */
static uint32_t crc_by_words(uint32_t crc, const uint8_t *data, size_t size)
{
    uint32_t state = ~crc;
    for (size_t at = 0; at < size; at += 8) {
        __asm__(".arch_extension crc\n\tcrc32x %w0, %w0, %x1"
                : "+r"(state)
                : "r"(load64(data + at)));
    }
    return ~state;
}
#endif

uint32_t crc_update(uint32_t crc, const uint8_t *data, size_t size)
{
#if CPU_X86
    if (size >= WIDE_FOLD_SIZE_MIN && cpu_has(CPU_WIDE_CLMUL)) {
        const size_t folded = size - size % 128;
        crc = crc_folded_wide(crc, data, folded);
        data += folded;
        size -= folded;
    }
    if (size >= FOLD_SIZE_MIN && cpu_has(CPU_CLMUL)) {
        const size_t folded = size - size % 64;
        crc = crc_folded(crc, data, folded);
        data += folded;
        size -= folded;
    }
#elif CPU_ARM64
    if (size >= 8 && cpu_has(CPU_CRC32)) {
        const size_t whole = size - size % 8;
        crc = crc_by_words(crc, data, whole);
        data += whole;
        size -= whole;
    }
#endif
    return size > 0 ? (uint32_t)crc32_z(crc, data, size) : crc;
}

/* Polynomials are held as the CRC is, with the coefficient of x^0 in the top bit. */
#define POLYNOMIAL_ONE 0x80000000U

/* The power of x that carries a CRC past digit * 256^place bytes, by place and digit. */
static uint32_t byte_powers[sizeof(uint64_t)][256];

/* With only every fourth bit of each factor, an integer product's carries spoil no bit that counts.
 */
static uint32_t multiply(uint32_t a, uint32_t b)
{
    const uint64_t fourth_bits = 0x1111111111111111U;
    uint64_t product = 0;
    for (uint32_t lane = 0; lane < 4; lane++) {
        uint64_t sum = 0;
        for (uint32_t i = 0; i < 4; i++) {
            sum ^= (a & fourth_bits << i) * (b & fourth_bits << (lane - i) % 4);
        }
        product |= sum & fourth_bits << lane;
    }
    /* The CRC of the terms from x^32 on is their remainder. */
    uint8_t high_terms[4];
    store32(high_terms, (uint32_t)(product << 1));
    return (uint32_t)(product >> 31) ^
           ~(uint32_t)crc32_z(UINT32_MAX, high_terms, sizeof high_terms);
}

static void make_byte_powers(void)
{
    uint32_t step = POLYNOMIAL_ONE >> 8;
    for (size_t place = 0; place < sizeof(uint64_t); place++) {
        uint32_t power = POLYNOMIAL_ONE;
        for (size_t digit = 0; digit < 256; digit++) {
            byte_powers[place][digit] = power;
            power = multiply(power, step);
        }
        step = power;
    }
}

/* A much-edited file needs this for each extent, and zlib's call takes a step for each bit. */
uint32_t crc_join(uint32_t first, uint32_t second, uint64_t second_size)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (first == 0) {
        return second;
    }
    pthread_once(&once, make_byte_powers);
    for (size_t place = 0; second_size > 0; place++, second_size >>= 8) {
        first = multiply(first, byte_powers[place][second_size & 0xFF]);
    }
    return first ^ second;
}

uint32_t crc_add_zeros(uint32_t crc, uint64_t count)
{
    /* Zeros only shift the register, which holds the CRC's complement. */
    return ~crc_join(~crc, 0, count);
}
