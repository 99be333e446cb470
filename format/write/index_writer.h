/* Writes a generation's index, once all its blocks are written, and then its ending. */
#ifndef COFFER_WRITE_INDEX_WRITER_H
#define COFFER_WRITE_INDEX_WRITER_H

#include "write/output.h"
#include "write/table_writer.h"
#include "write/tree.h"

/* What the index takes over from the generation before. All zero for the first. */
typedef struct {
    size_t block_count;
    page_finder find_page;
    void *finder_context;

    uint64_t extent_count;
    reused_pages reused[TABLE_COUNT];
    const pair_map *lost_pages; /* those of them that cannot be read, by page_place_key() */
} index_heritage;

/*
 * The trailer has its edition, its place in the history and its label, and gets the rest. The
 * scan marks may be empty.
 */
coffer_status index_write(tree *entries, output *out, const index_heritage *earlier,
                          const buffer *scan_marks, trailer *end);

#endif
