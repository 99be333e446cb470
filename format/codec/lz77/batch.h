/* Turns a batch of tokens into plain runs, lengths and offsets for the decoder. */
#ifndef COFFER_CODEC_LZ77_BATCH_H
#define COFFER_CODEC_LZ77_BATCH_H

#include "codec/lz77/sequences.h"

#define BATCH 64

typedef struct {
    _Alignas(WIDE) uint32_t runs[BATCH];
    uint32_t lengths[BATCH];
    uint32_t offsets[BATCH];
} batch;

#if CPU_X86
/*
 * Of eight tokens, those that have all `bits` set each get the next number, and the rest get zero.
 */
TARGET_AVX2 static inline __m256i expand_numbers(__m128i tokens, uint8_t bits, uint32_t **numbers)
{
    const uint64_t ones = 0x0101010101010101;
    const __m128i wanted = _mm_set1_epi8((char)bits);
    const __m128i takers = _mm_cmpeq_epi8(_mm_and_si128(tokens, wanted), wanted);
    /* Each byte of the product counts the takers up to its own. */
    const uint64_t counts = ((uint64_t)_mm_cvtsi128_si64(takers) & ones) * ones;
    const uint64_t before = counts << 8;
    const __m256i places = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128((long long)before));
    const __m256i expanded = _mm256_permutevar8x32_epi32(load_wide(*numbers), places);
    *numbers += counts >> 56;
    return _mm256_and_si256(expanded, _mm256_cvtepi8_epi32(takers));
}

/* Leaves zero for each offset that is not new. */
TARGET_AVX2 static inline void expand_batch(sequence_cursor *from, batch *next)
{
    for (size_t i = 0; i < BATCH; i += 8) {
        const __m128i tokens = _mm_cvtsi64_si128((long long)load64(from->tokens + i));
        const __m256i wide = _mm256_cvtepu8_epi32(tokens);
        const __m256i runs = _mm256_and_si256(_mm256_srli_epi32(wide, 4), _mm256_set1_epi32(3));
        const __m256i lengths = _mm256_add_epi32(_mm256_and_si256(wide, _mm256_set1_epi32(15)),
                                                 _mm256_set1_epi32(MATCH_MIN));
        _mm256_store_si256((__m256i *)&next->runs[i],
                           _mm256_add_epi32(runs, expand_numbers(tokens, TOKEN_RUN_BITS,
                                                                 &from->numbers[STREAM_RUNS])));
        _mm256_store_si256(
            (__m256i *)&next->lengths[i],
            _mm256_add_epi32(lengths, expand_numbers(tokens, TOKEN_LENGTH_BITS,
                                                     &from->numbers[STREAM_LENGTHS])));
        _mm256_store_si256((__m256i *)&next->offsets[i],
                           expand_numbers(tokens, TOKEN_KIND_BITS, &from->numbers[STREAM_OFFSETS]));
    }
}

/* A vector holds the recent offsets and then the new one, and each kind is a shuffle of it. */
TARGET_AVX2 static inline recent_offsets take_batch_avx2(sequence_cursor *from,
                                                         recent_offsets recent, batch *next)
{
    static const uint32_t shuffles[KINDS][4] = {
        {0, 1, 2, 3}, {1, 0, 2, 3}, {2, 0, 1, 3}, {3, 0, 1, 3}};
    expand_batch(from, next);
    __m128i held =
        _mm_setr_epi32((int)recent.offsets[0], (int)recent.offsets[1], (int)recent.offsets[2], 0);
#pragma GCC unroll 4
    for (size_t i = 0; i < BATCH; i++) {
        const __m128i shuffle =
            _mm_loadu_si128((const __m128i *)shuffles[token_kind(from->tokens[i])]);
        held = _mm_blend_epi32(held, _mm_set1_epi32((int)next->offsets[i]), 8);
        held = _mm_castps_si128(_mm_permutevar_ps(_mm_castsi128_ps(held), shuffle));
        next->offsets[i] = (uint32_t)_mm_cvtsi128_si32(held);
    }
    from->tokens += BATCH;
    return (recent_offsets){{next->offsets[BATCH - 1], (uint32_t)_mm_extract_epi32(held, 1),
                             (uint32_t)_mm_extract_epi32(held, 2)}};
}
#endif

/* Takes `count` sequences, at most BATCH. Returns the recent offsets after them. */
ALWAYS_INLINE recent_offsets take_batch(code_path path, sequence_cursor *from,
                                        recent_offsets recent, batch *next, size_t count)
{
    if (count == BATCH) {
        RETURN_IF_AVX2(path, take_batch_avx2(from, recent, next));
    }
    for (size_t i = 0; i < count; i++) {
        const sequence step = sequence_take(from, &recent);
        next->runs[i] = step.run;
        next->lengths[i] = step.length;
        next->offsets[i] = step.offset;
    }
    return recent;
}

#endif
