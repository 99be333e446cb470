/*
 * Levels 1 to 3. After probe.h has given each position of a batch its candidate, this finds the
 * next place where a match might start, weighs what starts there or just after, and takes the best.
 * Only a long match or a long run of literals takes a branch.
 */
#include "codec/lz77/parse_fast.h"

#include "codec/lz77/probe.h"

/* A match's worth estimates the bits that it saves, plus WORTH_NOTHING to keep it positive. */
#define WORTH_NOTHING 64
#define WORTH_PER_BYTE 6
#define REPEAT_COST 6
#define OFFSET_COST 8
#define WAIT_COST 2

/* The matches that start at so many neighbouring positions compete. */
#define STARTS 3

/* One look for a start reaches this far, which leaves some of its WIDE bytes to measure repeats. */
#define SKIP_MAX 20

/* No comparison from before a block's last TAIL bytes can see the padding after them. */
#define TAIL 64
#define TAIL_LENGTH_MIN 4

_Static_assert(SKIP_MAX + STARTS + WIDE <= TAIL, "the padding would sway a choice");
_Static_assert(SKIP_MAX <= 32 - GROUP && STARTS <= OFFSETS_BEYOND,
               "the batch has too little for a look");
_Static_assert((MATCH_MIN - 1) * WORTH_PER_BYTE <= REPEAT_COST, "too short a match has no worth");

typedef struct {
    probe_plan probes;
    uint32_t repeats;    /* how many of the recent offsets are tried */
    uint32_t repeat_min; /* the length from which one of them counts as a start: 2 or 4 */
} effort;

/* What the recent offsets match of the WIDE bytes from some position, a bit for each byte. */
typedef struct {
    uint32_t equal[RECENT_OFFSETS];
    uint32_t starts[RECENT_OFFSETS];
    uint32_t any_starts;
} repeat_masks;

typedef struct {
    uint32_t position;
    uint32_t offset;
    uint32_t length; /* zero for none */
} match;

/* worth << 16 | length << 8 | wait << 4 | contender, so that the greater is the better. */
typedef uint32_t score;

ALWAYS_INLINE score score_of(uint32_t contender, uint32_t wait, uint32_t length, uint32_t cost)
{
    return length * (WORTH_PER_BYTE << 16 | 1 << 8) + wait * ((1U << 4) - (WAIT_COST << 16)) +
           ((WORTH_NOTHING - cost) << 16) + contender;
}

ALWAYS_INLINE uint32_t lowest_bit(uint32_t bits, uint32_t limit)
{
    return (uint32_t)__builtin_ctz(bits | 1U << limit);
}

ALWAYS_INLINE repeat_masks find_repeats(code_path path, effort how, const uint8_t *here,
                                        const recent_offsets *recent)
{
    repeat_masks masks = {.any_starts = 0};
#pragma GCC unroll 3
    for (uint32_t kind = 0; kind < how.repeats; kind++) {
        const uint32_t equal = equal_bytes(path, here, here - recent->offsets[kind]);
        const uint32_t pairs = equal & equal >> 1;
        masks.equal[kind] = equal;
        masks.starts[kind] = pairs & pairs >> (how.repeat_min - 2);
        masks.any_starts |= masks.starts[kind];
    }
    return masks;
}

/* The length of the repeat at this bit. One that reaches the mask's end is taken to be WIDE. */
ALWAYS_INLINE uint32_t repeat_length(code_path path, uint32_t equal, uint32_t bit)
{
    return trailing_zeros(path, (uint32_t)((int32_t)~equal >> bit));
}

/* The best match at `position` or just after. The masks were made `skip` bytes before it. */
ALWAYS_INLINE match best_match(code_path path, effort how, const parser *state,
                               const uint32_t *offsets, const repeat_masks *masks,
                               uint32_t position, uint32_t skip)
{
    const uint8_t *here = state->input + position;
    uint32_t contenders[STARTS + RECENT_OFFSETS];
    score best = 0;
#pragma GCC unroll 3
    for (uint32_t kind = 0; kind < how.repeats; kind++) {
        const uint32_t wait = lowest_bit(masks->starts[kind] >> skip, STARTS - 1);
        const uint32_t length = repeat_length(path, masks->equal[kind], skip + wait);
        contenders[STARTS + kind] = state->out.recent.offsets[kind];
        best = max32(best, score_of(STARTS + kind, wait, length, REPEAT_COST + kind));
    }
#pragma GCC unroll 3
    for (uint32_t wait = 0; wait < STARTS; wait++) {
        const uint32_t offset = offsets[wait];
        const uint32_t length = common_wide(path, here + wait, here + wait - offset);
        contenders[wait] = offset;
        best = max32(best, score_of(wait, wait, length, OFFSET_COST + floor_log2(offset)));
    }
    match chosen = {position + (best >> 4 & 0xF), contenders[best & 0xF], best >> 8 & 0xFF};
    if (UNLIKELY(best >> 16 <= WORTH_NOTHING)) {
        chosen.length = 0;
    } else if (UNLIKELY(chosen.length == WIDE)) {
        chosen.length = match_length(path, state->input + chosen.position, chosen.offset,
                                     state->size - chosen.position);
    }
    return chosen;
}

