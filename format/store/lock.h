/* Opens an archive by its name for an update, and keeps other updates out. Readers take no lock. */
#ifndef COFFER_STORE_LOCK_H
#define COFFER_STORE_LOCK_H

#include "coffer.h"

typedef struct {
    int fd;     /* -1 if there is no such file */
    int origin; /* the working directory at the time of opening */
    char *path;
    int lock_error; /* why the file system gave no lock, or 0 */
} locked_file;

/* The caller closes *opened in any case. Fails with BUSY, ARGUMENT, NOT_ARCHIVE, IO or MEMORY. */
coffer_status locked_file_open(const char *path, locked_file **opened);

/*
 * A lock does not stop `pack --force`, `mv` or `rm`, after which a generation would go to a file
 * that the user does not mean. IO unless the path still leads to this file.
 */
coffer_status locked_file_check_name(const locked_file *file);

/* NULL is allowed. */
void locked_file_close(locked_file *file);

#endif
