/* What a zip's record says of an entry's type, mode, owner and time. */
#ifndef COFFER_TREE_ZIP_METADATA_H
#define COFFER_TREE_ZIP_METADATA_H

#include "tree/import/importer.h"
#include "tree/zip/directory.h"

/*
 * Fills in a member that has its path, but for its size and a symlink's target. The extra fields of
 * the entry's local header often say more than those of the record.
 */
void zip_describe(const zip_record *record, zip_field local_extra, import_member *member);

#endif
