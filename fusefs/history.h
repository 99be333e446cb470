/*
 * With -o generations, the directory at the mount point: a directory for each generation, named by
 * its number, and the symlinks "latest" and one for each label. A generation is opened when it is
 * first used, and the labels are read when one is first needed. Safe on any thread.
 *
 * With -o follow, the archive's file grows, and other files take its place. Invariants:
 * 1. Each generation of each file has a slot, which is the upper part of its nodes. A slot is never
 *    used again, so a node means the same for as long as the kernel has it.
 * 2. The directory shows the newest file. An older one stays open while the kernel refers to it.
 * 3. Only history_tidy() and history_close() close anything, so a request's trees stay valid.
 */
#ifndef COFFERFS_HISTORY_H
#define COFFERFS_HISTORY_H

#include "volume.h"

/* Sets mounted->generations, or reports why not. */
exit_status history_open(volume *mounted);

/* NULL is allowed. */
void history_close(history *self);

/* NOT_FOUND if no generation has the slot, or it lacks the directory that -o subdir names. */
coffer_status history_tree(history *self, uint64_t slot, const tree **found);

/* For the directory, whose id is COFFER_ROOT, and its symlinks. */
coffer_status history_stat(history *self, coffer_id id, coffer_entry *entry);
coffer_status history_read_link(history *self, coffer_id id, char target[COFFER_TARGET_MAX + 1]);

coffer_status history_lookup(history *self, const char *name, located_entry *found);

/* The generations come first, in order. The entry's name is set even on a failure. */
coffer_status history_child(history *self, uint64_t index, located_entry *found);
uint64_t history_child_count(history *self);

/*
 * Takes over a newly opened archive from the same path, and shows its generations. *replaced_count
 * is the count of numbers that have changed their meaning. False if it was of no use.
 */
bool history_adopt(history *self, coffer_archive *archive, bool is_same_file,
                   uint64_t *replaced_count);

void history_count_references(history *self, uint64_t slot, int64_t count);

/* The highest slot below `slot` that belongs to a replaced file which is still open, or 0. */
uint64_t history_replaced_slot_below(history *self, uint64_t slot);

/* Empties the caches of every file that is open. */
void history_trim(history *self);

/* Whether there is anything for history_tidy() to close. */
bool history_is_untidy(history *self);

/* Closes what history_adopt() has outdated. No request may be under way, nor hold a tree. */
void history_tidy(history *self);

#endif
