/* An index page: columns of fields, each compressed on its own, under one CRC-32. */
#ifndef COFFER_CONTAINER_PAGES_PAGE_H
#define COFFER_CONTAINER_PAGES_PAGE_H

#include "base/buffer.h"
#include "base/region.h"
#include "container/trailer.h"

#define PAGE_COLUMNS_MAX 16
#define PAGE_SIZE_MAX (1 * MIB) /* stored, and its columns together once decoded */

/* All zero is ready for page_start(). */
typedef struct {
    buffer columns[PAGE_COLUMNS_MAX];
    size_t column_count;
} page_builder;

buffer *page_start(page_builder *builder, size_t column_count);

/* Appends the stored page to `out`, and frees the columns. */
coffer_status page_seal(page_builder *builder, uint32_t level, region *scratch, buffer *out);

/* Frees the columns of a page that will not be sealed. */
void page_discard(page_builder *builder);

/* Columns that the page lacks are empty. */
typedef struct {
    cursor columns[PAGE_COLUMNS_MAX];
    region memory;
} page_columns;

bool page_is_intact(const uint8_t *stored, size_t size);

/* The page is intact, and has CODEC_PADDING after it. The caller frees in->memory in any case. */
coffer_status page_columns_open(const uint8_t *stored, size_t size, page_columns *in);

/* Checks that the first `count` columns were parsed exactly. Later ones are for later releases. */
coffer_status page_columns_finish(const page_columns *in, size_t count);

/*
 * The ids that an entry page's first parent and first child are steps from. They stand in its
 * branch, so that the page keeps its bytes when entries are added before it. Zero in version 1.
 */
typedef struct {
    uint32_t parent;
    uint32_t child;
} page_origin;

typedef struct {
    table_kind table;
    page_place place;
    uint64_t first; /* the number of the first record in or below it */
    page_origin origin;
} page_address;

/* A parsed page. What its records are depends on its table and height. */
typedef struct {
    uint64_t first; /* the number of the first record in or below it */
    page_origin origin;
    size_t count;
    void *records;
    size_t records_size;
    uint32_t run_size; /* in the sketch table, the records of the run that the leaf is part of */
    buffer bytes;      /* names, targets and attribute sets */
    buffer extents;    /* an entry page's, as an array of coffer_extent */
} page;

coffer_status page_allocate_records(page *parsed, size_t record_size);
size_t page_memory(const page *parsed);
void page_free(page *parsed);

#endif
