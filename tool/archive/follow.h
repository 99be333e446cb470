/* Follows symlinks within an archive, as the kernel would in the unpacked tree. */
#ifndef TOOL_ARCHIVE_FOLLOW_H
#define TOOL_ARCHIVE_FOLLOW_H

#include "coffer.h"

typedef enum {
    FOLLOW_FOUND,
    FOLLOW_MISSING,
    FOLLOW_OUTSIDE, /* by an absolute target, or by ".." at the root */
    FOLLOW_LOOP,
    FOLLOW_FAILED /* the archive could not be read, which has been reported */
} follow_result;

/*
 * Finds what a path from the root leads to, with every symlink on the way and at its end followed.
 */
follow_result follow_path(coffer_archive *archive, const char *path, coffer_entry *entry);

#endif
