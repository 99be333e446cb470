/* Reads a file straight into a sink's buffers. Never by mmap: a file may shrink under it. */
#ifndef COFFER_TREE_FS_SCAN_CONTENT_H
#define COFFER_TREE_FS_SCAN_CONTENT_H

#include <sys/stat.h>

#include "tree/sink.h"

typedef struct {
    coffer_status written; /* what the sink or the events said */
    int read_error;        /* an errno value, or 0 */
    const char *change;    /* such as "grew", or NULL if the file held still */
} content_outcome;

/*
 * The sink must have reserve() and commit(). `before` is what fstat() said when the file was
 * opened, or NULL for a stream. `events` hears of the progress, unless it is NULL.
 */
content_outcome content_copy(entry_sink *sink, int fd, const struct stat *before,
                             tree_events *events);

#endif
