#include "maintain/repair/realign.h"

#include <errno.h>
#include <stdlib.h>

#include "base/error.h"
#include "container/pages/block.h"
#include "maintain/repair/landmarks.h"
#include "parity/checksums.h"
#include "parity/tag_search.h"

/* A view is at most this many times as long as its file, and this much, whatever is stated. */
#define GROWTH_MAX 16
#define GROWTH_ALLOWANCE (4 * MIB)

#define STRETCHES_MAX 4096

/* A group is examined at most so often, in all, to place the breaks. */
#define TRIALS_MAX 128

typedef struct {
    landmark found;
    uint64_t run_start; /* in the file, of the landmarks that lead up to it without a gap */
} anchor;

typedef struct {
    realigned_view *view;
    uint64_t shift;
    uint64_t stated_end; /* in the view, of the latest landmark that stated its offset */
    uint64_t proven_end; /* in the view, of the blocks that follow that one without a gap */
    uint64_t record_end; /* in the view, of the latest parity record */
    uint64_t run_start;
    uint64_t run_end;

    /*
     * What lies within a broken block's length may be an archive that is stored there. It counts
     * only if the first landmark beyond has the same shift.
     */
    ARRAY_OF(anchor) doubtful;
} aligner;

static uint64_t stated_offset(const aligner *align, const landmark *found)
{
    const uint64_t expected = found->offset - align->shift;
    if (found->kind == LANDMARK_CHECKPOINT) {
        const uint64_t ahead = (uint32_t)(found->stated_offset - expected);
        return ahead < (uint64_t)1 << 31 || expected + ahead < (uint64_t)1 << 32
                   ? expected + ahead
                   : expected + ahead - ((uint64_t)1 << 32);
    }
    const bool is_last = found->kind == LANDMARK_TRAILER && found->stated_offset != expected &&
                         (found->other_offset == expected || !found->precedes_parity);
    return is_last ? found->other_offset : found->stated_offset;
}

static coffer_status note_shift(aligner *align, const anchor *moved, uint64_t stated)
{
    const uint64_t shift = moved->found.offset - stated;
    const uint64_t run_start = moved->run_start - shift;
    /* Whole blocks may be missing from a run, which then tells nothing of where. */
    const bool is_placed = run_start >= align->proven_end && run_start <= stated &&
                           moved->run_start > align->proven_end + align->shift;
    const shifted_stretch added = {.start = is_placed ? run_start : stated,
                                   .shift = shift,
                                   .lowest = is_placed ? align->proven_end : align->stated_end};
    align->shift = shift;
    return ARRAY_PUSH(align->view->stretches, added) ? COFFER_OK : FAIL_MEMORY();
}

static uint64_t shift_of(const aligner *align, const landmark *found)
{
    return found->offset - stated_offset(align, found);
}

static coffer_status accept(aligner *align, const anchor *next)
{
    const landmark *found = &next->found;
    const uint64_t stated = stated_offset(align, found);
    if (stated < align->stated_end ||
        stated > GROWTH_ALLOWANCE + GROWTH_MAX * align->view->input->size ||
        align->view->stretches.count == STRETCHES_MAX) {
        return COFFER_OK;
    }
    TRY(shift_of(align, found) == align->shift ? COFFER_OK : note_shift(align, next, stated));
    align->stated_end = align->proven_end = stated + found->size;
    align->record_end = found->kind == LANDMARK_TAG ? found->other_offset : 0;
    return COFFER_OK;
}

static coffer_status settle_doubts(aligner *align, uint64_t true_shift)
{
    for (size_t i = 0; i < align->doubtful.count; i++) {
        const anchor *each = &align->doubtful.items[i];
        TRY(shift_of(align, &each->found) == true_shift ? accept(align, each) : COFFER_OK);
    }
    align->doubtful.count = 0;
    return COFFER_OK;
}

static uint64_t next_block_offset(const aligner *align)
{
    return max64(align->proven_end, align->record_end) + align->shift;
}

static bool is_in_broken_block(const aligner *align, uint64_t offset)
{
    const uint64_t start = next_block_offset(align);
    uint8_t header[BLOCK_HEADER_SIZE];
    block_record block;
    return offset > start &&
           source_read(align->view->input, header, sizeof header, start) == COFFER_OK &&
           block_parse_header(header, &block) && offset - start < block_stored_size(&block);
}

static coffer_status note_landmark(void *context, const landmark *found)
{
    aligner *align = context;
    align->run_start = found->offset == align->run_end ? align->run_start : found->offset;
    align->run_end = found->offset + found->size;
    if (found->kind == LANDMARK_BLOCK) {
        if (found->offset == next_block_offset(align)) {
            align->proven_end = align->run_end - align->shift;
        }
        return COFFER_OK;
    }
    const anchor next = {*found, align->run_start};
    /* An index may look like a broken block, but no stored archive has the shift of its host. */
    if (shift_of(align, found) != align->shift && is_in_broken_block(align, found->offset)) {
        return ARRAY_PUSH(align->doubtful, next) ? COFFER_OK : FAIL_MEMORY();
    }
    TRY(settle_doubts(align, shift_of(align, found)));
    return accept(align, &next);
}

