/*
 * The pages of the parent's index, as the next index may reuse them. All zero is an empty parent.
 *
 * Once loaded, each of the parent's pages is in one of three states. One that is intact where it
 * lies may be shared. One that had to be mended is never shared. One that is lost stays so for this
 * update even if a read error passes, so that all its steps agree on what the parent has. Leaves
 * of sketches are not checked: there may be very many, and a lost one loses only hints.
 */
#ifndef COFFER_INDEX_BUILD_PARENT_PAGES_H
#define COFFER_INDEX_BUILD_PARENT_PAGES_H

#include "container/pages/block.h"
#include "container/pages/branch.h"
#include "index/archive.h"
#include "index/build/attribute_pool.h"

typedef enum {
    PAGE_INTACT,
    PAGE_MENDED,
    PAGE_LOST
} page_health;

typedef struct {
    branch_record record; /* as its branch has it, but with the name among the `names` below */
    page_health health;
    uint32_t above; /* the branch that begins with this page, by its index plus one; or 0 */
    buffer stored;  /* if it is not empty, these bytes are to be written again */
} parent_page;

typedef ARRAY_OF(parent_page) parent_page_list;

typedef struct {
    coffer_archive *parent;
    size_t block_count;
    parent_page_list leaves[TABLE_COUNT]; /* in order; a lost branch stands for its leaves */
    parent_page_list branches;            /* of all tables */
    buffer names;
    uint64_t size; /* of all the pages */
    uint64_t mended_count;
    pair_map lost; /* by page_place_key(); those of optional tables are not in it */
    bool shares;   /* else the new index is written whole */
} parent_pages;

/*
 * Checks every page, and loads the tables whose numbers the new generation continues. The caller
 * frees *blocks in any case. The records of a lost page are all zero or empty.
 */
coffer_status parent_pages_load(parent_pages *pages, coffer_archive *parent, block_record **blocks,
                                attribute_pool *sets);

/* Decides whether pages are shared, by the size of the new generation's blocks. */
coffer_status parent_pages_choose(parent_pages *pages, uint64_t data_size);

static inline uint64_t parent_record_count(const parent_pages *pages, table_kind table)
{
    return pages->parent ? pages->parent->ends.end.roots[table].record_count : 0;
}

/* Whether a page is to be shared in place of one with these columns. On any thread. */
bool parent_page_equals(const parent_pages *pages, const parent_page *old,
                        const page_builder *wanted);

void parent_pages_free(parent_pages *pages);

#endif
