/* A token is one step of a deflate stream's parse: a literal or a match. */
#ifndef COFFER_CODEC_DEFLATE_TOKEN_H
#define COFFER_CODEC_DEFLATE_TOKEN_H

#include <stdbool.h>

#include "base/bytes.h"
#include "codec/inflate/alphabets.h"

/* Symbol 284 with all its extra bits set is a second way to send the length 258. */
#define TOKEN_LONG_FORM 0x8000U

typedef struct {
    uint16_t length;   /* 1 for a literal. A match's may have TOKEN_LONG_FORM added. */
    uint16_t distance; /* 0 for a literal, whose byte is found in the plain content. */
} deflate_token;

#define TOKEN_LITERAL ((deflate_token){1, 0})

static inline uint32_t token_length(deflate_token token)
{
    return token.length & ~TOKEN_LONG_FORM;
}

/* Whether both have the same length and distance, however the length is sent. */
static inline bool tokens_equal(deflate_token a, deflate_token b)
{
    return token_length(a) == token_length(b) && a.distance == b.distance;
}

/* A match's index in deflate_length_base. */
static inline uint32_t token_length_code(deflate_token match)
{
    if (match.length == DEFLATE_MATCH_MAX) {
        return DEFLATE_LENGTH_CODES - 1;
    }
    const uint32_t above = token_length(match) - DEFLATE_MATCH_MIN;
    const uint32_t extra_bits = floor_log2(above | 4) - 2;
    return 4 * extra_bits + (above >> extra_bits);
}

/* A match's index in deflate_distance_base. */
static inline uint32_t token_distance_code(deflate_token match)
{
    const uint32_t above = match.distance - 1U;
    const uint32_t extra_bits = floor_log2(above | 2) - 1;
    return 2 * extra_bits + (above >> extra_bits);
}

/* How often a block's tokens use each symbol. */
typedef struct {
    uint32_t litlen[DEFLATE_LITLEN_SYMBOLS];
    uint32_t distance[DEFLATE_DISTANCE_SYMBOLS];
} symbol_counts;

/* A block's codes are predicted from at most so many tokens, which bounds a decoder's buffer. */
#define COUNTED_TOKENS_MAX ((uint32_t)1 << 18)

/* Counts the tokens, which start at `plain`, and one end of block. */
static inline void tokens_count(const deflate_token *tokens, uint32_t count, const uint8_t *plain,
                                symbol_counts *counts)
{
    *counts = (symbol_counts){.litlen[DEFLATE_END_OF_BLOCK] = 1};
    for (const deflate_token *token = tokens; token < tokens + count; token++) {
        if (token->distance == 0) {
            counts->litlen[*plain]++;
        } else {
            counts->litlen[DEFLATE_FIRST_LENGTH_SYMBOL + token_length_code(*token)]++;
            counts->distance[token_distance_code(*token)]++;
        }
        plain += token_length(*token);
    }
}

#endif
