/* Refuses a mirror of which it is not certain where it may delete. */
#ifndef COFFER_TREE_FS_RESTORE_SCOPE_H
#define COFFER_TREE_FS_RESTORE_SCOPE_H

#include "tree/fs/restore/job.h"

/* Fails with ARGUMENT, or in reading. */
coffer_status scope_check(const restore_job *job);

#endif
