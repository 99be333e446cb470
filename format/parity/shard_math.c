/*
 * Multiplying by a constant is linear over GF(2). So a product is the XOR of one table entry for
 * each nibble of the element, or, with GFNI, four 8x8 bit matrices applied to its two bytes. The
 * tables and matrices are linear in the constant too, so each call makes its own from four
 * prepared ones, one for each nibble of the constant.
 */
#include "parity/shard_math.h"

#include <pthread.h>

#include "base/bytes.h"
#include "base/cpu.h"

#if CPU_X86
#include <immintrin.h>
#elif CPU_ARM64
#include <arm_neon.h>
#endif

#define NIBBLES 4
#define HALF_UNIT (SHARD_UNIT / 2)

typedef struct {
    uint8_t bytes[2][NIBBLES][16]; /* by the product's byte, the nibble's position and its value */
} product_table;

typedef struct {
    uint64_t bits[2][2]; /* by the product's byte and the element's, as GF2P8AFFINEQB takes them */
} product_matrices;

/* Both are indexed by the position and the value of one nibble of the constant. */
static product_table tables[NIBBLES][16];
static product_matrices matrices[NIBBLES][16];

static void fill_table(product_table *table, uint16_t factor)
{
    for (uint32_t position = 0; position < NIBBLES; position++) {
        for (uint32_t value = 0; value < 16; value++) {
            const uint16_t product = field_multiply(factor, (uint16_t)(value << 4 * position));
            table->bytes[0][position][value] = (uint8_t)product;
            table->bytes[1][position][value] = (uint8_t)(product >> 8);
        }
    }
}

/* The instruction takes the row for output bit i from byte 7 - i of a matrix. */
static void fill_matrices(product_matrices *made, uint16_t factor)
{
    for (uint32_t in = 0; in < FIELD_BITS; in++) {
        const uint64_t product = field_multiply(factor, (uint16_t)(1u << in));
        for (uint32_t out = 0; out < FIELD_BITS; out++) {
            made->bits[out / 8][in / 8] |= (product >> out & 1) << (8 * (7 - out % 8) + in % 8);
        }
    }
}

static void prepare(void)
{
    field_init();
    for (uint32_t position = 0; position < NIBBLES; position++) {
        for (uint32_t value = 0; value < 16; value++) {
            fill_table(&tables[position][value], (uint16_t)(value << 4 * position));
            fill_matrices(&matrices[position][value], (uint16_t)(value << 4 * position));
        }
    }
}

void shard_math_init(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, prepare);
}

ALWAYS_INLINE product_table table_for(uint16_t factor)
{
    product_table sum = {0};
    for (uint32_t position = 0; position < NIBBLES; position++) {
        const uint8_t *part = (const uint8_t *)&tables[position][factor >> 4 * position & 15];
        for (size_t i = 0; i < sizeof sum; i++) {
            ((uint8_t *)&sum)[i] ^= part[i];
        }
    }
    return sum;
}

void shard_add(uint8_t *restrict sum, const uint8_t *restrict shard, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        sum[i] ^= shard[i];
    }
}

/* Without a vector shuffle, two look-ups in tables for whole bytes are quicker than eight. */
static void apply_portable(shard_operation operation, uint8_t *a, uint8_t *b, uint16_t factor,
                           size_t size)
{
    uint16_t products[2][256];
    for (uint32_t byte = 0; byte < 2; byte++) {
        products[byte][0] = 0;
        for (uint32_t bit = 1; bit < 256; bit *= 2) {
            const uint16_t product = field_multiply(factor, (uint16_t)(bit << 8 * byte));
            for (uint32_t below = 0; below < bit; below++) {
                products[byte][bit + below] = products[byte][below] ^ product;
            }
        }
    }
    if (operation == SHARD_INVERSE_BUTTERFLY) {
        shard_add(b, a, size);
    }
    for (size_t unit = 0; unit < size; unit += SHARD_UNIT) {
        for (size_t i = unit; i < unit + HALF_UNIT; i++) {
            const uint16_t product = products[0][b[i]] ^ products[1][b[i + HALF_UNIT]];
            a[i] ^= (uint8_t)product;
            a[i + HALF_UNIT] ^= (uint8_t)(product >> 8);
        }
    }
    if (operation == SHARD_BUTTERFLY) {
        shard_add(b, a, size);
    }
}

#if CPU_X86
/* With no more than AVX2, so that the GFNI path can inline these too. */
#define AVX2_INLINE __attribute__((target("avx2"))) ALWAYS_INLINE

typedef struct {
    __m256i low;
    __m256i high;
} unit;

AVX2_INLINE unit load_unit(const uint8_t *from)
{
    return (unit){_mm256_loadu_si256((const __m256i *)from),
                  _mm256_loadu_si256((const __m256i *)(from + HALF_UNIT))};
}

/* Adds `term` to the unit at `to`, and returns the sum. */
AVX2_INLINE unit add_unit(uint8_t *to, unit term)
{
    const unit old = load_unit(to);
    const unit sum = {old.low ^ term.low, old.high ^ term.high};
    _mm256_storeu_si256((__m256i *)to, sum.low);
    _mm256_storeu_si256((__m256i *)(to + HALF_UNIT), sum.high);
    return sum;
}

