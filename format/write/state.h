/*
 * The writer's fields, for the files of write/ alone. A pack is an update whose parent is empty.
 *
 * Between calls:
 * 1. `failed` holds the first failure that was final, and every later call repeats it.
 * 2. Content is open for exactly one file in WRITER_IN_FILE, and else for none.
 * 3. Blocks, extents and attribute sets have the parent's numbers first, and then their own.
 * 4. Nothing is committed before coffer_writer_finish() has read the generation back.
 */
#ifndef COFFER_WRITE_STATE_H
#define COFFER_WRITE_STATE_H

#include "index/build/parent_pages.h"
#include "index/build/tree_delta.h"
#include "write/blocks/ingest.h"
#include "write/change_log.h"
#include "write/parent_entries.h"

typedef enum {
    WRITER_BETWEEN_FILES,
    WRITER_IN_FILE,
    WRITER_FINISHED
} writer_state;

/* The generation before. All zero is an empty one. */
typedef struct {
    coffer_archive *archive;
    parent_pages pages;
    block_health health;
    parent_entries entries;
    tree_delta delta; /* the merge fills it in */
    bool has_losses;  /* some entry needs a page that is lost */
} parent_generation;

struct coffer_writer {
    write_settings settings;
    pool *workers;
    tree entries;
    ingest content;
    block_packer blocks;
    block_queue out;
    appender archive;
    trailer end; /* of the generation being written */
    buffer stat_cache;
    buffer owner_names;
    parent_generation parent;
    change_log changes;
    new_features features; /* of the new blocks */
    writer_state state;
    failure failed;
    uint32_t file;      /* the node of the open file */
    uint64_t file_size; /* its size so far */
    size_t reserved;    /* the capacity that coffer_writer_reserve() has lent */

    /* Where the generation goes. */
    int fd;         /* the archive that is written or updated; -1 behind a callback */
    bool is_update; /* it is part of a history, also if it is the first */
    bool is_forced; /* it is written even if nothing has changed */
    bool owns_fd;
    transaction appending;      /* in an update */
    locked_file *named;         /* the archive under its name and lock, or NULL */
    coffer_output *replacement; /* a new file that takes that name at the commit, or NULL */
};

#endif
