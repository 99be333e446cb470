/*
 * The pages of the parent's index, as the next index may reuse them. All zero is an empty parent.
 *
 * Once loaded, each of the parent's pages is in one of three states. One that is intact where it
 * lies may be shared. One that had to be mended is never shared. One that is lost stays so for this
 * update even if a read error passes, so that all its steps agree on what the parent has.
 */
#ifndef COFFER_INDEX_BUILD_PARENT_PAGES_H
#define COFFER_INDEX_BUILD_PARENT_PAGES_H

#include "container/pages/block.h"
#include "index/build/attribute_pool.h"

/*
 * A page that the new table takes over as it is. With `stored`, those bytes are written again.
 * Without, the page stays at its place.
 */
typedef struct {
    uint64_t first; /* the number of the first record in or below it */
    page_place place;
    buffer stored;
} reused_page;

typedef ARRAY_OF(reused_page) reused_pages;

typedef struct {
    coffer_archive *parent;
    size_t block_count;
    uint64_t extent_count;
    reused_pages
        reused[TABLE_COUNT];     /* each leaf of extents, and each lost page of numbered records */
    ARRAY_OF(page_place) intact; /* the pages that may be found by their columns */
    hash_table by_digest; /* each one's index in `intact` plus one; empty if none is shared */
    uint64_t size;        /* of all the pages */
    uint64_t mended_count;
    pair_map lost; /* by page_place_key() */
} parent_pages;

/*
 * Checks every page, and loads the tables whose numbers the new generation continues. The caller
 * frees *blocks in any case. The records of a lost page are all zero or empty.
 */
coffer_status parent_pages_load(parent_pages *pages, coffer_archive *parent, block_record **blocks,
                                attribute_pool *sets);

/* Decides whether pages are shared, by the size of the new generation's blocks. */
coffer_status parent_pages_choose(parent_pages *pages, uint64_t data_size);

/* Finds a page with the same columns that is to be shared, and sets its offset and size. On any
 * thread. */
bool parent_pages_find(const parent_pages *pages, const page_builder *wanted, page_place *found);
void parent_pages_free(parent_pages *pages);

#endif
