/*
 * A parse, as the encoders and the decoder hold it. A sequence is a run of literals and then a
 * match. Its token byte holds the short lengths and the kind of offset; the literals, and the
 * numbers that do not fit a token, lie in arrays of their own.
 */
#ifndef COFFER_CODEC_LZ77_SEQUENCES_H
#define COFFER_CODEC_LZ77_SEQUENCES_H

#include "codec/lz77/arena.h"
#include "codec/lz77/tuned.h"

#define MATCH_MIN 2
#define LONG_RUN 3    /* and longer runs have a number */
#define LONG_MATCH 17 /* and longer matches have a number */

/* An offset's kind is its place among the recent offsets, or KIND_NEW. */
#define RECENT_OFFSETS 3
#define KIND_NEW 3
#define KINDS 4

typedef enum {
    STREAM_RUNS,    /* run - LONG_RUN */
    STREAM_LENGTHS, /* length - LONG_MATCH */
    STREAM_OFFSETS,
    STREAM_TOKENS,
    STREAM_LITERALS,
    STREAMS
} stream_id;

#define NUMBER_STREAMS STREAM_TOKENS

typedef struct {
    uint32_t run;
    uint32_t length;
    uint32_t offset;
    uint32_t kind;
} sequence;

typedef struct {
    uint32_t offsets[RECENT_OFFSETS]; /* the latest first */
} recent_offsets;

#define RECENT_AT_START ((recent_offsets){{1, 1, 1}})

/* A place in each of the arrays. */
typedef struct {
    uint32_t *numbers[NUMBER_STREAMS];
    uint8_t *tokens;
    uint8_t *literals;
} sequence_cursor;

static inline sequence_cursor sequence_arrays(arena *memory, size_t sequences, size_t literals)
{
    sequence_cursor start;
    for (size_t stream = 0; stream < NUMBER_STREAMS; stream++) {
        start.numbers[stream] = arena_take(memory, sequences * sizeof(uint32_t));
    }
    start.tokens = arena_take(memory, sequences);
    start.literals = arena_take(memory, literals);
    return start;
}

/* A field with all its bits set calls for a number. */
#define TOKEN_LENGTH_BITS 0x0F
#define TOKEN_RUN_BITS 0x30
#define TOKEN_KIND_BITS 0xC0

ALWAYS_INLINE uint32_t token_make(uint32_t run, uint32_t length, uint32_t kind)
{
    return kind << 6 | min32(run, LONG_RUN) << 4 | (min32(length, LONG_MATCH) - MATCH_MIN);
}

ALWAYS_INLINE uint32_t token_kind(uint32_t token)
{
    return token >> 6;
}

ALWAYS_INLINE uint32_t token_run(uint32_t token)
{
    return token >> 4 & 3;
}

ALWAYS_INLINE uint32_t token_length(uint32_t token)
{
    return (token & 15) + MATCH_MIN;
}

ALWAYS_INLINE uint32_t recent_kind(const recent_offsets *recent, uint32_t offset)
{
    const uint32_t past_first = offset != recent->offsets[0];
    const uint32_t past_second = past_first & (offset != recent->offsets[1]);
    return past_first + past_second + (past_second & (offset != recent->offsets[2]));
}

/* lz77-cm2 sends a new offset as its distance from a recent one if that is at most this. */
#define NEAR_DISTANCE 128

/* The first recent offset that `offset` is near to, or KIND_NEW. Short offsets are cheap anyway. */
ALWAYS_INLINE uint32_t recent_near(const recent_offsets *recent, uint32_t offset)
{
    uint32_t kind = KIND_NEW;
    for (uint32_t i = RECENT_OFFSETS; i-- > 0;) {
        kind = pick(offset - recent->offsets[i] + NEAR_DISTANCE <= 2 * NEAR_DISTANCE, i, kind);
    }
    return pick(offset > 8 * NEAR_DISTANCE, kind, KIND_NEW);
}

/* Moves the offset to the front. */
ALWAYS_INLINE void recent_use(recent_offsets *recent, uint32_t kind, uint32_t offset)
{
    recent->offsets[2] = pick(kind >= 2, recent->offsets[1], recent->offsets[2]);
    recent->offsets[1] = pick(kind >= 1, recent->offsets[0], recent->offsets[1]);
    recent->offsets[0] = offset;
}

/* Appends all but the literals. Every number is written, and kept only if the token needs it. */
ALWAYS_INLINE void sequence_put(sequence_cursor *to, sequence next)
{
    *to->tokens++ = (uint8_t)token_make(next.run, next.length, next.kind);
    *to->numbers[STREAM_RUNS] = next.run - LONG_RUN;
    to->numbers[STREAM_RUNS] += next.run >= LONG_RUN;
    *to->numbers[STREAM_LENGTHS] = next.length - LONG_MATCH;
    to->numbers[STREAM_LENGTHS] += next.length >= LONG_MATCH;
    *to->numbers[STREAM_OFFSETS] = next.offset;
    to->numbers[STREAM_OFFSETS] += next.kind == KIND_NEW;
}

/* Takes all but the literals. */
ALWAYS_INLINE sequence sequence_take(sequence_cursor *from, recent_offsets *recent)
{
    const uint32_t token = *from->tokens++;
    sequence next = {token_run(token), token_length(token), 0, token_kind(token)};
    const bool long_run = next.run == LONG_RUN;
    const bool long_match = next.length == LONG_MATCH;
    next.run += pick(long_run, *from->numbers[STREAM_RUNS], 0);
    from->numbers[STREAM_RUNS] += long_run;
    next.length += pick(long_match, *from->numbers[STREAM_LENGTHS], 0);
    from->numbers[STREAM_LENGTHS] += long_match;
    const uint32_t choices[KINDS] = {recent->offsets[0], recent->offsets[1], recent->offsets[2],
                                     *from->numbers[STREAM_OFFSETS]};
    next.offset = choices[next.kind];
    from->numbers[STREAM_OFFSETS] += next.kind == KIND_NEW;
    recent_use(recent, next.kind, next.offset);
    return next;
}

#endif
