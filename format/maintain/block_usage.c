#include "maintain/block_usage.h"

#include <stdlib.h>

#include "base/thresholds.h"
#include "index/archive.h"

static int compare_starts(const void *a, const void *b)
{
    const used_range *first = a;
    const used_range *second = b;
    return (first->start > second->start) - (first->start < second->start);
}

/* Ranges that only touch stay apart, so that each can go to where its file needs it. */
static void join_ranges(used_block *block)
{
    used_range *ranges = block->ranges.items;
    size_t last = 0;
    ARRAY_SORT(block->ranges, compare_starts);
    ranges[0].new_start = 0;
    for (size_t i = 1; i < block->ranges.count; i++) {
        if (ranges[i].start < ranges[last].end) {
            ranges[last].end = max32(ranges[last].end, ranges[i].end);
        } else {
            const uint32_t used = ranges[last].new_start + ranges[last].end - ranges[last].start;
            ranges[++last] = ranges[i];
            ranges[last].new_start = used;
        }
    }
    block->joined_count = block->ranges.count = last + 1;
    block->used_size = ranges[last].new_start + ranges[last].end - ranges[last].start;
}

static bool fits_format_1(const block_record *record)
{
    const codec *method = codec_by_id(record->algorithm);
    return method && codec_is_in_format(method, 1) && record->filter <= COFFER_FILTER_DELTA;
}

static coffer_status note_first_use(block_usage *usage, coffer_archive *archive, uint64_t number,
                                    uint32_t block_size)
{
    block_record record;
    TRY(table_block(&archive->index, number, &record));
    usage->needs_format_2 |= !fits_format_1(&record);
    while (usage->blocks.count <= number) {
        if (!ARRAY_PUSH(usage->blocks, (used_block){0})) {
            return FAIL_MEMORY();
        }
    }
    usage->blocks.items[number].record = record;
    usage->blocks.items[number].adopter_block_size =
        record.offset < archive->ends.end.start ? block_size : 0;
    return COFFER_OK;
}

static coffer_status note_use(used_block *block, const coffer_extent *extent)
{
    if (extent->block_offset + extent->length > block->record.original_size) {
        return FAIL_DAMAGED("damaged index: an extent passes the end of its block");
    }
    const used_range used = {.start = extent->block_offset,
                             .end = extent->block_offset + (uint32_t)extent->length,
                             .new_block = RANGE_UNPLACED};
    if (!ARRAY_PUSH(block->ranges, used)) {
        return FAIL_MEMORY();
    }
    if (CROSSES(JOIN_COUNT_MIN, block->ranges.count >= 2 * block->joined_count + JOIN_COUNT_MIN)) {
        join_ranges(block);
    }
    return COFFER_OK;
}

coffer_status block_usage_note(block_usage *usage, coffer_archive *archive, coffer_id file,
                               uint32_t block_size)
{
    TRY(extents_load(&archive->index, file, &usage->extents));
    for (size_t i = 0; i < usage->extents.count; i++) {
        const coffer_extent *extent = &usage->extents.items[i];
        if (extent->block == COFFER_HOLE || block_usage_find(usage, extent)) {
            continue;
        }
        if (extent->block >= usage->blocks.count ||
            usage->blocks.items[extent->block].ranges.count == 0) {
            TRY(note_first_use(usage, archive, extent->block, block_size));
        }
        TRY(note_use(&usage->blocks.items[extent->block], extent));
    }
    return COFFER_OK;
}

void block_usage_settle(block_usage *usage)
{
    for (size_t i = 0; i < usage->blocks.count; i++) {
        if (usage->blocks.items[i].ranges.count > usage->blocks.items[i].joined_count) {
            join_ranges(&usage->blocks.items[i]);
        }
    }
}

used_range *block_usage_find(const block_usage *usage, const coffer_extent *extent)
{
    if (extent->block >= usage->blocks.count ||
        usage->blocks.items[extent->block].joined_count == 0) {
        return NULL;
    }
    const used_block *block = &usage->blocks.items[extent->block];
    used_range *ranges = block->ranges.items;
    size_t low = 0;
    for (size_t high = block->joined_count; high - low > 1;) {
        const size_t middle = low + (high - low) / 2;
        *(ranges[middle].start > extent->block_offset ? &high : &low) = middle;
    }
    const bool inside = ranges[low].start <= extent->block_offset &&
                        extent->block_offset + extent->length <= ranges[low].end;
    return inside ? &ranges[low] : NULL;
}

void block_usage_free(block_usage *usage)
{
    for (size_t i = 0; i < usage->blocks.count; i++) {
        free(usage->blocks.items[i].ranges.items);
        free(usage->blocks.items[i].held);
    }
    free(usage->blocks.items);
    free(usage->extents.items);
}
