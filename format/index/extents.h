/* Goes through a file's extents, wherever the index keeps them. It pins nothing between calls. */
#ifndef COFFER_INDEX_EXTENTS_H
#define COFFER_INDEX_EXTENTS_H

#include "index/entries.h"
#include "index/lists.h"

/* May be copied, for a second pass from the same place. */
typedef struct {
    page_cache *index;
    uint64_t file_size;
    uint32_t file_crc;
    uint64_t position;    /* where the next extent begins; the file's size at the end */
    uint64_t next_record; /* the extent table's records that are not in the window yet */
    uint64_t end_record;
    /* For a file whose list is a patch, in place of the two above. */
    list_ref patch;
    uint32_t original;    /* the entry that has the list */
    uint32_t slice_shift; /* the latest slice had 2^slice_shift bytes; 0 before the first */
    uint64_t slice_end;
    uint64_t extents_left; /* before the list counts as too long */
    size_t window_next;
    size_t window_count;
    coffer_extent window[INLINE_EXTENTS_MAX];
} extent_reader;

/*
 * Starts at the extent that holds `offset`. COFFER_ERROR_ARGUMENT for an entry that is no file. A
 * patched file's extents may come cut in two, always at the same offsets.
 */
coffer_status extents_open(page_cache *index, coffer_id id, uint64_t offset, extent_reader *reader);

static inline bool extents_remain(const extent_reader *reader)
{
    return reader->position < reader->file_size;
}

coffer_status extents_next(extent_reader *reader, coffer_extent *extent);

/* Replaces the items with all of a file's extents, joined. Fails as coffer_list_extents(). */
coffer_status extents_load(page_cache *index, coffer_id id, extent_list *list);

static inline bool extent_list_equals(const extent_list *list, const coffer_extent *others,
                                      uint64_t count)
{
    return list->count == count && extents_equal(list->items, others, count);
}

#endif
