/*
 * Gathers the extent table. It takes the lists that are too long for an entry, and in version 2
 * also those that several files have, whole or nearly: equal lists are stored once, and those of a
 * file's versions side by side, where each is coded as a change of the one before.
 */
#ifndef COFFER_INDEX_BUILD_EXTENT_LISTS_H
#define COFFER_INDEX_BUILD_EXTENT_LISTS_H

#include "index/build/table_writer.h"
#include "index/build/tree.h"

typedef struct {
    const index_layout *layout;
    bool is_update;         /* short lists then stay in their entries, whose pages may be shared */
    uint64_t earlier_count; /* the records that the table has already */
    coffer_extent *records; /* those that this generation adds */
    size_t count;
    size_t capacity;
} extent_lists;

/*
 * Sets `list` in each file that gets one and has none from an earlier generation. The caller sets
 * the first three fields of `lists` and zeroes the rest, and frees it in any case.
 */
coffer_status extent_lists_gather(tree *entries, extent_lists *lists);

table_source extent_lists_table(const extent_lists *lists);
void extent_lists_free(extent_lists *lists);

#endif
