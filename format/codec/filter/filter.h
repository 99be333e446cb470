/* Filters: reversible rewrites of a block, in place, that help the algorithm after them. */
#ifndef COFFER_CODEC_FILTER_FILTER_H
#define COFFER_CODEC_FILTER_FILTER_H

#include "coffer.h"

/* As a block records it. All zero is no filter. */
typedef struct {
    coffer_filter id;
    uint8_t parameter; /* the delta filter's stride; otherwise 0 */
} filter_spec;

/* Whether a reader can undo it: a known ID with a parameter that it allows. */
bool filter_is_known(filter_spec filter);

/* The data has CODEC_PADDING after it, which these may read but never change. */
void filter_apply(filter_spec filter, uint8_t *data, size_t size);
void filter_undo(filter_spec filter, uint8_t *data, size_t size);

/* The filter that the content suggests, from a sample. Integer arithmetic: the same everywhere. */
filter_spec filter_detect(const uint8_t *data, size_t size);

#endif
