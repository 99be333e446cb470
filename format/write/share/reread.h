/* What a source of entries can do for the writer that it feeds, and learn from it. */
#ifndef COFFER_WRITE_SHARE_REREAD_H
#define COFFER_WRITE_SHARE_REREAD_H

#include "coffer.h"

/*
 * Reads some bytes of a file that was added earlier, named by its path in the archive. False if it
 * cannot give them all. The writer checks them by SHA-256, so the file may have changed.
 */
typedef bool (*reread_fn)(void *context, const char *archive_path, uint64_t offset, void *buffer,
                          size_t size);

/* Hears once of each file whose earlier content could not be read from the base of an update. */
typedef void (*damage_fn)(void *context, const char *archive_path, const char *cause);

/*
 * Each sets a function, or with NULL takes it away. It runs on the caller's thread, within calls on
 * the writer. Both first end the open file and place what is pending, and fail as that does.
 */
coffer_status writer_set_reread(coffer_writer *writer, reread_fn reread, void *context);
coffer_status writer_set_damage_report(coffer_writer *writer, damage_fn report, void *context);

#endif
