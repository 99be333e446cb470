/*
 * Bounds on the clocks of file systems that do not use ours, from the ctimes that a scan meets.
 *
 * A file that is read in the tick of its last change can change again and keep its ctime. A
 * server's clock cannot be read without writing there. But it has reached every ctime that was
 * seen, and it runs as fast as ours. That proves all but the newest files to be older than the
 * scan. For those, the scan leaves a witness: when the next one meets that stamp, the clock has
 * passed its ctime.
 */
#ifndef COFFER_TREE_FS_CHANGES_OTHER_CLOCKS_H
#define COFFER_TREE_FS_CHANGES_OTHER_CLOCKS_H

#include <sys/types.h>

#include "base/hash_table.h"
#include "tree/fs/changes/stat_cache.h"

typedef struct {
    stamped_file newest;
    int64_t passed; /* the ticks up to this ctime had ended when the scan began */
} other_clock;

typedef struct {
    const stat_cache *earlier;
    int64_t start; /* of the scan, by the clock that nobody can set */
    ARRAY_OF(other_clock) clocks;
    pair_map numbers; /* of the clocks, by device */
} other_clocks;

/* Call it before any file is read. It waits a tick if the stat cache has a witness. */
void other_clocks_start(other_clocks *all, const stat_cache *earlier);

/* Takes note of a file, and gives the number of its clock. Fails with MEMORY. */
coffer_status other_clocks_observe(other_clocks *all, dev_t device, stamped_file file,
                                   uint32_t *number);

/* Call it after the last file. It completes each clock's `passed`, and adds the witnesses. */
coffer_status other_clocks_finish(other_clocks *all, stamp_list *witnesses);

void other_clocks_free(other_clocks *all);

#endif
