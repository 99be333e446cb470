/*
 * Takes in directories as the walk meets them. They get their metadata when all else is done,
 * because a mode may shut us out, and new content changes a time.
 */
#ifndef COFFER_TREE_FS_RESTORE_DIRECTORIES_H
#define COFFER_TREE_FS_RESTORE_DIRECTORIES_H

#include <limits.h>

#include "tree/fs/restore/claims.h"

/* Makes the target if it is missing, opens it, and enters it in the job. False after a warning. */
bool directories_open_target(restore_job *job, locator *at);

/*
 * Makes a directory, or takes the one that is there, and returns its index. NO_DIRECTORY after a
 * warning. One that `is_only_parent` replaces nothing, and keeps its metadata if it exists.
 */
uint32_t directories_make(const restore_item *item, claim_book *claims, bool is_only_parent);

/*
 * Where a path through symlinks leads, as a path below the target with no symlinks in it, or
 * NULL if that is no directory inside the target. The path is later walked without following
 * symlinks, so a change in the meantime cannot lead outside.
 */
const char *directories_resolve_inside(const restore_job *job, const char *path,
                                       char resolved[PATH_MAX]);

/* Sets modes and times, children first. */
void directories_finish(restore_job *job, locator *at);

#endif
