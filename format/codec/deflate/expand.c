#include "codec/deflate/expand.h"

#include <stdlib.h>

#include "base/error.h"
#include "codec/codec.h"
#include "codec/deflate/stream_encoder.h"

/* A shorter stream cannot pay for its place in the recipe. */
#define STREAM_SIZE_MIN 16

/* Chance alone makes short streams out of other data, so one that lacks a check must be longer. */
#define UNCHECKED_SIZE_MIN 512

/* The search ends when false starts have cost so many times the room, lest it take forever. */
#define WASTE_FACTOR 4

/* So that a short block, too, has room for a stream's recipe. */
#define RECIPE_CAPACITY_MIN 256

typedef struct {
    const expand_job *job;
    buffer *expanded;
    size_t copied;  /* The data before this is in the expanded form. */
    size_t skipped; /* The data from `copied` to this is there too, but is not counted yet. */
    size_t wasted;  /* The bytes read and written for streams that were then left as they are. */
    size_t stream_count;
    buffer joined;
    stream_encoder encoder;
} expander;

/* Where the data at `offset` belongs in the expanded form. */
static size_t expanded_offset(const expander *state, size_t offset)
{
    return state->expanded->size + (offset - state->copied);
}

static void copy_up_to(expander *state, size_t offset)
{
    if (offset > state->skipped) {
        memcpy(state->expanded->data + expanded_offset(state, state->skipped),
               state->job->data + state->skipped, offset - state->skipped);
    }
    state->skipped = offset;
}

/* Inflates as many whole blocks as there are and as fit. True if it reaches the final one. */
static bool inflate_blocks(expander *state, inflated_stream *stream, uint8_t *history, size_t room)
{
    block_reader reader = {.tables = &state->encoder.tables,
                           .bits = bit_reader_start(stream->bytes, stream->available),
                           .plain = history,
                           .size = stream->history_size};
    reader.bits.position = stream->start.bit;
    block_reader kept = reader;
    block_summary block = {0};
    read_outcome outcome = READ_COMPLETE;
    while (outcome == READ_COMPLETE && !block.is_final) {
        /* The data after the block must fit too, and only its own size is known to be saved. */
        const block_reader before = reader;
        reader.capacity = max_size(reader.size, room + reader.bits.position / 8);
        outcome = block_read(&reader, &block);
        /* Where a stream was cut, the block across the cut often decodes, but to nonsense. */
        if (outcome != READ_INVALID) {
            kept = outcome == READ_COMPLETE && block.is_final ? reader : before;
        }
        if (outcome == READ_COMPLETE) {
            stream->largest_count = max32(stream->largest_count, block.count);
        }
    }
    stream->end_bit = kept.bits.position;
    stream->size = bits_bytes_used(&kept.bits);
    stream->plain_size = (uint32_t)kept.size - stream->history_size;
    state->wasted += outcome == READ_NO_ROOM ? reader.capacity : reader.size;
    return outcome == READ_COMPLETE;
}

static void find_check(inflated_stream *stream)
{
    static const check_kind checks[WRAPPER_KINDS] = {
        [WRAPPER_ZLIB] = CHECK_ZLIB, [WRAPPER_PNG] = CHECK_ZLIB, [WRAPPER_GZIP] = CHECK_GZIP};
    const check_kind kind = checks[stream->start.wrapper];
    uint8_t check[CHECK_SIZE_MAX];
    const size_t size =
        check_compute(kind, stream->history + stream->history_size, stream->plain_size, check);
    if (size <= stream->available - stream->size &&
        memcmp(check, stream->bytes + stream->size, size) == 0) {
        stream->check = kind;
        stream->size += size;
    }
}

/* Expands the stream if there is one. Sets *next to where the search goes on, or leaves it. */
static coffer_status try_stream(expander *state, const stream_start *start,
                                const stream_resume *resume, size_t *next)
{
    const expand_job *job = state->job;
    inflated_stream stream = {.data = job->data,
                              .data_size = job->size,
                              .start = *start,
                              .gap = (uint32_t)(start->offset - state->copied),
                              .history_size = resume ? resume->history_size : 0};
    const size_t room = job->room - expanded_offset(state, job->size);
    stream.bytes = stream_bytes(job->data, job->size, start, &state->joined, &stream.available);
    if (!stream.bytes) {
        return FAIL_MEMORY();
    }
    if (stream.history_size > room) {
        return COFFER_OK;
    }
    copy_up_to(state, start->offset);
    uint8_t *history = state->expanded->data + expanded_offset(state, start->offset);
    if (resume) {
        memcpy(history, resume->history, resume->history_size);
    }
    stream.history = history;
    const size_t wasted_before = state->wasted;
    state->wasted += start->wrapper == WRAPPER_PNG ? stream.available : 0;
    const bool is_whole = inflate_blocks(state, &stream, history, room);
    if (is_whole) {
        find_check(&stream);
    }
    const bool is_certain =
        stream.check != CHECK_NONE || (is_whole && start->wrapper == WRAPPER_ZIP);
    if (stream.size < (is_certain ? STREAM_SIZE_MIN : UNCHECKED_SIZE_MIN)) {
        return COFFER_OK;
    }
    size_t end = 0;
    TRY(stream_encode(&state->encoder, &stream, &end));
    *next = end != 0 ? end : start->offset + stream.size;
    if (end != 0) {
        state->expanded->size += stream.gap + stream.history_size + stream.plain_size;
        state->copied = state->skipped = end;
        state->wasted = wasted_before;
        state->stream_count++;
    }
    return COFFER_OK;
}

static coffer_status expand_streams(expander *state)
{
    const expand_job *job = state->job;
    size_t position = 0;
    if (job->resume && job->resume->start.offset < job->size) {
        TRY(try_stream(state, &job->resume->start, job->resume, &position));
    }
    stream_start start;
    while (state->wasted / WASTE_FACTOR <= job->room &&
           stream_find(job->data, job->size, &position, &start)) {
        position++;
        TRY(try_stream(state, &start, NULL, &position));
    }
    if (state->stream_count > 0) {
        copy_up_to(state, job->size);
        state->expanded->size = expanded_offset(state, job->size);
    }
    return COFFER_OK;
}

coffer_status expand_layer(const expand_job *job, buffer *expanded, buffer *recipe)
{
    const size_t recipe_capacity = max_size(job->size / 2, RECIPE_CAPACITY_MIN);
    expander *state = calloc(1, sizeof *state);
    if (!state || !buffer_room(expanded, job->room + CODEC_PADDING) ||
        !buffer_room(recipe, recipe_capacity + CODEC_PADDING)) {
        free(state);
        return FAIL_MEMORY();
    }
    state->job = job;
    state->expanded = expanded;
    stream_encoder_init(&state->encoder, recipe->data, recipe_capacity);
    const coffer_status status = expand_streams(state);
    recipe->size = state->stream_count > 0 ? stream_encoder_finish(&state->encoder) : 0;
    stream_encoder_free(&state->encoder);
    buffer_free(&state->joined);
    free(state);
    return status;
}
