/* Checks every byte: the files, then the blocks that no file reached, then the frame. */
#include <stdlib.h>

#include "base/crc.h"
#include "base/options.h"
#include "read/archive.h"
#include "read/extents.h"
#include "read/verify_frame.h"

#define CHECK_STEP (256 * KIB)

typedef struct {
    uint64_t offset;
    uint32_t size;
    bool reached; /* by a file, whose own check covers it */
} block_span;

typedef struct {
    coffer_archive *archive;
    const trailer *end;
    coffer_verify_options given;
    failure first_fault;
    coffer_status stopped; /* by a callback */
    uint64_t done;
    uint64_t entries_seen;
    bool has_lost_entries;
    block_span *blocks;
    size_t block_count;
} verifier;

/* Reports a fault and goes on. Only a callback, or a lack of memory, stops the check. */
static coffer_status note(verifier *check, const char *path, coffer_status status)
{
    TRY(check->stopped);
    if (status == COFFER_OK || status == COFFER_ERROR_MEMORY) {
        return status;
    }
    failure fault = {0};
    failure_keep(&fault, status);
    failure_keep(&check->first_fault, status);
    if (check->given.fault) {
        check->stopped = check->given.fault(check->given.context, path, status, fault.cause);
    }
    return check->stopped;
}

static coffer_status count_progress(void *context, const void *data, uint64_t size)
{
    (void)data;
    verifier *check = context;
    check->done += size;
    if (check->given.progress) {
        check->stopped =
            check->given.progress(check->given.context, check->done, check->end->content_size);
    }
    return check->stopped;
}

static coffer_status mark_reached(void *context, const coffer_extent *extent)
{
    verifier *check = context;
    if (extent->block != COFFER_HOLE) {
        check->blocks[extent->block].reached = true;
    }
    return COFFER_OK;
}

static coffer_status check_entry(verifier *check, const coffer_entry *entry)
{
    TRY(coffer_list_attributes(check->archive, entry->id, NULL, NULL));
    if (entry->type != COFFER_TYPE_FILE) {
        return COFFER_OK;
    }
    TRY(coffer_list_extents(check->archive, entry->id, 0, mark_reached, check));
    /* Progress counts the content of hard links once, as the total does. */
    const uint64_t before = check->done;
    const coffer_status status = coffer_stream(check->archive, entry->id, count_progress, check);
    check->done = before + (entry->inode == entry->id ? entry->size : 0);
    return status;
}

static coffer_status visit_entry(void *context, coffer_visit *visit)
{
    verifier *check = context;
    check->entries_seen++;
    return note(check, visit->path, check_entry(check, visit->entry));
}

static coffer_status note_loss(void *context, const char *directory, coffer_status status,
                               const char *cause)
{
    verifier *check = context;
    check->has_lost_entries = true;
    return note(check, directory, FAIL(status, "%s", cause));
}

static coffer_status check_tree(verifier *check)
{
    TRY(coffer_walk_past_damage(check->archive, COFFER_ROOT, visit_entry, note_loss, check));
    return check->has_lost_entries ||
                   check->entries_seen == check->end->roots[TABLE_ENTRIES].record_count
               ? COFFER_OK
               : FAIL_DAMAGED("damaged index: some entries are in no directory");
}

static coffer_status check_unreached_block(verifier *check, size_t number)
{
    block_record record;
    block_loan loan;
    TRY(table_block(&check->archive->index, number, &record));
    const coffer_extent whole = {.length = record.original_size, .block = number};
    TRY(block_borrow(check->archive->blocks, &check->archive->index, &whole, true, &loan));
    block_return(check->archive->blocks, &loan, record.referenced);
    return count_progress(check, NULL, 0);
}

static coffer_status check_blocks(verifier *check)
{
    for (size_t number = 0; number < check->block_count; number++) {
        block_record block;
        TRY(table_block(&check->archive->index, number, &block));
        check->blocks[number].offset = block.offset;
        check->blocks[number].size = block_stored_size(&block);
        if (!check->blocks[number].reached) {
            TRY(note(check, NULL, check_unreached_block(check, number)));
        }
    }
    return COFFER_OK;
}

static coffer_status note_frame(void *context, coffer_status status)
{
    return note(context, NULL, status);
}

static coffer_status check_everything(verifier *check)
{
    TRY(note(check, NULL, check_tree(check)));
    TRY(note(check, NULL, check_blocks(check)));
    TRY(verify_frame(check->archive, note_frame, check));
    return failure_raise(&check->first_fault);
}

coffer_status coffer_verify(coffer_archive *archive, const coffer_verify_options *options)
{
    verifier check = {.archive = archive, .end = &archive->ends.end};
    TRY(options_copy(&check.given, sizeof check.given, options));
    check.block_count = (size_t)check.end->roots[TABLE_BLOCKS].record_count;
    check.blocks = calloc(check.block_count + 1, sizeof *check.blocks);
    if (!check.blocks) {
        return FAIL_MEMORY();
    }
    const coffer_status status = check_everything(&check);
    free(check.blocks);
    return status;
}
