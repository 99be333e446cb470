/* A writer that appends a generation to an archive's file. */
#ifndef COFFER_UPDATE_UPDATE_H
#define COFFER_UPDATE_UPDATE_H

#include "update/appender.h"
#include "update/heritage.h"

struct update {
    coffer_writer *writer;
    appender file;
    page_store pages;
    uint8_t *wishes; /* a base_wish for each entry of the base */
    coffer_update_summary changes;
    bool forced; /* the generation is written even if nothing has changed */
    bool committed;
    int locked_fd; /* the archive under its name, held until the writer is destroyed; or -1 */
};

/*
 * Starts the next generation in a regular file, or the first if the file is empty. The descriptor
 * must read and write, and stays the caller's. Nothing is locked. With `durable`, the commit
 * flushes. The archive must have format version 2.
 */
coffer_status update_begin(int fd, bool durable, const coffer_write_options *options,
                           coffer_writer **writer);

#endif
