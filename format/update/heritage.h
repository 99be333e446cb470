/* What a new generation takes over from the index of the one before: its tables and its pages. */
#ifndef COFFER_UPDATE_HERITAGE_H
#define COFFER_UPDATE_HERITAGE_H

#include "base/hash_table.h"
#include "write/writer.h"

/* The base's pages, which can be found by their columns. All zero is empty. */
typedef struct {
    coffer_archive *base;
    ARRAY_OF(page_place) pages;
    reused_pages *extent_leaves;
    uint64_t size;        /* of all the pages */
    hash_table by_digest; /* each page's index in `pages` plus one */
} page_store;

/* Before the first entry: the new generation numbers its blocks and attribute sets after these. */
coffer_status heritage_load_tables(coffer_writer *writer);

/* After the last block: fills in the writer's `heritage`, which then points into the store. */
coffer_status heritage_load_pages(coffer_writer *writer, page_store *store);
void heritage_free(page_store *store, index_heritage *heritage);

#endif
