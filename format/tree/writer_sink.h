/* The sink that feeds a writer, and applies what coffer_tree_options say about the entries. */
#ifndef COFFER_TREE_WRITER_SINK_H
#define COFFER_TREE_WRITER_SINK_H

#include "base/buffer.h"
#include "tree/hole_finder.h"
#include "tree/selection.h"
#include "tree/sink.h"

/* What becomes of an entry whose path the writer has already. */
typedef enum {
    DUPLICATES_REFUSED, /* it is left out, with a warning */
    /*
     * It replaces the earlier one, as in a tar; a directory keeps what it holds, and nothing else
     * replaces one that is not empty. In an update, the top-level names also replace all that the
     * base has below them.
     */
    DUPLICATES_REPLACE
} duplicate_policy;

typedef struct {
    entry_sink sink; /* what sources are given */
    coffer_writer *writer;
    coffer_tree_options options; /* the caller's, with every field present */
    tree_events events;          /* for the source too */
    glob_list excludes;          /* for the source to apply */
    glob_list rules;
    duplicate_policy duplicates;
    hole_finder holes;   /* with sparse_by_content */
    buffer has_children; /* a byte for each of the writer's nodes that has been looked at */
    buffer top_name;     /* the first component of the latest path, with a NUL */
} writer_sink;

/* Options are the program's own, or NULL. Call writer_sink_free() also after a failure. */
coffer_status writer_sink_init(writer_sink *sink, coffer_writer *writer,
                               const coffer_tree_options *options, duplicate_policy duplicates);
void writer_sink_free(writer_sink *sink);

/* Gives an entry the time that the options ask for. */
void tree_options_adjust_time(const coffer_tree_options *options, coffer_new_entry *entry);

#endif
