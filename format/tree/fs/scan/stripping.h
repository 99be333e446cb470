/*
 * Strips the first components of a scan's inputs, by moving them into each input's origin. So
 * "project/src" becomes "src" in the directory "project", and the walk and its change detection see
 * no difference from inputs that were given that way.
 */
#ifndef COFFER_TREE_FS_SCAN_STRIPPING_H
#define COFFER_TREE_FS_SCAN_STRIPPING_H

#include "tree/fs/scan/inputs.h"
#include "tree/selection.h"

/*
 * An input with too few components is replaced by the directories below it that have just enough.
 * Files on the way have no name left, and get a notice. Fails with MEMORY or a callback's status.
 */
coffer_status stripping_apply(input_list *inputs, const coffer_tree_options *options,
                              const glob_list *excludes, tree_events *events);

#endif
