#include "read/verify_frame.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/crc.h"
#include "container/record.h"
#include "index/archive.h"
#include "index/table.h"
#include "store/generations.h"
#include "store/groups.h"

#define CHECK_STEP (256 * KIB)

typedef struct {
    source *input;
    frame_note_fn note;
    void *context;
    const archive_ends *ends;
    group_list groups;
    uint64_t mendable_faults; /* these three are as in coffer_protection */
    uint64_t damaged_size;
    uint64_t margin;
} frame_check;

/*
 * For a fault that costs nothing by itself. If it hides one that does, such as a page that is
 * beyond repair, the check of the files tells of that one too.
 */
static coffer_status note_mendable(frame_check *check, coffer_status status)
{
    check->mendable_faults += status != COFFER_OK;
    /* A sector that cannot be read is damage like any other, once the parity makes up for it. */
    return check->note(check->context, status == COFFER_ERROR_IO ? COFFER_ERROR_DAMAGED : status);
}

static coffer_status check_crc(source *input, const char *part, uint64_t offset, uint64_t size,
                               uint32_t expected)
{
    uint8_t *bytes = malloc(CHECK_STEP);
    if (!bytes) {
        return FAIL_MEMORY();
    }
    uint32_t crc = 0;
    coffer_status status = COFFER_OK;
    for (uint64_t done = 0; done < size && status == COFFER_OK; done += CHECK_STEP) {
        const size_t step = (size_t)min64(size - done, CHECK_STEP);
        status = source_read(input, bytes, step, offset + done);
        crc = status == COFFER_OK ? crc_update(crc, bytes, step) : crc;
    }
    free(bytes);
    TRY(status);
    return crc == expected ? COFFER_OK : FAIL_DAMAGED("damaged: %s fails its CRC-32 check", part);
}

static int compare_offsets(const void *a, const void *b)
{
    const block_record *first = a;
    const block_record *second = b;
    return (first->offset > second->offset) - (first->offset < second->offset);
}

/* In version 1 nothing but blocks lies before the index, so their CRCs cover all those bytes. */
static coffer_status check_blocks_join(coffer_archive *archive)
{
    const trailer *end = &archive->ends.end;
    const size_t count = (size_t)end->roots[TABLE_BLOCKS].record_count;
    block_record *blocks = calloc(count + 1, sizeof *blocks);
    coffer_status status = blocks ? COFFER_OK : FAIL_MEMORY();
    for (size_t number = 0; number < count && status == COFFER_OK; number++) {
        status = table_block(&archive->index, number, &blocks[number]);
    }
    if (status == COFFER_OK) {
        qsort(blocks, count, sizeof *blocks, compare_offsets);
        uint64_t next = HEADER_SIZE;
        size_t joined = 0;
        for (; joined < count && blocks[joined].offset == next; joined++) {
            next += block_stored_size(&blocks[joined]);
        }
        if (joined < count || next != end->index_offset) {
            status = FAIL_DAMAGED("damaged index: the blocks overlap or leave a gap");
        }
    }
    free(blocks);
    return status;
}

static coffer_status check_trailers(source *input, const trailer *end)
{
    uint8_t backup[TRAILER_SIZE_MAX];
    uint8_t last[TRAILER_SIZE_MAX];
    trailer parsed;
    TRY(source_read(input, backup, end->size, trailer_backup_offset(end)));
    TRY(source_read(input, last, end->size, trailer_archive_size(end) - end->size));
    if (!trailer_parse(last, end->size, &parsed)) {
        return FAIL_DAMAGED("damaged: the trailer fails its CRC-32 check");
    }
    return memcmp(backup, last, end->size) == 0
               ? COFFER_OK
               : FAIL_DAMAGED("damaged: the backup trailer differs from the trailer");
}

static coffer_status check_update_record(source *input, const trailer *end)
{
    uint8_t stored[RECORD_HEADER_SIZE];
    uint8_t expected[RECORD_HEADER_SIZE];
    record_seal(RECORD_UPDATE, (uint32_t)end->generation, 0, expected);
    TRY(source_read(input, stored, sizeof stored, end->start));
    return memcmp(stored, expected, sizeof stored) == 0
               ? COFFER_OK
               : FAIL_DAMAGED("damaged: the record that begins generation %" PRIu64 " is wrong",
                              end->generation);
}

static coffer_status note_findings(frame_check *check, const group_findings *found)
{
    const parity_group *group = &found->group;
    const uint64_t lost_size = (uint64_t)found->lost_shards << group->shard_shift;
    const uint32_t used = min32(found->lost_shards + found->lost_rows, group->row_count);
    check->damaged_size += lost_size;
    check->margin = min64(check->margin, group_tolerance(group, group->row_count - used));
    if (found->data == DATA_BEYOND_REPAIR) {
        check->margin = 0;
        TRY(check->note(check->context,
                        FAIL_DAMAGED("damaged: up to %" PRIu64 " bytes from byte %" PRIu64
                                     " on are lost, which is more than the parity mends",
                                     lost_size, found->first_fault)));
    } else if (found->lost_shards > 0) {
        TRY(note_mendable(check, FAIL_DAMAGED("damaged: up to %" PRIu64 " bytes from byte %" PRIu64
                                              " on are lost, and the parity mends them",
                                              lost_size, found->first_fault)));
    } else if (found->unreadable) {
        TRY(note_mendable(
            check,
            FAIL_DAMAGED("damaged: a sector after byte %" PRIu64 " cannot be read", group->start)));
    }
    if (found->record_miswritten) {
        return note_mendable(check, FAIL_DAMAGED("release 1.1.0 wrote wrong parity at byte %" PRIu64
                                                 ", which mends nothing",
                                                 group_data_end(group)));
    }
    return found->record_damaged
               ? note_mendable(check, FAIL_DAMAGED("damaged: the parity at byte %" PRIu64
                                                   " fails its CRC-32 check",
                                                   group_data_end(group)))
               : COFFER_OK;
}

