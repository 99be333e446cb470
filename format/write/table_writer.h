/* Writes one table of the index: its leaves on all threads, then the branches above them. */
#ifndef COFFER_WRITE_TABLE_WRITER_H
#define COFFER_WRITE_TABLE_WRITER_H

#include "base/pool.h"
#include "container/name.h"
#include "container/page.h"

typedef struct {
    const void *context;
    size_t record_count;
    size_t page_records;

    /* Writes some records as a leaf, on any thread. False if memory ran out. */
    bool (*fill)(const void *context, size_t first, size_t count, page_builder *out);

    /* A bound on a record's bytes. NULL if page_records of them are always few enough. */
    size_t (*weight)(const void *context, size_t record);

    /* NULL if the records have no names. */
    name_view (*name)(const void *context, size_t record);
} table_source;

typedef struct {
    pool *workers;
    uint32_t level;
    size_t branch_records;
    buffer bytes; /* the index so far */
    uint32_t largest_page;
} index_builder;

coffer_status table_write(index_builder *index, const table_source *source, page_place *root);

#endif
