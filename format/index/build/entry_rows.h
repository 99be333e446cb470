/*
 * Decides which leaves of the entry table are encoded, and gathers their rows. A row is a node, or
 * a copy of a record that the parent retains in the same leaf. All other leaves are carried over
 * unread, with new origins, so the work follows what has changed.
 *
 * Once it is made, every id of a leaf that is to be encoded has a row, and no other id has one.
 */
#ifndef COFFER_INDEX_BUILD_ENTRY_ROWS_H
#define COFFER_INDEX_BUILD_ENTRY_ROWS_H

#include "index/build/numbering.h"
#include "index/build/table_writer.h"
#include "index/build/tree_delta.h"

/* An entry of the parent, with the ids of the new table. */
typedef struct {
    entry_record record;
    uint32_t first_child; /* as in a node_number */
} retained_row;

/* In `row_of_id`, this bit marks an index in `retained`, and not a node. */
#define ROW_RETAINED ((uint32_t)1 << 31)

typedef struct {
    numbering numbers;
    size_t count; /* of the table's records */
    uint32_t *row_of_id;
    ARRAY_OF(retained_row) retained;
    buffer bytes;                    /* their names and targets */
    ARRAY_OF(coffer_extent) extents; /* their inline extents */
    carried_pages carried;
    bool is_dense; /* a large share of the entries has changed */
} entry_rows;

/* `rows` starts all zero, and is freed in any case. */
coffer_status entry_rows_make(const index_builder *index, const tree *entries,
                              const tree_delta *delta, entry_rows *rows);

void entry_rows_free(entry_rows *rows);

#endif
