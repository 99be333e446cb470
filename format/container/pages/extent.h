/* Extents, as an entry page holds a file's few, and the extent table the lists that are long or
 * shared. */
#ifndef COFFER_CONTAINER_PAGES_EXTENT_H
#define COFFER_CONTAINER_PAGES_EXTENT_H

#include "container/pages/page.h"

#define INLINE_EXTENTS_MAX 32
#define EXTENT_RECENT_BLOCKS 16

typedef enum {
    LIST_NONE,
    LIST_PLAIN, /* in the extent table */
    LIST_PATCH  /* in the patch table */
} list_kind;

/* The consecutive records of a table that give one file's extents. */
typedef struct {
    uint64_t first;
    uint64_t count;
    list_kind kind;
} list_ref;

/* Where the page's extents have ended so far. The next is written as a step from there. */
typedef struct {
    uint64_t block; /* of the latest extent with data */

    /*
     * Version 1 remembers the end in that block alone. Version 2 remembers one for each block
     * number modulo EXTENT_RECENT_BLOCKS, since near-copies go back and forth between blocks.
     */
    bool per_block;
    struct {
        uint64_t block;
        uint64_t offset;
    } ends[EXTENT_RECENT_BLOCKS];
} extent_position;

static inline bool extent_fits_a_block(uint64_t offset, uint64_t length, const trailer *end)
{
    return length > 0 && offset < end->largest_block && length <= end->largest_block - offset;
}

static inline bool extent_fits_a_file(const coffer_extent *extent)
{
    return extent->file_offset <= INT64_MAX && extent->length <= INT64_MAX - extent->file_offset;
}

/* Writes where an extent lies. Its length is the caller's to write or imply. */
void extent_write_place(const coffer_extent *extent, extent_position *last, buffer *blocks,
                        buffer *offsets);

/* The reverse, for an extent whose length is set. False if it is empty or fits no block. */
bool extent_parse_place(cursor *blocks, cursor *offsets, const trailer *end, extent_position *last,
                        coffer_extent *extent);

/* A leaf of the extent table in version 2. */
void extent_page_write(const coffer_extent *extents, size_t count, page_builder *out);

/* A leaf in the trailer's version. */
coffer_status extent_page_parse(page_columns *in, const trailer *end, page *parsed);

void extent_page_write_version_1(const coffer_extent *extents, size_t count, page_builder *out);
coffer_status extent_page_parse_version_1(page_columns *in, const trailer *end, page *parsed);

/* Whether two extents name the same stored bytes, or are holes of one length. */
static inline bool extent_equals(const coffer_extent *a, const coffer_extent *b)
{
    return a->length == b->length && a->block == b->block &&
           (a->block == COFFER_HOLE || a->block_offset == b->block_offset);
}

/* Whether two extents that follow each other in a file could be one. */
static inline bool extent_continues(const coffer_extent *before, const coffer_extent *next)
{
    return before->block == next->block &&
           (next->block == COFFER_HOLE ||
            before->block_offset + before->length == next->block_offset);
}

static inline bool extents_equal(const coffer_extent *a, const coffer_extent *b, uint64_t count)
{
    bool equal = true;
    for (uint64_t i = 0; equal && i < count; i++) {
        equal = extent_equals(&a[i], &b[i]);
    }
    return equal;
}

#endif
