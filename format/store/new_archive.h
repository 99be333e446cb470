/* What packing needs to know of a coffer_output. */
#ifndef COFFER_STORE_NEW_ARCHIVE_H
#define COFFER_STORE_NEW_ARCHIVE_H

#include <sys/stat.h>

#include "base/buffer.h"

typedef struct {
    int fd;
    const struct stat *own;
    const char *temporary_name;  /* empty if it has none */
    const struct stat *replaced; /* all zero if there is no such file */
    const char *name;
} new_archive_files;

new_archive_files new_archive_describe(const coffer_output *output);

/* A stat cache to attach to the file once it is whole. The output owns the buffer. */
buffer *new_archive_stat_cache(coffer_output *output);

#endif
