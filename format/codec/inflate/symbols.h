/* The inner loop of inflate: decodes the literals and matches of a Huffman block. */
#ifndef COFFER_CODEC_INFLATE_SYMBOLS_H
#define COFFER_CODEC_INFLATE_SYMBOLS_H

#include "codec/inflate/tables.h"

/* One round of the loop reads at most so many bytes after its first bit... */
#define INFLATE_ROUND_INPUT 16

/* ...and writes at most so many: two literals and a match that is copied in wide steps. */
#define INFLATE_ROUND_OUTPUT (2 + DEFLATE64_MATCH_MAX + 64)

typedef enum {
    SYMBOLS_PAUSED, /* A limit was reached inside the block. */
    SYMBOLS_BLOCK_ENDED,
    SYMBOLS_INVALID
} symbols_outcome;

typedef struct {
    bit_reader bits;
    size_t bit_limit;       /* No round starts at or after this bit of the input. */
    const uint8_t *history; /* The first byte that a match may copy. */
    uint8_t *out;
    const uint8_t *out_limit; /* No round starts at or after this byte of the output. */
    symbols_outcome outcome;
} symbols_job;

/* Each advances `bits` and `out`, and sets `outcome`. */
void inflate_symbols(const inflate_tables *tables, symbols_job *job);
void inflate64_symbols(const inflate_tables *tables, symbols_job *job);

#endif
