/* What a zip's record says of an entry's name, type, mode, owner and time. */
#ifndef COFFER_TREE_ZIP_METADATA_H
#define COFFER_TREE_ZIP_METADATA_H

#include "base/buffer.h"
#include "tree/zip/directory.h"

/*
 * Fills in the entry, but for its size and a symlink's target. The path then lies in `name`. The
 * extra fields of the entry's local header often say more than those of the record.
 */
coffer_status zip_describe(const zip_record *record, zip_field local_extra, buffer *name,
                           coffer_new_entry *entry);

#endif
