/* Expands one layer: puts each deflate stream's plain content in its place, and writes a recipe. */
#ifndef COFFER_CODEC_DEFLATE_EXPAND_H
#define COFFER_CODEC_DEFLATE_EXPAND_H

#include "codec/deflate/finder.h"

typedef struct {
    const uint8_t *data; /* It has CODEC_PADDING after it. */
    size_t size;
    size_t room; /* The most that the expanded form may take: from `size` to the largest block. */
    const stream_resume *resume; /* NULL unless the data begins inside a stream. */
} expand_job;

/*
 * Fills the two empty buffers, and leaves CODEC_PADDING after each. The recipe stays empty if no
 * stream is worth expanding. Streams that find no room stay as they are. Fails only for lack of
 * memory.
 */
coffer_status expand_layer(const expand_job *job, buffer *expanded, buffer *recipe);

#endif
