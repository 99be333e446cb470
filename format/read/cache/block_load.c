#include "read/cache/block_load.h"

#include <inttypes.h>

#include "base/thresholds.h"
#include "codec/deflate/payload.h"
#include "index/archive.h"
#include "index/table.h"

static bool is_expanded(const block_record *block)
{
    return block->filter == COFFER_FILTER_DEFLATE;
}

static bool is_stored(const block_record *block)
{
    return !is_expanded(block) && block->algorithm == COFFER_ALGORITHM_STORE &&
           block->payload_size == block->original_size;
}

static size_t codec_memory(const block_record *block)
{
    const codec *method = codec_by_id(block->algorithm);
    if (method && is_expanded(block)) {
        return deflate_decode_memory(method, block->filter_parameter);
    }
    return method ? round_up(codec_decode_memory(method, block->original_size), 64) : 0;
}

size_t block_output_size(const block_record *block)
{
    return BLOCK_CONTENT_AT + block->original_size + CODEC_PADDING;
}

size_t block_workspace_size(const block_record *block)
{
    return is_stored(block) ? 0 : codec_memory(block) + block_stored_size(block) + CODEC_PADDING;
}

static coffer_status bad_block(const block_record *block, const char *fault)
{
    return FAIL_DAMAGED("damaged: the block at byte %" PRIu64 " %s", block->offset, fault);
}

static bool matches_record(const void *block, const uint8_t *stored, size_t size)
{
    (void)size;
    return block_is_intact(block, stored);
}

coffer_status block_read_stored(source *input, const block_record *block, uint8_t *stored)
{
    return source_read_intact(input, stored, block_stored_size(block), block->offset,
                              matches_record, block);
}

/* Afterwards the block's algorithm and filter are known ones. */
static coffer_status read_checked(source *input, const block_record *block, uint8_t *stored)
{
    const coffer_status status = block_read_stored(input, block, stored);
    if (status == COFFER_ERROR_DAMAGED) {
        return bad_block(block, "fails its CRC-32 check");
    }
    TRY(status);
    if (!codec_by_id(block->algorithm)) {
        return FAIL(COFFER_ERROR_TOO_NEW, "too new: unknown algorithm %u; use a newer Coffer",
                    block->algorithm);
    }
    if (!is_expanded(block) && !filter_is_known(block_filter(block))) {
        return FAIL(COFFER_ERROR_TOO_NEW, "too new: unknown filter %u; use a newer Coffer",
                    block->filter);
    }
    return COFFER_OK;
}

static coffer_status prepare_job(source *input, const block_record *block, uint8_t *workspace,
                                 decode_job *job)
{
    uint8_t *stored = workspace + codec_memory(block);
    *job = (decode_job){.input = stored + BLOCK_HEADER_SIZE,
                        .size = block->payload_size,
                        .original_size = block->original_size,
                        .memory = workspace};
    return read_checked(input, block, stored);
}

coffer_status block_load(source *input, const block_record *block, uint8_t *output,
                         uint8_t *workspace)
{
    uint8_t *content = output + BLOCK_CONTENT_AT;
    if (is_stored(block)) {
        TRY(read_checked(input, block, content - BLOCK_HEADER_SIZE));
    } else {
        decode_job job;
        TRY(prepare_job(input, block, workspace, &job));
        job.output = content;
        if (is_expanded(block)) {
            const coffer_status status =
                deflate_decode(codec_by_id(block->algorithm), block->filter_parameter, &job);
            return status == COFFER_ERROR_DAMAGED ? bad_block(block, "does not decode") : status;
        }
        if (!codec_by_id(block->algorithm)->decode(&job)) {
            return bad_block(block, "does not decode");
        }
    }
    filter_undo(block_filter(block), content, block->original_size);
    return COFFER_OK;
}

/* Whether the block's algorithm can stop early, and that is worth the memory. */
static bool decodes_in_steps(const block_record *block, bool stops_early)
{
    const codec *method = codec_by_id(block->algorithm);
    return !is_stored(block) && !is_expanded(block) && method && method->decode_prefix &&
           (block->filter == COFFER_FILTER_NONE || stops_early ||
            CROSSES(FILTERED_STEPS_MIN, block->original_size >= FILTERED_STEPS_MIN));
}

/* A decoder needs its earlier output still filtered, so that lies apart from the content. */
static size_t filtered_copy_size(const block_record *block, bool stops_early)
{
    return decodes_in_steps(block, stops_early) && block->filter != COFFER_FILTER_NONE
               ? round_up(block->original_size + CODEC_PADDING, 64)
               : 0;
}

size_t block_step_workspace_size(const block_record *block, bool stops_early)
{
    return filtered_copy_size(block, stops_early) + block_workspace_size(block);
}

coffer_status block_load_step(source *input, const block_record *block, uint8_t *output,
                              uint8_t *workspace, size_t wanted, block_progress *progress)
{
    if (!decodes_in_steps(block, progress->stops_early)) {
        TRY(block_load(input, block, output, workspace));
        progress->ready = block->original_size;
        return COFFER_OK;
    }
    uint8_t *content = output + BLOCK_CONTENT_AT;
    const size_t copy_size = filtered_copy_size(block, progress->stops_early);
    if (progress->decoded == 0) {
        TRY(prepare_job(input, block, workspace + copy_size, &progress->job));
        progress->job.output = copy_size > 0 ? workspace : content;
    }
    if (!codec_decode_prefix(codec_by_id(block->algorithm), &progress->job, wanted + FILTER_LAG_MAX,
                             &progress->decoded)) {
        return bad_block(block, "does not decode");
    }
    progress->ready = copy_size == 0
                          ? progress->decoded
                          : filter_undo_prefix(block_filter(block), &progress->filter, workspace,
                                               progress->decoded, content, block->original_size);
    return COFFER_OK;
}

coffer_status coffer_get_block(coffer_archive *archive, uint64_t number, coffer_block *block)
{
    block_record record;
    TRY(table_block(&archive->index, number, &record));
    *block = (coffer_block){.offset = record.offset,
                            .original_size = record.original_size,
                            .stored_size = block_stored_size(&record),
                            .algorithm = record.algorithm,
                            .filter = record.filter};
    return COFFER_OK;
}

static coffer_status describe(source *input, const block_record *block, uint8_t *workspace,
                              coffer_table_fn visit, void *context)
{
    decode_job job;
    TRY(prepare_job(input, block, workspace, &job));
    const codec *method = codec_by_id(block->algorithm);
    const coffer_status status =
        is_expanded(block) ? deflate_describe(method, block->filter_parameter, &job, visit, context)
        : method->describe ? method->describe(&job, visit, context)
                           : COFFER_OK;
    return status == COFFER_ERROR_DAMAGED ? bad_block(block, "has impossible tables") : status;
}

coffer_status coffer_list_tables(coffer_archive *archive, uint64_t number, coffer_table_fn visit,
                                 void *context)
{
    block_record block;
    region workspace = {0};
    TRY(table_block(&archive->index, number, &block));
    if (is_stored(&block)) {
        return COFFER_OK;
    }
    TRY(region_reserve(&workspace, block_workspace_size(&block)));
    const coffer_status status = describe(&archive->input, &block, workspace.data, visit, context);
    region_free(&workspace);
    return status;
}
