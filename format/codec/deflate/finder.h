/* Finds where deflate streams may start, by the headers of zlib, gzip and zip. */
#ifndef COFFER_CODEC_DEFLATE_FINDER_H
#define COFFER_CODEC_DEFLATE_FINDER_H

#include "base/buffer.h"
#include "codec/deflate/token.h"

typedef enum {
    WRAPPER_ZLIB,
    WRAPPER_PNG, /* A zlib stream in IDAT chunks. */
    WRAPPER_GZIP,
    WRAPPER_ZIP,
    WRAPPER_KINDS
} wrapper_kind;

/* The first bit of a deflate block. */
typedef struct {
    size_t offset;
    uint32_t bit;
    wrapper_kind wrapper;
    uint32_t window_size; /* As the header states it. */
    uint32_t chunk_left;  /* In a PNG, the bytes from `offset` to its chunk's end. */
} stream_start;

/* Where a stream goes on that began before the data, and the plain bytes that came last. */
typedef struct stream_resume {
    stream_start start;
    uint32_t history_size;
    uint8_t history[DEFLATE_WINDOW_SIZE];
} stream_resume;

/* Between two IDAT chunks lies a seam: the first one's CRC, and the second one's size and type. */
#define SEAM_SIZE 12
#define CHUNK_TYPE "IDAT"
#define CHUNK_FIELD_SIZE 4
#define PNG_CHUNK_SIZE_MAX 0x7FFFFFFFU

/* From the first chunk's type, where its CRC starts, to its deflate stream. */
#define FIRST_CHUNK_LEAD (CHUNK_FIELD_SIZE + 2)

static inline uint32_t load32_big(const uint8_t *from)
{
    return __builtin_bswap32(load32(from));
}

/*
 * Finds the first header from *position on, and leaves *position at it. Only decoding can tell
 * whether a stream follows.
 */
bool stream_find(const uint8_t *data, size_t size, size_t *position, stream_start *start);

/*
 * The stream's bytes from its start on, in one piece with CODEC_PADDING after it, as the data has.
 * Those of a PNG are copied into `joined`. Returns NULL if memory runs out.
 */
const uint8_t *stream_bytes(const uint8_t *data, size_t size, const stream_start *start,
                            buffer *joined, size_t *stream_size);

/* Moves the start on by so many of the bytes that stream_bytes() gave. Returns the seams passed. */
uint32_t stream_advance(const uint8_t *data, stream_start *start, size_t byte_count);

#endif
