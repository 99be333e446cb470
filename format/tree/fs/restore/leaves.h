/*
 * Leaves are the entries that are no directories. They are gathered during the walk, and then made
 * by several threads in one bulk read over the archive, in the order of its blocks.
 */
#ifndef COFFER_TREE_FS_RESTORE_LEAVES_H
#define COFFER_TREE_FS_RESTORE_LEAVES_H

#include "read/bulk/bulk_plan.h"
#include "tree/fs/restore/job.h"

/* All zero is an empty list. */
typedef struct {
    ARRAY_OF(restore_entry) entries; /* each has the index of its file in the plan */
    buffer names;
    bulk_plan plan;
} leaf_list;

/* Adds an item, of which `source` is the archive's entry. False after a warning. */
bool leaves_add(leaf_list *leaves, const restore_item *item, const coffer_entry *source);

/* The memory that the list takes. */
size_t leaves_size(const leaf_list *leaves);

/* Makes them all. Each that is made is marked as restored. */
void leaves_restore(leaf_list *leaves, restore_job *job);

/* Leaves the list empty. */
void leaves_clear(leaf_list *leaves);

#endif
