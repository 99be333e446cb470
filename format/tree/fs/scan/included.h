/*
 * Looks ahead into an excluded directory on the disk for an entry that an include matches. Such a
 * directory is stored, with its own metadata, and any other is passed over whole.
 */
#ifndef COFFER_TREE_FS_SCAN_INCLUDED_H
#define COFFER_TREE_FS_SCAN_INCLUDED_H

#include "tree/fs/scan/plan.h"

/*
 * `path` is the entry `name` of the directory `parent`. What cannot be searched counts as holding
 * an included entry, so that the walk meets the trouble, names it, and keeps the earlier version.
 */
bool included_lies_below(const scan_plan *plan, const glob_list *excludes, const scan_input *input,
                         int parent, const char *name, const char *path);

#endif