/* Takes the match, grown back over up to seven literals. */
ALWAYS_INLINE void take_match(code_path path, parser *state, match taken)
{
    uint32_t back = 0;
    if (!UNLIKELY(taken.position - taken.offset < 8)) {
        const uint8_t *before = state->input + taken.position - 8;
        const uint64_t difference = load64(before) ^ load64(before - taken.offset);
        back = min32((uint32_t)__builtin_clzll(difference | 1) / 8,
                     taken.position - state->out.anchor);
    }
    sink_put(path, &state->out, state->input, taken.position - back, taken.length + back,
             taken.offset);
}

/* The next match most likely starts near one of these, and its source is seldom in the cache. */
ALWAYS_INLINE void prefetch_sources(const uint8_t *here, const uint32_t *offsets)
{
#pragma GCC unroll 6
    for (size_t ahead = 2 * STARTS; ahead < OFFSETS_BEYOND; ahead += STARTS) {
        __builtin_prefetch(here + ahead - offsets[ahead]);
    }
}

ALWAYS_INLINE void take_matches(code_path path, effort how, parser *shared, const candidates *found,
                                uint32_t end)
{
    parser state = *shared;
    uint32_t position = state.position;
    while (position < end) {
        const repeat_masks masks =
            find_repeats(path, how, state.input + position, &state.out.recent);
        const uint32_t skip =
            lowest_bit(hits_from(found, position - found->start) | masks.any_starts, SKIP_MAX);
        position += skip;
        if (UNLIKELY(skip == SKIP_MAX || position >= end)) {
            position = min32(position, end);
            continue;
        }
        const uint32_t *offsets = found->offsets + (position - found->start);
        prefetch_sources(state.input + position, offsets);
        const match best = best_match(path, how, &state, offsets, &masks, position, skip);
        if (UNLIKELY(best.length == 0)) {
            position++;
            continue;
        }
        take_match(path, &state, best);
        position = best.position + best.length;
    }
    shared->out = state.out;
    shared->position = position;
}

/* In the block's tail, any match of a fair length is taken as it comes. */
static void take_last_matches(parser *state, const candidates *found)
{
    while (state->position < found->end) {
        const uint32_t offsets[] = {state->out.recent.offsets[0],
                                    found->offsets[state->position - found->start]};
        match best = {.position = state->position};
        for (size_t i = 0; i < COUNT_OF(offsets); i++) {
            const uint32_t length = match_length(PATH_PLAIN, state->input + best.position,
                                                 offsets[i], state->size - best.position);
            best = length > best.length ? (match){best.position, offsets[i], length} : best;
        }
        if (best.length >= TAIL_LENGTH_MIN) {
            take_match(PATH_PLAIN, state, best);
        }
        state->position += best.length >= TAIL_LENGTH_MIN ? best.length : 1;
    }
}

ALWAYS_INLINE void parse_with(code_path path, effort how, parser *state, uint32_t until)
{
    candidates found;
    found.start = state->entered;
    found.end = until;
    probe_batch(path, how.probes, state, &found);
    take_matches(path, how, state, &found, min32(until, state->size - min32(state->size, TAIL)));
    if (UNLIKELY(state->position < until)) {
        take_last_matches(state, &found);
    }
}

ALWAYS_INLINE void half_table_body(code_path path, parser *state, uint32_t until)
{
    parse_with(path, (effort){{1, {2}}, .repeats = 1, .repeat_min = 4}, state, until);
}

ALWAYS_INLINE void one_table_body(code_path path, parser *state, uint32_t until)
{
    parse_with(path, (effort){{1, {1}}, .repeats = 3, .repeat_min = 2}, state, until);
}

ALWAYS_INLINE void two_tables_body(code_path path, parser *state, uint32_t until)
{
    parse_with(path, (effort){{2, {1, 2}}, .repeats = 3, .repeat_min = 2}, state, until);
}

DEFINE_TUNED(half_table, (parser * state, uint32_t until), (state, until))
DEFINE_TUNED(one_table, (parser * state, uint32_t until), (state, until))
DEFINE_TUNED(two_tables, (parser * state, uint32_t until), (state, until))

void lz77_parse_fast(parser *state, uint32_t until)
{
    const parse_method method = state->level.method;
    (method == PARSE_HALF_TABLE  ? half_table
     : method == PARSE_ONE_TABLE ? one_table
                                 : two_tables)(state, until);
}
