/*
 * The first pass of levels 1 to 3. It looks up a batch of positions in tables that have one entry
 * to a slot, and leaves at most one candidate for each position. It has no branch to mispredict.
 */
#ifndef COFFER_CODEC_LZ77_PROBE_H
#define COFFER_CODEC_LZ77_PROBE_H

#include "codec/lz77/parse_state.h"

/*
 * A group of positions is looked up before any of it is entered, so that no load waits for a store.
 * A repeat with a shorter period is still found, from the group before.
 */
#define GROUP HASHES_AT_ONCE

/* So many offsets may be read past a batch's end. */
#define OFFSETS_BEYOND 24

typedef struct {
    uint32_t tables;
    uint32_t strides[2]; /* each table looks up every position, but enters only one in so many */
} probe_plan;

typedef struct {
    /* For each position, an offset that is safe to compare at. Without a hit it is the largest. */
    _Alignas(WIDE) uint32_t offsets[PARSE_BATCH + OFFSETS_BEYOND];
    uint32_t start;
    uint32_t end;
    uint8_t hits[PARSE_BATCH / GROUP + sizeof(uint32_t)]; /* a bit for each position */
} candidates;

typedef struct {
    _Alignas(WIDE) uint32_t slots[2][GROUP];
    uint32_t entries[2][GROUP];
} hashed_group;

ALWAYS_INLINE void enter_group(uint32_t *table, const uint32_t *slots, const uint32_t *entries,
                               uint32_t stride)
{
#pragma GCC unroll 8
    for (size_t i = 0; i < GROUP; i += stride) {
        table[slots[i]] = entries[i];
    }
}

#if CPU_X86
/* Broadcasts and blends, since the gather instruction is slower on many CPUs. */
TARGET_AVX2 static inline __m256i gather_avx2(const uint32_t *table, const uint32_t *slots)
{
    __m256i pairs[GROUP / 2];
#pragma GCC unroll 4
    for (size_t i = 0; i < GROUP / 2; i++) {
        pairs[i] = _mm256_blend_epi32(_mm256_set1_epi32((int)table[slots[2 * i]]),
                                      _mm256_set1_epi32((int)table[slots[2 * i + 1]]), 0xAA);
    }
    return _mm256_blend_epi32(_mm256_blend_epi32(pairs[0], pairs[1], 0x0C),
                              _mm256_blend_epi32(pairs[2], pairs[3], 0xC0), 0xF0);
}

TARGET_AVX2 static inline __m256i probe_table_avx2(uint32_t *table, const uint32_t *slots,
                                                   const uint32_t *entries, uint32_t stride)
{
    uint32_t held[GROUP]; /* in registers, where the stores to the table cannot alias them */
#pragma GCC unroll 8
    for (size_t i = 0; i < GROUP; i++) {
        held[i] = slots[i];
    }
    const __m256i distances = _mm256_sub_epi32(load_wide(entries), gather_avx2(table, held));
    enter_group(table, held, entries, stride);
    return distances;
}

TARGET_AVX2 static inline uint32_t probe_group_avx2(probe_plan plan, const match_table *tables,
                                                    const hashed_group *group, uint32_t position,
                                                    uint32_t *offsets)
{
    const __m256i positions = _mm256_add_epi32(_mm256_set1_epi32((int)position),
                                               _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    __m256i distances =
        probe_table_avx2(tables[0].entries, group->slots[0], group->entries[0], plan.strides[0]);
    if (plan.tables == 2) {
        const __m256i longer = probe_table_avx2(tables[1].entries, group->slots[1],
                                                group->entries[1], plan.strides[1]);
        distances = _mm256_blendv_epi8(
            distances, longer, _mm256_cmpeq_epi32(_mm256_min_epu32(longer, positions), longer));
    }
    const __m256i clamped = _mm256_min_epu32(distances, positions);
    _mm256_store_si256((__m256i *)offsets, clamped);
    return (uint32_t)_mm256_movemask_ps(
        _mm256_castsi256_ps(_mm256_cmpeq_epi32(clamped, distances)));
}
#endif

/* Returns the group's hits. The table of the longer hash wins where both have one. */
ALWAYS_INLINE uint32_t probe_group(code_path path, probe_plan plan, const match_table *tables,
                                   const hashed_group *group, uint32_t position, uint32_t *offsets)
{
    RETURN_IF_AVX2(path, probe_group_avx2(plan, tables, group, position, offsets));
    uint32_t hits = 0;
#pragma GCC unroll 8
    for (uint32_t i = 0; i < GROUP; i++, position++) {
        uint32_t distance = group->entries[0][i] - tables[0].entries[group->slots[0][i]];
        if (plan.tables == 2) {
            const uint32_t longer = group->entries[1][i] - tables[1].entries[group->slots[1][i]];
            distance = pick(longer <= position, longer, distance);
        }
        hits |= (uint32_t)(distance <= position) << i;
        offsets[i] = min32(distance, position);
    }
    for (size_t which = 0; which < plan.tables; which++) {
        enter_group(tables[which].entries, group->slots[which], group->entries[which],
                    plan.strides[which]);
    }
    return hits;
}

/* Probes the positions from `found->start` to `found->end`, which are whole groups but the last. */
ALWAYS_INLINE void probe_batch(code_path path, probe_plan plan, const parser *state,
                               candidates *found)
{
    const match_table tables[2] = {state->tables[0], state->tables[1]};
    const uint8_t *input = state->input;
    const uint32_t start = found->start;
    const uint32_t count = found->end - start;
    const uint32_t group_count = (count + GROUP - 1) / GROUP;
    hashed_group groups[PARSE_BATCH / GROUP];
    for (uint32_t i = 0; i < group_count; i++) {
#pragma GCC unroll 2
        for (size_t which = 0; which < plan.tables; which++) {
            hash_some(path, tables[which], input, start + i * GROUP, groups[i].slots[which],
                      groups[i].entries[which]);
        }
    }
    for (size_t i = 0; i < group_count; i++) {
        found->hits[i] =
            (uint8_t)probe_group(path, plan, tables, &groups[i], start + (uint32_t)i * GROUP,
                                 found->offsets + i * GROUP);
    }
    for (uint32_t i = 0; i < OFFSETS_BEYOND; i++) {
        found->offsets[count + i] = start + count + i;
    }
    store32(found->hits + group_count, 0);
}

/* The hits at this position of the batch and at the 24 after it. Those past its end mean nothing.
 */
ALWAYS_INLINE uint32_t hits_from(const candidates *found, size_t index)
{
    return load32(found->hits + index / GROUP) >> index % GROUP;
}

#endif
