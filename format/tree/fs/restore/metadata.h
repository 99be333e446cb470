/* Gives restored entries their owner, attributes, mode and time, in as few calls as will do. */
#ifndef COFFER_TREE_FS_RESTORE_METADATA_H
#define COFFER_TREE_FS_RESTORE_METADATA_H

#include "tree/fs/restore/job.h"

/* Sets the job's masks from the options and the process's umask, which it only reads. */
void metadata_find_masks(restore_job *job);

/*
 * The mode to create with: the final one where that is safe already. A directory is sticky until
 * it is finished, so that a later unpack can tell what a killed one has left.
 */
mode_t metadata_first_mode(const restore_job *job, const restore_entry *entry);
bool metadata_marks_unfinished(const restore_job *job, const struct stat *directory);

/* For a file that was created with `first_mode`, after its content. What fails is noted. */
void metadata_apply(const restore_item *item, node file, mode_t first_mode);

/* Whether what is made in this directory may come out with another group, mode or ACL. */
bool metadata_is_handed_down(const restore_job *job, int directory);

static inline bool metadata_has_mtime(const struct stat *found, const restore_entry *entry)
{
    return found->st_mtim.tv_sec == entry->mtime &&
           (uint32_t)found->st_mtim.tv_nsec == entry->mtime_nanoseconds;
}

#endif
