#include "index/build/index_writer.h"

#include "base/error.h"
#include "base/thresholds.h"
#include "codec/deflate/payload.h"
#include "container/pages/attributes.h"
#include "container/pages/byte_table.h"
#include "index/build/entry_table.h"
#include "index/build/extent_lists.h"

/* About what an index needs for each. */
#define ENTRY_SIZE_ESTIMATE 16
#define EXTENT_SIZE_ESTIMATE 6

static bool fill_blocks(const void *context, size_t first, size_t count, page_builder *out)
{
    const block_record *blocks = context;
    block_page_write(blocks + first, count, out);
    return true;
}

static bool fill_attributes(const void *context, size_t first, size_t count, page_builder *out)
{
    const attribute_pool *sets = context;
    const size_t start = attribute_pool_start(sets, first);
    attribute_page_write(sets->bytes.data + start,
                         attribute_pool_start(sets, first + count) - start, out);
    return true;
}

static size_t attribute_weight(const void *context, size_t set)
{
    return attribute_pool_start(context, set + 1) - attribute_pool_start(context, set);
}

static bool fill_bytes(const void *context, size_t first, size_t count, page_builder *out)
{
    const buffer *bytes = context;
    const size_t start = first * BYTE_TABLE_PART_SIZE;
    byte_page_write(bytes->data + start,
                    min_size(bytes->size - start, count * BYTE_TABLE_PART_SIZE), out);
    return true;
}

static table_source bytes_table(const buffer *bytes)
{
    return (table_source){.context = bytes,
                          .record_count =
                              round_up(bytes->size, BYTE_TABLE_PART_SIZE) / BYTE_TABLE_PART_SIZE,
                          .page_records = 1,
                          .fill = fill_bytes};
}

/* Adds up what the files hold, and what they use of the blocks from `first_block` on. */
static void count_references(const index_content *content, size_t first_block, trailer *end)
{
    const tree *entries = content->entries;
    for (const node *file = entries->nodes; file < entries->nodes + entries->node_count; file++) {
        if (file->extent_count == 0 || !node_is_stored(file)) {
            continue;
        }
        const coffer_extent *extents = tree_extents(entries, file);
        for (uint64_t i = 0; i < file->extent_count; i++) {
            if (extents[i].block != COFFER_HOLE && extents[i].block >= first_block) {
                content->blocks[extents[i].block].referenced += extents[i].length;
            }
        }
        end->content_size += min64(file->size, UINT64_MAX - end->content_size);
    }
    for (size_t i = 0; i < content->block_count; i++) {
        const block_record *block = &content->blocks[i];
        end->largest_block = max32(end->largest_block, block->original_size);
        if (block->filter == COFFER_FILTER_DEFLATE) {
            end->largest_block =
                max32(end->largest_block, (uint32_t)deflate_size_bound(block->filter_parameter));
        }
    }
}

static coffer_status write_entries(const index_builder *index, const index_content *content,
                                   page_place *root)
{
    const index_layout *layout = index->layout;
    entry_table table = {.entries = content->entries, .blocks = content->blocks, .layout = layout};
    coffer_status status = numbering_make(content->entries, layout->is_shareable, &table.numbers);
    if (status == COFFER_OK) {
        const table_source source = entry_table_source(&table);
        (void)(layout->cuts_by_bytes
                   ? CROSSES(SMALL_PAGE_RECORDS, source.record_count > SMALL_PAGE_RECORDS)
                   : CROSSES(LARGE_PAGE_RECORDS, source.record_count > LARGE_PAGE_RECORDS));
        status = table_write(index, &source, root);
    }
    numbering_free(&table.numbers);
    return status;
}

static coffer_status write_tables(const index_builder *index, const index_content *content,
                                  const extent_lists *lists, page_place *roots)
{
    const attribute_pool *sets = &content->entries->attributes;
    table_source tables[TABLE_COUNT] = {
        [TABLE_BLOCKS] = {.context = content->blocks,
                          .record_count = content->block_count,
                          .page_records = index->layout->other_records,
                          .fill = fill_blocks},
        [TABLE_EXTENTS] = extent_lists_table(lists),
        [TABLE_ATTRIBUTES] = {.context = sets,
                              .record_count = sets->count,
                              .page_records = index->layout->other_records,
                              .fill = fill_attributes,
                              .weight = attribute_weight},
        [TABLE_STAT_CACHE] = bytes_table(content->stat_cache),
        [TABLE_OWNER_NAMES] = bytes_table(content->owner_names),
        [TABLE_SKETCHES] = {0},
    };
    TRY(write_entries(index, content, &roots[TABLE_ENTRIES]));
    for (size_t table = TABLE_BLOCKS; table < TABLE_COUNT; table++) {
        tables[table].reused = &index->parent->reused[table];
        TRY(table_write(index, &tables[table], &roots[table]));
    }
    return COFFER_OK;
}

static uint64_t estimate_size(const index_content *content, const reused_pages *extent_leaves)
{
    const tree *entries = content->entries;
    uint64_t size =
        (uint64_t)ENTRY_SIZE_ESTIMATE * entries->node_count +
        (uint64_t)EXTENT_SIZE_ESTIMATE * (entries->extent_count + content->block_count) +
        (entries->names.size + entries->attributes.bytes.size) / 2 + content->stat_cache->size;
    for (size_t i = 0; i < extent_leaves->count; i++) {
        size += extent_leaves->items[i].stored.size;
    }
    return size;
}

coffer_status index_write(const index_builder *index, const index_content *content, trailer *end)
{
    const parent_pages *parent = index->parent;
    extent_lists lists = {.layout = index->layout,
                          .is_update = parent->parent != NULL,
                          .earlier_count = parent->extent_count};
    TRY(appender_begin_index(index->out, estimate_size(content, &parent->reused[TABLE_EXTENTS])));
    count_references(content, parent->block_count, end);
    coffer_status status = extent_lists_gather(content->entries, &lists);
    for (bool has_moved = true; has_moved && status == COFFER_OK;) {
        status = write_tables(index, content, &lists, end->roots);
        status = status == COFFER_OK ? appender_end_index(index->out, &has_moved) : status;
    }
    extent_lists_free(&lists);
    return status;
}
