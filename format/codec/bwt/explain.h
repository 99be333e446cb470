#ifndef COFFER_CODEC_BWT_EXPLAIN_H
#define COFFER_CODEC_BWT_EXPLAIN_H

#include "codec/codec.h"

/* Shows the transform of a block, and leaves its last column at the start of `memory`. */
void bwt_explain_transform(const uint8_t *data, size_t size, void *memory, explainer *out);

void bwt_explain(const encode_job *job, explainer *out);

#endif
