/* Deflate streams made and judged by zlib, and an input that arrives in small portions. */
#ifndef COFFER_TESTS_SUPPORT_DEFLATE_STREAMS_H
#define COFFER_TESTS_SUPPORT_DEFLATE_STREAMS_H

#include "base/buffer.h"
#include "codec/inflate/byte_input.h"

/* The values are zlib's windowBits, but for Deflate64, which zlib does not have. */
typedef enum {
    STREAM_RAW = -15,
    STREAM_GZIP = 31,
    STREAM_DEFLATE64 = 64
} stream_wrapper;

/* Each portion has an allocation of its own, so that a sanitizer sees any read beyond it. */
typedef struct {
    byte_input bytes;
    const uint8_t *rest; /* What has not been handed out yet. */
    size_t rest_size;
    size_t portion_size;
    uint8_t *memory;
} portioned_input;

void portioned_input_start(portioned_input *input, const uint8_t *data, size_t size,
                           size_t portion_size);
void portioned_input_free(portioned_input *input);

/* Appends a stream, with one of zlib's levels and strategies. */
void stream_by_zlib(buffer *out, const void *data, size_t size, stream_wrapper wrapper, int level,
                    int strategy);

/* Each replaces the content of `plain`, and tells whether the stream is valid. */
bool stream_inflate(const uint8_t *data, size_t size, stream_wrapper wrapper, size_t portion_size,
                    buffer *plain);
bool stream_inflate_by_zlib(const uint8_t *data, size_t size, buffer *plain);

#endif
