/*
 * Takes the entries of the walk. Leaves are gathered for a round
 * that makes them all. There is more than one round only for very many leaves, or for hard links
 * that must be copies.
 */
#ifndef COFFER_TREE_FS_RESTORE_SCHEDULE_H
#define COFFER_TREE_FS_RESTORE_SCHEDULE_H

#include "tree/fs/restore/claims.h"
#include "tree/fs/restore/links.h"

/* All zero at first, but for the job and the locator. */
typedef struct {
    restore_job *job;
    locator at; /* the walking thread's */
    leaf_list leaves;
    link_book links;
    claim_book claims;
    /*
     * Stripping components lays several directories over each other. This then tells which entry
     * has each name, so that the outcome of a clash does not hang on timing.
     */
    pair_map owners;
    uint64_t earlier_leaves; /* of the rounds before this one */
    uint64_t earlier_bytes;
} schedule;

/* Returns the directory's index, or NO_DIRECTORY after a warning. */
uint32_t schedule_directory(schedule *work, const coffer_entry *source, uint32_t parent,
                            bool is_only_parent);
void schedule_leaf(schedule *work, const coffer_entry *source, uint32_t parent);

/* After the walk, makes all leaves that wait. */
void schedule_flush(schedule *work);

/* After that, finishes the directories, and frees the rest. */
void schedule_finish(schedule *work);

#endif
