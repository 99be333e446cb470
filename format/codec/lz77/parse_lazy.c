/*
 * Levels 4 and 5, and small blocks at level 3. Each slot of the two tables is a row of the latest
 * positions with that hash. A first pass over a batch enters every position and keeps what its rows
 * held. A second weighs the candidates where a match might start, and waits a byte whenever that
 * finds a better one.
 */
#include "codec/lz77/parse_lazy.h"

#define ROW (1 << ROW_BITS)
#define PREFETCH_AHEAD 16

/*
 * A match's worth is an estimate of the bits that it saves, plus WORTH_NOTHING to keep it positive.
 */
#define WORTH_NOTHING 64
#define WORTH_PER_BYTE 6
#define REPEAT_COST 6
#define OFFSET_COST 7
#define WAIT_COST 2

_Static_assert((MATCH_MIN - 1) * WORTH_PER_BYTE <= REPEAT_COST, "too short a match has no worth");

/* How far one look for the start of a match reaches: WIDE, less the bytes that a repeat needs. */
#define LOOK_AHEAD 28

/* Candidates are compared this far, and only the winner further. */
#define LENGTH_WEIGHED 256

typedef struct {
    uint32_t start;
    uint32_t end;
    _Alignas(WIDE) uint32_t offsets[PARSE_BATCH][2][ROW];
    uint8_t hits[2][PARSE_BATCH + WIDE]; /* a bit for each of `offsets` that is one */
} batch;

/* worth << 32 | offset, so that the greater is the better. */
typedef uint64_t candidate;

#if CPU_X86
TARGET_AVX2 static inline uint32_t row_enter_avx2(uint32_t *row, uint32_t entry, uint32_t position,
                                                  uint32_t *offsets)
{
    const __m256i old = load_wide(row);
    const __m256i entries = _mm256_set1_epi32((int)entry);
    const __m256i moved =
        _mm256_permutevar8x32_epi32(old, _mm256_setr_epi32(0, 0, 1, 2, 3, 4, 5, 6));
    _mm256_store_si256((__m256i *)row, _mm256_blend_epi32(moved, entries, 1));
    const __m256i differences = _mm256_sub_epi32(entries, old);
    const __m256i clamped = _mm256_min_epu32(differences, _mm256_set1_epi32((int)position));
    _mm256_store_si256((__m256i *)offsets, clamped);
    return (uint32_t)_mm256_movemask_ps(
        _mm256_castsi256_ps(_mm256_cmpeq_epi32(clamped, differences)));
}
#elif CPU_ARM64
ALWAYS_INLINE uint32_t row_enter_neon(uint32_t *row, uint32_t entry, uint32_t position,
                                      uint32_t *offsets)
{
    static const uint16_t bits[ROW] = {1, 2, 4, 8, 16, 32, 64, 128};
    const uint32x4_t entries = vdupq_n_u32(entry);
    const uint32x4_t limit = vdupq_n_u32(position);
    const uint32x4_t front = vld1q_u32(row);
    const uint32x4_t back = vld1q_u32(row + 4);
    vst1q_u32(row, vextq_u32(entries, front, 3));
    vst1q_u32(row + 4, vextq_u32(front, back, 3));
    const uint32x4_t to_front = vsubq_u32(entries, front);
    const uint32x4_t to_back = vsubq_u32(entries, back);
    vst1q_u32(offsets, vminq_u32(to_front, limit));
    vst1q_u32(offsets + 4, vminq_u32(to_back, limit));
    const uint16x8_t hits =
        vcombine_u16(vmovn_u32(vcleq_u32(to_front, limit)), vmovn_u32(vcleq_u32(to_back, limit)));
    return vaddvq_u16(vandq_u16(hits, vld1q_u16(bits)));
}
#endif

/* Pushes the entry in at the front. Returns which of the row's old entries have its tag. */
ALWAYS_INLINE uint32_t row_enter(code_path path, uint32_t *row, uint32_t entry, uint32_t position,
                                 uint32_t *offsets)
{
    RETURN_IF_AVX2(path, row_enter_avx2(row, entry, position, offsets));
    RETURN_IF_NEON(path, row_enter_neon(row, entry, position, offsets));
    uint32_t hits = 0;
    uint32_t moving = entry;
    for (size_t i = 0; i < ROW; i++) {
        const uint32_t old = row[i];
        offsets[i] = min32(entry - old, position);
        hits |= (uint32_t)(entry - old <= position) << i;
        row[i] = moving;
        moving = old;
    }
    return hits;
}

ALWAYS_INLINE void enter_batch(code_path path, const parser *state, batch *found, size_t which)
{
    const match_table table = state->tables[which];
    const uint32_t start = found->start;
    const size_t count = found->end - start;
    uint32_t slots[PARSE_BATCH + PREFETCH_AHEAD];
    uint32_t entries[PARSE_BATCH + PREFETCH_AHEAD];
    hash_all(path, table, state->input, start, count + PREFETCH_AHEAD, slots, entries);
    for (size_t i = 0; i < count; i++) {
        __builtin_prefetch(table.entries + ROW * (size_t)slots[i + PREFETCH_AHEAD]);
        found->hits[which][i] =
            (uint8_t)row_enter(path, table.entries + ROW * (size_t)slots[i], entries[i],
                               start + (uint32_t)i, found->offsets[i][which]);
    }
    memset(found->hits[which] + count, 0, WIDE);
}

