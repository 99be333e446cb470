#include "update/heritage.h"

#include <stdlib.h>

#include "container/attributes.h"
#include "container/branch.h"
#include "read/archive.h"
#include "read/table.h"

/*
 * An index is written whole if it is this small, or at most this share of the generation's data.
 * That costs little, and the generation then survives the loss of every earlier index.
 */
#define UNSHARED_INDEX_SIZE (12 * KIB)
#define UNSHARED_INDEX_SHARE 32

static coffer_status load_blocks(coffer_archive *base, output *out)
{
    const size_t count = (size_t)base->ends.end.roots[TABLE_BLOCKS].record_count;
    block_record *blocks = calloc(count + 1, sizeof *blocks);
    if (!blocks) {
        return FAIL_MEMORY();
    }
    output_resume(out, trailer_archive_size(&base->ends.end), blocks, count);
    for (size_t number = 0; number < count; number++) {
        TRY(table_block(&base->index, number, &blocks[number]));
    }
    return COFFER_OK;
}

static coffer_status load_attributes(coffer_archive *base, attribute_pool *sets)
{
    coffer_status status = COFFER_OK;
    while (status == COFFER_OK &&
           sets->count < base->ends.end.roots[TABLE_ATTRIBUTES].record_count) {
        const page *leaf = NULL;
        TRY(table_leaf(&base->index, TABLE_ATTRIBUTES, sets->count, &leaf));
        const attribute_set *records = leaf->records;
        for (size_t i = 0; i < leaf->count && status == COFFER_OK; i++) {
            status = attribute_pool_append(sets, leaf->bytes.data + records[i].at, records[i].size);
        }
        page_release(&base->index, leaf);
    }
    return status;
}

coffer_status heritage_load_tables(coffer_writer *writer)
{
    TRY(load_blocks(writer->base, &writer->out));
    return load_attributes(writer->base, &writer->entries.attributes);
}

/* The recursion is as deep as the table is high. */
static coffer_status list_pages(page_store *store, const page_address *address)
{
    const bool is_leaf = address->place.height == 0;
    store->size += address->place.size;
    if (is_leaf && address->table == TABLE_EXTENTS) {
        return ARRAY_PUSH(*store->extent_leaves, (reused_page){address->first, address->place, {0}})
                   ? COFFER_OK
                   : FAIL_MEMORY();
    }
    if (!ARRAY_PUSH(store->pages, address->place)) {
        return FAIL_MEMORY();
    }
    if (is_leaf) {
        return COFFER_OK;
    }
    const page *branch = NULL;
    TRY(page_acquire(&store->base->index, address, &branch));
    const branch_record *children = branch->records;
    coffer_status status = COFFER_OK;
    for (size_t i = 0; i < branch->count && status == COFFER_OK; i++) {
        const branch_record *child = &children[i];
        status = list_pages(store, &(page_address){.table = address->table,
                                                   .place = child->place,
                                                   .first = child->first,
                                                   .origin = child->origin});
    }
    page_release(&store->base->index, branch);
    return status;
}

/* A page as it lies in the file. It is not mended, since a damaged page must not be shared. */
typedef struct {
    uint8_t *stored;
    page_columns in;
} opened_page;

static bool open_page(coffer_archive *base, const page_place *place, opened_page *opened)
{
    *opened = (opened_page){0};
    if (place->size < PAGE_SIZE_MIN || place->size > PAGE_SIZE_MAX) {
        return false;
    }
    opened->stored = malloc(place->size + CODEC_PADDING);
    return opened->stored &&
           source_read(&base->input, opened->stored, place->size, place->offset) == COFFER_OK &&
           page_is_intact(opened->stored, place->size) &&
           page_columns_open(opened->stored, place->size, &opened->in) == COFFER_OK;
}

static void close_page(opened_page *opened)
{
    region_free(&opened->in.memory);
    free(opened->stored);
}

static uint32_t add_to_digest(uint32_t digest, const uint8_t *column, size_t size)
{
    return size > 0 ? hash_bytes(digest, column, size) : digest;
}

