/* The sink that writes a generation of one archive into another. */
#ifndef COFFER_MAINTAIN_REPACK_SINK_H
#define COFFER_MAINTAIN_REPACK_SINK_H

#include "maintain/block_mover.h"
#include "maintain/changed_entries.h"
#include "tree/sink.h"

typedef struct {
    entry_sink sink;
    coffer_writer *writer;
    tree_events *events;
    block_mover *mover;     /* NULL to decode the files and encode them again */
    bool seeks_repeats;     /* files are encoded again in spite of the mover, to find repeats */
    coffer_archive *before; /* the generation that the writer's base was made from, or NULL */
    const changed_entries *changes; /* since that one, if it gets only those; else NULL */
    extent_list compared[2];
} repack_sink;

/* The caller has set the other fields. The entries must come from an archive. */
void repack_sink_init(repack_sink *self);

/* For a sink that has changes: whether an entry is none of them. */
bool repack_sink_passes_over(entry_sink *sink, coffer_id id, uint32_t depth);
void repack_sink_free(repack_sink *self);

#endif
