/* Writes the recipe of one deflate stream. */
#ifndef COFFER_CODEC_DEFLATE_STREAM_ENCODER_H
#define COFFER_CODEC_DEFLATE_STREAM_ENCODER_H

#include "codec/deflate/finder.h"
#include "codec/deflate/stream_model.h"

/* A stream, or some whole blocks of one, that has been inflated. */
typedef struct {
    const uint8_t *data; /* What the start's offset counts from. */
    size_t data_size;
    stream_start start;
    const uint8_t *bytes; /* As stream_bytes() gives them. */
    size_t available;
    size_t end_bit; /* In `bytes`, where its last block ends. */
    check_kind check;
    size_t size; /* Of `bytes`, up to the end of the check. */

    uint32_t gap;
    const uint8_t *history; /* The plain content follows the history. */
    uint32_t history_size;
    uint32_t plain_size;
    uint32_t largest_count; /* The most tokens in one block. */
} inflated_stream;

typedef struct {
    recipe_coder coder;
    layer_model model;
    recipe_coder saved_coder; /* With `saved_model`, the state before the latest stream. */
    layer_model saved_model;
    parse_settings settings; /* Of the stream before, which the next one most likely shares. */
    uint32_t untuned_size;   /* The bytes of the streams since settings were last searched for. */
    predictor parse;
    inflate_tables tables;
    deflate_token *tokens;
    size_t token_capacity;
} stream_encoder;

/* The recipe has CODEC_PADDING after its capacity. */
void stream_encoder_init(stream_encoder *encoder, uint8_t *recipe, size_t capacity);
void stream_encoder_free(stream_encoder *encoder);

/*
 * Adds the stream to the recipe and sets *end to its end in the data. If the recipe would cost more
 * than expanding is likely to gain, adds nothing and sets *end to 0. Fails only for lack of memory.
 */
coffer_status stream_encode(stream_encoder *encoder, const inflated_stream *stream, size_t *end);

/* Ends the recipe, and returns its size. */
size_t stream_encoder_finish(stream_encoder *encoder);

#endif
