/*
 * A recipe holds what restores the exact bits of deflate streams from their plain content. This is
 * its adaptive range coder. Each call takes a value and returns one: a writer sends the value that
 * it is given, and a reader ignores it and returns what it reads. So one function serves both
 * directions for each part of the recipe, and the two cannot drift apart.
 */
#ifndef COFFER_CODEC_DEFLATE_RECIPE_H
#define COFFER_CODEC_DEFLATE_RECIPE_H

#include "codec/entropy/range_coder.h"

typedef struct {
    bool is_reading;
    bool failed; /* A reader met a value out of range. It goes on with one that is in range. */
    range_encoder encoder;
    range_decoder decoder;
} recipe_coder;

/* All zero is a new model, as for those below. */
typedef struct {
    uint32_t probability : 24; /* Of a 1 bit, in 2^-22, XORed with one half. */
    uint32_t uses : 8;         /* Stops at 255. The model adapts more slowly as this grows. */
} bit_model;

#define NUMBER_WIDTH_BITS 5
#define NUMBER_MODELLED_BITS 3

typedef struct {
    bit_model width[1 << NUMBER_WIDTH_BITS];
    bit_model top_bits[1 << NUMBER_WIDTH_BITS][1 << NUMBER_MODELLED_BITS];
} number_model;

/* For a number that is often the same as last time. */
typedef struct {
    uint32_t last;
    bit_model is_same;
    number_model value;
} repeat_model;

/* The output and the input have CODEC_PADDING after them. */
recipe_coder recipe_writer(uint8_t *output, size_t capacity);
recipe_coder recipe_reader(const uint8_t *input, size_t size);

/* Whether a reader should give up. */
static inline bool recipe_is_bad(const recipe_coder *coder)
{
    return coder->failed || range_decoder_overran(&coder->decoder);
}

bool recipe_bit(recipe_coder *coder, bit_model *model, bool bit);

/* A value of `width` bits, each under the model that the bits above it select, of 2^width. */
uint32_t recipe_tree(recipe_coder *coder, bit_model *models, uint32_t width, uint32_t value);

/* A value of `width` bits that are not modelled. */
uint32_t recipe_raw(recipe_coder *coder, uint32_t width, uint32_t value);

/* These never return more than `limit`, which is below 2^32 - 1. */
uint32_t recipe_number(recipe_coder *coder, number_model *model, uint32_t limit, uint32_t value);
uint32_t recipe_repeat(recipe_coder *coder, repeat_model *model, uint32_t limit, uint32_t value);

#endif
