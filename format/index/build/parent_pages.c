#include "index/build/parent_pages.h"

#include <stdlib.h>

#include "base/thresholds.h"
#include "container/pages/attributes.h"
#include "index/archive.h"
#include "index/table.h"

/* A page is read so often before a read error counts as its loss. */
#define READ_ATTEMPTS 3

typedef struct {
    parent_pages *pages;
    block_record *blocks;
    attribute_pool *sets;
} table_loader;

static coffer_status reuse(parent_pages *pages, const page_address *address, const uint8_t *stored)
{
    reused_pages *table = &pages->reused[address->table];
    if (!ARRAY_PUSH(*table, (reused_page){address->first, address->place, {0}})) {
        return FAIL_MEMORY();
    }
    buffer *copy = &table->items[table->count - 1].stored;
    if (stored) {
        buffer_put(copy, stored, address->place.size);
    }
    return copy->failed ? FAIL_MEMORY() : COFFER_OK;
}

static coffer_status take_records(const table_loader *loader, const page_address *address,
                                  const page *leaf)
{
    const block_record *blocks = leaf->records;
    const attribute_set *sets = leaf->records;
    for (size_t i = 0; i < leaf->count; i++) {
        if (address->table == TABLE_BLOCKS) {
            loader->blocks[leaf->first + i] = blocks[i];
        } else {
            TRY(attribute_pool_append(loader->sets, leaf->bytes.data + sets[i].at, sets[i].size));
        }
    }
    return COFFER_OK;
}

/* Leaves of entries and extents are parsed when they are needed. */
static coffer_status parse_page(const table_loader *loader, const page_address *address)
{
    const bool is_leaf = address->place.height == 0;
    page_cache *index = &loader->pages->parent->index;
    if (is_leaf && address->table != TABLE_BLOCKS && address->table != TABLE_ATTRIBUTES) {
        return COFFER_OK;
    }
    const page *parsed = NULL;
    TRY(page_acquire(index, address, &parsed));
    const coffer_status status = is_leaf ? take_records(loader, address, parsed) : COFFER_OK;
    page_release(index, parsed);
    return status;
}

/* A leaf of extents is never built again, so one that had to be mended or sought is copied. */
static coffer_status take_page(const table_loader *loader, const page_address *address,
                               uint8_t **stored)
{
    parent_pages *pages = loader->pages;
    const bool is_intact =
        page_read_unmended(&pages->parent->index, &address->place, stored) == COFFER_OK;
    if (!is_intact) {
        free(*stored);
        TRY(page_read_stored(&pages->parent->index, address, stored));
    }
    TRY(parse_page(loader, address));
    pages->mended_count += !is_intact;
    if (address->table == TABLE_EXTENTS && address->place.height == 0) {
        return reuse(pages, address, is_intact ? NULL : *stored);
    }
    return !is_intact || ARRAY_PUSH(pages->intact, address->place) ? COFFER_OK : FAIL_MEMORY();
}

/* Where records keep their numbers, the new table keeps the page too. It may come back. */
static coffer_status give_up_page(const table_loader *loader, const page_address *address)
{
    parent_pages *pages = loader->pages;
    attribute_pool *sets = loader->sets;
    if (table_is_optional(address->table)) {
        return COFFER_OK;
    }
    TRY(pair_map_put(&pages->lost, page_place_key(&address->place), 0));
    if (address->table == TABLE_ATTRIBUTES) {
        if (sets->count + address->place.record_count > pages->parent->input.size) {
            return FAIL_DAMAGED("damaged index: there are more sets of attributes than bytes");
        }
        TRY(attribute_pool_skip(sets, (size_t)address->place.record_count));
    }
    return address->table == TABLE_ENTRIES ? COFFER_OK : reuse(pages, address, NULL);
}

static coffer_status load_page(void *context, const page_address *address, bool *descends)
{
    const table_loader *loader = context;
    coffer_status status = COFFER_ERROR_IO;
    for (uint32_t attempt = 0; attempt < READ_ATTEMPTS && status == COFFER_ERROR_IO; attempt++) {
        uint8_t *stored = NULL;
        status = take_page(loader, address, &stored);
        free(stored);
    }
    loader->pages->size += address->place.size;
    *descends = status == COFFER_OK;
    return status == COFFER_ERROR_DAMAGED || status == COFFER_ERROR_IO
               ? give_up_page(loader, address)
               : status;
}

