/* Turns the writer's tree into the records of the entry table. */
#ifndef COFFER_INDEX_BUILD_ENTRY_TABLE_H
#define COFFER_INDEX_BUILD_ENTRY_TABLE_H

#include "container/pages/block.h"
#include "index/build/entry_rows.h"
#include "index/build/table_writer.h"

typedef struct {
    const tree *entries;
    const block_record *blocks; /* by number */
    const index_layout *layout;
    entry_rows rows;
} entry_table;

/* The files that need a list must have theirs. The source borrows the rows' carried pages. */
table_source entry_table_source(const entry_table *table);

/* Whether any entry, also of a carried leaf, has its list in the patch table. */
bool entry_table_has_patches(const entry_table *table);

#endif
