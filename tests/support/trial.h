/*
 * Calls a codec with buffers of exactly the sizes that its contract promises, so that
 * AddressSanitizer sees any step beyond them. `dirt` fills all that the codec may not rely on:
 * the padding, the output and its memory.
 */
#ifndef COFFER_TESTS_SUPPORT_TRIAL_H
#define COFFER_TESTS_SUPPORT_TRIAL_H

#include "codec/codec.h"

typedef struct {
    const codec *method;
    uint32_t level;
    uint8_t dirt;
} trial;

/* The caller frees `data`, which is NULL if the codec refused. */
typedef struct {
    uint8_t *data;
    size_t size;
    uint64_t payload_bits; /* after encoding */
} trial_output;

/* A copy with CODEC_PADDING of dirt after it. The caller frees it. */
uint8_t *trial_padded_copy(const void *data, size_t size, uint8_t dirt);

trial_output trial_encode(trial with, const void *data, size_t size, size_t capacity);
trial_output trial_decode(trial with, const void *payload, size_t size, size_t original_size);

/* COFFER_OK at once for a codec with no tables. */
coffer_status trial_describe(trial with, const void *payload, size_t size, size_t original_size,
                             coffer_table_fn visit, void *context);

/* A visitor that answers COFFER_ERROR_ARGUMENT to a table that breaks coffer_table's rules. */
coffer_status trial_check_table(void *context, const coffer_table *table);

#endif
