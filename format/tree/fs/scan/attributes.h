/*
 * Reads a file's extended attributes. Reading happens ahead and on any thread, so it only appends
 * records to a buffer. The warnings come when the records are turned into an entry's attributes.
 */
#ifndef COFFER_TREE_FS_SCAN_ATTRIBUTES_H
#define COFFER_TREE_FS_SCAN_ATTRIBUTES_H

#include "base/buffer.h"
#include "tree/events.h"
#include "tree/fs/node.h"

/* One entry's attributes. All zero is an empty list. */
typedef struct {
    coffer_attribute *items;
    size_t count;
    size_t capacity;
    buffer earlier; /* the records that attributes_keep_earlier() makes the items point into */
} attribute_list;

/* Appends records for a file on the disk. Running out of memory shows in records->failed. */
void attributes_record(buffer *records, node file);

/* The same for an entry of an archive. After a failure, no record is added. */
coffer_status attributes_record_stored(buffer *records, coffer_archive *archive, coffer_id id);

/*
 * Makes the list point into the records, and warns of attributes that could not be read. It sets
 * *is_complete if there were none such.
 */
coffer_status attributes_from_records(attribute_list *list, cursor records, const char *path,
                                      tree_events *events, bool *is_complete);

/*
 * Completes such a list from the base's entry of the same path and type: an attribute that could
 * not be read keeps its earlier value, if there is room for it.
 */
coffer_status attributes_keep_earlier(attribute_list *list, cursor records, coffer_archive *base,
                                      const coffer_new_entry *entry);

void attribute_list_free(attribute_list *list);

#endif
