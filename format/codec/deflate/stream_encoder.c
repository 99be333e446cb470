#include "codec/deflate/stream_encoder.h"

#include <stdlib.h>

#include "base/crc.h"
#include "base/error.h"
#include "codec/deflate/tuner.h"

/* Our algorithms beat deflate by about a quarter, so a dearer recipe gains nothing. */
#define COST_SHARE 4

/* Lets a short stream pay for teaching the models, which the streams after it gain from. */
#define COST_ALLOWANCE 32

/* The room in the recipe that stays free for its end. */
#define ENDING_SIZE 16

/* Settings are searched for anew if more than one token in so many is missed. */
#define MISS_SHARE 2048

/* After a search that found no exact settings, so many bytes of streams go without another. */
#define ROUGH_TUNING_INTERVAL (16 * KIB)

/* How far one attempt at a stream's blocks has come. */
typedef struct {
    block_reader reader;
    bool may_give_up; /* If it misses too often for these to be the stream's settings. */
    uint32_t token_count;
    uint32_t miss_count;
} attempt;

void stream_encoder_init(stream_encoder *encoder, uint8_t *recipe, size_t capacity)
{
    encoder->coder = recipe_writer(recipe, capacity);
    memset(&encoder->model, 0, sizeof encoder->model);
    encoder->settings = tuner_default();
    encoder->untuned_size = 0;
    predictor_init(&encoder->parse);
    encoder->tables.are_fixed = false;
    encoder->tokens = NULL;
    encoder->token_capacity = 0;
}

void stream_encoder_free(stream_encoder *encoder)
{
    free(encoder->tokens);
}

size_t stream_encoder_finish(stream_encoder *encoder)
{
    recipe_bit(&encoder->coder, &encoder->model.has_stream, false);
    range_encoder_finish(&encoder->coder.encoder);
    return encoder->coder.encoder.size;
}

/* Reads the stream's blocks again, now for their tokens. They are all known to be complete. */
static block_reader token_reader(stream_encoder *encoder, const inflated_stream *stream)
{
    block_reader reader = {.tables = &encoder->tables,
                           .bits = bit_reader_start(stream->bytes, stream->available),
                           .size = stream->history_size,
                           .capacity = stream->history_size + stream->plain_size,
                           .tokens = encoder->tokens};
    reader.bits.position = stream->start.bit;
    return reader;
}

/* Tunes on the stream's first tokens that no stored bytes come between. */
static parse_settings tune(stream_encoder *encoder, const inflated_stream *stream)
{
    block_reader reader = token_reader(encoder, stream);
    parse_sample sample = {.plain = stream->history,
                           .size = stream->history_size + stream->plain_size,
                           .position = stream->history_size,
                           .tokens = encoder->tokens,
                           .window_size = stream->start.window_size};
    while (sample.count < SAMPLE_TOKENS_MAX && reader.bits.position < stream->end_bit) {
        block_summary block;
        reader.tokens = encoder->tokens + sample.count;
        block_read(&reader, &block);
        if (block.type != DEFLATE_BLOCK_STORED) {
            sample.first_count = sample.count == 0 ? block.count : sample.first_count;
            sample.count += block.count;
        } else if (sample.count == 0) {
            sample.position = (uint32_t)reader.size;
        } else if (block.count > 0) {
            break;
        }
    }
    sample.count = min32(sample.count, SAMPLE_TOKENS_MAX);
    return tuner_choose(&encoder->parse, &sample);
}

static bool encode_tokens(stream_encoder *encoder, attempt *progress, uint32_t from, uint32_t to)
{
    for (uint32_t i = from; i < to; i++) {
        token_code(&encoder->coder, &encoder->model.tokens, &encoder->parse, encoder->tokens[i]);
        progress->token_count++;
        if (encoder->model.tokens.streak == 0 && progress->may_give_up &&
            ++progress->miss_count > progress->token_count / MISS_SHARE) {
            return false;
        }
    }
    return true;
}

static bool encode_block(stream_encoder *encoder, attempt *progress, const block_summary *block)
{
    if (block->type == DEFLATE_BLOCK_STORED) {
        recipe_number(&encoder->coder, &encoder->model.padding, UINT8_MAX, block->padding);
        predictor_skip(&encoder->parse, block->count);
        return true;
    }
    const uint8_t *plain = encoder->parse.plain + encoder->parse.position;
    const uint32_t counted = min32(block->count, COUNTED_TOKENS_MAX);
    if (!encode_tokens(encoder, progress, 0, counted)) {
        return false;
    }
    if (block->type == DEFLATE_BLOCK_DYNAMIC) {
        symbol_counts counts;
        block_header header;
        bit_reader bits = progress->reader.bits;
        bits.position = block->header_bit;
        block_header_read(bits, &header);
        tokens_count(encoder->tokens, counted, plain, &counts);
        header_code(&encoder->coder, &encoder->model.headers, &counts, &header);
    }
    return encode_tokens(encoder, progress, counted, block->count);
}

