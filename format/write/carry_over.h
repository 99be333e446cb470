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
    list_ref list;
} parent_entry;

coffer_status parent_entry_load(coffer_archive *base, const coffer_entry *entry,
                                parent_entry *loaded);

/* Gives the newest node all of the entry but for a file's content. */
coffer_status carry_over_metadata(tree *entries, uint32_t index, coffer_archive *base,
                                  const parent_entry *from);

/* Gives a file that has no content yet that of the parent's file `id`. DAMAGED if that is lost. */
coffer_status carry_over_content(tree *entries, uint32_t index, block_health *health, coffer_id id);

/* Beside the COFFER_DIFFERS bits: the index differs in a way that coffer_diff() does not tell. */
#define DIFFERS_IN_FORM (1U << 31)

uint32_t metadata_differences(const entry_metadata *a, const entry_metadata *b);

/*
 * How the node differs from the entry; its other names are not compared. A file with the same
 * extents gets the entry's list, so that no table repeats it. Any other gets that list as a model.
 */
coffer_status carry_over_compare(tree *entries, uint32_t index, coffer_archive *base,
                                 const parent_entry *with, extent_list *scratch,
                                 uint32_t *differences);

#endif
