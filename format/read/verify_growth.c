#include "read/verify_growth.h"

#include "container/pages/attributes.h"
#include "container/pages/branch.h"
#include "container/pages/extent.h"
#include "index/archive.h"
#include "index/table.h"

typedef struct {
    page_cache *older;
    page_cache *newer;
} table_pair;

static bool is_same_place(const page_place *a, const page_place *b)
{
    return a->offset == b->offset && a->size == b->size && a->height == b->height &&
           a->record_count == b->record_count;
}

/* Goes down the table to the page of this height that has the wanted one's first record. */
static coffer_status has_page(page_cache *index, const page_address *wanted, bool *has)
{
    page_address at = {.table = wanted->table, .place = index->end->roots[wanted->table]};
    while (at.place.height > wanted->place.height) {
        const page *branch = NULL;
        TRY(page_acquire(index, &at, &branch));
        const branch_record *children = branch->records;
        size_t low = 0;
        for (size_t high = branch->count; high - low > 1;) {
            const size_t middle = low + (high - low) / 2;
            *(children[middle].first > wanted->first ? &high : &low) = middle;
        }
        at.place = children[low].place;
        at.first = children[low].first;
        at.origin = children[low].origin;
        page_release(index, branch);
    }
    *has = at.first == wanted->first && is_same_place(&at.place, &wanted->place);
    return COFFER_OK;
}

static bool is_same_block(const block_record *a, const block_record *b)
{
    return a->offset == b->offset && a->original_size == b->original_size &&
           a->payload_size == b->payload_size && a->algorithm == b->algorithm &&
           a->filter == b->filter && a->filter_parameter == b->filter_parameter;
}

static bool is_same_record(table_kind table, const page *old, const page *new, uint64_t number)
{
    const size_t old_at = (size_t)(number - old->first);
    const size_t new_at = (size_t)(number - new->first);
    if (table == TABLE_BLOCKS) {
        return is_same_block((const block_record *)old->records + old_at,
                             (const block_record *)new->records + new_at);
    }
    if (table == TABLE_EXTENTS) {
        const coffer_extent *a = (const coffer_extent *)old->records + old_at;
        const coffer_extent *b = (const coffer_extent *)new->records + new_at;
        return a->file_offset == b->file_offset && extent_equals(a, b);
    }
    const attribute_set *a = (const attribute_set *)old->records + old_at;
    const attribute_set *b = (const attribute_set *)new->records + new_at;
    return a->size == b->size &&
           memcmp(old->bytes.data + a->at, new->bytes.data + b->at, a->size) == 0;
}

static coffer_status compare_leaf(page_cache *newer, table_kind table, const page *old)
{
    const uint64_t end = old->first + old->count;
    bool is_same = true;
    for (uint64_t number = old->first; number < end && is_same;) {
        const page *new = NULL;
        TRY(table_leaf(newer, table, number, &new));
        for (; number < min64(end, new->first + new->count) && is_same; number++) {
            is_same = is_same_record(table, old, new, number);
        }
        page_release(newer, new);
    }
    return is_same ? COFFER_OK : FAIL_DAMAGED("damaged index: a record has changed");
}

static coffer_status compare_page(void *context, const page_address *address, bool *descends)
{
    const table_pair *tables = context;
    bool is_shared = false;
    TRY(has_page(tables->newer, address, &is_shared));
    *descends = !is_shared;
    if (is_shared || address->place.height > 0) {
        return COFFER_OK;
    }
    const page *old = NULL;
    TRY(page_acquire(tables->older, address, &old));
    const coffer_status status = compare_leaf(tables->newer, address->table, old);
    page_release(tables->older, old);
    return status;
}

/* A page is parsed within the limits that its trailer states, so those must not have shrunk. */
bool table_continues(coffer_archive *older, coffer_archive *newer, table_kind table)
{
    const trailer *old = &older->ends.end;
    const trailer *new = &newer->ends.end;
    return old->largest_block <= new->largest_block && old->index_offset <= new->index_offset &&
           old->roots[table].record_count <= new->roots[table].record_count &&table_visit_pages(
                                                 &older->index, table, compare_page,
                                                 &(table_pair){&older->index, &newer->index}) ==
               COFFER_OK;
}
