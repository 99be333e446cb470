/* The writer's insides, for update/, which writes generations that build on others. */
#ifndef COFFER_WRITE_WRITER_H
#define COFFER_WRITE_WRITER_H

#include "write/index_writer.h"
#include "write/intake.h"

typedef enum {
    WRITER_BETWEEN_FILES,
    WRITER_IN_FILE,
    WRITER_FINISHED
} writer_state;

typedef struct update update;

/* The points at which an update takes part in the writer's calls. */
typedef struct {
    /* coffer_writer_remove() was called for this path. */
    coffer_status (*removed)(update *self, const char *path);

    /* All blocks are written. Completes the tree, and says whether it is worth a generation. */
    coffer_status (*complete_tree)(update *self, bool *wanted);

    /* The generation is written, or none was wanted. */
    coffer_status (*commit)(update *self);

    /* The writer's threads have stopped. */
    void (*destroy)(update *self);
} update_hooks;

struct coffer_writer {
    write_settings settings;
    pool *workers;
    tree entries;
    output out;
    placer blocks;
    intake content;
    writer_state state;
    failure failed;
    uint32_t file;      /* the node of the open file */
    uint64_t file_size; /* its size so far */
    size_t reserved;    /* the capacity that coffer_writer_reserve() has lent */
    int fd;      /* the archive that is being written or updated; -1 if it is behind a callback */
    trailer end; /* of the generation being written */
    buffer scan_marks;

    /* In an update. */
    coffer_archive *base; /* the generation before, or NULL */
    index_heritage heritage;
    coffer_output *replacement; /* a new file that takes the name at the commit, or NULL */
    update *updating;
    const update_hooks *hooks;
};

/* Makes a writer that has written nothing yet. With no function it writes to `fd`. */
coffer_status writer_make(coffer_write_fn write, void *context, int fd,
                          const coffer_write_options *options, coffer_writer **writer);

/* Writes the header, or for a later generation the record that begins it. */
coffer_status writer_begin(coffer_writer *writer);

/* Ends the open file, and adds an entry that is not open for content. */
coffer_status writer_add_node(coffer_writer *writer, const coffer_new_entry *entry,
                              coffer_new_entry *given, uint32_t *added);

/*
 * Opens a file for content that no path leads to. When it is closed, its node has the extents of
 * that content, for another file to take, and is in no index.
 */
coffer_status writer_open_scratch_file(coffer_writer *writer, uint32_t *scratch);
coffer_status writer_close_scratch_file(coffer_writer *writer, uint32_t scratch);

/* If the path is a directory, lets one more add give it new metadata. Its children stay. */
bool writer_reopen_directory(coffer_writer *writer, const char *path);

/* Bytes that the generation keeps for the next update's change detection. Ignored in format 1. */
coffer_status writer_set_scan_marks(coffer_writer *writer, const void *bytes, size_t size);

#endif
