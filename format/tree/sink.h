/*
 * Sources and sinks of entries. A source, such as a directory, a tar stream or an archive, is a
 * function that pushes its entries into a sink, such as a writer, a tar stream or a directory.
 *
 * The source applies the selection and counts progress. The sink tells events_entry() of what it
 * takes, and warns of what it leaves out. Any status but COFFER_OK ends the work.
 */
#ifndef COFFER_TREE_SINK_H
#define COFFER_TREE_SINK_H

#include "tree/events.h"

typedef struct {
    /* The path is normalized. For a file, size_hint is exact if the source can know it. */
    coffer_new_entry entry;
    const char *spelling; /* the path as the source spells it, for globs; NULL is "./" and path */
    const char *link_to;  /* if not NULL, the entry is a hard link to this path, given earlier */
    /*
     * If not NULL, the entry is number `id` of this archive, and no content follows. The sink reads
     * the content from there, when and on which thread it likes.
     */
    coffer_archive *archive;
    coffer_id id;
    bool is_unchanged; /* in an update: no content follows, since the base's file `id` has it */
    bool may_merge;    /* a directory that joins an earlier one of the same path, if there is one */
} tree_entry;

typedef struct entry_sink entry_sink;

/* Embed it first in the sink's own struct. One thread at a time calls a sink. */
struct entry_sink {
    /*
     * Offers the next entry. If it is a file and *taken is set, the source goes on with any number
     * of write() calls and one end_file(), unless the entry is a hard link or has an archive.
     */
    coffer_status (*add)(entry_sink *self, const tree_entry *offered, bool *taken);
    /* Takes the file's next bytes, or a hole when data is NULL. */
    coffer_status (*write)(entry_sink *self, const void *data, uint64_t size);
    /* A file that is not whole is dropped. The source has then warned of the cause. */
    coffer_status (*end_file)(entry_sink *self, bool is_whole);
    /*
     * Optional, in place of write() and without its copy: reserve() lends at least one byte, and
     * commit() appends the first `size` bytes of the loan.
     */
    coffer_status (*reserve)(entry_sink *self, void **buffer, size_t *capacity);
    coffer_status (*commit)(entry_sink *self, size_t size);
    /* Optional: hears of a path that the source has, and could not read. */
    coffer_status (*miss)(entry_sink *self, const char *path);

    /* These two are for the file system as the source. */
    bool wants_no_content; /* files are not opened, and neither write() nor end_file() is called */
    bool skip_children;    /* add() may set it for a directory, to be given nothing below it */
};

#endif
