#include "codec/deflate/gauge.h"

#include <stdlib.h>

#include "base/error.h"
#include "codec/deflate/block_reader.h"
#include "codec/deflate/payload.h"

/* The bytes that stay when no header was found, in case they are the start of one. */
#define HEADER_TAIL_SIZE 512

/* The finder looks back so far for the header of a PNG chunk. */
#define LOOK_BACK_SIZE 8

/* The room for one deflate block's plain content starts at this, and grows fourfold as needed. */
#define PLAIN_ROOM_MIN (256 * KIB)

/* A stream is given up if one of its blocks is longer than this, plain or compressed. */
#define DEFLATE_BLOCK_SIZE_MAX COFFER_BLOCK_SIZE_MAX

/* A shorter stream is taken for a false start, whose bytes are searched again. */
#define STREAM_SIZE_MIN 12

/* Follows the streams at one depth of nesting. */
typedef struct {
    buffer pending;    /* The input that is not dealt with yet. */
    uint64_t dropped;  /* The input before `pending`. */
    size_t position;   /* In `pending`, where the search for a header goes on. */
    size_t retry_size; /* A block was incomplete, so work rests until `pending` is this long. */
    bool in_stream;
    uint64_t header_at; /* In the whole input, the header of the stream. */
    stream_start start; /* In `pending`, the stream's next block. */
    buffer plain;       /* The stream's latest plain bytes: at least a window of them. */
    size_t plain_room;
    buffer joined;
} follower;

struct gauge {
    gauge_reading reading;
    uint64_t block_at; /* In the outermost follower's input, the block's first byte. */
    stream_resume resume;
    inflate_tables tables;
    follower followers[DEFLATE_LAYERS_MAX];
};

gauge *gauge_create(void)
{
    return calloc(1, sizeof(gauge));
}

void gauge_destroy(gauge *meter)
{
    for (size_t depth = 0; meter && depth < DEFLATE_LAYERS_MAX; depth++) {
        buffer_free(&meter->followers[depth].pending);
        buffer_free(&meter->followers[depth].plain);
        buffer_free(&meter->followers[depth].joined);
    }
    free(meter);
}

static void keep_last(buffer *bytes, size_t size)
{
    if (bytes->size > size) {
        memmove(bytes->data, bytes->data + bytes->size - size, size);
        bytes->size = size;
    }
}

static void note_resume(gauge *meter)
{
    const follower *outer = &meter->followers[0];
    const uint64_t at = outer->dropped + outer->start.offset;
    if (!meter->reading.resume && outer->header_at < meter->block_at && at >= meter->block_at) {
        stream_resume *resume = &meter->resume;
        resume->start = outer->start;
        resume->start.offset = (size_t)(at - meter->block_at);
        resume->history_size = (uint32_t)min_size(outer->plain.size, DEFLATE_WINDOW_SIZE);
        memcpy(resume->history, outer->plain.data + outer->plain.size - resume->history_size,
               resume->history_size);
        meter->reading.resume = resume;
    }
}

/* Reads one block onto the end of the follower's plain bytes, growing their room if need be. */
static coffer_status read_block(follower *stream, block_reader *reader, block_summary *block,
                                read_outcome *outcome)
{
    if (stream->plain.size > 2 * DEFLATE_WINDOW_SIZE) {
        keep_last(&stream->plain, DEFLATE_WINDOW_SIZE);
    }
    for (stream->plain_room = max_size(stream->plain_room, PLAIN_ROOM_MIN);;
         stream->plain_room *= 4) {
        if (!buffer_room(&stream->plain, stream->plain_room + CODEC_PADDING)) {
            return FAIL_MEMORY();
        }
        reader->plain = stream->plain.data;
        reader->size = stream->plain.size;
        reader->capacity = stream->plain.size + stream->plain_room;
        *outcome = block_read(reader, block);
        if (*outcome != READ_NO_ROOM || stream->plain_room >= DEFLATE_BLOCK_SIZE_MAX) {
            return COFFER_OK;
        }
    }
}

static coffer_status feed(gauge *meter, size_t depth, const uint8_t *data, size_t size);

/* Counts a complete block of `size` bytes, whose content ends the plain bytes at `plain_end`. */
static coffer_status count_block(gauge *meter, size_t depth, size_t size, size_t plain_end)
{
    follower *stream = &meter->followers[depth];
    gauge_reading *reading = &meter->reading;
    const uint8_t *content = stream->plain.data + stream->plain.size;
    const size_t content_size = plain_end - stream->plain.size;
    stream->plain.size = plain_end;
    reading->growth += content_size - min_size(size, content_size);
    if (depth == 0 && size >= STREAM_SIZE_MIN) {
        reading->stream_size += size;
        reading->wrapper = stream->start.wrapper;
    }
    /* Past the size of any block nothing more is learned, and nested streams could be endless. */
    const bool looks_inside =
        depth + 1 < DEFLATE_LAYERS_MAX && reading->growth < COFFER_BLOCK_SIZE_MAX;
    return looks_inside ? feed(meter, depth + 1, content, content_size) : COFFER_OK;
}

