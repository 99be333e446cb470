/*
 * Levels 1 and 2. A first pass over a batch of positions probes the tables, and has no branch to
 * mispredict. A second pass visits only the positions where the first found a candidate.
 */
#include "codec/lz77/parse_fast.h"

#define LENGTH_MIN 4

typedef struct {
    uint32_t start;
    uint32_t end;
    uint32_t offsets[FAST_BATCH + 1];
    uint8_t hits[FAST_BATCH + WIDE];
} batch;

/* Makes each position the only one in its slot, and gives its distance from the one before. */
ALWAYS_INLINE void probe_table(code_path path, const parser *state, size_t which, uint32_t end,
                               uint32_t *restrict offsets)
{
    const match_table table = state->tables[which];
    const size_t count = end - state->entered;
    uint32_t slots[FAST_BATCH];
    hash_all(path, table, state->input, state->entered, count, slots, offsets);
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++) {
        uint32_t *slot = &table.entries[slots[i]];
        const uint32_t entry = offsets[i];
        offsets[i] = entry - *slot;

        *slot = entry;
    }
}

ALWAYS_INLINE void probe_batch(code_path path, const parser *state, batch *found)
{
    const uint32_t start = found->start;
    const uint32_t count = found->end - start;
    probe_table(path, state, 0, found->end, found->offsets);
    if (state->level.method == PARSE_TWO_TABLES) {
        uint32_t longer[FAST_BATCH];
        probe_table(path, state, 1, found->end, longer);
        for (uint32_t i = 0, position = start; i < count; i++, position++) {
            found->offsets[i] = pick(longer[i] <= position, longer[i], found->offsets[i]);
        }
    }
    for (uint32_t i = 0, position = start; i < count; i++, position++) {
        found->hits[i] = found->offsets[i] <= position;
    }
    found->offsets[count] = UINT32_MAX;
    memset(found->hits + count, 0, WIDE);
}

typedef struct {
    uint32_t position;
    uint32_t offset;
    uint32_t length; /* up to WIDE */
} match;

ALWAYS_INLINE match match_at(code_path path, const parser *state, uint32_t position,
                             uint32_t offset)
{
    const uint8_t *here = state->input + position;
    return (match){position, offset,
                   min32(common_wide(path, here, here - offset), state->size - position)};
}

/* The match at a hit, or a longer one a byte later. */
ALWAYS_INLINE match match_at_hit(code_path path, const parser *state, const uint32_t *offsets,
                                 uint32_t position)
{
    const match now = match_at(path, state, position, offsets[0]);
    const match next = match_at(path, state, position + 1, min32(offsets[1], position + 1));
    if (UNLIKELY(next.length > now.length)) {
        return next;
    }
    return now;
}

/*
 * The first match within LOOK_AHEAD, at the latest offset or at a hit. With none, its length is
 * zero and its position the last one ruled out. These are branches, so that the CPU can run ahead.
 */
ALWAYS_INLINE match next_match(code_path path, const parser *state, const batch *found,
                               uint32_t position)
{
    const uint32_t latest = state->out.recent.offsets[0];
    const uint8_t *here = state->input + position;
    const uint32_t hits =
        nonzero_bytes(path, found->hits + (position - found->start)) | 1U << LOOK_AHEAD;
    uint32_t repeats = equal_bytes(path, here, here - latest);
    repeats &= repeats >> 1;
    repeats &= repeats >> 2;
    const uint32_t skip = (uint32_t)__builtin_ctz(hits);
    if (UNLIKELY(repeats & (hits ^ (hits - 1)))) {
        position += (uint32_t)__builtin_ctz(repeats);
        return position < found->end ? match_at(path, state, position, latest)
                                     : (match){.position = found->end - 1};
    }
    position += skip;
    if (UNLIKELY(skip == LOOK_AHEAD)) {
        return (match){.position = min32(position, found->end) - 1};
    }
    return match_at_hit(path, state, found->offsets + (position - found->start), position);
}

ALWAYS_INLINE void take_matches(code_path path, parser *shared, const batch *found)
{
    parser state = *shared;
    uint32_t position = state.position;
    while (position < found->end) {
        match best = next_match(path, &state, found, position);
        if (UNLIKELY(best.length < LENGTH_MIN)) {
            position = best.position + 1;
            continue;
        }
        if (UNLIKELY(best.length == WIDE)) {
            best.length = match_length(path, state.input + best.position, best.offset,
                                       state.size - best.position);
        }
        sink_put(path, &state.out, state.input, best.position, best.length, best.offset);
        position = state.out.anchor;
    }
    shared->out = state.out;
    shared->position = position;
}

ALWAYS_INLINE void parse_body(code_path path, parser *state, uint32_t until)
{
    batch found;
    found.start = state->entered;
    found.end = until;
    probe_batch(path, state, &found);
    take_matches(path, state, &found);
}

DEFINE_TUNED(parse, (parser * state, uint32_t until), (state, until))

void lz77_parse_fast(parser *state, uint32_t until)
{
    parse(state, until);
}
