/* Extents, as an entry page holds a file's few, and the extent table a file's many. */
#ifndef COFFER_CONTAINER_EXTENT_H
#define COFFER_CONTAINER_EXTENT_H

#include "container/page.h"

#define INLINE_EXTENTS_MAX 32

/* Where the page's latest extent with data ended. The next is written as a step from there. */
typedef struct {
    uint64_t block;
    uint64_t offset;
} extent_position;

/* Writes where an extent lies. Its length is the caller's to write or imply. */
void extent_write_place(const coffer_extent *extent, extent_position *last, buffer *blocks,
                        buffer *offsets);

/* The reverse, for an extent whose length is set. False if it is empty or fits no block. */
bool extent_parse_place(cursor *blocks, cursor *offsets, const trailer *end, extent_position *last,
                        coffer_extent *extent);

void extent_page_write(const coffer_extent *extents, size_t count, page_builder *out);
coffer_status extent_page_parse(page_columns *in, const trailer *end, page *parsed);

#endif
