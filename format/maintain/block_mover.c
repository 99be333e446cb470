#include "maintain/block_mover.h"

#include <stdlib.h>

#include "base/thresholds.h"
#include "index/archive.h"
#include "index/extents.h"
#include "read/cache/block_cache.h"
#include "write/stored_content.h"

static int compare_starts(const void *a, const void *b)
{
    const used_range *first = a;
    const used_range *second = b;
    return (first->start > second->start) - (first->start < second->start);
}

static void join_ranges(moved_block *block)
{
    used_range *ranges = block->ranges.items;
    size_t last = 0;
    ARRAY_SORT(block->ranges, compare_starts);
    ranges[0].new_start = 0;
    for (size_t i = 1; i < block->ranges.count; i++) {
        if (ranges[i].start <= ranges[last].end) {
            ranges[last].end = max32(ranges[last].end, ranges[i].end);
        } else {
            const uint32_t used = ranges[last].new_start + ranges[last].end - ranges[last].start;
            ranges[++last] = (used_range){ranges[i].start, ranges[i].end, used};
        }
    }
    block->joined_count = block->ranges.count = last + 1;
}

static bool fits_format_1(const block_record *record)
{
    const codec *method = codec_by_id(record->algorithm);
    return method && codec_is_in_format(method, 1) && record->filter <= COFFER_FILTER_DELTA;
}

static coffer_status note_use(block_mover *mover, coffer_archive *archive,
                              const coffer_extent *extent)
{
    block_record record;
    TRY(table_block(&archive->index, extent->block, &record));
    if (extent->block_offset + extent->length > record.original_size) {
        return FAIL_DAMAGED("damaged index: an extent passes the end of its block");
    }
    mover->needs_format_2 |= !fits_format_1(&record);
    while (mover->blocks.count <= extent->block) {
        if (!ARRAY_PUSH(mover->blocks, (moved_block){0})) {
            return FAIL_MEMORY();
        }
    }
    moved_block *block = &mover->blocks.items[extent->block];
    const used_range used = {.start = extent->block_offset,
                             .end = extent->block_offset + (uint32_t)extent->length};
    if (!ARRAY_PUSH(block->ranges, used)) {
        return FAIL_MEMORY();
    }
    if (CROSSES(JOIN_COUNT_MIN, block->ranges.count >= 2 * block->joined_count + JOIN_COUNT_MIN)) {
        join_ranges(block);
    }
    return COFFER_OK;
}

coffer_status block_mover_survey(block_mover *mover, coffer_archive *archive, coffer_id file)
{
    TRY(extents_load(&archive->index, file, &mover->extents));
    for (size_t i = 0; i < mover->extents.count; i++) {
        const coffer_extent *extent = &mover->extents.items[i];
        TRY(extent->block == COFFER_HOLE ? COFFER_OK : note_use(mover, archive, extent));
    }
    return COFFER_OK;
}

static coffer_status check_decoding(coffer_archive *archive, uint64_t number,
                                    const block_record *record)
{
    block_pin pin;
    const coffer_status status = block_borrow_whole(archive->blocks, number, record, &pin);
    if (status == COFFER_OK) {
        block_return(archive->blocks, &pin, 0);
    }
    return status == COFFER_ERROR_TOO_NEW ? COFFER_OK : status;
}

static coffer_status copy_block(block_mover *mover, source *input, const block_record *record,
                                coffer_writer *writer)
{
    TRY(region_reserve(&mover->stored, block_stored_size(record) + CODEC_PADDING));
    TRY(block_read_stored(input, record, mover->stored.data));
    mover->copied_count++;
    return writer_copy_block(writer, record, mover->stored.data);
}

