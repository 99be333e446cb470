/* Runs codecs on one block, one after another, and keeps the smallest payload. */
#ifndef COFFER_WRITE_ENCODE_ATTEMPT_H
#define COFFER_WRITE_ENCODE_ATTEMPT_H

#include "container/pages/block.h"

/* Each attempt must beat the best so far, which starts as the block itself. */
typedef struct {
    encode_job job;      /* the size, level, memory and helpers that every attempt gets */
    uint8_t *data;       /* the block, which filters change in place */
    filter_spec applied; /* the filter that `data` has been through */
    uint8_t *best_payload;
    uint8_t *next_payload; /* room for the next attempt; the same as best_payload if there is one */
    block_record best;     /* its algorithm, filter and payload size */
} attempt_set;

void attempts_set_filter(attempt_set *set, filter_spec filter);

/* The filter is left out for a codec that takes none. */
void attempts_add(attempt_set *set, coffer_algorithm algorithm, filter_spec filter);

#endif
