/* Writes one table of the index: its leaves on all threads, then the branches above them. */
#ifndef COFFER_INDEX_BUILD_TABLE_WRITER_H
#define COFFER_INDEX_BUILD_TABLE_WRITER_H

#include "base/pool.h"
#include "container/pages/name.h"
#include "index/build/layout.h"
#include "index/build/parent_pages.h"
#include "store/appender.h"

typedef struct {
    const void *context;
    size_t record_count; /* with those of the reused pages */
    size_t page_records;

    /* Writes some records as a leaf, on any thread. False if memory ran out. */
    bool (*fill)(const void *context, size_t first, size_t count, page_builder *out);

    /* A bound on a record's bytes. NULL if page_records of them are always few enough. */
    size_t (*weight)(const void *context, size_t record);

    /* The rest are for the entry table, and may be NULL. */
    name_view (*name)(const void *context, size_t record);
    page_origin (*origin)(const void *context, size_t record);

    /* How many records a leaf that starts here should have, in place of page_records. */
    size_t (*leaf_size)(const void *context, size_t first);

    /* In the order of their records, which are never asked for. May be NULL. */
    const reused_pages *reused;
} table_source;

typedef struct {
    pool *workers;
    appender *out;
    const parent_pages *parent;
    const index_layout *layout;
} index_builder;

coffer_status table_write(const index_builder *index, const table_source *source, page_place *root);

#endif