ALWAYS_INLINE uint32_t worth_of(candidate match)
{
    return (uint32_t)(match >> 32);
}

LARGE_INLINE candidate weigh(code_path path, const uint8_t *here, uint32_t left, uint32_t offset,
                             uint32_t cost)
{
    const uint32_t length = match_length(path, here, offset, left);
    return (uint64_t)(WORTH_NOTHING + length * WORTH_PER_BYTE - cost) << 32 | offset;
}

/*
 * Always makes `tries` comparisons, since a loop that ends with the hits would be mispredicted.
 * Past the last hit it compares the row's first entry, which is harmless.
 */
ALWAYS_INLINE candidate weigh_row(code_path path, const uint8_t *here, uint32_t left,
                                  const uint32_t *offsets, uint32_t hits, uint32_t tries)
{
    candidate best = 0;
    for (; tries > 0; tries--, hits &= hits - 1) {
        const uint32_t offset = offsets[__builtin_ctz(hits | 1U << ROW) % ROW];
        best = max64(best, weigh(path, here, left, offset, OFFSET_COST + floor_log2(offset)));
    }
    return best;
}

ALWAYS_INLINE candidate search(code_path path, const parser *state, const batch *found,
                               uint32_t position)
{
    const uint8_t *here = state->input + position;
    const uint32_t left = min32(state->size - position, LENGTH_WEIGHED);
    const uint32_t i = position - found->start;
    candidate best = 0;
    for (uint32_t kind = 0; kind < RECENT_OFFSETS; kind++) {
        best = max64(best,
                     weigh(path, here, left, state->out.recent.offsets[kind], REPEAT_COST + kind));
    }
    for (size_t which = 0; which < 2; which++) {
        best = max64(best, weigh_row(path, here, left, found->offsets[i][which],
                                     found->hits[which][i], state->level.depth));
    }
    return best;
}

/* Takes the match, grown both ways. Returns its end. */
ALWAYS_INLINE uint32_t take_match(code_path path, parser *state, uint32_t position, uint32_t offset)
{
    const uint8_t *input = state->input;
    const uint32_t end =
        position + match_length(path, input + position, offset, state->size - position);
    const uint32_t earliest = max32(state->out.anchor, offset);
    while (position > earliest && input[position - 1] == input[position - 1 - offset]) {
        position--;
    }
    sink_put(path, &state->out, input, position, end - position, offset);
    return end;
}

/* A bit for each of WIDE bytes that is not zero. */
ALWAYS_INLINE uint32_t nonzero_bytes(code_path path, const uint8_t *bytes)
{
    static const uint8_t zeros[WIDE];
    return ~equal_bytes(path, bytes, zeros);
}

/* The bytes before the first place where a match might start, up to LOOK_AHEAD. */
ALWAYS_INLINE uint32_t bytes_without_match(code_path path, const parser *state, const batch *found,
                                           uint32_t position)
{
    const uint8_t *here = state->input + position;
    const uint32_t repeats = equal_bytes(path, here, here - state->out.recent.offsets[0]);
    const uint32_t hits = nonzero_bytes(path, found->hits[0] + (position - found->start)) |
                          nonzero_bytes(path, found->hits[1] + (position - found->start));
    return (uint32_t)__builtin_ctz(hits | (repeats & repeats >> 1) | 1U << LOOK_AHEAD);
}

ALWAYS_INLINE void take_matches(code_path path, parser *state, const batch *found)
{
    uint32_t position = state->position;
    while (position < found->end) {
        const uint32_t skip = bytes_without_match(path, state, found, position);
        position += skip;
        if (UNLIKELY(skip == LOOK_AHEAD || position >= found->end)) {
            position = min32(position, found->end);
            continue;
        }
        candidate best = search(path, state, found, position);
        if (worth_of(best) <= WORTH_NOTHING) {
            position++;
            continue;
        }
        for (; position + 1 < found->end; position++) {
            const candidate next = search(path, state, found, position + 1);
            if (worth_of(next) <= worth_of(best) + WAIT_COST) {
                break;
            }
            best = next;
        }
        position = take_match(path, state, position, (uint32_t)best);
    }
    state->position = position;
}

ALWAYS_INLINE void parse_body(code_path path, parser *shared, uint32_t until)
{
    parser state = *shared;
    batch found;
    found.start = state.entered;
    found.end = until;
    enter_batch(path, &state, &found, 0);
    enter_batch(path, &state, &found, 1);
    take_matches(path, &state, &found);
    shared->out = state.out;
    shared->position = state.position;
}

DEFINE_TUNED(parse, (parser * state, uint32_t until), (state, until))

void lz77_parse_lazy(parser *state, uint32_t until)
{
    parse(state, until);
}
