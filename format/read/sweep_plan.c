#include "read/sweep_plan.h"

#include "base/crc.h"
#include "base/thresholds.h"
#include "read/archive.h"
#include "read/block_load.h"
#include "read/table.h"

/* A block is kept for later steps only if that saves so many separate writes. */
#define KEPT_PIECES_MIN 8

/* Arrays are indexed with 32 bits. Splitting can make a segment of every piece and file. */
#define ITEMS_MAX (UINT32_MAX / 2)

static coffer_status find_step(sweep_plan *plan, coffer_archive *archive, uint64_t number)
{
    if (plan->latest_step != 0 && plan->steps.items[plan->latest_step].number == number) {
        return COFFER_OK;
    }
    uint64_t step = 0;
    if (!pair_map_get(&plan->step_by_number, (pair_key){0, number}, &step)) {
        sweep_step added = {.number = number};
        TRY(table_block(&archive->index, number, &added.record));
        step = plan->steps.count;
        if (step == ITEMS_MAX || !ARRAY_PUSH(plan->steps, added)) {
            return FAIL_MEMORY();
        }
        TRY(pair_map_put(&plan->step_by_number, (pair_key){0, number}, step));
    }
    plan->latest_step = (uint32_t)step;
    return COFFER_OK;
}

static coffer_status ensure_first_step(sweep_plan *plan)
{
    return plan->steps.count > 0 || ARRAY_PUSH(plan->steps, (sweep_step){0}) ? COFFER_OK
                                                                             : FAIL_MEMORY();
}

coffer_status sweep_plan_add_block(sweep_plan *plan, coffer_archive *archive, uint64_t number)
{
    TRY(ensure_first_step(plan));
    return find_step(plan, archive, number);
}

/* A file whose extents are being added. */
typedef struct {
    sweep_plan *plan;
    coffer_archive *archive;
    uint64_t size;
    uint32_t hole_crc;   /* the holes' share of the file's CRC */
    uint64_t data_size;  /* so far */
    uint64_t open_start; /* the range of the file that the last segment covers, */
    uint64_t open_end;   /* or an empty one if it takes no more pieces */
} planned_file;

static coffer_status start_segment(sweep_plan *plan, uint64_t file_offset)
{
    const sweep_segment added = {.file_offset = file_offset,
                                 .file = (uint32_t)plan->files.count,
                                 .first_piece = (uint32_t)plan->pieces.count};
    return ARRAY_PUSH(plan->segments, added) ? COFFER_OK : FAIL_MEMORY();
}

static coffer_status add_piece(planned_file *file, uint64_t file_offset, sweep_piece piece)
{
    sweep_plan *plan = file->plan;
    const uint64_t end = file_offset + piece.length;
    const bool stands_alone = CROSSES(LONG_PIECE, piece.length >= LONG_PIECE);
    if (stands_alone || file->open_start == file->open_end || file->open_end != file_offset ||
        CROSSES(SEGMENT_SIZE_MAX, end - file->open_start > SEGMENT_SIZE_MAX)) {
        TRY(start_segment(plan, file_offset));
        file->open_start = file_offset;
    }
    if (plan->pieces.count == ITEMS_MAX || !ARRAY_PUSH(plan->pieces, piece)) {
        return FAIL_MEMORY();
    }
    plan->segments.items[plan->segments.count - 1].piece_count++;
    file->open_end = stands_alone ? file->open_start : end;
    file->data_size += piece.length;
    return COFFER_OK;
}

static coffer_status add_extent(void *context, const coffer_extent *extent)
{
    planned_file *file = context;
    sweep_plan *plan = file->plan;
    if (extent->block == COFFER_HOLE) {
        const uint64_t after = file->size - extent->file_offset - extent->length;
        file->hole_crc ^= crc_join(crc_add_zeros(0, extent->length), 0, after);
        return COFFER_OK;
    }
    TRY(find_step(plan, file->archive, extent->block));
    const uint32_t block_size = plan->steps.items[plan->latest_step].record.original_size;
    if (extent->length > block_size || extent->block_offset > block_size - extent->length) {
        return FAIL_DAMAGED("damaged index: an extent runs past the end of its block");
    }
    for (uint32_t done = 0; done < extent->length; done += SEGMENT_SIZE_MAX) {
        const sweep_piece piece = {plan->latest_step, extent->block_offset + done,
                                   (uint32_t)min64(extent->length - done, SEGMENT_SIZE_MAX)};
        TRY(add_piece(file, extent->file_offset + done, piece));
    }
    return COFFER_OK;
}

