#include "codec/inflate/gzip.h"

#define GZIP_HEADER_SIZE 10
#define GZIP_TRAILER_SIZE 8
#define GZIP_METHOD_DEFLATE 8

enum {
    FLAG_HEADER_CRC = 2,
    FLAG_EXTRA = 4,
    FLAG_NAME = 8,
    FLAG_COMMENT = 16,
    FLAGS_RESERVED = 0xE0
};

bool gzip_begins(const byte_input *input)
{
    return input_available(input) >= 2 && input->next[0] == 0x1F && input->next[1] == 0x8B;
}

static coffer_status skip_string(byte_input *input)
{
    for (;;) {
        TRY(input_require(input, 1));
        const uint8_t *terminator = memchr(input->next, 0, input_available(input));
        input->next = terminator ? terminator + 1 : input->end;
        if (terminator) {
            return COFFER_OK;
        }
    }
}

static coffer_status start_member(inflater *stream, byte_input *input)
{
    uint8_t header[GZIP_HEADER_SIZE];
    TRY(input_read(input, header, sizeof header));
    const uint8_t flags = header[3];
    if (header[2] != GZIP_METHOD_DEFLATE || (flags & FLAGS_RESERVED)) {
        return FAIL_DAMAGED("a gzip header has an unknown method or flag");
    }
    if (flags & FLAG_EXTRA) {
        uint8_t length[2];
        TRY(input_read(input, length, sizeof length));
        TRY(input_skip(input, load16(length)));
    }
    if (flags & FLAG_NAME) {
        TRY(skip_string(input));
    }
    if (flags & FLAG_COMMENT) {
        TRY(skip_string(input));
    }
    TRY(input_skip(input, flags & FLAG_HEADER_CRC ? 2 : 0));
    inflate_start(stream, input);
    return COFFER_OK;
}

/* A tape or a block device pads with zeros, which may also stand between two members. */
static coffer_status skip_zeros(byte_input *input)
{
    for (;;) {
        TRY(input_peek(input, 2));
        if (input_available(input) == 0 || *input->next != 0) {
            return COFFER_OK;
        }
        input->next++;
    }
}

static coffer_status end_member(inflater *stream)
{
    byte_input *input = stream->compressed;
    uint8_t trailer[GZIP_TRAILER_SIZE];
    TRY(input_read(input, trailer, sizeof trailer));
    if (load32(trailer) != stream->crc) {
        return FAIL_DAMAGED("the gzip data fails its CRC check");
    }
    if (load32(trailer + 4) != (uint32_t)stream->size) {
        return FAIL_DAMAGED("the gzip data does not have the length that its trailer states");
    }
    TRY(skip_zeros(input));
    if (input_available(input) == 1 && *input->next == 0x1F) {
        return input_fail_cut_short();
    }
    return gzip_begins(input) ? start_member(stream, input) : COFFER_OK;
}

static coffer_status fill_plain(byte_input *plain)
{
    inflater *stream = (inflater *)plain;
    TRY(inflate_fill(stream));
    return plain->ended ? end_member(stream) : COFFER_OK;
}

coffer_status gzip_start(inflater *stream, byte_input *compressed)
{
    stream->plain.fill = fill_plain;
    return start_member(stream, compressed);
}
