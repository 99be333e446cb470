/* Estimates from a sample of a block which of two algorithms, and which filter, will suit it. */
#ifndef COFFER_WRITE_ENCODE_ESTIMATE_H
#define COFFER_WRITE_ENCODE_ESTIMATE_H

#include "write/encode/attempt.h"

/* A block up to this size is quicker to try whole than to sample. */
#define ESTIMATE_SIZE_MIN (256 * KIB)

/* The sample's size under each algorithm, with `filter`. */
typedef struct {
    filter_spec filter;
    size_t bwt_size;
    size_t lz77_size;
} estimate;

/*
 * Compares bwt-cm with `lz77_variant`. The block is larger than ESTIMATE_SIZE_MIN, and no attempt
 * has been made on it, since the sample is gathered in the room for its payload.
 */
estimate estimate_sizes(const attempt_set *block, coffer_algorithm lz77_variant,
                        filter_spec filter);

#endif