static coffer_status add_entry(sweep_plan *plan, coffer_archive *archive, const coffer_entry *entry,
                               uint32_t group)
{
    const bool is_file = entry->type == COFFER_TYPE_FILE;
    planned_file file = {.plan = plan, .archive = archive, .size = is_file ? entry->size : 0};
    TRY(ensure_first_step(plan));
    if (file.size > 0) {
        TRY(coffer_list_extents(archive, entry->id, 0, add_extent, &file));
    }
    if (file.data_size == 0) {
        TRY(start_segment(plan, 0));
    }
    const sweep_file added = {.size = file.size,
                              .group = group,
                              .crc_left = file.size > 0 ? entry->crc32 ^ file.hole_crc : 0};
    if (plan->files.count == ITEMS_MAX || !ARRAY_PUSH(plan->files, added)) {
        return FAIL_MEMORY();
    }
    plan->data_size += file.data_size;
    return COFFER_OK;
}

coffer_status sweep_plan_add(sweep_plan *plan, coffer_archive *archive, const coffer_entry *entry,
                             uint32_t group)
{
    const size_t segment_count = plan->segments.count;
    const size_t piece_count = plan->pieces.count;
    const coffer_status status = add_entry(plan, archive, entry, group);
    if (status != COFFER_OK) {
        plan->segments.count = segment_count;
        plan->pieces.count = piece_count;
    }
    return status;
}

size_t sweep_plan_size(const sweep_plan *plan)
{
    return plan->files.count * sizeof(sweep_file) + plan->pieces.count * sizeof(sweep_piece) +
           plan->segments.count * sizeof(sweep_segment) + plan->steps.count * sizeof(sweep_step);
}

static int compare_numbers(const void *a, const void *b)
{
    const uint64_t first = ((const sweep_step *)a)->number;
    const uint64_t second = ((const sweep_step *)b)->number;
    return (first > second) - (first < second);
}

/* Sorts the steps by their blocks' numbers, and gives the pieces the new indexes. */
static coffer_status sort_steps(sweep_plan *plan)
{
    sweep_step *steps = plan->steps.items;
    uint32_t *moved_to = calloc(plan->steps.count, sizeof *moved_to);
    if (!moved_to) {
        return FAIL_MEMORY();
    }
    for (uint32_t i = 0; i < plan->steps.count; i++) {
        steps[i].last_use = i;
    }
    qsort(steps + 1, plan->steps.count - 1, sizeof *steps, compare_numbers);
    for (uint32_t i = 0; i < plan->steps.count; i++) {
        moved_to[steps[i].last_use] = i;
        steps[i].last_use = i;
    }
    for (size_t i = 0; i < plan->pieces.count; i++) {
        plan->pieces.items[i].step = moved_to[plan->pieces.items[i].step];
    }
    free(moved_to);
    return COFFER_OK;
}

/* A segment without pieces goes with the one before it, which is likely of the same group. */
static void find_last_uses(sweep_plan *plan)
{
    uint32_t step = 0;
    for (size_t i = 0; i < plan->segments.count; i++) {
        sweep_segment *segment = &plan->segments.items[i];
        const uint32_t end = segment->first_piece + segment->piece_count;
        step = segment->piece_count > 0 ? 0 : step;
        for (uint32_t piece = segment->first_piece; piece < end; piece++) {
            step = max32(step, plan->pieces.items[piece].step);
        }
        segment->step = step;
        for (uint32_t piece = segment->first_piece; piece < end; piece++) {
            const uint32_t source = plan->pieces.items[piece].step;
            sweep_step *used = &plan->steps.items[source];
            used->last_use = max32(used->last_use, step);
            used->later_pieces += source < step;
        }
    }
}

/*
 * Keeps blocks, first come first served, while there is room. Unlike evicting the least recently
 * used, this keeps its full share of blocks when the files go round more of them than fit.
 */
