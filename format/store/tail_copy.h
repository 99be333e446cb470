/* Keeps the bytes after an archive's last generation in a file of their own, before they are cut
 * off. */
#ifndef COFFER_STORE_TAIL_COPY_H
#define COFFER_STORE_TAIL_COPY_H

#include "store/source.h"

/*
 * Chooses a free name beside the archive, which the caller frees. *path is NULL if the bytes from
 * `start` on hold nothing: zeros, or the record that begins a generation. Fails in reading.
 */
coffer_status tail_copy_plan(const char *archive_path, source *input, uint64_t start, char **path);

/* The copy is on the disk when this returns. Fails with IO or MEMORY. */
coffer_status tail_copy_make(const char *path, int fd, uint64_t start, uint64_t end);

#endif
