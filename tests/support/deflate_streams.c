#include "support/deflate_streams.h"

#define ZLIB_CONST
#include <zlib.h>

#include "codec/inflate/gzip.h"

static void require(bool condition)
{
    if (!condition) {
        abort();
    }
}

static coffer_status fill(byte_input *bytes)
{
    portioned_input *input = (portioned_input *)bytes;
    const size_t kept = input_available(bytes);
    const size_t added = min_size(input->portion_size, input->rest_size);
    uint8_t *memory = malloc(kept + added + INPUT_PADDING);
    require(memory && kept < INPUT_LOOKAHEAD_MAX);
    memcpy(memory, bytes->next, kept);
    memcpy(memory + kept, input->rest, added);
    memset(memory + kept + added, 0xA5, INPUT_PADDING);
    free(input->memory);
    input->memory = memory;
    input->rest += added;
    input->rest_size -= added;
    *bytes = (byte_input){memory, memory + kept + added, added == 0, fill, NULL};
    return COFFER_OK;
}

void portioned_input_start(portioned_input *input, const uint8_t *data, size_t size,
                           size_t portion_size)
{
    *input = (portioned_input){{data, data, false, fill, NULL}, data, size, portion_size, NULL};
}

void portioned_input_free(portioned_input *input)
{
    free(input->memory);
}

void stream_by_zlib(buffer *out, const void *data, size_t size, stream_wrapper wrapper, int level,
                    int strategy)
{
    z_stream stream = {.next_in = data, .avail_in = (uInt)size};
    require(deflateInit2(&stream, level, Z_DEFLATED, wrapper, 8, strategy) == Z_OK);
    stream.avail_out = (uInt)(2 * size + 100);
    stream.next_out = buffer_room(out, stream.avail_out);
    require(deflate(&stream, Z_FINISH) == Z_STREAM_END);
    out->size += stream.total_out;
    deflateEnd(&stream);
}

bool stream_inflate(const uint8_t *data, size_t size, stream_wrapper wrapper, size_t portion_size,
                    buffer *plain)
{
    portioned_input input;
    portioned_input_start(&input, data, size, portion_size);
    inflater *stream = calloc(1, sizeof *stream);
    require(stream);
    coffer_status status = COFFER_OK;
    if (wrapper == STREAM_GZIP) {
        status = gzip_start(stream, &input.bytes);
    } else if (wrapper == STREAM_DEFLATE64) {
        inflate64_start(stream, &input.bytes);
    } else {
        inflate_start(stream, &input.bytes);
    }
    byte_input *out = &stream->plain;
    for (plain->size = 0; status == COFFER_OK && !out->ended;) {
        status = out->fill(out);
        /* Some bytes stay unread, as they do when a parser looks ahead. */
        const size_t available = input_available(out);
        const size_t taken = out->ended ? available : available - available % 1000;
        buffer_put(plain, out->next, taken);
        out->next += taken;
    }
    require(status == COFFER_OK || status == COFFER_ERROR_DAMAGED);
    free(stream);
    portioned_input_free(&input);
    return status == COFFER_OK;
}

bool stream_inflate_by_zlib(const uint8_t *data, size_t size, buffer *plain)
{
    z_stream stream = {.next_in = data, .avail_in = (uInt)size};
    int result = inflateInit2(&stream, STREAM_RAW);
    for (plain->size = 0; result == Z_OK; plain->size = stream.total_out) {
        stream.avail_out = 64 * KIB;
        stream.next_out = buffer_room(plain, stream.avail_out);
        result = inflate(&stream, Z_NO_FLUSH);
    }
    inflateEnd(&stream);
    return result == Z_STREAM_END;
}