coffer_status parent_pages_load(parent_pages *pages, coffer_archive *parent, block_record **blocks,
                                attribute_pool *sets)
{
    const page_place *roots = parent->ends.end.roots;
    pages->parent = parent;
    pages->block_count = (size_t)roots[TABLE_BLOCKS].record_count;
    pages->extent_count = roots[TABLE_EXTENTS].record_count;
    parent->index.lost = &pages->lost;
    *blocks = calloc(pages->block_count + 1, sizeof **blocks);
    if (!*blocks || pages->extent_count > SIZE_MAX / 2) {
        return FAIL_MEMORY();
    }
    for (table_kind table = 0; table < TABLE_COUNT; table++) {
        TRY(table_visit_pages(&parent->index, table, load_page,
                              &(table_loader){pages, *blocks, sets}));
    }
    return COFFER_OK;
}

/* A page as it lies in the file. It is not mended, since a damaged page must not be shared. */
typedef struct {
    uint8_t *stored;
    page_columns in;
} opened_page;

static bool open_page(coffer_archive *parent, const page_place *place, opened_page *opened)
{
    *opened = (opened_page){0};
    return page_read_unmended(&parent->index, place, &opened->stored) == COFFER_OK &&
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

static coffer_status digest_pages(parent_pages *pages)
{
    coffer_status status = COFFER_OK;
    for (uint32_t i = 0; i < pages->intact.count && status == COFFER_OK; i++) {
        opened_page opened;
        if (open_page(pages->parent, &pages->intact.items[i], &opened)) {
            uint32_t digest = 0;
            for (const cursor *column = opened.in.columns;
                 column < opened.in.columns + PAGE_COLUMNS_MAX; column++) {
                digest = add_to_digest(digest, column->next, cursor_left(column));
            }
            status = hash_table_add(&pages->by_digest, digest, i + 1);
        }
        close_page(&opened);
    }
    return status;
}

typedef struct {
    const parent_pages *pages;
    const page_builder *wanted;
} page_query;

static bool has_wanted_columns(const void *key, uint32_t value)
{
    const page_query *query = key;
    opened_page opened;
    bool same = open_page(query->pages->parent, &query->pages->intact.items[value - 1], &opened);
    for (size_t i = 0; same && i < PAGE_COLUMNS_MAX; i++) {
        const buffer *wanted = &query->wanted->columns[i];
        const cursor *stored = &opened.in.columns[i];
        same = !wanted->failed && wanted->size == cursor_left(stored) &&
               (wanted->size == 0 || memcmp(wanted->data, stored->next, wanted->size) == 0);
    }
    close_page(&opened);
    return same;
}

bool parent_pages_find(const parent_pages *pages, const page_builder *wanted, page_place *found)
{
    if (pages->by_digest.count == 0) {
        return false;
    }
    uint32_t digest = 0;
    for (size_t i = 0; i < wanted->column_count; i++) {
        digest = add_to_digest(digest, wanted->columns[i].data, wanted->columns[i].size);
    }
    const uint32_t value = hash_table_find(&pages->by_digest, digest, has_wanted_columns,
                                           &(page_query){pages, wanted});
    if (value != 0) {
        found->offset = pages->intact.items[value - 1].offset;
        found->size = pages->intact.items[value - 1].size;
    }
    return value != 0;
}

static coffer_status copy_extent_leaves(parent_pages *pages)
{
    const reused_pages *table = &pages->reused[TABLE_EXTENTS];
    page_cache *index = &pages->parent->index;
    for (reused_page *leaf = table->items; leaf && leaf < table->items + table->count; leaf++) {
        if (leaf->stored.size > 0 || page_is_known_lost(index, &leaf->place)) {
            continue;
        }
        uint8_t *stored = NULL;
        const coffer_status status = page_read_stored(
            index, &(page_address){.table = TABLE_EXTENTS, .place = leaf->place}, &stored);
        if (status == COFFER_OK) {
            buffer_put(&leaf->stored, stored, leaf->place.size);
        }
        free(stored);
        TRY(leaf->stored.failed ? FAIL_MEMORY() : status);
    }
    return COFFER_OK;
}

coffer_status parent_pages_choose(parent_pages *pages, uint64_t data_size)
{
    const bool is_written_whole =
        CROSSES(UNSHARED_INDEX_SIZE, pages->size <= UNSHARED_INDEX_SIZE) ||
        CROSSES(UNSHARED_INDEX_SHARE, pages->size <= data_size / UNSHARED_INDEX_SHARE);
    return is_written_whole ? copy_extent_leaves(pages) : digest_pages(pages);
}

void parent_pages_free(parent_pages *pages)
{
    for (reused_pages *table = pages->reused; table < pages->reused + TABLE_COUNT; table++) {
        for (size_t i = 0; i < table->count; i++) {
            buffer_free(&table->items[i].stored);
        }
        free(table->items);
    }
    free(pages->intact.items);
    hash_table_free(&pages->by_digest);
    pair_map_free(&pages->lost);
}
