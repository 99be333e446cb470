#include "codec/lz77/parser.h"

#include "base/thresholds.h"
#include "codec/lz77/match_tree.h"
#include "codec/lz77/parse_fast.h"
#include "codec/lz77/parse_lazy.h"
#include "codec/lz77/parse_optimal.h"

#define TABLE_BITS_MIN 6

/* Of a match that runs past a batch, only so many of the last positions are entered. */
#define FAST_MATCH_TAIL 16
#define LAZY_MATCH_TAIL 64

/* Far from the last match, only short stretches are probed, with growing gaps between them. */
#define SKIM_FROM 4096
#define SKIM_STRETCH 128
#define SKIM_GAP_MAX 4096

static const parse_level levels[CODEC_LEVEL_MAX] = {
    {PARSE_HALF_TABLE, 32 * KIB, .tables = {{6, 15}}},
    {PARSE_ONE_TABLE, 16 * KIB, .tables = {{5, 16}}},
    {PARSE_TWO_TABLES, 16 * KIB, .tables = {{4, 15}, {8, 17}}},
    {PARSE_LAZY, 8 * KIB, .tables = {{4, 17}, {8, 19}}, .depth = 4},
    {PARSE_LAZY, 8 * KIB, .tables = {{4, 18}, {8, 21}}, .depth = 8},
    {PARSE_OPTIMAL, OPTIMAL_SEGMENT, .depth = 12, .long_enough = 96},
    {PARSE_OPTIMAL, OPTIMAL_SEGMENT, .depth = 18, .long_enough = 128},
    {PARSE_OPTIMAL, OPTIMAL_SEGMENT, .depth = 32, .long_enough = 160},
    {PARSE_OPTIMAL, OPTIMAL_SEGMENT, .depth = 48, .long_enough = 192},
};

/* Its tables are no larger than level 3's, so that a larger block never needs less memory. */
static const parse_level small_block_level = {PARSE_LAZY, 8 * KIB, .tables = {{4, 15}, {8, 17}},
                                              .depth = 2};

static match_table table_start(arena *memory, size_t size, table_shape shape, uint32_t row_bits)
{
    const uint32_t position_bits = floor_log2((uint32_t)max_size(size, 2) - 1) + 1;
    const uint32_t bits = min32(shape.bits, max32(position_bits + 1, TABLE_BITS_MIN));
    return (match_table){.entries = arena_take_zeros(memory, sizeof(uint32_t) << bits),
                         .bytes = shape.bytes,
                         .slot_bits = bits - row_bits,
                         .tag_mask = UINT32_MAX << position_bits};
}

static parse_level level_for(parse_target target, uint32_t level, size_t size)
{
    /* Under the range coder, deeper searches take a quarter longer and give no smaller payloads. */
    parse_level chosen = levels[(target == PARSE_FOR_LZ77 ? level : min32(level, 7)) - 1];
    if (chosen.method == PARSE_TWO_TABLES && size <= LAZY_BLOCK_SIZE_MAX) {
        chosen = small_block_level;
    }
    if (target == PARSE_FOR_CM2) {
        /* Its model takes more time, which shallower searches win back for about 1% in size. */
        static const uint32_t depths[CODEC_LEVEL_MAX + 1] = {[6] = 4, [7] = 6, [8] = 10, [9] = 14};
        chosen.depth = chosen.method == PARSE_OPTIMAL ? depths[level] : chosen.depth;
        chosen.has_near_offsets = true;
    }
    return chosen;
}

void lz77_parser_start(parser *state, arena *memory, const encode_job *job, parse_target target)
{
    const size_t size = job->size;
    *state = (parser){.input = job->input,
                      .size = (uint32_t)size,
                      .position = size > 0, /* the first byte has nothing to match */
                      .out.recent = RECENT_AT_START,
                      .level = level_for(target, job->level, size)};
    for (size_t i = 0; i < COUNT_OF(state->tables) && state->level.tables[i].bytes; i++) {
        state->tables[i] = table_start(memory, size, state->level.tables[i],
                                       state->level.method == PARSE_LAZY ? ROW_BITS : 0);
    }
    if (state->level.method == PARSE_OPTIMAL) {
        state->optimal = lz77_optimal_start(memory, job, &state->level);
    }
}

/* The gaps vary, so that the stretches probed in two copies of some data overlap before long. */
static uint32_t skim_gap(const parser *state)
{
    const uint32_t shift = state->level.method >= PARSE_TWO_TABLES ? 6 : 4;
    const uint32_t longest = min32((state->position - state->match_end) >> shift, SKIM_GAP_MAX);
    return (uint32_t)((state->position * HASH_MULTIPLIER >> 48) * longest >> 16);
}

/* Positions are entered in aligned groups, so a batch starts and ends at one. */
static uint32_t group_start(uint32_t position)
{
    return position - position % HASHES_AT_ONCE;
}

static void parse_batches(parser *state, uint32_t until)
{
    const bool lazy = state->level.method == PARSE_LAZY;
    const uint32_t tail = lazy ? LAZY_MATCH_TAIL : FAST_MATCH_TAIL;
    while (state->position < until) {
        uint32_t batch = PARSE_BATCH;
        if (state->position - state->match_end >= SKIM_FROM) {
            batch = SKIM_STRETCH;
            const uint32_t next = state->position + skim_gap(state) + HASHES_AT_ONCE - 1;
            state->entered = state->position = min32(group_start(next), until);
        } else if (state->position - state->entered > tail) {
            state->entered = group_start(state->position - tail);
        }
        const uint32_t end = min32(state->entered + batch, until);
        const uint32_t anchor = state->out.anchor;
        (lazy ? lz77_parse_lazy : lz77_parse_fast)(state, end);
        state->entered = end;
        state->match_end = state->out.anchor == anchor ? state->match_end : state->out.anchor;
    }
}

void lz77_parse_segment(parser *state)
{
    const uint32_t hashed = state->optimal
                                ? TREE_HASH_BYTES
                                : max32(state->level.tables[0].bytes, state->level.tables[1].bytes);
    const uint32_t hash_end = state->size - min32(state->size, hashed - 1);
    const uint32_t segment_end = state->position + state->level.segment;
    if (state->optimal) {
        lz77_parse_optimal(state, min32(segment_end, hash_end));
    } else {
        parse_batches(state, min32(group_start(segment_end), hash_end));
    }
    if (state->position >= hash_end) {
        state->position = state->size;
    }
}

bool lz77_parser_finish(parser *state)
{
    if (state->optimal) {
        lz77_optimal_finish(state->optimal);
    }
    return state->out.anchor == state->size;
}

bool lz77_parser_release_literals(parser *state)
{
    const size_t run = state->position - state->out.anchor;
    if (run < RUN_HELD_MAX && state->position < state->size) {
        return false;
    }
    memcpy(state->out.next.literals, state->input + state->out.anchor, run);
    state->out.next.literals += run;
    state->out.anchor = state->position;
    return true;
}
