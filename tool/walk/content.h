/* Reads a file straight into the writer's buffers. Never by mmap: a file may shrink under it. */
#ifndef TOOL_WALK_CONTENT_H
#define TOOL_WALK_CONTENT_H

#include "coffer.h"

#include <sys/stat.h>

typedef struct {
    coffer_status written; /* the writer's verdict */
    int read_error;        /* an errno value, or 0 */
    const char *change;    /* such as "grew", or NULL if the file held still */
} content_outcome;

/* `before` is what fstat() said when the file was opened. */
content_outcome content_copy(coffer_writer *writer, int fd, const struct stat *before);

#endif
