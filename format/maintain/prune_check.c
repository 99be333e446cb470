#include "maintain/prune_check.h"

#include <inttypes.h>

#include "index/archive.h"
#include "read/bulk/bulk_read.h"
#include "read/verify_frame.h"

static coffer_status compare_generation(const repack_plan *plan, coffer_archive *pruned,
                                        uint64_t number)
{
    coffer_generation old;
    coffer_generation new;
    TRY(coffer_get_generation(plan->request.archive, (int64_t)number, &old));
    TRY(coffer_get_generation(pruned, (int64_t)number, &new));
    const bool has_losses = plan->events.worst != COFFER_SEVERITY_NOTICE;
    const bool is_same =
        old.has_time == new.has_time &&old.time == new.time &&strcmp(old.label, new.label) == 0 &&
        (has_losses || (old.entry_count == new.entry_count &&old.content_size == new.content_size));
    return is_same ? COFFER_OK : FAIL_DAMAGED("generation %" PRIu64 " is not as it was", number);
}

static coffer_status compare_generations(const repack_plan *plan, coffer_archive *pruned)
{
    const generation_list *wanted = &plan->numbers;
    generation_list kept = {0};
    coffer_status status = generation_list_kept(&pruned->input, &pruned->ends.newest, &kept);
    if (status == COFFER_OK &&
        (kept.count != wanted->count ||
         memcmp(kept.items, wanted->items, kept.count * sizeof *kept.items) != 0)) {
        status = FAIL_DAMAGED("it has other generations than were to be kept");
    }
    free(kept.items);
    for (size_t i = 0; i < wanted->count && status == COFFER_OK; i++) {
        status = compare_generation(plan, pruned, wanted->items[i]);
    }
    return status;
}

static coffer_status check_block(coffer_archive *pruned, uint64_t number, region *stored)
{
    block_record block;
    TRY(table_block(&pruned->index, number, &block));
    TRY(region_reserve(stored, block_stored_size(&block) + CODEC_PADDING));
    TRY(source_read(&pruned->input, stored->data, block_stored_size(&block), block.offset));
    return block_is_intact(&block, stored->data) ? COFFER_OK
                                                 : FAIL_DAMAGED("a block fails its CRC-32 check");
}

/* The parity's checksums speak for the blocks that it covers. */
static coffer_status check_uncovered_blocks(repack_plan *plan, coffer_archive *pruned)
{
    coffer_protection parity;
    TRY(coffer_get_protection(pruned, &parity));
    const uint64_t count =
        parity.covers_content ? 0 : pruned->ends.end.roots[TABLE_BLOCKS].record_count;
    region stored = {0};
    coffer_status status = COFFER_OK;
    for (uint64_t number = 0; number < count && status == COFFER_OK; number++) {
        status = check_block(pruned, number, &stored);
        status = status == COFFER_OK ? events_advance(&plan->events, 0) : status;
    }
    region_free(&stored);
    return status;
}

static coffer_status stop_at_fault(void *events, coffer_status status)
{
    return status != COFFER_OK ? status : events_advance(events, 0);
}

/* A block that is too new to decode has passed its CRC, and was copied as it was. */
static coffer_status stop_at_damage(void *events, const char *path, coffer_status status,
                                    const char *cause)
{
    if (status == COFFER_ERROR_TOO_NEW) {
        return COFFER_OK;
    }
    TRY(path ? events_warn(events, COFFER_SEVERITY_DAMAGED, path, "%s", cause) : COFFER_OK);
    return FAIL(status, "%s", cause);
}

static coffer_status poll_events(void *events, uint64_t done, uint64_t total)
{
    (void)done;
    (void)total;
    return events_advance(events, 0);
}

static coffer_status check_opened(repack_plan *plan, coffer_archive *pruned, bool decodes)
{
    const archive_ends *ends = &pruned->ends;
    if (ends->tail.kind != TAIL_CLEAN || ends->trailer_damaged) {
        return FAIL_DAMAGED("its end is wrong");
    }
    TRY(compare_generations(plan, pruned));
    if (!decodes) {
        TRY(verify_frame(pruned, 1, ends->newest.generation, stop_at_fault, &plan->events));
        return check_uncovered_blocks(plan, pruned);
    }
    const coffer_verify_options options = {.struct_size = sizeof options,
                                           .fault = stop_at_damage,
                                           .progress = poll_events,
                                           .context = &plan->events};
    const coffer_status status = coffer_verify(pruned, &options);
    return status == COFFER_ERROR_TOO_NEW ? COFFER_OK : status;
}

coffer_status prune_check(repack_plan *plan, int fd, bool decodes)
{
    const coffer_open_options options = {.struct_size = sizeof options,
                                         .threads = bulk_threads(plan->request.archive),
                                         .cache_size = plan->writing.memory_limit / 2};
    coffer_archive *pruned = NULL;
    coffer_status status = coffer_open_fd(fd, &options, &pruned);
    status = status == COFFER_OK ? check_opened(plan, pruned, decodes) : status;
    coffer_close(pruned);
    return status == COFFER_ERROR_NOT_FOUND || status == COFFER_ERROR_NOT_ARCHIVE
               ? COFFER_ERROR_DAMAGED
               : status;
}
