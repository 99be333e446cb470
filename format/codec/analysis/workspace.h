/* Sets up an encoder's job on a copy of some bytes, at the default level. */
#ifndef COFFER_CODEC_ANALYSIS_WORKSPACE_H
#define COFFER_CODEC_ANALYSIS_WORKSPACE_H

#include "base/bytes.h"
#include "base/region.h"
#include "codec/codec.h"

/* The memory that workspace_job() lays out: the input, the output, then the codec's own. */
static inline size_t workspace_size(const codec *method, size_t size)
{
    return round_up(size + CODEC_PADDING, 64) + round_up(codec_bound(size) + CODEC_PADDING, 64) +
           codec_encode_memory(method, size, CODEC_LEVEL_DEFAULT);
}

/* The job's input is the start of `space`, where a filter may rewrite it. */
static inline encode_job workspace_job(const region *space, const void *data, size_t size)
{
    uint8_t *output = space->data + round_up(size + CODEC_PADDING, 64);
    memcpy(space->data, data, size);
    memset(space->data + size, 0, CODEC_PADDING);
    return (encode_job){.input = space->data,
                        .size = size,
                        .output = output,
                        .capacity = codec_bound(size),
                        .level = CODEC_LEVEL_DEFAULT,
                        .memory = output + round_up(codec_bound(size) + CODEC_PADDING, 64)};
}

#endif
