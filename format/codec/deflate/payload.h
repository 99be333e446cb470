/*
 * The payload of a block with the deflate filter: the recipes of its layers, and then its fully
 * expanded form under the block's algorithm. spec/algorithms/deflate.md has the rules.
 */
#ifndef COFFER_CODEC_DEFLATE_PAYLOAD_H
#define COFFER_CODEC_DEFLATE_PAYLOAD_H

#include "codec/codec.h"
#include "codec/deflate/expand.h"
#include "codec/filter/filter.h"

/* A stream in a stream in a stream is still expanded. */
#define DEFLATE_LAYERS_MAX 3

/*
 * The filter's parameter is a size class. It lets a reader set memory aside from the index alone.
 */
#define DEFLATE_SIZE_CLASS_MAX 112

/* No layer of a block in this class is larger. Eight classes make a doubling, from 4 KiB. */
static inline uint32_t deflate_size_bound(uint8_t size_class)
{
    const uint32_t known = min32(size_class, DEFLATE_SIZE_CLASS_MAX);
    return (8 + known % 8) << (9 + known / 8);
}

/* A block that has been expanded. All zero is one without layers. */
typedef struct {
    uint32_t layer_count;
    uint8_t size_class;
    buffer recipes;  /* The start of the payload, up to the inner filter. */
    buffer expanded; /* The innermost layer, with CODEC_PADDING after it. */
} expanded_block;

/*
 * Expands layer after layer, and keeps each only once it has restored it and compared the result.
 * The caller frees the block, also after a failure, which is for lack of memory.
 */
coffer_status deflate_expand(const expand_job *job, expanded_block *block);
void deflate_expanded_free(expanded_block *block);

/* The size of the payload, given that of the inner one. */
size_t deflate_payload_size(const expanded_block *block, size_t inner_size);

/* Writes the payload. The inner payload is the expanded form after `filter` and an algorithm. */
void deflate_payload_write(const expanded_block *block, filter_spec filter, const uint8_t *inner,
                           size_t inner_size, uint8_t *payload);

size_t deflate_decode_memory(const codec *method, uint8_t size_class);

/*
 * As a codec's calls of these names, with deflate_decode_memory() as the job's memory. They give
 * COFFER_ERROR_TOO_NEW for an unknown inner filter, or COFFER_ERROR_DAMAGED without setting a
 * cause.
 */
coffer_status deflate_decode(const codec *method, uint8_t size_class, const decode_job *job);
coffer_status deflate_describe(const codec *method, uint8_t size_class, const decode_job *job,
                               coffer_table_fn visit, void *context);

#endif
