/*
 * Finds the directory that an entry goes in. Most directories are not made during the walk, which
 * has one thread, but here, by whichever worker needs them first.
 */
#ifndef COFFER_TREE_FS_RESTORE_LOCATE_H
#define COFFER_TREE_FS_RESTORE_LOCATE_H

#include "tree/fs/restore/job.h"

/* Where the item is to be. Its fd is -1 after a warning, which may have been its directory's. */
node locate_item(const restore_item *item);

/* Makes a deferred directory, and its parents. False if it is not there. */
bool locate_directory(restore_job *job, locator *at, uint32_t index);

/* A directory as an item. */
restore_item locate_as_item(restore_job *job, locator *at, uint32_t index);

#endif