static coffer_status encode_ranges(const moved_block *block, const block_record *record,
                                   const uint8_t *content, coffer_writer *writer)
{
    coffer_slice *parts = calloc(block->ranges.count, sizeof *parts);
    if (!parts) {
        return FAIL_MEMORY();
    }
    for (size_t i = 0; i < block->ranges.count; i++) {
        const used_range *range = &block->ranges.items[i];
        parts[i] = (coffer_slice){content + range->start, range->end - range->start};
    }
    /* The algorithm of a deflate block was chosen for the inflated bytes, not for these. */
    const coffer_algorithm algorithm =
        record->filter != COFFER_FILTER_DEFLATE ? record->algorithm : COFFER_ALGORITHM_AUTO;
    const coffer_status status = writer_encode_block(writer, algorithm, parts, block->ranges.count);
    free(parts);
    return status;
}

static coffer_status shrink_block(coffer_archive *archive, uint64_t number,
                                  const block_record *record, const moved_block *block,
                                  coffer_writer *writer)
{
    block_pin pin;
    TRY(block_borrow_whole(archive->blocks, number, record, &pin));
    const coffer_status status = encode_ranges(block, record, pin.data, writer);
    block_return(archive->blocks, &pin, record->referenced);
    return status;
}

static coffer_status move_block(block_mover *mover, coffer_archive *archive, uint64_t number,
                                coffer_writer *writer)
{
    moved_block *block = number < mover->blocks.count ? &mover->blocks.items[number] : NULL;
    if (!block || block->ranges.count == 0 || block->state == MOVE_FAILED) {
        return FAIL_DAMAGED("damaged: a block that it needs cannot be read");
    }
    if (block->state == MOVE_DONE) {
        return COFFER_OK;
    }
    block_record record;
    TRY(table_block(&archive->index, number, &record));
    join_ranges(block);
    const used_range *last = &block->ranges.items[block->ranges.count - 1];
    if (last->end > record.original_size || record.original_size > writer_block_size(writer)) {
        return FAIL_DAMAGED("damaged index: the generations disagree about a block");
    }
    block->new_number = writer_block_count(writer);
    block->state = MOVE_FAILED;
    const bool is_whole = last->end - last->start == record.original_size;
    TRY(is_whole && mover->distrusts_blocks ? check_decoding(archive, number, &record) : COFFER_OK);
    TRY(is_whole ? copy_block(mover, &archive->input, &record, writer)
                 : shrink_block(archive, number, &record, block, writer));
    block->state = MOVE_DONE;
    return COFFER_OK;
}

/* NULL if the survey did not see the extent, as when damage stopped it there. */
static const used_range *range_of(const moved_block *block, const coffer_extent *extent)
{
    const used_range *ranges = block->ranges.items;
    size_t low = 0;
    for (size_t high = block->ranges.count; high - low > 1;) {
        const size_t middle = low + (high - low) / 2;
        *(ranges[middle].start > extent->block_offset ? &high : &low) = middle;
    }
    const bool inside = ranges[low].start <= extent->block_offset &&
                        extent->block_offset + extent->length <= ranges[low].end;
    return inside ? &ranges[low] : NULL;
}

coffer_status block_mover_move(block_mover *mover, coffer_archive *archive, coffer_id file,
                               coffer_writer *writer)
{
    TRY(extents_load(&archive->index, file, &mover->extents));
    for (size_t i = 0; i < mover->extents.count; i++) {
        coffer_extent *extent = &mover->extents.items[i];
        if (extent->block == COFFER_HOLE) {
            continue;
        }
        TRY(move_block(mover, archive, extent->block, writer));
        const moved_block *block = &mover->blocks.items[extent->block];
        const used_range *range = range_of(block, extent);
        if (!range) {
            return FAIL_DAMAGED("damaged index: an extent passes the end of its block");
        }
        extent->block = block->new_number;
        extent->block_offset += range->new_start - range->start;
    }
    return COFFER_OK;
}

void block_mover_free(block_mover *mover)
{
    for (size_t i = 0; i < mover->blocks.count; i++) {
        free(mover->blocks.items[i].ranges.items);
    }
    free(mover->blocks.items);
    region_free(&mover->stored);
    free(mover->extents.items);
}
