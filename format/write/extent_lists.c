#include "write/extent_lists.h"

#include <stdlib.h>

#include "base/error.h"

#define PAGE_RECORDS 2048

coffer_status extent_lists_gather(tree *entries, uint64_t earlier_count, extent_lists *lists)
{
    for (node *file = entries->nodes; file < entries->nodes + entries->node_count; file++) {
        const size_t count = (size_t)file->extent_count;
        if (!node_is_stored(file) || count <= INLINE_EXTENTS_MAX || file->list != 0) {
            continue;
        }
        if (!ARRAY_RESERVE(lists->records, lists->capacity, lists->count + count)) {
            return FAIL_MEMORY();
        }
        memcpy(lists->records + lists->count, tree_extents(entries, file),
               count * sizeof *lists->records);
        file->list = earlier_count + lists->count + 1;
        lists->count += count;
    }
    return COFFER_OK;
}

static bool fill_page(const void *context, size_t first, size_t count, page_builder *out)
{
    const extent_lists *lists = context;
    extent_page_write(lists->records + first, count, out);
    return true;
}

table_source extent_lists_table(const extent_lists *lists)
{
    return (table_source){.context = lists,
                          .record_count = lists->count,
                          .page_records = PAGE_RECORDS,
                          .fill = fill_page};
}

void extent_lists_free(extent_lists *lists)
{
    free(lists->records);
}
