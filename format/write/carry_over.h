/* Copies entries of the parent into the writer's tree, and compares them with its nodes. */
#ifndef COFFER_WRITE_CARRY_OVER_H
#define COFFER_WRITE_CARRY_OVER_H

#include "index/build/tree.h"
#include "index/extents.h"
#include "read/block_health.h"

/* What the index has of an entry beyond its coffer_entry. */
typedef struct {
    const coffer_entry *entry;
    entry_metadata metadata;
    uint64_t list;      /* as in a node */
    uint16_t leaf_size; /* the entries of its leaf, if it is the first of them; else 0 */
} parent_entry;

coffer_status parent_entry_load(coffer_archive *base, const coffer_entry *entry,
                                parent_entry *loaded);

/* Gives the newest node all of the entry but for a file's content. */
coffer_status carry_over_metadata(tree *entries, uint32_t index, coffer_archive *base,
                                  const parent_entry *from);

/* Gives a file that has no content yet that of the parent's file `id`. DAMAGED if that is lost. */
coffer_status carry_over_content(tree *entries, uint32_t index, block_health *health, coffer_id id);

/*
 * Whether the node has the entry's metadata and content; its other names are not compared. A file
 * with the same extents gets the entry's list, so that the extent table does not repeat it.
 */
coffer_status carry_over_compare(tree *entries, uint32_t index, coffer_archive *base,
                                 const parent_entry *with, extent_list *scratch, bool *same);

#endif
