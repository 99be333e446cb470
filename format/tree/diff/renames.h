/*
 * Holds back all changes between two archives, and then tells each directory that was removed in
 * one place and added in another, with the same entries, as one change.
 */
#ifndef COFFER_TREE_DIFF_RENAMES_H
#define COFFER_TREE_DIFF_RENAMES_H

#include "base/hash_table.h"
#include "tree/diff/changes.h"

/* Start it as all zero, but for the first three fields. */
typedef struct {
    coffer_archive *older;
    coffer_archive *newer;
    uint32_t ignored;                     /* the COFFER_DIFFERS bits that do not count */
    ARRAY_OF(struct held_change) changes; /* in the order of the walk */
    buffer paths;
    pair_map removed; /* from a fingerprint to the first removed directory that has it */
} rename_finder;

/* A coffer_change_fn, whose context is the finder. */
coffer_status renames_hold(void *context, const coffer_change *change);

coffer_status renames_tell(rename_finder *finder, coffer_change_fn visit, void *context);
void renames_free(rename_finder *finder);

#endif
