#include "index/build/parent_leaves.h"

#include "base/error.h"
#include "container/pages/entry.h"
#include "index/table.h"

/* Breadth first, parents never fall, and each directory's children follow those of the last one. */
static bool is_breadth_first(const page *leaf, page_origin next)
{
    const entry_record *records = leaf->records;
    uint32_t parent = leaf->origin.parent;
    uint64_t child = leaf->first == COFFER_ROOT ? 1 : leaf->origin.child;
    bool holds = records->parent == parent;
    for (const entry_record *record = records; record < records + leaf->count; record++) {
        const bool is_directory = record->metadata.type == COFFER_TYPE_DIRECTORY;
        holds &= record->parent >= parent;
        parent = record->parent;
        if (is_directory && record->directory.child_count > 0) {
            holds &= record->directory.first_child == child;
            child += record->directory.child_count;
        }
    }
    return holds && parent <= next.parent && child == next.child;
}

static coffer_status survey_leaf(const page *leaf, page_origin next, linked_entry_fn visit,
                                 void *context, uint8_t *traits)
{
    const entry_record *records = leaf->records;
    if (!is_breadth_first(leaf, next)) {
        return FAIL_DAMAGED("the entries are not numbered breadth first");
    }
    *traits = LEAF_DESCRIBED;
    for (size_t i = 0; i < leaf->count; i++) {
        *traits |= entry_list(&records[i]).kind == LIST_PATCH ? LEAF_HAS_PATCHES : 0;
        if (entry_is_linked(&records[i])) {
            *traits |= LEAF_HAS_LINKS;
            TRY(visit(context, leaf->first + i));
        }
    }
    return COFFER_OK;
}

coffer_status parent_leaves_survey(parent_pages *pages, linked_entry_fn visit, void *context)
{
    const parent_page_list *leaves = &pages->leaves[TABLE_ENTRIES];
    const uint32_t count = (uint32_t)parent_record_count(pages, TABLE_ENTRIES);
    page_cache *index = &pages->parent->index;
    for (size_t i = 0; i < leaves->count; i++) {
        branch_record *record = &leaves->items[i].record;
        if ((record->traits & (LEAF_DESCRIBED | LEAF_HAS_LINKS)) == LEAF_DESCRIBED) {
            continue;
        }
        const page_origin next = i + 1 < leaves->count ? leaves->items[i + 1].record.origin
                                                       : (page_origin){count, count};
        const page *leaf = NULL;
        TRY(table_leaf(index, TABLE_ENTRIES, record->first, &leaf));
        const coffer_status status = survey_leaf(leaf, next, visit, context, &record->traits);
        page_release(index, leaf);
        TRY(status);
    }
    return COFFER_OK;
}
