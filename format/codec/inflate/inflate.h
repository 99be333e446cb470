/* Decompresses a deflate (RFC 1951) or Deflate64 stream of any length in a fixed amount of memory.
 */
#ifndef COFFER_CODEC_INFLATE_INFLATE_H
#define COFFER_CODEC_INFLATE_INFLATE_H

#include "codec/inflate/byte_input.h"
#include "codec/inflate/symbols.h"

/* The output buffer. It is small enough to stay in the CPU's cache while its bytes are used. */
#define INFLATE_BUFFER_SIZE (256 * KIB)

typedef enum {
    INFLATE_AT_HEADER,
    INFLATE_IN_STORED_BLOCK,
    INFLATE_IN_HUFFMAN_BLOCK,
    INFLATE_FINISHED
} inflate_state;

typedef struct inflate_variant inflate_variant;

/* It is too large for the stack. All zero is ready for inflate_start(). */
typedef struct {
    byte_input plain; /* The output. Its fill gives DAMAGED for invalid or missing data. */
    byte_input *compressed;
    const inflate_variant *variant;
    uint32_t bits_used; /* The low bits of the next compressed byte that are consumed already. */
    inflate_state state;
    bool in_last_block;
    uint32_t stored_left; /* The bytes of a stored block that are still to be copied. */
    size_t history_start; /* The first byte of the buffer that belongs to this stream. */
    size_t filled;        /* The end of the output in the buffer. */
    uint32_t crc;         /* The CRC-32 of this stream's output so far. */
    uint64_t size;        /* The length of this stream's output so far. */
    inflate_tables tables;
    uint8_t buffer[INFLATE_BUFFER_SIZE + INFLATE_ROUND_OUTPUT + INPUT_PADDING];
} inflater;

/*
 * Each starts a stream. Its output follows any that an earlier stream left unread. When `plain` has
 * ended, `compressed` stands at the first byte after the stream.
 */
void inflate_start(inflater *stream, byte_input *compressed);
void inflate64_start(inflater *stream, byte_input *compressed);

/* What `plain.fill` does, for a wrapper that puts a function of its own there. */
coffer_status inflate_fill(inflater *stream);

#endif
