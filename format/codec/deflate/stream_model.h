/* The parts of a recipe that describe a stream and its blocks, and all the models of one layer. */
#ifndef COFFER_CODEC_DEFLATE_STREAM_MODEL_H
#define COFFER_CODEC_DEFLATE_STREAM_MODEL_H

#include "codec/deflate/block_reader.h"
#include "codec/deflate/header_model.h"
#include "codec/deflate/token_model.h"

/* What follows a stream and can be computed from its plain content. */
typedef enum {
    CHECK_NONE,
    CHECK_ZLIB, /* The Adler-32. */
    CHECK_GZIP, /* The CRC-32 and the size. */
    CHECK_KINDS
} check_kind;

#define CHECK_SIZE_MAX 8

/* Writes the check, and returns its size. */
size_t check_compute(check_kind kind, const uint8_t *plain, size_t size,
                     uint8_t check[CHECK_SIZE_MAX]);

typedef struct {
    bit_model has_stream;
    number_model gap;
    number_model history_size;
    number_model plain_size;
    bit_model lead_count[8];
    bit_model keeps_settings;
    repeat_model settings[SETTING_COUNT];

    bit_model is_final[2]; /* By whether it is the stream's first block. */
    bit_model type[2][4];  /* By whether the block is final. */
    bit_model takes_rest[2];
    repeat_model count[2]; /* By whether the block is stored. */
    number_model padding;
    bit_model has_block;
    token_model tokens;
    header_model headers;

    number_model check;
    number_model seam_count;
    repeat_model first_chunk_size;
    repeat_model chunk_size;
    bit_model crc_is_right;
    bit_model closes_chunk[2]; /* By whether the check is zlib's. */
} layer_model;

/* How a stream begins. */
typedef struct {
    uint32_t gap;          /* The bytes before it that are copied as they are. */
    uint32_t history_size; /* The bytes after those that only serve its matches. */
    uint32_t plain_size;
    uint32_t lead_count; /* The bits of its first byte that come before its first block. */
    uint32_t lead_bits;
    parse_settings settings;
} stream_head;

/* The three sizes come to at most `available`, the bytes that the expanded form has left. */
void stream_head_code(recipe_coder *coder, layer_model *model, uint32_t available,
                      stream_head *head);

/*
 * Codes a block's first three bits and its count, where `left` plain bytes remain. A block that
 * `takes_rest` of them has no count. Returns that flag.
 */
bool block_start_code(recipe_coder *coder, layer_model *model, bool is_first, uint32_t left,
                      bool takes_rest, block_summary *block);

#endif
