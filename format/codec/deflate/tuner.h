/* Finds the settings under which the predictor best follows a stream's encoder. */
#ifndef COFFER_CODEC_DEFLATE_TUNER_H
#define COFFER_CODEC_DEFLATE_TUNER_H

#include "codec/deflate/predictor.h"

/* So many tokens tell zlib's levels apart, and trying a dozen settings on them takes little. */
#define SAMPLE_TOKENS_MAX 16384

/* Consecutive tokens of a stream. */
typedef struct {
    const uint8_t *plain;
    uint32_t size;
    uint32_t position; /* Of the first token. */
    const deflate_token *tokens;
    uint32_t count;
    uint32_t window_size; /* As the stream's header states it. */
    uint32_t first_count; /* The tokens of the first block, which hint at zlib's memory level. */
} parse_sample;

/* Those of zlib's default level. */
parse_settings tuner_default(void);

parse_settings tuner_choose(predictor *parse, const parse_sample *sample);

#endif
