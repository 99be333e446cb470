/* Finds records in the index's tables, by going down from a root page to a leaf. */
#ifndef COFFER_INDEX_TABLE_H
#define COFFER_INDEX_TABLE_H

#include "container/pages/block.h"
#include "container/pages/name.h"
#include "index/page_cache.h"

/* The leaf that holds a record, to be released. COFFER_ERROR_NOT_FOUND past the table's end. */
coffer_status table_leaf(page_cache *index, table_kind table, uint64_t record, const page **leaf);

/* The only leaf that can hold `name` among the entries from `first` to before `end`. */
coffer_status table_leaf_by_name(page_cache *index, uint64_t first, uint64_t end, name_view name,
                                 const page **leaf);

/* The record after the page that makes this one unreadable, or just the next if no page does. */
uint64_t table_skip_damage(page_cache *index, table_kind table, uint64_t record);

/* Sees a page. It sets *descends to have the pages below a branch visited next. */
typedef coffer_status (*page_visit_fn)(void *context, const page_address *address, bool *descends);

/* Visits a table's pages from its root on, in the order of their records. */
coffer_status table_visit_pages(page_cache *index, table_kind table, page_visit_fn visit,
                                void *context);

coffer_status table_block(page_cache *index, uint64_t number, block_record *block);

#endif
