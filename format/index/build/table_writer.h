/* Writes one table of the index: its leaves on all threads, then the branches above them. */
#ifndef COFFER_INDEX_BUILD_TABLE_WRITER_H
#define COFFER_INDEX_BUILD_TABLE_WRITER_H

#include "base/pool.h"
#include "container/pages/name.h"
#include "index/build/layout.h"
#include "index/build/parent_pages.h"
#include "store/appender.h"

/* A page of the parent, and where its records are in the new table. */
typedef struct {
    uint64_t first;
    const parent_page *old;
    page_origin origin;
    /*
     * The records from here to the next carried page are encoded again, and the old page is shared
     * only if that gives the same columns. Otherwise its records are never asked for.
     */
    bool is_rebuilt;
} carried_page;

typedef ARRAY_OF(carried_page) carried_pages;

typedef struct {
    const void *context;
    size_t record_count; /* with those of the carried pages */
    size_t page_records;

    /* Writes some records as a leaf, on any thread. False if memory ran out. */
    bool (*fill)(const void *context, size_t first, size_t count, page_builder *out);

    /* A bound on a record's bytes. NULL if page_records of them are always few enough. */
    size_t (*weight)(const void *context, size_t record);

    /* The rest are for the entry table, and may be NULL. */
    name_view (*name)(const void *context, size_t record);
    page_origin (*origin)(const void *context, size_t record);
    uint8_t (*traits)(const void *context, size_t first, size_t count);

    /* In place of page_records: how many of the `left` records a leaf that starts here should have.
     */
    size_t (*leaf_size)(const void *context, size_t first, size_t left);

    carried_pages carried; /* in the order of their records; its maker frees it */
} table_source;

typedef struct {
    pool *workers;
    appender *out;
    const parent_pages *parent;
    const index_layout *layout;
} index_builder;

/* Carries the leaves that hold the parent's first `count` records, which keep their numbers. */
coffer_status table_carry(const index_builder *index, table_kind table, uint64_t count,
                          table_source *source);

coffer_status table_write(const index_builder *index, const table_source *source, page_place *root);

#endif
