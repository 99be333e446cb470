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

/* How far a filter has come in a block. All zero is the block's start. */
typedef struct {
    size_t copied;   /* bytes that filter_undo_prefix() has taken over */
    size_t at;       /* the first byte that the filter has not dealt with */
    size_t origin;   /* the start of the current program, from which addresses count */
    uint64_t recent; /* arm64: the last two plain words, the later one in the high half */
} filter_cursor;

/*
 * Undoes a filter on a block that is still being decoded. The decoder needs the `known` bytes at
 * `filtered` as they are, so the result goes to `plain`, another buffer of the block's `size` and
 * CODEC_PADDING. Each call continues the one before. Returns how many bytes of `plain` are final:
 * all of them once `known` is `size`, and before that at least `known` - FILTER_LAG_MAX.
 */
#define FILTER_LAG_MAX 16
size_t filter_undo_prefix(filter_spec filter, filter_cursor *cursor, const uint8_t *filtered,
                          size_t known, uint8_t *plain, size_t size);

/* The filter that the content suggests, from a sample. Integer arithmetic: the same everywhere. */
filter_spec filter_detect(const uint8_t *data, size_t size);

/* Gives x86-far in place of x86 if the code is from so large a program that it needs that. */
filter_spec filter_widen(filter_spec filter, const uint8_t *data, size_t size);

#endif
