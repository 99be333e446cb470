/*
 * Gathers the patch table. Patches are merged as the levels of a log-structured tree are: once so
 * many of one rank lie on top of each other, the next replaces them all, and has the rank above.
 * So a chain stays short, and an edit is written again only once for each rank.
 */
#ifndef COFFER_INDEX_BUILD_LIST_PATCHES_H
#define COFFER_INDEX_BUILD_LIST_PATCHES_H

#include "index/build/table_writer.h"
#include "index/lists.h"

typedef struct {
    const parent_pages *parent;
    ARRAY_OF(patch_record) records; /* those that this generation adds */
} list_patches;

/*
 * Adds a patch that gives these extents, if that saves enough. *list is a list of the parent that
 * resembles them, and becomes the patch; or LIST_NONE, if there is none. Fails with MEMORY.
 */
coffer_status list_patches_add(list_patches *patches, const coffer_extent *extents, size_t count,
                               list_ref *list);

table_source list_patches_table(const list_patches *patches);

#endif
