/* Predicts a dynamic block's header from its tokens, and codes where the real one differs. */
#ifndef COFFER_CODEC_DEFLATE_HEADER_MODEL_H
#define COFFER_CODEC_DEFLATE_HEADER_MODEL_H

#include "codec/deflate/block_header.h"
#include "codec/deflate/recipe.h"

/* A length is modelled by how the one before it stands to its prediction: from -2 to 2. */
#define LENGTH_NEIGHBOURHOODS 5

typedef bit_model length_models[DEFLATE_CODE_BITS_MAX + 1][LENGTH_NEIGHBOURHOODS][16];

typedef struct {
    bit_model uses_heap;
    bit_model is_exact[2];
    bit_model lengths_are_exact[2];
    length_models litlen;
    length_models distance;
    number_model spare_lengths[3]; /* The zeros sent at the end of each of the three codes. */
    bit_model run_is_predicted[RUN_KINDS];
    bit_model run_kind[RUN_KINDS][RUN_KINDS];
    number_model run_size[RUN_KINDS];
    bit_model precode[DEFLATE_PRECODE_BITS_MAX + 1][8];
} header_model;

/* A writer sends *header, and a reader fills it in. */
void header_code(recipe_coder *coder, header_model *model, const symbol_counts *counts,
                 block_header *header);

#endif
