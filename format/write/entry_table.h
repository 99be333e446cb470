/* Turns the writer's tree into the records of the entry table. */
#ifndef COFFER_WRITE_ENTRY_TABLE_H
#define COFFER_WRITE_ENTRY_TABLE_H

#include "container/block.h"
#include "write/numbering.h"
#include "write/table_writer.h"

typedef struct {
    const tree *entries;
    const block_record *blocks; /* by number */
    uint32_t version;
    size_t page_records;
    bool by_bytes; /* leaves end sooner where their entries take many bytes */
    numbering numbers;
} entry_table;

/* The files that need a list in the extent table must have theirs. */
table_source entry_table_source(const entry_table *table);

#endif
