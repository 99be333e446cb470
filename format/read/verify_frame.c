#include "read/verify_frame.h"

#include <stdlib.h>

#include "base/crc.h"
#include "read/archive.h"
#include "read/generations.h"
#include "read/table.h"

#define CHECK_STEP (256 * KIB)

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
    uint8_t spare[TRAILER_SIZE_MAX];
    uint8_t last[TRAILER_SIZE_MAX];
    trailer parsed;
    TRY(source_read(input, spare, end->size, trailer_spare_offset(end)));
    TRY(source_read(input, last, end->size, trailer_archive_size(end) - end->size));
    if (!trailer_parse(last, end->size, &parsed)) {
        return FAIL_DAMAGED("damaged: the trailer fails its CRC-32 check");
    }
    return memcmp(spare, last, end->size) == 0
               ? COFFER_OK
               : FAIL_DAMAGED("damaged: the spare trailer differs from the trailer");
}

static coffer_status check_generation(source *input, const trailer *end, frame_note_fn note,
                                      void *context)
{
    TRY(note(context,
             check_crc(input, "the index", end->index_offset, end->index_size, end->index_crc)));
    if (input->size >= trailer_archive_size(end)) {
        TRY(note(context, check_trailers(input, end)));
    }
    if (end->needs.version == 1 && input->size >= trailer_parity_offset(end) + end->parity_size) {
        TRY(note(context, check_crc(input, "the index's parity", trailer_parity_offset(end),
                                    end->parity_size, end->parity_crc)));
    }
    return COFFER_OK;
}

/* What an interrupted update leaves is no fault: bytes after the last trailer, or a missing ending.
 */
static coffer_status check_size(source *input, const trailer *newest)
{
    const uint64_t size = trailer_archive_size(newest);
    if (input->size < size && newest->generation == 1) {
        return FAIL_DAMAGED("damaged: the archive is cut short");
    }
    if (input->size > size && newest->needs.version == 1) {
        return FAIL_DAMAGED("damaged: the archive has other bytes after its end");
    }
    return COFFER_OK;
}

coffer_status verify_frame(coffer_archive *archive, frame_note_fn note, void *context)
{
    source *input = &archive->input;
    const trailer *newest = &archive->ends.newest;
    if (archive->ends.header_damaged) {
        TRY(note(context, FAIL_DAMAGED("damaged: the header fails its CRC-32 check")));
    }
    if (newest->needs.version == 1) {
        TRY(note(context, check_blocks_join(archive)));
    }
    for (uint64_t number = 1; number <= newest->generation; number++) {
        trailer end;
        const coffer_status status = generation_find(input, newest, (int64_t)number, &end);
        TRY(status == COFFER_OK ? check_generation(input, &end, note, context)
                                : note(context, status));
    }
    return note(context, check_size(input, newest));
}
