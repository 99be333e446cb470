#include "container/pages/extent.h"

#include "base/error.h"

/* The columns of a leaf of the extent table in version 1. */
enum {
    COLUMN_FILE_OFFSETS,
    COLUMN_LENGTHS,
    COLUMN_BLOCKS,
    COLUMN_OFFSETS,
    COLUMN_COUNT
};

static size_t slot_of(const extent_position *last, uint64_t block)
{
    return last->per_block ? (size_t)(block % EXTENT_RECENT_BLOCKS) : 0;
}

static uint64_t expected_offset(const extent_position *last, uint64_t block)
{
    const size_t slot = slot_of(last, block);
    return last->ends[slot].block == block ? last->ends[slot].offset : 0;
}

static void remember_end(extent_position *last, uint64_t block, uint64_t offset)
{
    const size_t slot = slot_of(last, block);
    last->block = last->ends[slot].block = block;
    last->ends[slot].offset = offset;
}

void extent_write_place(const coffer_extent *extent, extent_position *last, buffer *blocks,
                        buffer *offsets)
{
    if (extent->block == COFFER_HOLE) {
        buffer_put_varint(blocks, 0);
        return;
    }
    buffer_put_varint(blocks, 1 + zigzag(extent->block - last->block));
    buffer_put_varint(offsets, zigzag(extent->block_offset - expected_offset(last, extent->block)));
    remember_end(last, extent->block, extent->block_offset + extent->length);
}

bool extent_parse_place(cursor *blocks, cursor *offsets, const trailer *end, extent_position *last,
                        coffer_extent *extent)
{
    const uint64_t step = cursor_varint(blocks);
    if (step == 0) {
        extent->block = COFFER_HOLE;
        return extent->length > 0;
    }
    extent->block = last->block + unzigzag(step - 1);
    const uint64_t offset = expected_offset(last, extent->block) + unzigzag(cursor_varint(offsets));
    extent->block_offset = (uint32_t)offset;
    remember_end(last, extent->block, offset + extent->length);
    return extent->block < end->roots[TABLE_BLOCKS].record_count &&
           extent_fits_a_block(offset, extent->length, end);
}

void extent_page_write_version_1(const coffer_extent *extents, size_t count, page_builder *out)
{
    buffer *columns = page_start(out, COLUMN_COUNT);
    extent_position last = {0};
    uint64_t file_offset = 0;
    for (const coffer_extent *extent = extents; extent < extents + count; extent++) {
        buffer_put_varint(&columns[COLUMN_FILE_OFFSETS], zigzag(extent->file_offset - file_offset));
        buffer_put_varint(&columns[COLUMN_LENGTHS], extent->length);
        extent_write_place(extent, &last, &columns[COLUMN_BLOCKS], &columns[COLUMN_OFFSETS]);
        file_offset = extent->file_offset + extent->length;
    }
}

coffer_status extent_page_parse_version_1(page_columns *in, const trailer *end, page *parsed)
{
    TRY(page_allocate_records(parsed, sizeof(coffer_extent)));
    cursor *columns = in->columns;
    coffer_extent *extents = parsed->records;
    extent_position last = {0};
    uint64_t file_offset = 0;
    for (coffer_extent *extent = extents; extent < extents + parsed->count; extent++) {
        extent->file_offset = file_offset + unzigzag(cursor_varint(&columns[COLUMN_FILE_OFFSETS]));
        extent->length = cursor_varint(&columns[COLUMN_LENGTHS]);
        if (!extent_fits_a_file(extent) ||
            !extent_parse_place(&columns[COLUMN_BLOCKS], &columns[COLUMN_OFFSETS], end, &last,
                                extent)) {
            return FAIL_DAMAGED("damaged index: an extent is empty or out of range");
        }
        file_offset = extent->file_offset + extent->length;
    }
    return page_columns_finish(in, COLUMN_COUNT);
}
