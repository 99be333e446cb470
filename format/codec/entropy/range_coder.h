/*
 * The binary range coder of the -cm algorithms. It narrows a 32-bit interval and sends each top
 * byte on which both ends agree, so no carry arises. spec/algorithms/README.md has the rules.
 */
#ifndef COFFER_CODEC_ENTROPY_RANGE_CODER_H
#define COFFER_CODEC_ENTROPY_RANGE_CODER_H

#include <stdbool.h>

#include "base/bytes.h"

/* A probability is that of a 1 bit, in 65536ths, from 0 to 65535. */
#define PROBABILITY_BITS 16

typedef struct {
    uint32_t low;
    uint32_t high;
    uint8_t *output;
    size_t size; /* goes on counting past the capacity */
    size_t capacity;
} range_encoder;

typedef struct {
    uint32_t low;
    uint32_t high;
    uint32_t code;
    const uint8_t *input;
    size_t used; /* goes on counting past the size */
    size_t size;
} range_decoder;

ALWAYS_INLINE uint32_t range_split(uint32_t low, uint32_t high, uint32_t probability)
{
    return low + (uint32_t)((uint64_t)(high - low) * probability >> PROBABILITY_BITS);
}

ALWAYS_INLINE range_encoder range_encoder_start(uint8_t *output, size_t capacity)
{
    return (range_encoder){.high = UINT32_MAX, .output = output, .capacity = capacity};
}

ALWAYS_INLINE void range_send_byte(range_encoder *coder)
{
    coder->output[min_size(coder->size++, coder->capacity)] = (uint8_t)(coder->low >> 24);
    coder->low <<= 8;
    coder->high = coder->high << 8 | 0xFF;
}

ALWAYS_INLINE void range_encode(range_encoder *coder, uint32_t probability, uint32_t bit)
{
    const uint32_t split = range_split(coder->low, coder->high, probability);
    coder->high = bit ? split : coder->high;
    coder->low = bit ? coder->low : split + 1;
    while (UNLIKELY((coder->low ^ coder->high) >> 24 == 0)) {
        range_send_byte(coder);
    }
}

/* False if the bytes did not fit. */
ALWAYS_INLINE bool range_encoder_finish(range_encoder *coder)
{
    for (int i = 0; i < 4; i++) {
        range_send_byte(coder);
    }
    return coder->size <= coder->capacity;
}

ALWAYS_INLINE void range_take_byte(range_decoder *coder)
{
    coder->code = coder->code << 8 | coder->input[min_size(coder->used++, coder->size)];
    coder->low <<= 8;
    coder->high = coder->high << 8 | 0xFF;
}

ALWAYS_INLINE range_decoder range_decoder_start(const uint8_t *input, size_t size)
{
    range_decoder coder = {.input = input, .size = size};
    for (int i = 0; i < 4; i++) {
        range_take_byte(&coder);
    }
    return coder;
}

/* Shifts out each top byte on which both ends agree. */
ALWAYS_INLINE void range_normalize(range_decoder *coder)
{
    while (UNLIKELY((coder->low ^ coder->high) >> 24 == 0)) {
        range_take_byte(coder);
    }
}

ALWAYS_INLINE uint32_t range_decode(range_decoder *coder, uint32_t probability)
{
    const uint32_t split = range_split(coder->low, coder->high, probability);
    const uint32_t bit = coder->code <= split;
    coder->high = bit ? split : coder->high;
    coder->low = bit ? coder->low : split + 1;
    range_normalize(coder);
    return bit;
}

/* The same without a branch on the bit, which is quicker where the CPU cannot predict that. */
ALWAYS_INLINE uint32_t range_decode_branchless(range_decoder *coder, uint32_t probability)
{
    const uint32_t split = range_split(coder->low, coder->high, probability);
    const uint32_t bit = coder->code <= split;
    coder->high ^= (coder->high ^ split) & (0 - bit);
    coder->low ^= (coder->low ^ (split + 1)) & (bit - 1);
    range_normalize(coder);
    return bit;
}

/* Lets a decoder give up early on a payload that has run out. */
ALWAYS_INLINE bool range_decoder_overran(const range_decoder *coder)
{
    return coder->used > coder->size;
}

/* Whether exactly the input was used, and it ends as the encoder ends it. */
ALWAYS_INLINE bool range_decoder_finish(const range_decoder *coder)
{
    return coder->used == coder->size && coder->code == coder->low;
}

#endif
