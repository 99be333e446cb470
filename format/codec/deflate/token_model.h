/* Codes a stream's tokens as their differences from the predictor's. */
#ifndef COFFER_CODEC_DEFLATE_TOKEN_MODEL_H
#define COFFER_CODEC_DEFLATE_TOKEN_MODEL_H

#include "codec/deflate/predictor.h"
#include "codec/deflate/recipe.h"

/* Predictions are told apart by the length found and by what the predictor did with it. */
#define LENGTH_CLASSES 8
#define VERDICTS 5
#define STREAK_CLASSES 5

/* How a real length stands to the length that was found. */
typedef enum {
    LENGTH_SAME,
    LENGTH_SHORTER,
    LENGTH_LONGER,
    LENGTH_RELATIONS
} length_relation;

typedef struct {
    uint32_t streak; /* The right predictions since the last wrong one. */
    bit_model is_predicted[2][STREAK_CLASSES][VERDICTS][LENGTH_CLASSES];
    bit_model is_match[LENGTH_CLASSES];
    bit_model is_same_length[VERDICTS][LENGTH_CLASSES];
    bit_model is_shorter[VERDICTS][LENGTH_CLASSES];
    number_model shorter_by[LENGTH_CLASSES];
    number_model longer_by[2]; /* By whether a match was found at all. */
    number_model rank[LENGTH_RELATIONS][2];
    number_model distance;
    bit_model is_long_form;
} token_model;

/*
 * Codes the token at the predictor's position, where at least one byte is left, and advances. The
 * token that is returned lies within the plain content, whatever a reader reads.
 */
deflate_token token_code(recipe_coder *coder, token_model *model, predictor *parse,
                         deflate_token token);

#endif