static coffer_status digest_pages(page_store *store)
{
    coffer_status status = COFFER_OK;
    for (uint32_t i = 0; i < store->pages.count && status == COFFER_OK; i++) {
        opened_page opened;
        if (open_page(store->base, &store->pages.items[i], &opened)) {
            uint32_t digest = 0;
            for (const cursor *column = opened.in.columns;
                 column < opened.in.columns + PAGE_COLUMNS_MAX; column++) {
                digest = add_to_digest(digest, column->next, cursor_left(column));
            }
            status = hash_table_add(&store->by_digest, digest, i + 1);
        }
        close_page(&opened);
    }
    return status;
}

typedef struct {
    const page_store *store;
    const page_builder *wanted;
} page_query;

static bool has_wanted_columns(const void *key, uint32_t value)
{
    const page_query *query = key;
    opened_page opened;
    bool same = open_page(query->store->base, &query->store->pages.items[value - 1], &opened);
    for (size_t i = 0; same && i < PAGE_COLUMNS_MAX; i++) {
        const buffer *wanted = &query->wanted->columns[i];
        const cursor *stored = &opened.in.columns[i];
        same = !wanted->failed && wanted->size == cursor_left(stored) &&
               (wanted->size == 0 || memcmp(wanted->data, stored->next, wanted->size) == 0);
    }
    close_page(&opened);
    return same;
}

static bool find_page(void *context, const page_builder *wanted, page_place *found)
{
    const page_store *store = context;
    uint32_t digest = 0;
    for (size_t i = 0; i < wanted->column_count; i++) {
        digest = add_to_digest(digest, wanted->columns[i].data, wanted->columns[i].size);
    }
    const uint32_t value = hash_table_find(&store->by_digest, digest, has_wanted_columns,
                                           &(page_query){store, wanted});
    if (value != 0) {
        found->offset = store->pages.items[value - 1].offset;
        found->size = store->pages.items[value - 1].size;
    }
    return value != 0;
}

/* A leaf that cannot be read stays where it is: the files of the new generation do not need it. */
static coffer_status copy_extent_leaves(page_store *store)
{
    for (size_t i = 0; i < store->extent_leaves->count; i++) {
        reused_page *leaf = &store->extent_leaves->items[i];
        uint8_t *stored = NULL;
        if (page_read_stored(&store->base->index, &leaf->place, &stored) == COFFER_OK) {
            buffer_put(&leaf->stored, stored, leaf->place.size);
        }
        free(stored);
        TRY(leaf->stored.failed ? FAIL_MEMORY() : COFFER_OK);
    }
    return COFFER_OK;
}

coffer_status heritage_load_pages(coffer_writer *writer, page_store *store)
{
    const trailer *before = &writer->base->ends.end;
    index_heritage *heritage = &writer->heritage;
    store->base = writer->base;
    store->extent_leaves = &heritage->reused[TABLE_EXTENTS];
    for (table_kind table = 0; table < TABLE_COUNT; table++) {
        if (before->roots[table].record_count > 0) {
            TRY(list_pages(store, &(page_address){.table = table, .place = before->roots[table]}));
        }
    }
    heritage->block_count = (size_t)before->roots[TABLE_BLOCKS].record_count;
    heritage->extent_count = before->roots[TABLE_EXTENTS].record_count;
    const uint64_t data_size = writer->out.offset - writer->end.start;
    if (store->size <= max64(UNSHARED_INDEX_SIZE, data_size / UNSHARED_INDEX_SHARE)) {
        return copy_extent_leaves(store);
    }
    heritage->find_page = find_page;
    heritage->finder_context = store;
    return digest_pages(store);
}

void heritage_free(page_store *store, index_heritage *heritage)
{
    free(store->pages.items);
    hash_table_free(&store->by_digest);
    for (reused_pages *pages = heritage->reused; pages < heritage->reused + TABLE_COUNT; pages++) {
        for (size_t i = 0; i < pages->count; i++) {
            buffer_free(&pages->items[i].stored);
        }
        free(pages->items);
    }
}
