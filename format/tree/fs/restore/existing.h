/* Decides what becomes of a leaf whose name may be taken already. */
#ifndef COFFER_TREE_FS_RESTORE_EXISTING_H
#define COFFER_TREE_FS_RESTORE_EXISTING_H

#include "tree/fs/restore/claims.h"

/*
 * Whether the item is to be made; if not, that has been told as the options say. It marks the
 * entry as one that replaces, or as restored if an earlier unpack has made it.
 */
bool existing_allows(const restore_item *item, const coffer_entry *source, claim_book *claims);

/* Keeps what has the item's name, with a warning unless the options say to skip it. */
void existing_keep(const restore_item *item);

#endif
