#include "index/build/parent_pages.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"
#include "container/pages/attributes.h"
#include "index/table.h"

/* A page is read so often before a read error counts as its loss. */
#define READ_ATTEMPTS 3

typedef struct {
    parent_pages *pages;
    block_record *blocks;
    attribute_pool *sets;
    table_kind table;
    buffer run; /* the stored bytes of leaves that lie side by side, which are read in one call */
    uint64_t run_offset;
} table_loader;

/* These records are not kept in memory, so their leaves can only be shared or copied. */
static bool is_never_rebuilt(table_kind table)
{
    return table == TABLE_EXTENTS || table == TABLE_PATCHES || table == TABLE_SKETCHES;
}

static page_address address_of(table_kind table, const parent_page *old)
{
    return (page_address){table, old->record.place, old->record.first, old->record.origin};
}

static coffer_status take_records(const table_loader *loader, const page *leaf)
{
    const block_record *blocks = leaf->records;
    const attribute_set *sets = leaf->records;
    for (size_t i = 0; i < leaf->count; i++) {
        if (loader->table == TABLE_BLOCKS) {
            loader->blocks[leaf->first + i] = blocks[i];
        } else {
            TRY(attribute_pool_append(loader->sets, leaf->bytes.data + sets[i].at, sets[i].size));
        }
    }
    return COFFER_OK;
}

/* Other leaves are parsed when they are needed. */
static coffer_status parse_page(const table_loader *loader, const page_address *address)
{
    const bool is_leaf = address->place.height == 0;
    page_cache *index = &loader->pages->parent->index;
    if (is_leaf && address->table != TABLE_BLOCKS && address->table != TABLE_ATTRIBUTES) {
        return COFFER_OK;
    }
    const page *parsed = NULL;
    TRY(page_acquire(index, address, &parsed));
    const coffer_status status = is_leaf ? take_records(loader, parsed) : COFFER_OK;
    page_release(index, parsed);
    return status;
}

static coffer_status copy_stored(parent_pages *pages, table_kind table, parent_page *leaf)
{
    const page_address address = address_of(table, leaf);
    uint8_t *stored = NULL;
    const coffer_status status = page_read_stored(&pages->parent->index, &address, &stored);
    if (status == COFFER_OK) {
        buffer_put(&leaf->stored, stored, address.place.size);
    }
    free(stored);
    return leaf->stored.failed ? FAIL_MEMORY() : status;
}

static bool run_holds(const table_loader *loader, const page_place *place)
{
    const uint64_t at = place->offset - loader->run_offset;
    return place->size >= PAGE_SIZE_MIN && at < loader->run.size &&
           place->size <= loader->run.size - at;
}

static bool is_intact(const table_loader *loader, const page_place *place)
{
    if (run_holds(loader, place) &&
        page_is_intact(loader->run.data + (place->offset - loader->run_offset), place->size)) {
        return true;
    }
    uint8_t *stored = NULL;
    const coffer_status status = page_read_unmended(&loader->pages->parent->index, place, &stored);
    free(stored);
    return status == COFFER_OK;
}

static coffer_status check_page(const table_loader *loader, parent_page *old)
{
    const page_address address = address_of(loader->table, old);
    const bool is_leaf = address.place.height == 0;
    if (is_leaf && loader->table == TABLE_SKETCHES) {
        return COFFER_OK;
    }
    old->health = is_intact(loader, &address.place) ? PAGE_INTACT : PAGE_MENDED;
    TRY(old->health == PAGE_MENDED ? copy_stored(loader->pages, loader->table, old) : COFFER_OK);
    if (!is_leaf || !is_never_rebuilt(loader->table)) {
        buffer_free(&old->stored);
    }
    return parse_page(loader, &address);
}

/* Where records keep their numbers, the new table keeps the page too. It may come back. */
static coffer_status give_up_page(const table_loader *loader, parent_page *old)
{
    parent_pages *pages = loader->pages;
    const page_place *place = &old->record.place;
    old->health = PAGE_LOST;
    TRY(table_is_optional(loader->table) ? COFFER_OK
                                         : pair_map_put(&pages->lost, page_place_key(place), 0));
    if (loader->table != TABLE_ATTRIBUTES) {
        return COFFER_OK;
    }
    return loader->sets->count + place->record_count > pages->parent->input.size
               ? FAIL_DAMAGED("damaged index: there are more sets of attributes than bytes")
               : attribute_pool_skip(loader->sets, (size_t)place->record_count);
}

/* A failure only means that these leaves are read one by one. */
static void read_run(table_loader *loader, const branch_record *children, size_t count)
{
    coffer_archive *parent = loader->pages->parent;
    size_t size = 0;
    for (size_t i = 0; i < count && size < PAGE_SIZE_MAX &&
                       children[i].place.offset == children->place.offset + size;
         i++) {
        size += children[i].place.size;
    }
    loader->run.size = 0;
    loader->run_offset = children->place.offset;
    uint8_t *bytes = buffer_room(&loader->run, size);
    if (bytes &&
        source_read(&parent->input, bytes, size,
                    trailer_page_base(&parent->ends.end) + loader->run_offset) == COFFER_OK) {
        loader->run.size = size;
    }
}

static coffer_status load_page(table_loader *loader, parent_page old);

