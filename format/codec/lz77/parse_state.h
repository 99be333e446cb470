/* The state of a parse, which the parser shares with its fast, lazy and optimal methods. */
#ifndef COFFER_CODEC_LZ77_PARSE_STATE_H
#define COFFER_CODEC_LZ77_PARSE_STATE_H

#include "codec/lz77/match.h"
#include "codec/lz77/sequences.h"

/* The matches of one segment start within this many bytes. */
#define SEGMENT_MAX (32 * KIB)
#define OPTIMAL_SEGMENT (4 * KIB)

/* Literals wait for a match to end their sequence until there are this many. */
#define RUN_HELD_MAX (32 * KIB)

typedef enum {
    PARSE_HALF_TABLE, /* one table, which holds every other position */
    PARSE_ONE_TABLE,
    PARSE_TWO_TABLES,
    PARSE_LAZY,
    PARSE_OPTIMAL
} parse_method;

typedef struct {
    uint8_t bytes; /* how many are hashed; zero if the table is not used */
    uint8_t bits;  /* the table has at most 2^bits entries */
} table_shape;

typedef struct {
    parse_method method;
    uint32_t segment;      /* the bytes that are parsed in one call */
    table_shape tables[2]; /* the shorter hash first */
    uint32_t depth;        /* candidates tried at a position */
    uint32_t long_enough;  /* a match that the optimal method takes at once */
    bool has_near_offsets; /* the coder sends an offset near a recent one cheaply */
} parse_level;

typedef struct optimal_parser optimal_parser;

typedef struct {
    sequence_cursor next; /* the caller sets it, and may move it between segments */
    recent_offsets recent;
    uint32_t anchor; /* the first byte that is in no sequence yet */
} sequence_sink;

/* A coder whose literals depend on their context may offer their prices to the optimal method. */
typedef struct {
    uint32_t (*price)(void *context, uint32_t position, uint32_t latest_offset, bool after_match);
    void *context;
} literal_pricer;

typedef struct {
    const uint8_t *input;
    uint32_t size;
    uint32_t position;  /* bytes from out.anchor to here will be literals */
    uint32_t entered;   /* the positions before this are in the tables, or were left out */
    uint32_t match_end; /* of the latest match */
    sequence_sink out;
    parse_level level;
    match_table tables[2];
    optimal_parser *optimal;
    literal_pricer pricer;
} parser;

/* The fast and the lazy method enter this many positions into their tables in one go. */
#define PARSE_BATCH 256
#define ROW_BITS 3 /* a slot of the lazy method has 2^ROW_BITS entries */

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
