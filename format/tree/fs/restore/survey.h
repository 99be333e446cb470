/*
 * Looks at what the target has in the place of each chosen entry, and changes nothing. It is the
 * first half of a mirror, and all of a dry run.
 */
#ifndef COFFER_TREE_FS_RESTORE_SURVEY_H
#define COFFER_TREE_FS_RESTORE_SURVEY_H

#include "tree/fs/restore/job.h"

/*
 * Fills in the job's verdicts and excludes, which the caller frees, and tells of each change. It
 * gives the warnings about members and damage. A dry run also gets its counts and its deletions.
 */
void survey_run(restore_job *job);

#endif
