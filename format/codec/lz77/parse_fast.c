/*
 * Levels 1 and 2. A first pass over a batch of positions probes the tables, and has no branch to
 * mispredict. A second hops from hit to hit.
 */
#include "codec/lz77/parser.h"

#define LENGTH_MIN 4
#define REPEAT_BONUS 2U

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
    const hash_table table = state->tables[which];
    const size_t count = end - state->entered;
    uint32_t slots[FAST_BATCH];
    hash_all(path, table, state->input, state->entered, end, slots, offsets);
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
    const size_t count = found->end - start;
    probe_table(path, state, 0, found->end, found->offsets);
    if (state->level.method == PARSE_TWO_TABLES) {
        uint32_t longer[FAST_BATCH];
        probe_table(path, state, 1, found->end, longer);
        for (size_t i = 0; i < count; i++) {
            found->offsets[i] =
                pick(longer[i] <= start + (uint32_t)i, longer[i], found->offsets[i]);
        }
    }
    for (size_t i = 0; i < count; i++) {
        found->hits[i] = found->offsets[i] <= start + (uint32_t)i;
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

/* The match at a hit, or a longer one a byte later. Bits 0 and 1 of `repeats` are for these. */
ALWAYS_INLINE match choose_match(code_path path, const parser *state, const uint32_t *offsets,
                                 uint32_t position, uint32_t latest, uint32_t repeats)
{
    const match now = match_at(path, state, position, pick(repeats & 1, latest, offsets[0]));
    const uint32_t later = pick(offsets[1] <= position + 1, offsets[1], now.offset);
    const match next = match_at(path, state, position + 1, pick(repeats & 2, latest, later));
    const bool waits = next.length + REPEAT_BONUS * (next.offset == latest) >
                       now.length + REPEAT_BONUS * (now.offset == latest);
    return (match){position + waits, pick(waits, next.offset, now.offset),
                   pick(waits, next.length, now.length)};
}

ALWAYS_INLINE void take_matches(code_path path, parser *shared, const batch *found)
{
    parser state = *shared;
    uint32_t position = state.position;
    while (position < found->end) {
        const uint32_t latest = state.out.recent.offsets[0];
        const uint8_t *here = state.input + position;
        uint32_t repeats = equal_bytes(path, here, here - latest);
        repeats &= repeats >> 1;
        repeats &= repeats >> 2;
        const uint32_t hits = nonzero_bytes(path, found->hits + (position - found->start));
        const uint32_t skip = (uint32_t)__builtin_ctz(hits | repeats | 1U << LOOK_AHEAD);
        position += skip;
        if (UNLIKELY(skip == LOOK_AHEAD || position >= found->end)) {
            position = min32(position, found->end);
            continue;
        }
        match best = choose_match(path, &state, found->offsets + (position - found->start),
                                  position, latest, repeats >> skip);
        if (UNLIKELY(best.length < LENGTH_MIN)) {
            position++;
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
