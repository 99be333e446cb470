/* Compares what is on the disk with the entry that a mirror would put in its place. */
#ifndef COFFER_TREE_FS_RESTORE_LIKENESS_H
#define COFFER_TREE_FS_RESTORE_LIKENESS_H

#include "tree/fs/restore/job.h"

/*
 * The COFFER_DIFFERS bits, but for LINKS, and but for what the options do not restore. What cannot
 * be read on the disk differs. A file with the entry's size, time and CRC-32 is taken to have its
 * content, and no block is read for it.
 */
uint32_t likeness_compare(restore_job *job, const coffer_entry *entry, node place,
                          const struct stat *found);

/* Takes from an open directory the attributes that the item does not have. */
void likeness_remove_extra_attributes(const restore_item *item, int directory);

#endif