/* Reads blocks until the stream ends, or until one is incomplete and it has to wait. */
static coffer_status follow_stream(gauge *meter, size_t depth)
{
    follower *stream = &meter->followers[depth];
    const buffer *pending = &stream->pending;
    size_t size = 0;
    const uint8_t *bytes =
        stream_bytes(pending->data, pending->size, &stream->start, &stream->joined, &size);
    if (!bytes) {
        return FAIL_MEMORY();
    }
    block_reader reader = {.tables = &meter->tables, .bits = bit_reader_start(bytes, size)};
    reader.bits.position = stream->start.bit;
    block_summary block = {0};
    while (!block.is_final) {
        const size_t byte_before = reader.bits.position / 8;
        read_outcome outcome = READ_INVALID;
        TRY(read_block(stream, &reader, &block, &outcome));
        if (outcome != READ_COMPLETE) {
            /* A PNG's bytes may end at a chunk of another type, which no waiting will change. */
            stream_start end = stream->start;
            stream_advance(pending->data, &end, size - byte_before);
            stream->in_stream = outcome == READ_TRUNCATED &&
                                pending->size - end.offset < SEAM_SIZE &&
                                pending->size - stream->start.offset < DEFLATE_BLOCK_SIZE_MAX;
            return COFFER_OK;
        }
        if (depth == 0) {
            note_resume(meter);
        }
        const size_t block_size = reader.bits.position / 8 - byte_before;
        stream_advance(pending->data, &stream->start, block_size);
        stream->start.bit = reader.bits.position % 8;
        if (stream->dropped + stream->start.offset - stream->header_at >= STREAM_SIZE_MIN) {
            stream->position = stream->start.offset;
        }
        TRY(count_block(meter, depth, block_size, reader.size));
    }
    stream->in_stream = false;
    return COFFER_OK;
}

/* Drops the input that is dealt with, and sets when to look at the rest again. */
static void drop_done(follower *stream)
{
    buffer *pending = &stream->pending;
    if (!stream->in_stream && pending->size - stream->position > HEADER_TAIL_SIZE) {
        stream->position = pending->size - HEADER_TAIL_SIZE;
    }
    const size_t done = stream->position - min_size(stream->position, LOOK_BACK_SIZE);
    keep_last(pending, pending->size - done);
    stream->dropped += done;
    stream->position -= done;
    stream->start.offset -= stream->in_stream ? done : 0;
    /* Waiting for half as much again keeps the repeated reading of a long block linear. */
    stream->retry_size = pending->size + pending->size / 2;
}

static coffer_status follow(gauge *meter, size_t depth)
{
    follower *stream = &meter->followers[depth];
    const buffer *pending = &stream->pending;
    do {
        if (!stream->in_stream) {
            if (!stream_find(pending->data, pending->size, &stream->position, &stream->start)) {
                break;
            }
            stream->in_stream = true;
            stream->header_at = stream->dropped + stream->position++;
            stream->plain.size = 0;
        }
        TRY(follow_stream(meter, depth));
    } while (!stream->in_stream);
    drop_done(stream);
    return COFFER_OK;
}

static coffer_status feed(gauge *meter, size_t depth, const uint8_t *data, size_t size)
{
    follower *stream = &meter->followers[depth];
    buffer_put(&stream->pending, data, size);
    if (!buffer_room(&stream->pending, CODEC_PADDING) || stream->pending.failed) {
        return FAIL_MEMORY();
    }
    return stream->pending.size >= stream->retry_size ? follow(meter, depth) : COFFER_OK;
}

coffer_status gauge_feed(gauge *meter, const uint8_t *data, size_t size)
{
    meter->reading.fed_size += size;
    return feed(meter, 0, data, size);
}

coffer_status gauge_flush(gauge *meter)
{
    const follower *outer = &meter->followers[0];
    TRY(outer->pending.size > 0 ? follow(meter, 0) : COFFER_OK);
    if (outer->in_stream && meter->reading.stream_size == 0) {
        meter->reading.wrapper = outer->start.wrapper;
    }
    return COFFER_OK;
}

const gauge_reading *gauge_read(const gauge *meter)
{
    return &meter->reading;
}

size_t gauge_unfinished_size(const gauge *meter)
{
    const follower *outer = &meter->followers[0];
    return outer->in_stream ? outer->pending.size - outer->start.offset : 0;
}

void gauge_start_block(gauge *meter)
{
    meter->block_at += meter->reading.fed_size;
    meter->reading = (gauge_reading){0};
}

void gauge_reset(gauge *meter)
{
    for (follower *each = meter->followers; each < meter->followers + DEFLATE_LAYERS_MAX; each++) {
        each->pending.size = 0;
        *each = (follower){.pending = each->pending, .plain = each->plain, .joined = each->joined};
    }
    meter->block_at = 0;
    meter->reading = (gauge_reading){0};
}
