/* Adding a generation to an archive. */
#ifndef COFFER_PUBLIC_UPDATE_H
#define COFFER_PUBLIC_UPDATE_H

#include "selection.h"
#include "writer.h"

#ifdef __cplusplus
extern "C" {
#endif

/*
 * Starts the next generation of the archive at `path`, or the first if there is no such file. It
 * holds a lock until coffer_writer_destroy(), and commits in coffer_writer_finish(). If nothing
 * changed and there is no label, nothing is written. An archive of format 1 becomes format 2.
 *
 * Add entries as to a new archive. The generation before supplies the rest: a directory that is
 * implied or partial keeps its earlier children, and any other has just the ones that were added.
 *
 * Fails with BUSY while another update runs, with DAMAGED if the archive's end is destroyed, and as
 * coffer_open_path() and coffer_writer_create().
 */
COFFER_API coffer_status coffer_writer_update(const char *path, const coffer_write_options *options,
                                              coffer_writer **writer);

/* The generation that an update starts from, which the writer owns, or NULL if there is none. */
COFFER_API coffer_archive *coffer_writer_base(coffer_writer *writer);

/*
 * In an update, adds a file with the content of the base's file `id`, which is not read. It is not
 * open for more. Fails as coffer_writer_add().
 */
COFFER_API coffer_status coffer_writer_add_unchanged(coffer_writer *writer,
                                                     const coffer_new_entry *entry, coffer_id id);

/*
 * In an update, keeps what the base has at `path`, if anything, with all below it: for an input
 * that cannot be read. Fails as coffer_writer_add().
 */
COFFER_API coffer_status coffer_writer_keep(coffer_writer *writer, const char *path);

/*
 * Has coffer_writer_finish() tell `visit` of each path that differs from the base, as coffer_diff()
 * would afterwards. It does so on the caller's thread, before the commit, and in a dry run too.
 */
COFFER_API void coffer_writer_watch_changes(coffer_writer *writer, coffer_change_fn visit,
                                            void *context);

typedef struct coffer_update_summary {
    uint64_t generation; /* the number of the new one, or 0 if nothing was written */
    uint64_t added;      /* entries */
    uint64_t changed;
    uint64_t removed;
    uint64_t stored_size;    /* the bytes that the archive grew by */
    uint64_t discarded_size; /* bytes of an earlier, interrupted update that were cut off */
    bool converted;          /* the archive had format version 1 */
    uint64_t reserved[4];
} coffer_update_summary;

/* What an update did, after coffer_writer_finish(). */
COFFER_API void coffer_writer_get_changes(coffer_writer *writer, coffer_update_summary *summary);

#ifdef __cplusplus
}
#endif

#endif
