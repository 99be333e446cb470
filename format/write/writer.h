/* The writer's calls for the rest of the library, beside the public ones. */
#ifndef COFFER_WRITE_WRITER_H
#define COFFER_WRITE_WRITER_H

#include "dedup/parent_content.h"
#include "store/lock.h"

/* The file that a generation is appended to. */
typedef struct {
    int fd; /* a regular file, open to read and write; empty, or an archive of format 2 */

    /* Both may be NULL. The writer owns them from the call on, whatever its status. */
    locked_file *named; /* the archive under its name; it is `fd` unless there is a replacement */
    coffer_output *replacement; /* the new file that `fd` is, which takes the name at the commit */
} update_target;

/* Starts the next generation of a file, or its first. */
coffer_status writer_create_update(update_target target, const coffer_write_options *options,
                                   coffer_writer **writer);

/* Starts an update that only reads the archive, which need not exist, and takes no lock. */
coffer_status writer_create_dry_run(const char *path, const coffer_write_options *options,
                                    coffer_writer **writer);

/* For a generation that is written anew: it gets the old one's time, and is written in any case. */
void writer_stand_for(coffer_writer *writer, const trailer *old, bool keeps_block_size);

/* For a generation whose files get the blocks that they had: it searched only if the old one did.
 */
void writer_keep_search_flag(coffer_writer *writer, const trailer *old);

/* Whether the writer has met a failure that is final. */
bool writer_has_failed(const coffer_writer *writer);
coffer_status writer_failure(const coffer_writer *writer);

/* The entries so far, each with a node. If that fails, the writer's next call says so. */
const tree *writer_entries(coffer_writer *writer);

/* Lets a caller change the metadata of the directories that no call has described. */
void writer_adjust_made_directories(coffer_writer *writer,
                                    void (*adjust)(const void *context, entry_metadata *made),
                                    const void *context);

/* If the path is a directory, lets one more add give it new metadata. Its children stay. */
bool writer_reopen_directory(coffer_writer *writer, const char *path);

/* ---- For a source of entries ---- */

typedef struct {
    bool is_update;
    int fd;                     /* of the archive; -1 behind a callback */
    coffer_output *replacement; /* may be NULL */
    const buffer *stat_cache;   /* as they were last set */
    const buffer *owner_names;  /* the same; at first the parent's */
    bool must_read_all; /* the parent has lost pages, so no file should be taken as unchanged */
} writer_facts;

writer_facts writer_describe(const coffer_writer *writer);

/* Bytes that the generation keeps for the next update's change detection. Ignored in format 1. */
coffer_status writer_set_stat_cache(coffer_writer *writer, const void *bytes, size_t size);

/* The bytes of the table of owners' names, in place of the parent's. Ignored in format 1. */
coffer_status writer_set_owner_names(coffer_writer *writer, const void *bytes, size_t size);

/* The same, with the table of a generation. If that is lost, there are no names. */
coffer_status writer_copy_owner_names(coffer_writer *writer, coffer_archive *from);

/*
 * Each sets a function, or with NULL takes it away. It runs on the caller's thread, within calls on
 * the writer. Both first end the open file and place what is pending, and fail as that does.
 */
coffer_status writer_set_reread(coffer_writer *writer, reread_fn reread, void *context);
coffer_status writer_set_damage_report(coffer_writer *writer, damage_fn report, void *context);

/*
 * Opens a file for content that no path leads to. When it is closed, its node has the extents of
 * that content, for another file to take, and is in no index.
 */
coffer_status writer_open_scratch_file(coffer_writer *writer, uint32_t *scratch);
coffer_status writer_close_scratch_file(coffer_writer *writer, uint32_t scratch);

/* Ends the open file, and gives all content so far its place in the blocks. */
coffer_status writer_place_pending(coffer_writer *writer);

/* Ends the open file, and adds an entry that is not open for content. */
coffer_status writer_add_node(coffer_writer *writer, const coffer_new_entry *entry,
                              coffer_new_entry *given, uint32_t *added);

#endif
