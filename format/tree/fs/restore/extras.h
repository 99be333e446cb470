/*
 * Deletes what a mirror's target has and the archive lacks. A dry run only tells of it.
 *
 * - Only a chosen directory that was stored with all that it held loses entries.
 * - A name goes only if a lookup has proved that the archive lacks it.
 * - Every directory is opened without following a symlink, and no mount point is entered.
 * - An excluded entry and the spared file stay, and so do the directories that hold them.
 */
#ifndef COFFER_TREE_FS_RESTORE_EXTRAS_H
#define COFFER_TREE_FS_RESTORE_EXTRAS_H

#include "tree/fs/restore/job.h"

/* Whether the directory `name` lies on another mount than its parent, or that cannot be told. */
bool extras_is_mount_point(int parent, const char *name);

/* After the survey and the writing. It deletes nothing once there has been damage or a failure. */
void extras_delete(restore_job *job);

/* Deletes the directory that is in a leaf's place, if the leaf can be read. False after a warning.
 */
bool extras_clear_place(restore_job *job, const coffer_visit *leaf);

#endif