static void choose_kept_blocks(sweep_plan *plan, uint64_t room)
{
    sweep_step *steps = plan->steps.items;
    for (uint32_t i = 1; i < plan->steps.count; i++) {
        for (uint32_t old = steps[i].first_expired; old != 0; old = steps[old].next_expired) {
            room += block_output_size(&steps[old].record);
        }
        const size_t size = block_output_size(&steps[i].record);
        if (steps[i].later_pieces >= KEPT_PIECES_MIN && size <= room) {
            room -= size;
        } else {
            steps[i].last_use = i;
        }
        sweep_step *last = &steps[steps[i].last_use];
        steps[i].next_expired = last->first_expired;
        last->first_expired = i;
    }
}

/* Only counts the segment if `sorted` is NULL. Else `end_segment` is the step's next free place. */
static void place_segment(sweep_plan *plan, sweep_segment segment, uint64_t size,
                          sweep_segment *sorted)
{
    sweep_step *step = &plan->steps.items[segment.step];
    if (sorted) {
        sorted[step->end_segment++] = segment;
        return;
    }
    step->segments_left++;
    step->delivered += size;
    plan->files.items[segment.file].segments_left++;
}

/* The pieces of a block that is not kept long enough are split off, and delivered at its step. */
static void split_segment(sweep_plan *plan, const sweep_segment *whole, sweep_segment *sorted)
{
    sweep_segment part = *whole;
    uint64_t size = 0;
    part.piece_count = 0;
    for (uint32_t i = 0; i < whole->piece_count; i++) {
        const sweep_piece *piece = &plan->pieces.items[whole->first_piece + i];
        const bool is_kept = plan->steps.items[piece->step].last_use >= whole->step;
        const uint32_t step = is_kept ? whole->step : piece->step;
        if (part.piece_count > 0 && step != part.step) {
            place_segment(plan, part, size, sorted);
            part =
                (sweep_segment){part.file_offset + size, part.file, whole->first_piece + i, 0, 0};
            size = 0;
        }
        part.step = step;
        part.piece_count++;
        size += piece->length;
    }
    place_segment(plan, part, size, sorted);
}

/* A counting sort by step, which keeps the order of the files within each step. */
static coffer_status sort_segments(sweep_plan *plan)
{
    for (size_t i = 0; i < plan->segments.count; i++) {
        split_segment(plan, &plan->segments.items[i], NULL);
    }
    uint32_t count = 0;
    for (size_t i = 0; i < plan->steps.count; i++) {
        plan->steps.items[i].end_segment = count;
        count += plan->steps.items[i].segments_left;
    }
    sweep_segment *sorted = calloc((size_t)count + 1, sizeof *sorted);
    if (!sorted) {
        return FAIL_MEMORY();
    }
    for (size_t i = 0; i < plan->segments.count; i++) {
        split_segment(plan, &plan->segments.items[i], sorted);
    }
    free(plan->segments.items);
    plan->segments.items = sorted;
    plan->segments.count = plan->segments.capacity = count;
    return COFFER_OK;
}

coffer_status sweep_plan_arrange(sweep_plan *plan, uint64_t room)
{
    pair_map_free(&plan->step_by_number);
    TRY(ensure_first_step(plan));
    TRY(sort_steps(plan));
    find_last_uses(plan);
    choose_kept_blocks(plan, room);
    return sort_segments(plan);
}

coffer_status sweep_plan_verdict(const sweep_plan *plan, uint32_t file)
{
    const sweep_file *seen = &plan->files.items[file];
    if (seen->failed_step != 0) {
        return failure_raise(plan->steps.items[seen->failed_step].fault);
    }
    return seen->crc_left == 0 ? COFFER_OK
                               : FAIL_DAMAGED("damaged: the file's content fails its CRC-32 check");
}

void sweep_plan_free(sweep_plan *plan)
{
    for (size_t i = 0; i < plan->steps.count; i++) {
        region_free(&plan->steps.items[i].output);
        free(plan->steps.items[i].fault);
    }
    free(plan->files.items);
    free(plan->segments.items);
    free(plan->pieces.items);
    free(plan->steps.items);
    pair_map_free(&plan->step_by_number);
    *plan = (sweep_plan){0};
}
