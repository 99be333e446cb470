#include "dedup/hashing/sha256.h"

#include "base/bytes.h"
#include "base/cpu.h"

#define BLOCK 64

/*
 * The fractions of the cube roots of the first 64 primes, and of the square roots of the first 8.
 */
static const uint32_t round_constants[64] = {
    0x428A2F98, 0x71374491, 0xB5C0FBCF, 0xE9B5DBA5, 0x3956C25B, 0x59F111F1, 0x923F82A4, 0xAB1C5ED5,
    0xD807AA98, 0x12835B01, 0x243185BE, 0x550C7DC3, 0x72BE5D74, 0x80DEB1FE, 0x9BDC06A7, 0xC19BF174,
    0xE49B69C1, 0xEFBE4786, 0x0FC19DC6, 0x240CA1CC, 0x2DE92C6F, 0x4A7484AA, 0x5CB0A9DC, 0x76F988DA,
    0x983E5152, 0xA831C66D, 0xB00327C8, 0xBF597FC7, 0xC6E00BF3, 0xD5A79147, 0x06CA6351, 0x14292967,
    0x27B70A85, 0x2E1B2138, 0x4D2C6DFC, 0x53380D13, 0x650A7354, 0x766A0ABB, 0x81C2C92E, 0x92722C85,
    0xA2BFE8A1, 0xA81A664B, 0xC24B8B70, 0xC76C51A3, 0xD192E819, 0xD6990624, 0xF40E3585, 0x106AA070,
    0x19A4C116, 0x1E376C08, 0x2748774C, 0x34B0BCB5, 0x391C0CB3, 0x4ED8AA4A, 0x5B9CCA4F, 0x682E6FF3,
    0x748F82EE, 0x78A5636F, 0x84C87814, 0x8CC70208, 0x90BEFFFA, 0xA4506CEB, 0xBEF9A3F7, 0xC67178F2};
static const uint32_t initial_state[8] = {0x6A09E667, 0xBB67AE85, 0x3C6EF372, 0xA54FF53A,
                                          0x510E527F, 0x9B05688C, 0x1F83D9AB, 0x5BE0CD19};

/* A message under way: first its whole blocks where they lie, then its padded end. */
typedef struct {
    uint32_t state[8];
    const uint8_t *next;
    size_t blocks;
    size_t tail_blocks; /* still to come after `blocks` */
    sha256_message *message;
    uint8_t tail[2 * BLOCK];
} stream;

ALWAYS_INLINE uint32_t rotate(uint32_t value, uint32_t count)
{
    return value >> count | value << (32 - count);
}

static void expand_schedule(const uint8_t *block, uint32_t words[64])
{
    for (size_t i = 0; i < 16; i++) {
        words[i] = __builtin_bswap32(load32(block + 4 * i));
    }
    for (size_t i = 16; i < 64; i++) {
        const uint32_t far = words[i - 15];
        const uint32_t near = words[i - 2];
        words[i] = words[i - 16] + (rotate(far, 7) ^ rotate(far, 18) ^ far >> 3) + words[i - 7] +
                   (rotate(near, 17) ^ rotate(near, 19) ^ near >> 10);
    }
}

/* The eight variables stay in place, and their roles move round by one each turn. */
ALWAYS_INLINE void run_round(uint32_t v[8], size_t turn, uint32_t input)
{
    const uint32_t a = v[(8 - turn) & 7];
    const uint32_t b = v[(9 - turn) & 7];
    const uint32_t c = v[(10 - turn) & 7];
    const uint32_t e = v[(12 - turn) & 7];
    const uint32_t f = v[(13 - turn) & 7];
    const uint32_t g = v[(14 - turn) & 7];
    const uint32_t sum = v[(15 - turn) & 7] + input + (g ^ (e & (f ^ g))) +
                         (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25));
    v[(11 - turn) & 7] += sum;
    v[(15 - turn) & 7] =
        sum + ((a & b) | (c & (a | b))) + (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22));
}

static void compress_portable(stream *one, size_t blocks)
{
    for (size_t block = 0; block < blocks; block++) {
        uint32_t words[64];
        uint32_t v[8];
        expand_schedule(one->next + block * BLOCK, words);
        memcpy(v, one->state, sizeof v);
        for (size_t i = 0; i < 64; i += 8) {
#pragma GCC unroll 8
            for (size_t turn = 0; turn < 8; turn++) {
                run_round(v, turn, words[i + turn] + round_constants[i + turn]);
            }
        }
        for (size_t i = 0; i < 8; i++) {
            one->state[i] += v[i];
        }
    }
}

#if CPU_X86
#include <immintrin.h>

