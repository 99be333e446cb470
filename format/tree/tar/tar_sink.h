/*
 * The sink that writes a pax tar. It takes only entries of an archive, whose holes it can ask for.
 */
#ifndef COFFER_TREE_TAR_TAR_SINK_H
#define COFFER_TREE_TAR_TAR_SINK_H

#include "tree/tar/header_writer.h"
#include "tree/tar/sparse_map.h"

typedef struct {
    entry_sink sink;
    tree_events *events;
    coffer_write_fn write;
    void *context;
    bool write_failed;
    buffer pending;   /* The output that has not been written yet. */
    uint64_t written; /* The length of the output before it. */
    header_writer headers;
    coffer_owner_names *owners; /* The caller may set it, and the sink then frees it. */

    /* The file that is being written. */
    sparse_map map;     /* The parts of it that the tar holds: all of it, unless it is sparse. */
    buffer map_text;    /* The map as it begins a sparse file's content. */
    size_t next_region; /* The first region that is not written in full. */
    uint64_t position;  /* How far the file has been read. */
    uint64_t owed;      /* The bytes that its header promises and that are not out yet. */
} tar_sink;

void tar_sink_init(tar_sink *tar, coffer_write_fn write, void *context, tree_events *events);

/* Writes the end marker. */
coffer_status tar_sink_finish(tar_sink *tar);

/* After a failure, ends the output in such a way that its reader fails too. */
void tar_sink_break_off(tar_sink *tar);

void tar_sink_free(tar_sink *tar);

#endif
