/* A writer that appends a generation to an archive's file. */
#ifndef COFFER_UPDATE_UPDATE_H
#define COFFER_UPDATE_UPDATE_H

#include "update/heritage.h"

struct update {
    coffer_writer *writer;
    transaction file;
    page_store pages;
    block_health health;
    uint8_t *wishes; /* a base_wish for each entry of the base */
    coffer_update_summary changes;
    bool forced; /* the generation is written even if nothing has changed */
    locked_file
        *named; /* the archive under its name, held until the writer is destroyed; or NULL */
};

/*
 * Starts the next generation in a regular file, or the first if the file is empty. The descriptor
 * must read and write, and stays the caller's. `named` is the same file under its name and lock,
 * or NULL for a new file that nobody else sees. The archive must have format version 2.
 */
coffer_status update_begin(int fd, const locked_file *named, const coffer_write_options *options,
                           coffer_writer **writer);

/* Tells the caller's warning callback, if there is one, and gives its status. */
coffer_status update_warn(const coffer_writer *writer, coffer_severity severity, const char *path,
                          const char *format, ...) __attribute__((format(printf, 4, 5)));

#endif
