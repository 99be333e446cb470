/* The parts of the three codecs, which lz77.c puts together. codec.h says what each must do. */
#ifndef COFFER_CODEC_LZ77_LZ77_H
#define COFFER_CODEC_LZ77_LZ77_H

#include "codec/codec.h"

size_t lz77_encode_memory(size_t size, uint32_t level);
size_t lz77_decode_memory(size_t original_size);
bool lz77_encode(const encode_job *job, encode_result *result);
bool lz77_decode(const decode_job *job);
bool lz77_decode_prefix(const decode_job *job, size_t wanted, size_t *done);
coffer_status lz77_describe(const decode_job *job, coffer_table_fn visit, void *context);
void lz77_explain(const encode_job *job, explainer *out);

size_t lz77_cm_encode_memory(size_t size, uint32_t level);
size_t lz77_cm_decode_memory(size_t original_size);
bool lz77_cm_encode(const encode_job *job, encode_result *result);
bool lz77_cm_decode(const decode_job *job);
bool lz77_cm_decode_prefix(const decode_job *job, size_t wanted, size_t *done);
void lz77_cm_explain(const encode_job *job, explainer *out);

size_t lz77_cm2_encode_memory(size_t size, uint32_t level);
size_t lz77_cm2_decode_memory(size_t original_size);
bool lz77_cm2_encode(const encode_job *job, encode_result *result);
bool lz77_cm2_decode(const decode_job *job);
bool lz77_cm2_decode_prefix(const decode_job *job, size_t wanted, size_t *done);
void lz77_cm2_explain(const encode_job *job, explainer *out);

#endif