/*
 * A file that ends before the trailer is check_tail()'s to judge. After a crash, the backup trailer
 * of such a file may have been unflushed, like the record.
 */
static void excuse_missing_ending(const trailer *end, group_findings *found)
{
    const size_t shard_size = (size_t)1 << found->group.shard_shift;
    found->record_damaged = false;
    if (end->generation > 1 && found->data == DATA_MENDED &&
        found->first_fault / shard_size >= trailer_backup_offset(end) / shard_size) {
        found->lost_shards = 0;
    }
}

static coffer_status check_groups(frame_check *check, const trailer *end)
{
    const archive_input from = source_as_input(check->input);
    TRY(check->note(check->context, groups_list(check->input, end, &check->groups)));
    for (size_t i = check->groups.count; i-- > 0;) {
        group_findings found;
        const coffer_status status = group_examine(&from, &check->groups.items[i], &found);
        findings_free(&found);
        TRY(status);
        if (i == 0 && from.size < trailer_archive_size(end)) {
            excuse_missing_ending(end, &found);
        }
        TRY(note_findings(check, &found));
    }
    return COFFER_OK;
}

static coffer_status check_generation(frame_check *check, const trailer *end)
{
    source *input = check->input;
    if (end->generation > 1) {
        TRY(note_mendable(check, check_update_record(input, end)));
    }
    TRY(check_groups(check, end));
    const coffer_status index =
        check_crc(input, "the index", end->index_offset, end->index_size, end->index_crc);
    TRY(note_mendable(check, index));
    const bool is_unfinished =
        check->ends->tail.lacks_ending && end->generation == check->ends->newest.generation;
    if (input->size >= trailer_archive_size(end) && !is_unfinished) {
        TRY(note_mendable(check, check_trailers(input, end)));
    }
    if (end->needs.version == 1) {
        const coffer_status parity =
            input->size < trailer_parity_offset(end) + end->parity_size
                ? COFFER_OK
                : check_crc(input, "the index's parity", trailer_parity_offset(end),
                            end->parity_size, end->parity_crc);
        TRY(note_mendable(check, parity));
        /* Version 1's parity does not say how much of it is used up. */
        check->margin = index == COFFER_OK && parity == COFFER_OK ? check->margin : 0;
    }
    return COFFER_OK;
}

/* What an interrupted update leaves is no fault: bytes after the end, or a missing ending. */
static coffer_status check_tail(frame_check *check)
{
    const trailer *newest = &check->ends->newest;
    const coffer_status status = tail_check(&check->ends->tail, newest);
    if (tail_hides_generations(&check->ends->tail)) {
        return check->note(check->context, status);
    }
    if (check->input->size > trailer_archive_size(newest) && newest->needs.version == 1) {
        return note_mendable(check,
                             FAIL_DAMAGED("damaged: the archive has other bytes after its end"));
    }
    return note_mendable(check, status);
}

static coffer_status check_all(frame_check *check, coffer_archive *archive, uint64_t first,
                               uint64_t last)
{
    const trailer *newest = &archive->ends.newest;
    if (archive->ends.header_damaged) {
        TRY(note_mendable(check, FAIL_DAMAGED("damaged: the header fails its CRC-32 check")));
    }
    if (atomic_load(&check->input->damage->has_misplaced_leaves)) {
        TRY(note_mendable(check,
                          FAIL_DAMAGED("an update by release 1.1.0 gave wrong offsets to pages of "
                                       "its index; this release finds them, and 1.1.0 does not")));
    }
    if (newest->needs.version == 1) {
        TRY(check->note(check->context, check_blocks_join(archive)));
    }
    for (uint64_t number = first; number <= last; number++) {
        trailer end;
        const coffer_status status = generation_find(check->input, newest, (int64_t)number, &end);
        TRY(status == COFFER_OK ? check_generation(check, &end)
                                : check->note(check->context, status));
    }
    return check_tail(check);
}

coffer_status verify_frame(coffer_archive *archive, uint64_t first, uint64_t last,
                           frame_note_fn note, void *context)
{
    frame_check check = {.input = &archive->input,
                         .ends = &archive->ends,
                         .note = note,
                         .context = context,
                         .margin = UINT64_MAX};
    const coffer_status status = check_all(&check, archive, first, last);
    free(check.groups.items);
    source_damage *damage = check.input->damage;
    pthread_mutex_lock(&damage->mending.lock);
    damage->is_verified = true;
    damage->mendable_faults = check.mendable_faults;
    damage->damaged_size = check.damaged_size;
    damage->margin = check.margin;
    pthread_mutex_unlock(&damage->mending.lock);
    return status;
}
