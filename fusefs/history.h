/*
 * With -o generations, the directory at the mount point: a directory for each generation, named by
 * its number, and the symlinks "latest" and one for each label. A generation is opened when it is
 * first used, and the labels are read when one is first needed. Safe on any thread.
 */
#ifndef COFFERFS_HISTORY_H
#define COFFERFS_HISTORY_H

#include "volume.h"

/* Sets mounted->generations, or reports why not. */
exit_status history_open(volume *mounted);

/* NULL is allowed. */
void history_close(history *self);

/* NOT_FOUND if there is no such generation, or it lacks the directory that -o subdir names. */
coffer_status history_tree(history *self, uint64_t generation, const tree **found);

/* For the directory, whose id is COFFER_ROOT, and its symlinks. */
coffer_status history_stat(history *self, coffer_id id, coffer_entry *entry);
coffer_status history_read_link(history *self, coffer_id id, char target[COFFER_TARGET_MAX + 1]);

coffer_status history_lookup(history *self, const char *name, located_entry *found);

/* The generations come first, in order. The entry's name is set even on a failure. */
coffer_status history_child(history *self, uint64_t index, located_entry *found);
uint64_t history_child_count(history *self);

#endif
