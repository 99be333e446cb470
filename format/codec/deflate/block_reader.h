/* Reads one block of a deflate stream in memory, as plain bytes or as tokens. */
#ifndef COFFER_CODEC_DEFLATE_BLOCK_READER_H
#define COFFER_CODEC_DEFLATE_BLOCK_READER_H

#include "codec/deflate/token.h"
#include "codec/inflate/tables.h"

typedef enum {
    READ_COMPLETE,
    READ_TRUNCATED, /* The input ends inside the block, or too soon to tell that it is invalid. */
    READ_NO_ROOM,
    READ_INVALID
} read_outcome;

typedef struct {
    inflate_tables *tables;
    bit_reader bits;       /* At a block's first bit. The input has CODEC_PADDING after it. */
    uint8_t *plain;        /* If not NULL, gets the bytes. It has CODEC_PADDING after `capacity`. */
    size_t size;           /* The plain bytes so far, which matches may copy. */
    size_t capacity;       /* The most that `size` may become. */
    deflate_token *tokens; /* If not NULL, gets the block's tokens, for which it has room. */
} block_reader;

/* What a complete block turned out to be. */
typedef struct {
    bool is_final;
    deflate_block_type type;
    uint32_t count;    /* Its tokens, or the bytes of a stored block. */
    uint32_t padding;  /* The value of the bits that a stored block skips. */
    size_t header_bit; /* Where the bits after its type begin. */
} block_summary;

/* Advances `bits` and `size` past a complete block. Any other outcome leaves them as they were. */
read_outcome block_read(block_reader *reader, block_summary *block);

#endif
