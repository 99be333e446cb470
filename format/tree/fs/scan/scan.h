/*
 * The file system as a source of entries. Its work has three stages, which overlap in time:
 *
 *   walker.h    lists directories, and names the items to pack in order, a batch at a time
 *   fetch.h     opens an item and reads its metadata, and a small file's content too
 *   scan.c      commits the items to the sink in order, on the caller's thread
 *
 * prefetch.h runs the first two ahead on workers. An item holds no descriptor, only the identity of
 * its directory, so the walk can be any distance ahead under a low limit on open files. In an
 * update, presumed.h may take the walker's place for a second pass.
 */
#ifndef COFFER_TREE_FS_SCAN_SCAN_H
#define COFFER_TREE_FS_SCAN_SCAN_H

#include "tree/fs/scan/plan.h"

/*
 * Gives the sink the plan's inputs, and counts the files that differ from the base in size or
 * mtime. Fails with NOT_FOUND as coffer_writer_add_tree() does.
 */
coffer_status scan_commit(const scan_plan *plan, entry_sink *sink, uint64_t *changed_count);

/*
 * Gives any sink the entries of a directory, or of options->inputs, in the order of an archive. The
 * options must have every field, and their own events are not used.
 */
coffer_status scan_run(const char *directory, const coffer_tree_options *options,
                       tree_events *events, entry_sink *sink);

#endif
