/* Turns the writer's tree into the records of the entry table. */
#ifndef COFFER_INDEX_BUILD_ENTRY_TABLE_H
#define COFFER_INDEX_BUILD_ENTRY_TABLE_H

#include "container/pages/block.h"
#include "index/build/numbering.h"
#include "index/build/table_writer.h"

typedef struct {
    const tree *entries;
    const block_record *blocks; /* by number */
    const index_layout *layout;
    numbering numbers;
} entry_table;

/* The files that need a list in the extent table must have theirs. */
table_source entry_table_source(const entry_table *table);

#endif
