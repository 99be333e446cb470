/* Turns a block into sequences, a piece at a time, by the method that the level asks for. */
#ifndef COFFER_CODEC_LZ77_PARSER_H
#define COFFER_CODEC_LZ77_PARSER_H

#include "codec/lz77/match.h"
#include "codec/lz77/match_tree.h"
#include "codec/lz77/sequences.h"

/* The matches of one piece start within this many bytes. */
#define PIECE_MAX (32 * KIB)
#define RUN_HELD_MAX (32 * KIB)

typedef enum {
    PARSE_ONE_TABLE,
    PARSE_TWO_TABLES,
    PARSE_LAZY,
    PARSE_OPTIMAL
} parse_method;

typedef struct {
    uint8_t bytes; /* hashed; zero if the table is not used */
    uint8_t bits;  /* of the number of entries, at most */
} table_shape;

typedef struct {
    parse_method method;
    uint32_t piece;
    table_shape tables[2]; /* the shorter hash first */
    uint32_t depth;        /* candidates tried at a position */
    uint32_t long_enough;  /* a match that the optimal method takes without more thought */

} parse_level;

typedef struct optimal_parser optimal_parser;

typedef struct {
    sequence_cursor next; /* the caller sets it, and may move it between pieces */
    recent_offsets recent;
    uint32_t anchor; /* the first byte that is in no sequence yet */
} sequence_sink;

/* A coder whose literals depend on their context may offer their prices to the optimal method. */
typedef struct {
    uint32_t (*price)(const void *context, uint32_t position, uint32_t latest_offset,
                      bool after_match);
    const void *context;
} literal_pricer;

typedef struct {
    const uint8_t *input;
    uint32_t size;
    uint32_t position;  /* bytes from out.anchor to here will be literals */
    uint32_t entered;   /* the positions before this are in the tables, or were left out */
    uint32_t match_end; /* of the latest match */
    sequence_sink out;
    parse_level level;
    hash_table tables[2];
    optimal_parser *optimal;
    literal_pricer pricer;
} parser;

/* With an arena that only measures, so does this. */
void lz77_parser_start(parser *state, arena *memory, const uint8_t *input, size_t size,
                       uint32_t level);
void lz77_parse_piece(parser *state);

/* At the block's end, or when RUN_HELD_MAX wait, appends literals that no match follows. */
bool lz77_parser_release_literals(parser *state);

/*
 * The methods that work in batches. Each enters the positions from `entered` to `until`, at most a
 * batch of them, and moves `position` to `until` or to the end of a match beyond.
 */
#define FAST_BATCH 1024
#define LAZY_BATCH 256
#define ROW_BITS 3 /* of the entries in a slot of the lazy method */

void lz77_parse_fast(parser *state, uint32_t until);
void lz77_parse_lazy(parser *state, uint32_t until);

optimal_parser *lz77_optimal_start(arena *memory, const uint8_t *input, size_t size,
                                   const parse_level *level);

/* Moves `position` on, but starts no match from `until` on. */
void lz77_parse_optimal(parser *parse, uint32_t until);

/* How far one look for the start of a match reaches: WIDE, less the bytes that a repeat needs. */
#define LOOK_AHEAD 28

/* A bit for each of WIDE bytes that is not zero. */
ALWAYS_INLINE uint32_t nonzero_bytes(code_path path, const uint8_t *bytes)
{
    static const uint8_t zeros[WIDE];
    return ~equal_bytes(path, bytes, zeros);
}

ALWAYS_INLINE void sink_put(code_path path, sequence_sink *out, const uint8_t *input,
                            uint32_t position, uint32_t length, uint32_t offset)
{
    const sequence next = {position - out->anchor, length, offset,
                           recent_kind(&out->recent, offset)};
    copy_over(path, out->next.literals, input + out->anchor, next.run);
    out->next.literals += next.run;
    sequence_put(&out->next, next);
    recent_use(&out->recent, next.kind, offset);
    out->anchor = position + length;
}

#endif
