#include "write/index_writer.h"

#include "base/crc.h"
#include "base/thresholds.h"
#include "codec/deflate/payload.h"
#include "container/attributes.h"
#include "container/byte_table.h"
#include "write/ending.h"
#include "write/entry_table.h"
#include "write/extent_lists.h"

/* From this level on the index has large pages, and they are encoded at this level. */
#define LEVEL_SMALL_INDEX 6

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

/* Adds up what the files hold, and what they use of the blocks from `first_block` on. */
static void count_references(const tree *entries, output *out, size_t first_block, trailer *end)
{
    for (const node *file = entries->nodes; file < entries->nodes + entries->node_count; file++) {
        if (file->extent_count == 0 || !node_is_stored(file)) {
            continue;
        }
        const coffer_extent *extents = tree_extents(entries, file);
        for (uint64_t i = 0; i < file->extent_count; i++) {
            if (extents[i].block != COFFER_HOLE && extents[i].block >= first_block) {
                out->blocks[extents[i].block].referenced += extents[i].length;
            }
        }
        end->content_size += min64(file->size, UINT64_MAX - end->content_size);
    }
    for (size_t i = 0; i < out->block_count; i++) {
        const block_record *block = &out->blocks[i];
        end->largest_block = max32(end->largest_block, block->original_size);
        if (block->filter == COFFER_FILTER_DEFLATE) {
            end->largest_block =
                max32(end->largest_block, (uint32_t)deflate_size_bound(block->filter_parameter));
        }
    }
}

static coffer_status write_entries(const tree *entries, const output *out, index_builder *index,
                                   page_place *root)
{
    const bool quick = index->level < LEVEL_SMALL_INDEX;
    entry_table table = {.entries = entries,
                         .blocks = out->blocks,
                         .version = index->version,
                         .by_bytes = quick,
                         .page_records = quick ? SMALL_PAGE_RECORDS : LARGE_PAGE_RECORDS};
    coffer_status status = numbering_make(entries, index->version, &table.numbers);
    if (status == COFFER_OK) {
        const table_source source = entry_table_source(&table);
        (void)CROSSES(SMALL_PAGE_RECORDS, source.record_count > SMALL_PAGE_RECORDS);
        (void)CROSSES(LARGE_PAGE_RECORDS, !quick && source.record_count > LARGE_PAGE_RECORDS);
        status = table_write(index, &source, root);
    }
    numbering_free(&table.numbers);
    return status;
}

static coffer_status write_other_tables(const tree *entries, const output *out,
                                        table_source extents, const index_heritage *earlier,
                                        const buffer *scan_marks, index_builder *index,
                                        trailer *end)
{
    const size_t page_records = index->version == 1 ? LARGE_PAGE_RECORDS : SMALL_PAGE_RECORDS;
    table_source tables[TABLE_COUNT] = {
        [TABLE_BLOCKS] = {.context = out->blocks,
                          .record_count = out->block_count,
                          .page_records = page_records,
                          .fill = fill_blocks},
        [TABLE_EXTENTS] = extents,
        [TABLE_ATTRIBUTES] = {.context = &entries->attributes,
                              .record_count = entries->attributes.count,
                              .page_records = page_records,
                              .fill = fill_attributes,
                              .weight = attribute_weight},
        [TABLE_SCAN_MARKS] = {.context = scan_marks,
                              .record_count = round_up(scan_marks->size, BYTE_TABLE_PART_SIZE) /
                                              BYTE_TABLE_PART_SIZE,
                              .page_records = 1,
                              .fill = fill_bytes},
    };
    for (size_t table = TABLE_BLOCKS; table < TABLE_COUNT; table++) {
        tables[table].reused = &earlier->reused[table];
        TRY(table_write(index, &tables[table], &end->roots[table]));
    }
    return COFFER_OK;
}

/* What the index is made of. */
typedef struct {
    const tree *entries;
    extent_lists lists;
    const index_heritage *earlier;
    const buffer *scan_marks;
} index_parts;

/* Builds the pages for the output's present offset, and completes the trailer for them. */
static coffer_status build_index(const index_parts *parts, const output *out, index_builder *index,
                                 trailer *end)
{
    end->index_offset = out->offset;
    index->offset = end->index_offset - trailer_page_base(end);
    index->bytes.size = 0;
    TRY(write_entries(parts->entries, out, index, &end->roots[TABLE_ENTRIES]));
    TRY(write_other_tables(parts->entries, out, extent_lists_table(&parts->lists), parts->earlier,
                           parts->scan_marks, index, end));
    end->index_size = index->bytes.size;
    end->index_crc = crc_update(0, index->bytes.data, index->bytes.size);
    end->size = trailer_measure(end);
    return COFFER_OK;
}

static coffer_status write_index(const index_parts *parts, output *out, index_builder *index,
                                 trailer *end)
{
    bool has_moved = false;
    TRY(build_index(parts, out, index, end));
    TRY(parity_writer_confirm_index(&out->parity, end->index_size + end->size, &has_moved));
    TRY(has_moved ? build_index(parts, out, index, end) : COFFER_OK);
    const uncommitted_generation written = {out, parts->entries, parts->earlier->lost_pages,
                                            &index->bytes, NULL};
    return ending_write(written, index->largest_page, end);
}

static uint64_t copied_size(const index_heritage *earlier)
{
    const reused_pages *leaves = &earlier->reused[TABLE_EXTENTS];
    uint64_t size = 0;
    for (size_t i = 0; i < leaves->count; i++) {
        size += leaves->items[i].stored.size;
    }
    return size;
}

coffer_status index_write(tree *entries, output *out, const index_heritage *earlier,
                          const buffer *scan_marks, trailer *end)
{
    const uint32_t version = end->needs.version;
    const bool small = out->settings->level >= LEVEL_SMALL_INDEX;
    TRY(output_begin_index(out, entries, copied_size(earlier) + scan_marks->size));
    index_builder index = {.workers = out->workers,
                           .version = version,
                           .level = small ? LEVEL_SMALL_INDEX : CODEC_LEVEL_DEFAULT,
                           .branch_records = version == 1 ? LARGE_PAGE_RECORDS : BRANCH_RECORDS,
                           .find_page = earlier->find_page,
                           .finder_context = earlier->finder_context};
    count_references(entries, out, earlier->block_count, end);
    index_parts parts = {.entries = entries,
                         .lists = {.version = version,
                                   .is_update = end->generation > 1,
                                   .earlier_count = earlier->extent_count},
                         .earlier = earlier,
                         .scan_marks = scan_marks};
    coffer_status status = extent_lists_gather(entries, &parts.lists);
    status = status == COFFER_OK ? write_index(&parts, out, &index, end) : status;
    extent_lists_free(&parts.lists);
    buffer_free(&index.bytes);
    return status;
}
