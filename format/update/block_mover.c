#include "update/block_mover.h"

#include <stdlib.h>

#include "base/thresholds.h"
#include "read/archive.h"
#include "read/block_load.h"
#include "read/extents.h"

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
    extent_reader reader;
    TRY(extents_open(&archive->index, file, 0, &reader));
    while (extents_remain(&reader)) {
        coffer_extent extent;
        TRY(extents_next(&reader, &extent));
        TRY(extent.block == COFFER_HOLE ? COFFER_OK : note_use(mover, archive, &extent));
    }
    return COFFER_OK;
}

static coffer_status decode_block(block_mover *mover, source *input, const block_record *record)
{
    TRY(region_reserve(&mover->content, block_output_size(record)));
    TRY(region_reserve(&mover->workspace, block_workspace_size(record)));
    return block_load(input, record, mover->content.data, mover->workspace.data);
}

static coffer_status copy_block(block_mover *mover, source *input, const block_record *record,
                                output *out)
{
    const coffer_status decoded =
        mover->distrusts_blocks ? decode_block(mover, input, record) : COFFER_OK;
    TRY(decoded == COFFER_ERROR_TOO_NEW ? COFFER_OK : decoded);
    TRY(region_reserve(&mover->content, block_stored_size(record) + CODEC_PADDING));
    TRY(block_read_stored(input, record, mover->content.data));
    mover->copied_count++;
    return output_copy_block(out, record, mover->content.data);
}

static coffer_status shrink_block(block_mover *mover, source *input, const block_record *record,
                                  const moved_block *block, output *out)
{
    TRY(decode_block(mover, input, record));
    const uint8_t *content = mover->content.data + BLOCK_CONTENT_AT;
    const used_range *first = block->ranges.items;
    /* The algorithm of a deflate block was chosen for the inflated bytes, not for these. */
    const bool keeps_algorithm = record->filter != COFFER_FILTER_DEFLATE;
    const block_request request = {
        .algorithm = keeps_algorithm ? record->algorithm : COFFER_ALGORITHM_AUTO,
        .level = out->settings->level,
        .content = content_classify(content + first->start, first->end - first->start),
        .mixed = true,
        .format_version = out->settings->format_version};
    block_job *job = NULL;
    TRY(output_open_block(out, &request, &job));
    for (const used_range *range = first; range < first + block->ranges.count; range++) {
        memcpy(block_job_data(job) + range->new_start, content + range->start,
               range->end - range->start);
        job->record.original_size += range->end - range->start;
    }
    return output_submit(out, job);
}

static coffer_status move_block(block_mover *mover, coffer_archive *archive, uint64_t number,
                                output *out)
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
    if (last->end > record.original_size || record.original_size > out->settings->block_size) {
        return FAIL_DAMAGED("damaged index: the generations disagree about a block");
    }
    block->new_number = (uint32_t)out->block_count;
    block->state = MOVE_FAILED;
    TRY(last->end - last->start == record.original_size
            ? copy_block(mover, &archive->input, &record, out)
            : shrink_block(mover, &archive->input, &record, block, out));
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

coffer_status block_mover_prepare(block_mover *mover, coffer_archive *archive, coffer_id file,
                                  coffer_writer *writer)
{
    extent_reader reader;
    TRY(extents_open(&archive->index, file, 0, &reader));
    while (extents_remain(&reader)) {
        coffer_extent extent;
        TRY(extents_next(&reader, &extent));
        if (extent.block == COFFER_HOLE) {
            continue;
        }
        TRY(move_block(mover, archive, extent.block, &writer->out));
        if (!range_of(&mover->blocks.items[extent.block], &extent)) {
            return FAIL_DAMAGED("damaged index: an extent passes the end of its block");
        }
    }
    return COFFER_OK;
}

coffer_status block_mover_attach(const block_mover *mover, coffer_archive *archive, coffer_id file,
                                 coffer_writer *writer, uint32_t node)
{
    extent_reader reader;
    TRY(extents_open(&archive->index, file, 0, &reader));
    writer->entries.nodes[node].crc = reader.file_crc;
    while (extents_remain(&reader)) {
        coffer_extent extent;
        TRY(extents_next(&reader, &extent));
        if (extent.block != COFFER_HOLE) {
            const moved_block *block = &mover->blocks.items[extent.block];
            const used_range *range = range_of(block, &extent);
            if (!range) {
                return FAIL_DAMAGED("damaged: the archive changed while it was read");
            }
            extent.block = block->new_number;
            extent.block_offset += range->new_start - range->start;
        }
        TRY(tree_extend(&writer->entries, node, extent.block, extent.block_offset, extent.length));
    }
    return COFFER_OK;
}

void block_mover_free(block_mover *mover)
{
    for (size_t i = 0; i < mover->blocks.count; i++) {
        free(mover->blocks.items[i].ranges.items);
    }
    free(mover->blocks.items);
    region_free(&mover->content);
    region_free(&mover->workspace);
}