/* The branch is the newest in its list. */
static coffer_status load_children(table_loader *loader, const page *branch)
{
    parent_pages *pages = loader->pages;
    const branch_record *children = branch->records;
    const uint32_t above = (uint32_t)pages->branches.count;
    for (size_t i = 0; i < branch->count; i++) {
        const name_view name = name_in(&branch->bytes, children[i].first_name);
        parent_page child = {.record = children[i], .above = i == 0 ? above : 0};
        if (pages->names.size > UINT32_MAX - COFFER_NAME_MAX) {
            return FAIL_MEMORY();
        }
        child.record.first_name.at = (uint32_t)pages->names.size;
        buffer_put(&pages->names, name.text, name.length);
        if (child.record.place.height == 0 && loader->table != TABLE_SKETCHES &&
            !run_holds(loader, &child.record.place)) {
            read_run(loader, children + i, branch->count - i);
        }
        TRY(pages->names.failed ? FAIL_MEMORY() : load_page(loader, child));
    }
    return COFFER_OK;
}

/* The recursion is as deep as the table is high. */
static coffer_status load_page(table_loader *loader, parent_page old)
{
    parent_pages *pages = loader->pages;
    coffer_status status = COFFER_ERROR_IO;
    for (uint32_t attempt = 0; attempt < READ_ATTEMPTS && status == COFFER_ERROR_IO; attempt++) {
        status = check_page(loader, &old);
    }
    TRY(status == COFFER_ERROR_DAMAGED || status == COFFER_ERROR_IO ? give_up_page(loader, &old)
                                                                    : status);
    pages->size += old.record.place.size;
    pages->mended_count += old.health == PAGE_MENDED;
    const bool descends = old.record.place.height > 0 && old.health != PAGE_LOST;
    parent_page_list *list = descends ? &pages->branches : &pages->leaves[loader->table];
    if (!ARRAY_PUSH(*list, old)) {
        buffer_free(&old.stored);
        return FAIL_MEMORY();
    }
    if (!descends) {
        return COFFER_OK;
    }
    const page_address address = address_of(loader->table, &old);
    const page *branch = NULL;
    TRY(page_acquire(&pages->parent->index, &address, &branch));
    status = load_children(loader, branch);
    page_release(&pages->parent->index, branch);
    return status;
}

coffer_status parent_pages_load(parent_pages *pages, coffer_archive *parent, block_record **blocks,
                                attribute_pool *sets)
{
    const page_place *roots = parent->ends.end.roots;
    pages->parent = parent;
    pages->block_count = (size_t)roots[TABLE_BLOCKS].record_count;
    parent->index.lost = &pages->lost;
    *blocks = calloc(pages->block_count + 1, sizeof **blocks);
    table_loader loader = {.pages = pages, .blocks = *blocks, .sets = sets};
    coffer_status status = *blocks && buffer_room(&pages->names, 1) ? COFFER_OK : FAIL_MEMORY();
    for (; loader.table < TABLE_COUNT && status == COFFER_OK; loader.table++) {
        const page_place *root = &roots[loader.table];
        if (root->record_count > 0) {
            status = root->record_count > SIZE_MAX / 2
                         ? FAIL_MEMORY()
                         : load_page(&loader, (parent_page){.record.place = *root});
        }
    }
    buffer_free(&loader.run);
    return status;
}

bool parent_page_equals(const parent_pages *pages, const parent_page *old,
                        const page_builder *wanted)
{
    uint8_t *stored = NULL;
    page_columns in = {0};
    bool same =
        pages->shares && old->health == PAGE_INTACT &&
        page_read_unmended(&pages->parent->index, &old->record.place, &stored) == COFFER_OK &&
        page_columns_open(stored, old->record.place.size, &in) == COFFER_OK;
    for (size_t i = 0; same && i < PAGE_COLUMNS_MAX; i++) {
        const buffer *column = &wanted->columns[i];
        same = !column->failed && column->size == cursor_left(&in.columns[i]) &&
               (column->size == 0 || memcmp(column->data, in.columns[i].next, column->size) == 0);
    }
    region_free(&in.memory);
    free(stored);
    return same;
}

static coffer_status copy_leaves(parent_pages *pages, table_kind table)
{
    for (size_t i = 0; i < pages->leaves[table].count; i++) {
        parent_page *leaf = &pages->leaves[table].items[i];
        TRY(leaf->health == PAGE_INTACT ? copy_stored(pages, table, leaf) : COFFER_OK);
    }
    return COFFER_OK;
}

coffer_status parent_pages_choose(parent_pages *pages, uint64_t data_size)
{
    pages->shares = CROSSES(UNSHARED_INDEX_SIZE, pages->size > UNSHARED_INDEX_SIZE) &&
                    CROSSES(UNSHARED_INDEX_SHARE, pages->size > data_size / UNSHARED_INDEX_SHARE);
    TRY(pages->shares ? COFFER_OK : copy_leaves(pages, TABLE_EXTENTS));
    return pages->shares ? COFFER_OK : copy_leaves(pages, TABLE_PATCHES);
}

void parent_pages_free(parent_pages *pages)
{
    for (parent_page_list *table = pages->leaves; table < pages->leaves + TABLE_COUNT; table++) {
        for (size_t i = 0; i < table->count; i++) {
            buffer_free(&table->items[i].stored);
        }
        free(table->items);
    }
    free(pages->branches.items);
    buffer_free(&pages->names);
    pair_map_free(&pages->lost);
}