/* The state in the order that the instructions want, and the schedule's latest 16 words. */
typedef struct {
    __m128i abef;
    __m128i cdgh;
    __m128i words[4];
} vector_state;

TARGET_SHA ALWAYS_INLINE vector_state state_load(const uint32_t s[8])
{
    const uint32_t order[8] = {s[5], s[4], s[1], s[0], s[7], s[6], s[3], s[2]};
    return (vector_state){.abef = _mm_loadu_si128((const __m128i *)order),
                          .cdgh = _mm_loadu_si128((const __m128i *)order + 1)};
}

TARGET_SHA ALWAYS_INLINE void state_store(const vector_state *from, uint32_t state[8])
{
    uint32_t s[8];
    _mm_storeu_si128((__m128i *)s, from->abef);
    _mm_storeu_si128((__m128i *)s + 1, from->cdgh);
    const uint32_t order[8] = {s[3], s[2], s[7], s[6], s[1], s[0], s[5], s[4]};
    memcpy(state, order, sizeof order);
}

TARGET_SHA ALWAYS_INLINE void four_rounds(vector_state *one, const uint8_t *block, size_t step)
{
    const __m128i big_endian = _mm_set_epi64x(0x0C0D0E0F08090A0B, 0x0405060700010203);
    __m128i *w = one->words;
    if (step < 4) {
        w[step] = _mm_shuffle_epi8(_mm_loadu_si128((const __m128i *)block + step), big_endian);
    } else {
        const __m128i latest = w[(step + 3) & 3];
        const __m128i partial = _mm_add_epi32(_mm_sha256msg1_epu32(w[step & 3], w[(step + 1) & 3]),
                                              _mm_alignr_epi8(latest, w[(step + 2) & 3], 4));
        w[step & 3] = _mm_sha256msg2_epu32(partial, latest);
    }
    const __m128i input =
        _mm_add_epi32(w[step & 3], _mm_loadu_si128((const __m128i *)round_constants + step));
    one->cdgh = _mm_sha256rnds2_epu32(one->cdgh, one->abef, input);
    one->abef = _mm_sha256rnds2_epu32(one->abef, one->cdgh, _mm_srli_si128(input, 8));
}

/* Each round waits for the one before, so a second message fills the gaps almost for free. */
TARGET_SHA static void compress_pair_tuned(stream *first, stream *second, size_t blocks)
{
    vector_state a = state_load(first->state);
    vector_state b = state_load(second->state);
    for (size_t at = 0; at < blocks * BLOCK; at += BLOCK) {
        const __m128i before[4] = {a.abef, a.cdgh, b.abef, b.cdgh};
#pragma GCC unroll 16
        for (size_t step = 0; step < 16; step++) {
            four_rounds(&a, first->next + at, step);
            four_rounds(&b, second->next + at, step);
        }
        a.abef = _mm_add_epi32(a.abef, before[0]);
        a.cdgh = _mm_add_epi32(a.cdgh, before[1]);
        b.abef = _mm_add_epi32(b.abef, before[2]);
        b.cdgh = _mm_add_epi32(b.cdgh, before[3]);
    }
    state_store(&a, first->state);
    state_store(&b, second->state);
}
#elif CPU_ARM64
#include <arm_neon.h>

/* Assembly, because older compilers offer the intrinsics only to files built for such a CPU. */
#define WITH_SHA ".arch_extension sha2\n\t"

/* `w` holds the schedule's latest 16 words. */
ALWAYS_INLINE void four_rounds(uint32x4_t state[2], uint32x4_t w[4], const uint8_t *block,
                               size_t step)
{
    if (step < 4) {
        w[step] = vreinterpretq_u32_u8(vrev32q_u8(vld1q_u8(block + 16 * step)));
    } else {
        __asm__(WITH_SHA "sha256su0 %0.4s, %1.4s" : "+w"(w[step & 3]) : "w"(w[(step + 1) & 3]));
        __asm__(WITH_SHA "sha256su1 %0.4s, %1.4s, %2.4s"
                : "+w"(w[step & 3])
                : "w"(w[(step + 2) & 3]), "w"(w[(step + 3) & 3]));
    }
    const uint32x4_t input = vaddq_u32(w[step & 3], vld1q_u32(round_constants + 4 * step));
    const uint32x4_t abcd = state[0];
    __asm__(WITH_SHA "sha256h %q0, %q1, %2.4s" : "+w"(state[0]) : "w"(state[1]), "w"(input));
    __asm__(WITH_SHA "sha256h2 %q0, %q1, %2.4s" : "+w"(state[1]) : "w"(abcd), "w"(input));
}

