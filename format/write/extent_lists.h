/* Gathers the extent table: the lists of the files whose extents do not fit in their entries. */
#ifndef COFFER_WRITE_EXTENT_LISTS_H
#define COFFER_WRITE_EXTENT_LISTS_H

#include "write/table_writer.h"
#include "write/tree.h"

typedef struct {
    coffer_extent *records; /* those that this generation adds */
    size_t count;
    size_t capacity;
} extent_lists;

/*
 * Sets `list` in each file that needs one and has none from an earlier generation. The table has
 * `earlier_count` records already. `lists` starts all zero, and is freed in any case.
 */
coffer_status extent_lists_gather(tree *entries, uint64_t earlier_count, extent_lists *lists);

table_source extent_lists_table(const extent_lists *lists);
void extent_lists_free(extent_lists *lists);

#endif