/* The part of an operation before its multiplication. Returns the unit to multiply. */
AVX2_INLINE unit begin_unit(shard_operation operation, const uint8_t *a, uint8_t *b)
{
    return operation == SHARD_INVERSE_BUTTERFLY ? add_unit(b, load_unit(a)) : load_unit(b);
}

AVX2_INLINE void end_unit(shard_operation operation, uint8_t *a, uint8_t *b, unit product)
{
    const unit sum = add_unit(a, product);
    if (operation == SHARD_BUTTERFLY) {
        add_unit(b, sum);
    }
}

AVX2_INLINE __m256i look_up(const uint8_t table[NIBBLES][16], unit elements)
{
    const __m256i nibbles[NIBBLES] = {elements.low, _mm256_srli_epi16(elements.low, 4),
                                      elements.high, _mm256_srli_epi16(elements.high, 4)};
    __m256i sum = _mm256_setzero_si256();
    for (size_t i = 0; i < NIBBLES; i++) {
        const __m256i row = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)table[i]));
        sum ^= _mm256_shuffle_epi8(row, nibbles[i] & _mm256_set1_epi8(15));
    }
    return sum;
}

TARGET_AVX2 static void apply_avx2(shard_operation operation, uint8_t *a, uint8_t *b,
                                   uint16_t factor, size_t size)
{
    const product_table table = table_for(factor);
    for (size_t at = 0; at < size; at += SHARD_UNIT) {
        const unit in = begin_unit(operation, a + at, b + at);
        end_unit(operation, a + at, b + at,
                 (unit){look_up(table.bytes[0], in), look_up(table.bytes[1], in)});
    }
}

TARGET_GFNI ALWAYS_INLINE __m256i transform(const uint64_t bits[2], unit elements)
{
    return _mm256_gf2p8affine_epi64_epi8(elements.low, _mm256_set1_epi64x((int64_t)bits[0]), 0) ^
           _mm256_gf2p8affine_epi64_epi8(elements.high, _mm256_set1_epi64x((int64_t)bits[1]), 0);
}

TARGET_GFNI static void apply_gfni(shard_operation operation, uint8_t *a, uint8_t *b,
                                   uint16_t factor, size_t size)
{
    product_matrices sum = {0};
    for (uint32_t position = 0; position < NIBBLES; position++) {
        const product_matrices *part = &matrices[position][factor >> 4 * position & 15];
        for (size_t i = 0; i < 4; i++) {
            sum.bits[i / 2][i % 2] ^= part->bits[i / 2][i % 2];
        }
    }
    for (size_t at = 0; at < size; at += SHARD_UNIT) {
        const unit in = begin_unit(operation, a + at, b + at);
        end_unit(operation, a + at, b + at,
                 (unit){transform(sum.bits[0], in), transform(sum.bits[1], in)});
    }
}
#elif CPU_ARM64
/* Adds `term` to the 16 bytes at `to`, and returns the sum. */
ALWAYS_INLINE uint8x16_t add_vector(uint8_t *to, uint8x16_t term)
{
    const uint8x16_t sum = veorq_u8(vld1q_u8(to), term);
    vst1q_u8(to, sum);
    return sum;
}

ALWAYS_INLINE uint8x16_t look_up(const uint8_t table[NIBBLES][16], const uint8x16_t bytes[2])
{
    uint8x16_t sum = vdupq_n_u8(0);
    for (size_t i = 0; i < 2; i++) {
        sum ^= vqtbl1q_u8(vld1q_u8(table[2 * i]), vandq_u8(bytes[i], vdupq_n_u8(15)));
        sum ^= vqtbl1q_u8(vld1q_u8(table[2 * i + 1]), vshrq_n_u8(bytes[i], 4));
    }
    return sum;
}

/* Works on the 16 elements whose low bytes are at `a` and `b`. */
ALWAYS_INLINE void apply_to_vectors(shard_operation operation, uint8_t *a, uint8_t *b,
                                    const product_table *table)
{
    uint8x16_t in[2];
    for (size_t i = 0; i < 2; i++) {
        in[i] = operation == SHARD_INVERSE_BUTTERFLY
                    ? add_vector(b + i * HALF_UNIT, vld1q_u8(a + i * HALF_UNIT))
                    : vld1q_u8(b + i * HALF_UNIT);
    }
    for (size_t i = 0; i < 2; i++) {
        const uint8x16_t sum = add_vector(a + i * HALF_UNIT, look_up(table->bytes[i], in));
        if (operation == SHARD_BUTTERFLY) {
            add_vector(b + i * HALF_UNIT, sum);
        }
    }
}

static void apply_neon(shard_operation operation, uint8_t *a, uint8_t *b, uint16_t factor,
                       size_t size)
{
    const product_table table = table_for(factor);
    for (size_t at = 0; at < size; at += SHARD_UNIT) {
        apply_to_vectors(operation, a + at, b + at, &table);
        apply_to_vectors(operation, a + at + 16, b + at + 16, &table);
    }
}
#endif

void shard_apply(shard_operation operation, uint8_t *a, uint8_t *b, uint16_t factor, size_t size)
{
#if CPU_X86
    if (cpu_has(CPU_AVX2)) {
        (cpu_has(CPU_GFNI) ? apply_gfni : apply_avx2)(operation, a, b, factor, size);
        return;
    }
#elif CPU_ARM64
    if (cpu_has(CPU_NEON)) {
        apply_neon(operation, a, b, factor, size);
        return;
    }
#endif
    apply_portable(operation, a, b, factor, size);
}
