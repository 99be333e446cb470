/* The one builder of an index. It serves a pack, whose parent is empty, and everything else. */
#ifndef COFFER_INDEX_BUILD_INDEX_WRITER_H
#define COFFER_INDEX_BUILD_INDEX_WRITER_H

#include "container/pages/feature.h"
#include "index/build/table_writer.h"
#include "index/build/tree.h"
#include "index/build/tree_delta.h"

typedef struct {
    tree *entries;
    const tree_delta *delta;
    feature_list *features; /* of the new blocks; this sorts them, and may add to them */
    block_record *blocks;   /* by number; this sets `referenced` in the new ones */
    size_t block_count;
    const buffer *stat_cache; /* may be empty, as may the next */
    const buffer *owner_names;
} index_content;

/* Call it once all blocks are written. It gives the trailer its roots and totals, and seals it. */
coffer_status index_write(const index_builder *index, const index_content *content, trailer *end);

#endif