/* Codes the stream's head and blocks under the encoder's settings. False if it gives up. */
static bool encode_blocks(stream_encoder *encoder, const inflated_stream *stream, bool may_give_up)
{
    recipe_coder *coder = &encoder->coder;
    layer_model *model = &encoder->model;
    stream_head head = {.gap = stream->gap,
                        .history_size = stream->history_size,
                        .plain_size = stream->plain_size,
                        .lead_count = stream->start.bit,
                        .lead_bits = stream->bytes[0],
                        .settings = encoder->settings};
    recipe_bit(coder, &model->has_stream, true);
    stream_head_code(coder, model, COFFER_BLOCK_SIZE_MAX, &head);
    predictor_start(&encoder->parse, &head.settings, stream->history,
                    head.history_size + head.plain_size, head.history_size);

    attempt progress = {.reader = token_reader(encoder, stream), .may_give_up = may_give_up};
    block_reader *reader = &progress.reader;
    for (bool is_first = true; reader->bits.position < stream->end_bit; is_first = false) {
        block_summary block;
        block_read(reader, &block);
        block_start_code(coder, model, is_first, head.plain_size, reader->size == reader->capacity,
                         &block);
        if (!encode_block(encoder, &progress, &block)) {
            return false;
        }
        if (!block.is_final) {
            recipe_bit(coder, &model->has_block, reader->bits.position < stream->end_bit);
        }
    }
    const uint32_t padding = bits_get(&reader->bits, (uint32_t)(0 - stream->end_bit) & 7);
    recipe_number(coder, &model->padding, UINT8_MAX, padding);
    recipe_number(coder, &model->check, CHECK_KINDS - 1, stream->check);
    return true;
}

/* Whether the CRC of the chunk with the data from `start` to `end` follows that data. */
static bool has_chunk_crc(const inflated_stream *stream, size_t start, size_t end)
{
    const size_t lead = start == stream->start.offset ? FIRST_CHUNK_LEAD : CHUNK_FIELD_SIZE;
    return stream->start.wrapper == WRAPPER_PNG && start >= lead &&
           stream->data_size - end >= CHUNK_FIELD_SIZE &&
           load32_big(stream->data + end) ==
               crc_update(0, stream->data + start - lead, end - start + lead);
}

/* Codes how the stream lies in PNG chunks, and returns its end in the data. */
static size_t encode_chunks(stream_encoder *encoder, const inflated_stream *stream)
{
    recipe_coder *coder = &encoder->coder;
    layer_model *model = &encoder->model;
    stream_start end = stream->start;
    const uint32_t seam_count = stream_advance(stream->data, &end, stream->size);
    size_t start = stream->start.offset;
    uint32_t size = stream->start.chunk_left;
    recipe_number(coder, &model->seam_count, seam_count, seam_count);
    if (seam_count > 0) {
        recipe_repeat(coder, &model->first_chunk_size, PNG_CHUNK_SIZE_MAX, size);
    }
    for (uint32_t i = 0; i < seam_count; i++) {
        const uint8_t *seam = stream->data + start + size;
        if (!recipe_bit(coder, &model->crc_is_right, has_chunk_crc(stream, start, start + size))) {
            recipe_raw(coder, 32, load32_big(seam));
        }
        start += size + SEAM_SIZE;
        size = recipe_repeat(coder, &model->chunk_size, PNG_CHUNK_SIZE_MAX,
                             load32_big(seam + CHUNK_FIELD_SIZE));
    }
    const bool closes = recipe_bit(coder, &model->closes_chunk[stream->check == CHECK_ZLIB],
                                   has_chunk_crc(stream, start, end.offset));
    return end.offset + (closes ? CHUNK_FIELD_SIZE : 0);
}

static void roll_back(stream_encoder *encoder)
{
    encoder->coder = encoder->saved_coder;
    encoder->model = encoder->saved_model;
}

coffer_status stream_encode(stream_encoder *encoder, const inflated_stream *stream, size_t *end)
{
    if (!ARRAY_RESERVE(encoder->tokens, encoder->token_capacity,
                       (size_t)stream->largest_count + SAMPLE_TOKENS_MAX)) {
        return FAIL_MEMORY();
    }
    encoder->saved_coder = encoder->coder;
    encoder->saved_model = encoder->model;
    encoder->untuned_size += (uint32_t)stream->size;
    const bool may_tune =
        !encoder->settings.of[SETTING_ROUGH] || encoder->untuned_size >= ROUGH_TUNING_INTERVAL;
    if (!encode_blocks(encoder, stream, may_tune)) {
        roll_back(encoder);
        encoder->settings = tune(encoder, stream);
        encoder->untuned_size = 0;
        encode_blocks(encoder, stream, false);
    }
    *end = encode_chunks(encoder, stream);

    const range_encoder *written = &encoder->coder.encoder;
    const size_t cost = written->size - encoder->saved_coder.encoder.size;
    if (cost > stream->size / COST_SHARE + COST_ALLOWANCE ||
        written->size + ENDING_SIZE > written->capacity) {
        roll_back(encoder);
        *end = 0;
    }
    return COFFER_OK;
}
