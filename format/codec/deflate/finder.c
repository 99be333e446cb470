#include "codec/deflate/finder.h"

#include "codec/codec.h"

#define METHOD_DEFLATE 8

#define ZIP_HEADER_SIZE 30
#define ZIP_ENCRYPTED 1

#define GZIP_HEADER_SIZE 10
#define GZIP_STRING_MAX 4096

enum {
    GZIP_HAS_CRC = 2,
    GZIP_HAS_EXTRA = 4,
    GZIP_HAS_NAME = 8,
    GZIP_HAS_COMMENT = 16,
    GZIP_RESERVED = 0xE0
};

#define ZLIB_HEADER_SIZE 2
#define ZLIB_HAS_DICTIONARY 0x20

/* Each of these gives the size of the header at `bytes`, or 0 if there is none. */
static size_t zip_header_size(const uint8_t *bytes, size_t size)
{
    if (size < ZIP_HEADER_SIZE || memcmp(bytes, "PK\3\4", 4) != 0 || bytes[6] & ZIP_ENCRYPTED ||
        load16(bytes + 8) != METHOD_DEFLATE) {
        return 0;
    }
    return (size_t)ZIP_HEADER_SIZE + load16(bytes + 26) + load16(bytes + 28);
}

static size_t gzip_header_size(const uint8_t *bytes, size_t size)
{
    if (size < GZIP_HEADER_SIZE + 2 || memcmp(bytes, "\x1F\x8B\x08", 3) != 0 ||
        bytes[3] & GZIP_RESERVED) {
        return 0;
    }
    size_t at = GZIP_HEADER_SIZE;
    if (bytes[3] & GZIP_HAS_EXTRA) {
        at += 2U + load16(bytes + at);
    }
    for (uint32_t flag = GZIP_HAS_NAME; flag <= GZIP_HAS_COMMENT; flag *= 2) {
        if (bytes[3] & flag) {
            const uint8_t *end =
                at < size ? memchr(bytes + at, 0, min_size(size - at, GZIP_STRING_MAX)) : NULL;
            if (!end) {
                return 0;
            }
            at = (size_t)(end - bytes) + 1;
        }
    }
    return at + (bytes[3] & GZIP_HAS_CRC ? 2 : 0);
}

static size_t zlib_header_size(const uint8_t *bytes)
{
    const bool is_header = (bytes[0] * 256 + bytes[1]) % 31 == 0;
    return is_header && !(bytes[1] & ZLIB_HAS_DICTIONARY) ? ZLIB_HEADER_SIZE : 0;
}

static bool is_chunk_header(const uint8_t *bytes)
{
    return memcmp(bytes + CHUNK_FIELD_SIZE, CHUNK_TYPE, CHUNK_FIELD_SIZE) == 0 &&
           load32_big(bytes) <= PNG_CHUNK_SIZE_MAX;
}

static void note_zlib_fields(const uint8_t *data, size_t at, stream_start *start)
{
    start->wrapper = WRAPPER_ZLIB;
    start->window_size = 256U << (data[at] >> 4);
    if (at >= 2 * CHUNK_FIELD_SIZE) {
        const uint8_t *chunk = data + at - 2 * CHUNK_FIELD_SIZE;
        if (is_chunk_header(chunk) && load32_big(chunk) >= ZLIB_HEADER_SIZE) {
            start->wrapper = WRAPPER_PNG;
            start->chunk_left = load32_big(chunk) - ZLIB_HEADER_SIZE;
        }
    }
}

bool stream_find(const uint8_t *data, size_t size, size_t *position, stream_start *start)
{
    for (size_t at = *position; at + ZLIB_HEADER_SIZE < size; at++) {
        const uint8_t byte = data[at];
        size_t header_size = 0;
        if ((byte & 0x8F) == METHOD_DEFLATE) {
            header_size = zlib_header_size(data + at);
        } else if (byte == 'P') {
            header_size = zip_header_size(data + at, size - at);
        } else if (byte == 0x1F) {
            header_size = gzip_header_size(data + at, size - at);
        }
        if (header_size != 0 && header_size < size - at) {
            *position = at;
            *start = (stream_start){.offset = at + header_size,
                                    .wrapper = byte == 'P' ? WRAPPER_ZIP : WRAPPER_GZIP,
                                    .window_size = DEFLATE_WINDOW_SIZE};
            if (header_size == ZLIB_HEADER_SIZE) {
                note_zlib_fields(data, at, start);
            }
            return true;
        }
    }
    return false;
}

const uint8_t *stream_bytes(const uint8_t *data, size_t size, const stream_start *start,
                            buffer *joined, size_t *stream_size)
{
    if (start->wrapper != WRAPPER_PNG) {
        *stream_size = size - start->offset;
        return data + start->offset;
    }
    joined->size = 0;
    size_t at = start->offset;
    for (size_t chunk_size = start->chunk_left;; at += SEAM_SIZE) {
        chunk_size = min_size(chunk_size, size - at);
        buffer_put(joined, data + at, chunk_size);
        at += chunk_size;
        if (size - at < SEAM_SIZE || !is_chunk_header(data + at + CHUNK_FIELD_SIZE)) {
            break;
        }
        chunk_size = load32_big(data + at + CHUNK_FIELD_SIZE);
    }
    *stream_size = joined->size;
    return buffer_room(joined, CODEC_PADDING) && !joined->failed ? joined->data : NULL;
}

uint32_t stream_advance(const uint8_t *data, stream_start *start, size_t byte_count)
{
    uint32_t seam_count = 0;
    if (start->wrapper == WRAPPER_PNG) {
        for (; byte_count > start->chunk_left; seam_count++) {
            byte_count -= start->chunk_left;
            start->offset += start->chunk_left + SEAM_SIZE;
            start->chunk_left = load32_big(data + start->offset - 2 * CHUNK_FIELD_SIZE);
        }
        start->chunk_left -= (uint32_t)byte_count;
    }
    start->offset += byte_count;
    return seam_count;
}
