/* The sink that feeds a writer, and applies what coffer_tree_options say about the entries. */
#ifndef COFFER_TREE_WRITER_SINK_H
#define COFFER_TREE_WRITER_SINK_H

#include "base/buffer.h"
#include "tree/acl_mode.h"
#include "tree/hole_finder.h"
#include "tree/owner_recorder.h"
#include "tree/renaming.h"
#include "tree/selection.h"
#include "tree/sink.h"

/* The mode of a directory that is only known as a parent. */
#define IMPLIED_DIRECTORY_MODE 0755

/* What becomes of an entry whose path the writer has already. */
typedef enum {
    DUPLICATES_REFUSED, /* it is left out, with a warning */
    /*
     * It replaces the earlier one, as in a tar; a directory keeps what it holds, and nothing else
     * replaces one that is not empty.
     */
    DUPLICATES_REPLACE
} duplicate_policy;

typedef struct {
    entry_sink sink; /* what sources are given */
    coffer_writer *writer;
    coffer_tree_options options; /* the caller's, with every field present */
    tree_events events;          /* for the source too */
    glob_list excludes;          /* for the source to apply */
    renaming names;              /* the same, so that the sink gets the archive's paths */
    owner_recorder owners;
    bool
        has_local_owners; /* the entries' IDs are this machine's; else the source notes the names */
    glob_list rules;
    buffer source_path; /* for the rules, where the paths are renamed */
    acl_copy fitted;
    duplicate_policy duplicates;
    hole_finder holes;    /* with sparse_by_content */
    buffer has_children;  /* a byte for each of the writer's nodes that has been looked at */
    bool implies_parents; /* the next entry's parents have yet to get the options' metadata */
} writer_sink;

/* Options are the program's own, or NULL. Call writer_sink_free() also after a failure. */
coffer_status writer_sink_init(writer_sink *sink, coffer_writer *writer,
                               const coffer_tree_options *options, duplicate_policy duplicates);
void writer_sink_free(writer_sink *sink);

/* Call it after the last entry. */
coffer_status writer_sink_finish(writer_sink *sink);

/* Whether an entry has been added at or below this path. */
bool writer_sink_has(const writer_sink *sink, const char *path);

/* Whether the writer adds a generation. *parent is the one before, or NULL. */
bool writer_sink_is_update(const writer_sink *sink, coffer_archive **parent);

/* Gives an entry the time that the options ask for. */
void tree_options_adjust_time(const coffer_tree_options *options, coffer_new_entry *entry);

#endif
