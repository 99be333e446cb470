/* Finds a zip entry's modification time among the several fields that may state it. */
#ifndef COFFER_TREE_ZIP_TIMES_H
#define COFFER_TREE_ZIP_TIMES_H

#include "tree/import/member_values.h"
#include "tree/zip/directory.h"

/* Sets the entry's time from the most exact field that has one. */
value_state zip_decode_time(const zip_record *record, zip_field local_extra,
                            coffer_new_entry *entry);

#endif
