/*
 * Notices when two entries lead to one file that was there before the unpack, as README and readme
 * do on a target that ignores letter case. Replacing it for both would lose one without a word.
 */
#ifndef COFFER_TREE_FS_RESTORE_CLAIMS_H
#define COFFER_TREE_FS_RESTORE_CLAIMS_H

#include "base/hash_table.h"
#include "tree/fs/restore/job.h"

/* All zero at first. The values tell whether a directory has made the claim. */
typedef struct {
    pair_map inodes;       /* the device and inode of each file that an entry has claimed */
    pair_map folded_names; /* the claimed names that have capitals, in small letters */
} claim_book;

/* Claims `found`, which is what the item's name leads to. False if another entry has done so. */
bool claims_add(claim_book *book, const restore_item *item, node place, const struct stat *found);

size_t claims_size(const claim_book *book);
void claims_clear(claim_book *book);

/* A key for a name in the item's directory. */
pair_key claims_key(const restore_item *item, const char *name);

#endif
