#include "codec/inflate/inflate.h"

#include "base/crc.h"

_Static_assert(INPUT_LOOKAHEAD_MAX <= DEFLATE_WINDOW_SIZE, "unread output lies in the window");
_Static_assert(INFLATE_ROUND_INPUT + 8 <= INPUT_PADDING, "the last round reads into the padding");
_Static_assert(DEFLATE64_WINDOW_SIZE <= INFLATE_BUFFER_SIZE / 4, "a window slides without overlap");

/* What differs between deflate and Deflate64. */
struct inflate_variant {
    size_t window_size;
    void (*use_fixed_tables)(inflate_tables *tables);
    bool (*read_tables)(inflate_tables *tables, bit_reader *bits);
    void (*decode_symbols)(const inflate_tables *tables, symbols_job *job);
};

static const inflate_variant deflate_variant = {DEFLATE_WINDOW_SIZE, inflate_tables_use_fixed,
                                                inflate_tables_read, inflate_symbols};
static const inflate_variant deflate64_variant = {DEFLATE64_WINDOW_SIZE, inflate64_tables_use_fixed,
                                                  inflate64_tables_read, inflate64_symbols};

static coffer_status fail_invalid(const char *what)
{
    return FAIL_DAMAGED("the deflate data is damaged: %s", what);
}

static bit_reader start_bits(const inflater *stream)
{
    bit_reader bits =
        bit_reader_start(stream->compressed->next, input_available(stream->compressed));
    bits.position = stream->bits_used;
    return bits;
}

/* Consumes what the reader has read. Any other finding means nothing if it read past the end. */
static coffer_status commit_bits(inflater *stream, const bit_reader *bits)
{
    if (bits_overran(bits)) {
        return input_fail_cut_short();
    }
    stream->compressed->next += bits->position >> 3;
    stream->bits_used = bits->position & 7;
    return COFFER_OK;
}

static void skip_to_byte_boundary(inflater *stream)
{
    stream->compressed->next += stream->bits_used > 0;
    stream->bits_used = 0;
}

static void end_block(inflater *stream)
{
    stream->state = stream->in_last_block ? INFLATE_FINISHED : INFLATE_AT_HEADER;
    if (stream->in_last_block) {
        skip_to_byte_boundary(stream);
    }
}

static coffer_status read_stored_length(inflater *stream)
{
    uint8_t fields[4];
    skip_to_byte_boundary(stream);
    TRY(input_read(stream->compressed, fields, sizeof fields));
    if ((load16(fields) ^ load16(fields + 2)) != UINT16_MAX) {
        return fail_invalid("a stored block's length fails its check");
    }
    stream->stored_left = load16(fields);
    stream->state = INFLATE_IN_STORED_BLOCK;
    return COFFER_OK;
}

static coffer_status read_header(inflater *stream)
{
    TRY(input_peek(stream->compressed, INFLATE_HEADER_SIZE_MAX));
    bit_reader bits = start_bits(stream);
    stream->in_last_block = bits_get(&bits, 1);
    const uint32_t type = bits_take(&bits, 2);
    if (type == DEFLATE_BLOCK_FIXED) {
        stream->variant->use_fixed_tables(&stream->tables);
    }
    const bool valid = type == DEFLATE_BLOCK_DYNAMIC
                           ? stream->variant->read_tables(&stream->tables, &bits)
                           : type <= DEFLATE_BLOCK_FIXED;
    TRY(commit_bits(stream, &bits));
    if (!valid) {
        return fail_invalid("a block's header is invalid");
    }
    stream->state = INFLATE_IN_HUFFMAN_BLOCK;
    return type == DEFLATE_BLOCK_STORED ? read_stored_length(stream) : COFFER_OK;
}

static coffer_status copy_stored(inflater *stream)
{
    const size_t size = min_size(stream->stored_left, INFLATE_BUFFER_SIZE - stream->filled);
    TRY(input_read(stream->compressed, stream->buffer + stream->filled, size));
    stream->filled += size;
    stream->stored_left -= (uint32_t)size;
    if (stream->stored_left == 0) {
        end_block(stream);
    }
    return COFFER_OK;
}

/*
 * While more input can come, the loop stops a whole round short of the buffer's end. At the end of
 * the input it runs on into the padding, and commit_bits() tells whether it used any of that.
 */
static coffer_status decode_huffman(inflater *stream)
{
    byte_input *compressed = stream->compressed;
    TRY(input_peek(compressed, 2 * INFLATE_ROUND_INPUT));
    const size_t size = input_available(compressed);
    symbols_job job = {.bits = start_bits(stream),
                       .bit_limit =
                           compressed->ended ? 8 * size + 1 : 8 * (size - INFLATE_ROUND_INPUT),
                       .history = stream->buffer + stream->history_start,
                       .out = stream->buffer + stream->filled,
                       .out_limit = stream->buffer + INFLATE_BUFFER_SIZE};
    stream->variant->decode_symbols(&stream->tables, &job);
    TRY(commit_bits(stream, &job.bits));
    if (job.outcome == SYMBOLS_INVALID) {
        return fail_invalid("a code or a match's distance is invalid");
    }
    stream->filled = (size_t)(job.out - stream->buffer);
    if (job.outcome == SYMBOLS_BLOCK_ENDED) {
        end_block(stream);
    }
    return COFFER_OK;
}

/* Moves the window to the front of the buffer once the rest is more than half used. */
static void slide_window(inflater *stream)
{
    if (stream->filled > INFLATE_BUFFER_SIZE / 2) {
        const size_t window_size = stream->variant->window_size;
        const size_t dropped = stream->filled - window_size;
        memcpy(stream->buffer, stream->buffer + dropped, window_size);
        stream->plain.next -= dropped;
        stream->plain.end -= dropped;
        stream->filled -= dropped;
        stream->history_start -= min_size(stream->history_start, dropped);
    }
}

coffer_status inflate_fill(inflater *stream)
{
    slide_window(stream);
    const size_t start = stream->filled;
    while (stream->state != INFLATE_FINISHED && stream->filled < INFLATE_BUFFER_SIZE) {
        TRY(stream->state == INFLATE_AT_HEADER         ? read_header(stream)
            : stream->state == INFLATE_IN_STORED_BLOCK ? copy_stored(stream)
                                                       : decode_huffman(stream));
    }
    stream->crc = crc_update(stream->crc, stream->buffer + start, stream->filled - start);
    stream->size += stream->filled - start;
    stream->plain.end = stream->buffer + stream->filled;
    stream->plain.ended = stream->state == INFLATE_FINISHED;
    return COFFER_OK;
}

static coffer_status fill_plain(byte_input *plain)
{
    return inflate_fill((inflater *)plain);
}

void inflate_start(inflater *stream, byte_input *compressed)
{
    if (!stream->plain.next) {
        stream->plain.next = stream->plain.end = stream->buffer;
    }
    if (!stream->plain.fill) {
        stream->plain.fill = fill_plain;
    }
    stream->plain.ended = false;
    stream->compressed = compressed;
    stream->variant = &deflate_variant;
    stream->bits_used = 0;
    stream->state = INFLATE_AT_HEADER;
    stream->history_start = stream->filled;
    stream->crc = 0;
    stream->size = 0;
}

void inflate64_start(inflater *stream, byte_input *compressed)
{
    inflate_start(stream, compressed);
    stream->variant = &deflate64_variant;
}
