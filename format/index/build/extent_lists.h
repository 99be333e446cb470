/*
 * Gathers the extent table. It takes the lists that are too long for an entry, and in version 2
 * also those that several files have, whole or nearly: equal lists are stored once, and those of a
 * file's versions side by side, where each is coded as a change of the one before.
 */
#ifndef COFFER_INDEX_BUILD_EXTENT_LISTS_H
#define COFFER_INDEX_BUILD_EXTENT_LISTS_H

#include "index/build/list_patches.h"
#include "index/build/table_writer.h"
#include "index/build/tree.h"

typedef struct {
    const index_layout *layout;
    list_patches patches;   /* for the long lists that differ little from one of the parent */
    coffer_extent *records; /* those that this generation adds */
    size_t count;
    size_t capacity;
} extent_lists;

/*
 * Gives a final list to each file that gets one. The caller sets `layout` and the patches' parent,
 * zeroes the rest, and frees `lists` in any case.
 */
coffer_status extent_lists_gather(tree *entries, extent_lists *lists);

table_source extent_lists_table(const extent_lists *lists);
void extent_lists_free(extent_lists *lists);

#endif
