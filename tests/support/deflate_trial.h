/*
 * Runs the deflate filter over the algorithm `store`, with buffers of exactly the promised sizes.
 */
#ifndef COFFER_TESTS_SUPPORT_DEFLATE_TRIAL_H
#define COFFER_TESTS_SUPPORT_DEFLATE_TRIAL_H

#include "codec/deflate/payload.h"

/* The payload for the data, which the caller frees. It is empty if nothing was expanded. */
buffer deflate_trial_encode(const uint8_t *data, size_t size, size_t room, uint8_t *size_class);

/* Copies the result to `output` if it succeeds. `dirt` fills all that it may not rely on. */
coffer_status deflate_trial_decode(const uint8_t *payload, size_t size, uint8_t size_class,
                                   uint8_t dirt, uint8_t *output, size_t original_size);

#endif