static void compress_tuned(stream *one, size_t blocks)
{
    uint32x4_t state[2] = {vld1q_u32(one->state), vld1q_u32(one->state + 4)};
    for (size_t at = 0; at < blocks * BLOCK; at += BLOCK) {
        const uint32x4_t before[2] = {state[0], state[1]};
        uint32x4_t words[4];
#pragma GCC unroll 16
        for (size_t step = 0; step < 16; step++) {
            four_rounds(state, words, one->next + at, step);
        }
        state[0] = vaddq_u32(state[0], before[0]);
        state[1] = vaddq_u32(state[1], before[1]);
    }
    vst1q_u32(one->state, state[0]);
    vst1q_u32(one->state + 4, state[1]);
}

static void compress_pair_tuned(stream *first, stream *second, size_t blocks)
{
    compress_tuned(first, blocks);
    if (second != first) {
        compress_tuned(second, blocks);
    }
}
#endif

/* The two may be the same stream. */
static void compress_pair(stream *first, stream *second, size_t blocks)
{
#if CPU_X86 || CPU_ARM64
    if (cpu_has(CPU_SHA)) {
        compress_pair_tuned(first, second, blocks);
        return;
    }
#endif
    compress_portable(first, blocks);
    if (second != first) {
        compress_portable(second, blocks);
    }
}

static void stream_start(stream *one, sha256_message *message)
{
    const size_t rest = message->size % BLOCK;
    memcpy(one->state, initial_state, sizeof initial_state);
    one->message = message;
    one->next = message->data;
    one->blocks = message->size / BLOCK;
    one->tail_blocks = rest + 1 + 8 <= BLOCK ? 1 : 2;
    memset(one->tail, 0, sizeof one->tail);
    memcpy(one->tail, message->data + message->size - rest, rest);
    one->tail[rest] = 0x80;
    store64(one->tail + one->tail_blocks * BLOCK - 8,
            __builtin_bswap64(8 * (uint64_t)message->size));
}

static void stream_advance(stream *one, size_t blocks)
{
    one->next += blocks * BLOCK;
    one->blocks -= blocks;
    if (one->blocks > 0) {
        return;
    }
    if (one->tail_blocks > 0) {
        one->next = one->tail;
        one->blocks = one->tail_blocks;
        one->tail_blocks = 0;
        return;
    }
    for (size_t i = 0; i < 8; i++) {
        store32(one->message->digest + 4 * i, __builtin_bswap32(one->state[i]));
    }
    one->message = NULL;
}

void sha256_many(sha256_message *messages, size_t count)
{
    stream streams[2] = {0};
    size_t started = 0;
    for (;;) {
        for (size_t i = 0; i < 2; i++) {
            if (!streams[i].message && started < count) {
                stream_start(&streams[i], &messages[started++]);
            }
        }
        stream *first = &streams[streams[0].message ? 0 : 1];
        stream *second = &streams[streams[1].message ? 1 : 0];
        if (!first->message) {
            return;
        }
        const size_t blocks = min_size(first->blocks, second->blocks);
        compress_pair(first, second, blocks);
        stream_advance(first, blocks);
        if (second != first) {
            stream_advance(second, blocks);
        }
    }
}

void sha256_start(sha256_state *hash)
{
    *hash = (sha256_state){0};
    memcpy(hash->state, initial_state, sizeof initial_state);
}

static void add_blocks(sha256_state *hash, const uint8_t *data, size_t blocks)
{
    stream one = {.next = data};
    memcpy(one.state, hash->state, sizeof one.state);
    compress_pair(&one, &one, blocks);
    memcpy(hash->state, one.state, sizeof one.state);
}

void sha256_add(sha256_state *hash, const uint8_t *data, size_t size)
{
    while (size > 0) {
        const size_t held = (size_t)(hash->size % BLOCK);
        const bool is_direct = held == 0 && size >= BLOCK;
        const size_t taken = is_direct ? size - size % BLOCK : min_size(size, BLOCK - held);
        if (!is_direct) {
            memcpy(hash->rest + held, data, taken);
        }
        add_blocks(hash, is_direct ? data : hash->rest, (held + taken) / BLOCK);
        hash->size += taken;
        data += taken;
        size -= taken;
    }
}

void sha256_finish(sha256_state *hash, uint8_t digest[SHA256_SIZE])
{
    uint8_t padding[BLOCK + 8] = {0x80};
    const size_t length = BLOCK - (size_t)((hash->size + 8) % BLOCK);
    store64(padding + length, __builtin_bswap64(8 * hash->size));
    sha256_add(hash, padding, length + 8);
    for (size_t i = 0; i < 8; i++) {
        store32(digest + 4 * i, __builtin_bswap32(hash->state[i]));
    }
}
