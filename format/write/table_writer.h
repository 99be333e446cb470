/* Writes one table of the index: its leaves on all threads, then the branches above them. */
#ifndef COFFER_WRITE_TABLE_WRITER_H
#define COFFER_WRITE_TABLE_WRITER_H

#include "base/pool.h"
#include "container/name.h"
#include "container/page.h"

/*
 * A page of the parent generation that the table takes over as it is. With `stored`, those bytes
 * are written again, and get their offset only then. Without, the page stays at its place.
 */
typedef struct {
    uint64_t first; /* the number of the first record in or below it */
    page_place place;
    buffer stored;
} reused_page;

typedef ARRAY_OF(reused_page) reused_pages;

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

/*
 * Finds a page in the archive with the same columns, and sets its offset and size. On any thread.
 */
typedef bool (*page_finder)(void *context, const page_builder *wanted, page_place *found);

typedef struct {
    pool *workers;
    uint32_t version;
    uint32_t level;
    size_t branch_records;
    uint64_t offset;       /* of `bytes`, as the places of pages count it */
    page_finder find_page; /* NULL if every page is written anew */
    void *finder_context;
    buffer bytes; /* the index so far */
    uint32_t largest_page;
} index_builder;

coffer_status table_write(index_builder *index, const table_source *source, page_place *root);

#endif
