#include "update/heritage.h"

#include <stdlib.h>

#include "base/thresholds.h"
#include "container/attributes.h"
#include "read/archive.h"
#include "read/table.h"

/* A page is read so often before a read error counts as its loss. */
#define READ_ATTEMPTS 3

typedef struct {
    page_store *store;
    coffer_writer *writer;
    block_health *health;
} table_loader;

static coffer_status reuse(page_store *store, const page_address *address, const uint8_t *stored)
{
    reused_pages *pages = &store->heritage->reused[address->table];
    if (!ARRAY_PUSH(*pages, (reused_page){address->first, address->place, {0}})) {
        return FAIL_MEMORY();
    }
    buffer *copy = &pages->items[pages->count - 1].stored;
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
            loader->writer->out.blocks[leaf->first + i] = blocks[i];
            loader->health->sizes[leaf->first + i] = blocks[i].original_size;
        } else {
            TRY(attribute_pool_append(&loader->writer->entries.attributes,
                                      leaf->bytes.data + sets[i].at, sets[i].size));
        }
    }
    return COFFER_OK;
}

/* Leaves of entries and extents are parsed when they are needed. */
static coffer_status parse_page(const table_loader *loader, const page_address *address)
{
    const bool is_leaf = address->place.height == 0;
    page_cache *index = &loader->store->base->index;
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
    page_store *store = loader->store;
    const bool is_intact =
        page_read_unmended(&store->base->index, &address->place, stored) == COFFER_OK;
    if (!is_intact) {
        free(*stored);
        TRY(page_read_stored(&store->base->index, address, stored));
    }
    TRY(parse_page(loader, address));
    store->mended_count += !is_intact;
    if (address->table == TABLE_EXTENTS && address->place.height == 0) {
        return reuse(store, address, is_intact ? NULL : *stored);
    }
    return !is_intact || ARRAY_PUSH(store->pages, address->place) ? COFFER_OK : FAIL_MEMORY();
}

/* Where records keep their numbers, the new table keeps the page too. It may come back. */
static coffer_status give_up_page(const table_loader *loader, const page_address *address)
{
    page_store *store = loader->store;
    attribute_pool *sets = &loader->writer->entries.attributes;
    if (address->table == TABLE_SCAN_MARKS) {
        return COFFER_OK;
    }
    TRY(pair_map_put(&store->lost, page_place_key(&address->place), 0));
    if (address->table == TABLE_ATTRIBUTES) {
        if (sets->count + address->place.record_count > store->base->input.size) {
            return FAIL_DAMAGED("damaged index: there are more sets of attributes than bytes");
        }
        TRY(attribute_pool_skip(sets, (size_t)address->place.record_count));
    }
    return address->table == TABLE_ENTRIES ? COFFER_OK : reuse(store, address, NULL);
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
    loader->store->size += address->place.size;
    *descends = status == COFFER_OK;
    return status == COFFER_ERROR_DAMAGED || status == COFFER_ERROR_IO
               ? give_up_page(loader, address)
               : status;
}

static coffer_status check_extent(void *health, const coffer_extent *extent)
{
    return block_health_check_extent(health, extent);
}

static coffer_status check_entry(void *context, coffer_visit *visit)
{
    block_health *health = context;
    const coffer_entry *entry = visit->entry;
    TRY(entry->has_attributes ? coffer_list_attributes(health->base, entry->id, NULL, NULL)
                              : COFFER_OK);
    return entry->type == COFFER_TYPE_FILE
               ? coffer_list_extents(health->base, entry->id, 0, check_extent, health)
               : COFFER_OK;
}

/* A lost page that an earlier update has worked around is still in its table, and costs nothing. */
static coffer_status find_losses(page_store *store, block_health *health)
{
    const coffer_status status = coffer_walk(store->base, COFFER_ROOT, check_entry, health);
    store->has_losses = status == COFFER_ERROR_DAMAGED;
    return store->has_losses ? COFFER_OK : status;
}

coffer_status heritage_load_tables(coffer_writer *writer, page_store *store, block_health *health)
{
    const trailer *before = &writer->base->ends.end;
    index_heritage *heritage = &writer->heritage;
    store->base = writer->base;
    store->heritage = heritage;
    heritage->lost_pages = writer->base->index.lost = &store->lost;
    heritage->block_count = (size_t)before->roots[TABLE_BLOCKS].record_count;
    heritage->extent_count = before->roots[TABLE_EXTENTS].record_count;
    if (heritage->extent_count > SIZE_MAX / 2) {
        return FAIL_MEMORY();
    }
    block_record *blocks = calloc(heritage->block_count + 1, sizeof *blocks);
    if (!blocks) {
        return FAIL_MEMORY();
    }
    output_resume(&writer->out, trailer_archive_size(before), blocks, heritage->block_count);
    writer->end.largest_block = before->largest_block;
    for (table_kind table = 0; table < TABLE_COUNT; table++) {
        TRY(table_visit_pages(&writer->base->index, table, load_page,
                              &(table_loader){store, writer, health}));
    }
    TRY(store->lost.pairs.count > 0 ? find_losses(store, health) : COFFER_OK);
    health->is_suspicious = store->has_losses;
    return COFFER_OK;
}

/* A page as it lies in the file. It is not mended, since a damaged page must not be shared. */
typedef struct {
    uint8_t *stored;
    page_columns in;
} opened_page;

static bool open_page(coffer_archive *base, const page_place *place, opened_page *opened)
{
    *opened = (opened_page){0};
    return page_read_unmended(&base->index, place, &opened->stored) == COFFER_OK &&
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

static coffer_status copy_extent_leaves(page_store *store)
{
    const reused_pages *pages = &store->heritage->reused[TABLE_EXTENTS];
    page_cache *index = &store->base->index;
    for (reused_page *leaf = pages->items; leaf && leaf < pages->items + pages->count; leaf++) {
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

coffer_status heritage_choose_pages(coffer_writer *writer, page_store *store)
{
    index_heritage *heritage = &writer->heritage;
    const uint64_t data_size = writer->out.offset - writer->end.start;
    if (CROSSES(UNSHARED_INDEX_SIZE, store->size <= UNSHARED_INDEX_SIZE) ||
        CROSSES(UNSHARED_INDEX_SHARE, store->size <= data_size / UNSHARED_INDEX_SHARE)) {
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
    pair_map_free(&store->lost);
    for (reused_pages *pages = heritage->reused; pages < heritage->reused + TABLE_COUNT; pages++) {
        for (size_t i = 0; i < pages->count; i++) {
            buffer_free(&pages->items[i].stored);
        }
        free(pages->items);
    }
}
