/* Restores regular files, so that a name never shows bytes that have not been checked. */
#ifndef COFFER_TREE_FS_RESTORE_FILE_H
#define COFFER_TREE_FS_RESTORE_FILE_H

#include "read/bulk/bulk_delivery.h"
#include "tree/fs/restore/job.h"

/* Makes a file whose bytes are all in hand, and checked. False after a warning. */
bool file_write_whole(const restore_item *item, const uint8_t *data, size_t size);

/* A file that arrives in parts. It has no name, or a temporary one, until it is finished. */
typedef struct partial_file partial_file;

/*
 * A file takes one of the `descriptors_left` until it is finished. If there is none, it is opened
 * anew for each write. NULL if memory ran out.
 */
partial_file *partial_create(atomic_int *descriptors_left);

/* Several threads may write to one file. After a failure and its warning, the rest is ignored. */
void partial_write(partial_file *file, const restore_item *item, const bulk_range *ranges,
                   size_t count);

/* Each frees the file. Finishing gives it its size, metadata and name; false after a warning. */
bool partial_finish(partial_file *file, const restore_item *item, uint64_t size);
void partial_discard(partial_file *file, const restore_item *item);

#endif