static coffer_status find_shifts(aligner *align)
{
    const archive_input file = source_as_input(align->view->input);
    TRY(landmarks_visit(&file, note_landmark, align));
    const size_t count = align->doubtful.count;
    return count > 0
               ? settle_doubts(align, shift_of(align, &align->doubtful.items[count - 1].found))
               : COFFER_OK;
}

/* What lies outside the file reads as zeros. */
static coffer_status read_shifted(source *input, uint8_t *bytes, size_t size, uint64_t offset)
{
    const size_t before = offset > INT64_MAX ? (size_t)min64(0 - offset, size) : 0;
    const uint64_t first = offset + before;
    const size_t present =
        first < input->size ? (size_t)min64(size - before, input->size - first) : 0;
    memset(bytes, 0, before);
    memset(bytes + before + present, 0, size - before - present);
    return present > 0 ? source_read(input, bytes + before, present, first) : COFFER_OK;
}

static coffer_status read_view(void *context, void *bytes, size_t size, uint64_t offset)
{
    const realigned_view *view = context;
    for (size_t i = view->stretches.count + 1; i-- > 0 && size > 0;) {
        const shifted_stretch stretch = i > 0 ? view->stretches.items[i - 1] : (shifted_stretch){0};
        if (stretch.start < offset + size) {
            const size_t before = (size_t)(max64(stretch.start, offset) - offset);
            TRY(read_shifted(view->input, (uint8_t *)bytes + before, size - before,
                             offset + before + stretch.shift));
            size = before;
        }
    }
    return COFFER_OK;
}

int realigned_read(void *view, void *buffer, size_t size, uint64_t offset)
{
    return read_view(view, buffer, size, offset) == COFFER_OK ? 0 : EIO;
}

/* Gives the first span that fails while the stretch before reaches as far as it can. */
static coffer_status find_broken_span(const archive_input *view, const parity_group *group,
                                      const shifted_stretch *stretch, span_range *broken)
{
    const group_layout layout = group_lay_out(group);
    uint8_t *table = NULL;
    TRY(checksums_load(view, group, &table));
    *broken = (span_range){stretch->lowest, 0};
    coffer_status status = COFFER_OK;
    for (uint64_t span =
             (stretch->lowest - layout.shards_offset) >> group->shard_shift >> group->span_shift;
         table && span < layout.span_count && status == COFFER_OK &&
         broken->offset < stretch->start;
         span++) {
        *broken = checksums_span_range(group, (uint32_t)span);
        status = checksums_check_span(view, group, table, (uint32_t)span);
    }
    free(table);
    *broken = status == COFFER_OK ? (span_range){broken->offset + broken->size, 0} : *broken;
    return status == COFFER_ERROR_DAMAGED ? COFFER_OK : status;
}

static coffer_status is_mendable(const archive_input *view, const parity_group *group,
                                 bool *mendable)
{
    group_findings found;
    const coffer_status status = group_examine(view, group, &found);
    findings_free(&found);
    *mendable = found.data == DATA_INTACT || found.data == DATA_MENDED;
    return status;
}

/* The parity may have fewer rows than a span has shards, so each edge of a shard is tried. */
static coffer_status place_break(const archive_input *view, shifted_stretch *stretch,
                                 uint32_t *trials)
{
    const uint64_t highest = stretch->start;
    parity_group group;
    const coffer_status status = group_find_first(view, stretch->lowest, view->size, &group);
    /* Only the last slice of a table, and a trailer, lie between a tag and the next group. */
    if (status == COFFER_OK && group.start > stretch->lowest && group.start <= highest &&
        group.start - stretch->lowest <= SECTOR_SIZE + TRAILER_SIZE_MAX) {
        stretch->lowest = group.start;
    }
    if (status != COFFER_OK || group.start > stretch->lowest) {
        stretch->start = stretch->lowest;
        return status == COFFER_ERROR_NOT_FOUND ? COFFER_OK : status;
    }
    span_range broken;
    TRY(find_broken_span(view, &group, stretch, &broken));
    const uint64_t shard_size = (uint64_t)1 << group.shard_shift;
    const uint64_t end = min64(max64(broken.offset + broken.size, stretch->lowest), highest);
    bool is_placed = false;
    for (uint64_t edge = max64(broken.offset, stretch->lowest);
         edge < end && !is_placed && *trials < TRIALS_MAX;
         edge += shard_size - edge % shard_size, ++*trials) {
        stretch->start = edge;
        TRY(is_mendable(view, &group, &is_placed));
    }
    stretch->start = is_placed ? stretch->start : end;
    return COFFER_OK;
}

coffer_status realign(source *input, realigned_view *view)
{
    aligner align = {
        .view = view, .proven_end = HEADER_SIZE, .run_start = HEADER_SIZE, .run_end = HEADER_SIZE};
    *view = (realigned_view){.input = input};
    const coffer_status status = find_shifts(&align);
    free(align.doubtful.items);
    TRY(status);
    view->size = input->size - align.shift;
    const archive_input viewed = {read_view, view, view->size};
    uint32_t trials = 0;
    for (size_t i = 0; i < view->stretches.count; i++) {
        TRY(place_break(&viewed, &view->stretches.items[i], &trials));
    }
    return COFFER_OK;
}
