#include "index/build/index_writer.h"

#include "base/error.h"
#include "base/thresholds.h"
#include "codec/deflate/payload.h"
#include "container/pages/attributes.h"
#include "container/pages/byte_table.h"
#include "index/build/entry_table.h"
#include "index/build/extent_lists.h"
#include "index/build/feature_runs.h"
#include <stdlib.h>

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
    end->content_size = content->delta->retained_size;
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

/* What the tables are made from. It outlasts a move of the index, after which all are written
 * again. */
typedef struct {
    extent_lists lists;
    feature_run_plan features;
    entry_table entries;
    table_source sources[TABLE_COUNT];
} table_set;

static void describe_tables(const index_builder *index, const index_content *content,
                            table_set *tables)
{
    const attribute_pool *sets = &content->entries->attributes;
    table_source *sources = tables->sources;
    sources[TABLE_ENTRIES] = entry_table_source(&tables->entries);
    sources[TABLE_BLOCKS] = (table_source){.context = content->blocks,
                                           .record_count = content->block_count,
                                           .page_records = index->layout->other_records,
                                           .fill = fill_blocks};
    sources[TABLE_EXTENTS] = extent_lists_table(&tables->lists);
    sources[TABLE_ATTRIBUTES] = (table_source){.context = sets,
                                               .record_count = sets->count,
                                               .page_records = index->layout->other_records,
                                               .fill = fill_attributes,
                                               .weight = attribute_weight};
    sources[TABLE_STAT_CACHE] = bytes_table(content->stat_cache);
    sources[TABLE_OWNER_NAMES] = bytes_table(content->owner_names);
    if (index->layout->is_shareable) {
        sources[TABLE_SKETCHES] = feature_runs_table(&tables->features);
    }
    /* Without this table, release 1.1.0 can read the generation. */
    if (entry_table_has_patches(&tables->entries)) {
        sources[TABLE_PATCHES] = list_patches_table(&tables->lists.patches);
    }
}

static coffer_status gather_tables(const index_builder *index, const index_content *content,
                                   table_set *tables)
{
    const entry_rows *rows = &tables->entries.rows;
    TRY(extent_lists_gather(content->entries, &tables->lists));
    TRY(feature_runs_merge(index->parent, content->features, &tables->features));
    TRY(entry_rows_make(index, content->entries, content->delta, &tables->entries.rows));
    (void)(index->layout->cuts_by_bytes
               ? CROSSES(SMALL_PAGE_RECORDS, rows->count > SMALL_PAGE_RECORDS)
               : CROSSES(LARGE_PAGE_RECORDS, rows->count > LARGE_PAGE_RECORDS));
    describe_tables(index, content, tables);
    for (table_kind table = TABLE_BLOCKS; table < TABLE_COUNT; table++) {
        table_source *source = &tables->sources[table];
        TRY(table_carry(index, table,
                        table == TABLE_SKETCHES ? tables->features.first : source->record_count,
                        source));
    }
    return COFFER_OK;
}

static uint64_t estimate_size(const index_builder *index, const index_content *content)
{
    const tree *entries = content->entries;
    return (uint64_t)ENTRY_SIZE_ESTIMATE * entries->node_count +
           (uint64_t)EXTENT_SIZE_ESTIMATE *
               (entries->extent_count + content->block_count + content->features->count) +
           (entries->names.size + entries->attributes.bytes.size) / 2 + content->stat_cache->size +
           (index->parent->shares ? 0 : index->parent->size);
}

static coffer_status write_tables(const index_builder *index, const table_set *tables, trailer *end)
{
    for (bool has_moved = true; has_moved;) {
        for (table_kind table = 0; table < TABLE_COUNT; table++) {
            TRY(table_write(index, &tables->sources[table], &end->roots[table]));
        }
        TRY(appender_end_index(index->out, &has_moved));
    }
    return COFFER_OK;
}

coffer_status index_write(const index_builder *index, const index_content *content, trailer *end)
{
    table_set tables = {.lists = {.layout = index->layout, .patches.parent = index->parent},
                        .entries = {.entries = content->entries,
                                    .blocks = content->blocks,
                                    .layout = index->layout}};
    TRY(appender_begin_index(index->out, estimate_size(index, content)));
    count_references(content, index->parent->block_count, end);
    coffer_status status = gather_tables(index, content, &tables);
    status = status == COFFER_OK ? write_tables(index, &tables, end) : status;
    for (table_kind table = TABLE_BLOCKS; table < TABLE_COUNT; table++) {
        free(tables.sources[table].carried.items);
    }
    entry_rows_free(&tables.entries.rows);
    extent_lists_free(&tables.lists);
    return status;
}
