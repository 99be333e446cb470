#include "read/bulk/bulk_plan.h"

#include "base/crc.h"
#include "base/thresholds.h"
#include "index/archive.h"
#include "index/table.h"
#include "read/cache/block_load.h"

/* A block is kept for later steps only if that saves so many separate writes. */
#define KEPT_EXTENTS_MIN 8

/* Arrays are indexed with 32 bits. Splitting can make a segment of every part and file. */
#define ITEMS_MAX (UINT32_MAX / 2)

static coffer_status find_step(bulk_plan *plan, coffer_archive *archive, uint64_t number)
{
    if (plan->latest_step != 0 && plan->steps.items[plan->latest_step].number == number) {
        return COFFER_OK;
    }
    uint64_t step = 0;
    if (!pair_map_get(&plan->step_by_number, (pair_key){0, number}, &step)) {
        bulk_step added = {.number = number};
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

static coffer_status ensure_first_step(bulk_plan *plan)
{
    return plan->steps.count > 0 || ARRAY_PUSH(plan->steps, (bulk_step){0}) ? COFFER_OK
                                                                            : FAIL_MEMORY();
}

coffer_status bulk_plan_add_block(bulk_plan *plan, coffer_archive *archive, uint64_t number)
{
    TRY(ensure_first_step(plan));
    return find_step(plan, archive, number);
}

/* A file whose extents are being added. */
typedef struct {
    bulk_plan *plan;
    coffer_archive *archive;
    uint64_t size;
    uint32_t hole_crc;   /* the holes' share of the file's CRC */
    uint64_t data_size;  /* so far */
    uint64_t open_start; /* the range of the file that the last segment covers, */
    uint64_t open_end;   /* or an empty one if it takes no more extents */
} planned_file;

static coffer_status start_segment(bulk_plan *plan, uint64_t file_offset)
{
    const bulk_segment added = {.file_offset = file_offset,
                                .file = (uint32_t)plan->files.count,
                                .first_extent = (uint32_t)plan->extents.count};
    return ARRAY_PUSH(plan->segments, added) ? COFFER_OK : FAIL_MEMORY();
}

static coffer_status add_piece(planned_file *file, uint64_t file_offset, bulk_extent part)
{
    bulk_plan *plan = file->plan;
    const uint64_t end = file_offset + part.length;
    const bool stands_alone = CROSSES(LONG_RANGE, part.length >= LONG_RANGE);
    if (stands_alone || file->open_start == file->open_end || file->open_end != file_offset ||
        CROSSES(SEGMENT_SIZE_MAX, end - file->open_start > SEGMENT_SIZE_MAX)) {
        TRY(start_segment(plan, file_offset));
        file->open_start = file_offset;
    }
    if (plan->extents.count == ITEMS_MAX || !ARRAY_PUSH(plan->extents, part)) {
        return FAIL_MEMORY();
    }
    plan->segments.items[plan->segments.count - 1].extent_count++;
    file->open_end = stands_alone ? file->open_start : end;
    file->data_size += part.length;
    return COFFER_OK;
}

static coffer_status add_extent(void *context, const coffer_extent *extent)
{
    planned_file *file = context;
    bulk_plan *plan = file->plan;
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
        const bulk_extent part = {plan->latest_step, extent->block_offset + done,
                                  (uint32_t)min64(extent->length - done, SEGMENT_SIZE_MAX)};
        TRY(add_piece(file, extent->file_offset + done, part));
    }
    return COFFER_OK;
}

static coffer_status add_entry(bulk_plan *plan, coffer_archive *archive, const coffer_entry *entry,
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
    const bulk_file added = {.size = file.size,
                             .group = group,
                             .crc_left = file.size > 0 ? entry->crc32 ^ file.hole_crc : 0};
    if (plan->files.count == ITEMS_MAX || !ARRAY_PUSH(plan->files, added)) {
        return FAIL_MEMORY();
    }
    plan->data_size += file.data_size;
    return COFFER_OK;
}

coffer_status bulk_plan_add(bulk_plan *plan, coffer_archive *archive, const coffer_entry *entry,
                            uint32_t group)
{
    const size_t segment_count = plan->segments.count;
    const size_t extent_count = plan->extents.count;
    const coffer_status status = add_entry(plan, archive, entry, group);
    if (status != COFFER_OK) {
        plan->segments.count = segment_count;
        plan->extents.count = extent_count;
    }
    return status;
}

size_t bulk_plan_size(const bulk_plan *plan)
{
    return plan->files.count * sizeof(bulk_file) + plan->extents.count * sizeof(bulk_extent) +
           plan->segments.count * sizeof(bulk_segment) + plan->steps.count * sizeof(bulk_step);
}

/*
 * The edits to an old file lie in small blocks after its large ones, which could not all be kept
 * until then. So small blocks that many fragments come from go first, in up to half of the room.
 */
static void choose_early_steps(bulk_plan *plan, uint64_t room)
{
    for (size_t i = 0; i < plan->segments.count; i++) {
        const bulk_segment *segment = &plan->segments.items[i];
        const uint32_t count = CROSSES(FRAGMENTS_MIN, segment->extent_count >= FRAGMENTS_MIN)
                                   ? segment->extent_count
                                   : 0;
        for (uint32_t part = 0; part < count; part++) {
            const bulk_extent *extent = &plan->extents.items[segment->first_extent + part];
            bulk_step *step = &plan->steps.items[extent->step];
            const size_t size = block_output_size(&step->record);
            if (!step->is_early && size < LONG_RANGE && 2 * size <= room) {
                step->is_early = true;
                room -= 2 * size;
            }
        }
    }
}

static int compare_steps(const void *a, const void *b)
{
    const bulk_step *first = a;
    const bulk_step *second = b;
    if (first->is_early != second->is_early) {
        return first->is_early ? -1 : 1;
    }
    return (first->number > second->number) - (first->number < second->number);
}

/* Sorts the steps, and gives the extents the new indexes. */
static coffer_status sort_steps(bulk_plan *plan)
{
    bulk_step *steps = plan->steps.items;
    uint32_t *moved_to = calloc(plan->steps.count, sizeof *moved_to);
    if (!moved_to) {
        return FAIL_MEMORY();
    }
    for (uint32_t i = 0; i < plan->steps.count; i++) {
        steps[i].last_use = i;
    }
    qsort(steps + 1, plan->steps.count - 1, sizeof *steps, compare_steps);
    for (uint32_t i = 0; i < plan->steps.count; i++) {
        moved_to[steps[i].last_use] = i;
        steps[i].last_use = i;
    }
    for (size_t i = 0; i < plan->extents.count; i++) {
        plan->extents.items[i].step = moved_to[plan->extents.items[i].step];
    }
    free(moved_to);
    return COFFER_OK;
}

/* A segment without extents goes with the one before it, which is likely of the same group. */
static void find_last_uses(bulk_plan *plan)
{
    uint32_t step = 0;
    for (size_t i = 0; i < plan->segments.count; i++) {
        bulk_segment *segment = &plan->segments.items[i];
        const uint32_t end = segment->first_extent + segment->extent_count;
        step = segment->extent_count > 0 ? 0 : step;
        for (uint32_t part = segment->first_extent; part < end; part++) {
            step = max32(step, plan->extents.items[part].step);
        }
        segment->step = step;
        for (uint32_t part = segment->first_extent; part < end; part++) {
            const uint32_t source = plan->extents.items[part].step;
            bulk_step *used = &plan->steps.items[source];
            used->last_use = max32(used->last_use, step);
            used->later_extents += source < step;
        }
    }
}

/*
 * Keeps blocks, first come first served, while there is room. Unlike evicting the least recently
 * used, this keeps its full share of blocks when the files go round more of them than fit.
 */
static void choose_kept_blocks(bulk_plan *plan, uint64_t room)
{
    bulk_step *steps = plan->steps.items;
    for (uint32_t i = 1; i < plan->steps.count; i++) {
        for (uint32_t old = steps[i].first_expired; old != 0; old = steps[old].next_expired) {
            room += block_output_size(&steps[old].record);
        }
        const size_t size = block_output_size(&steps[i].record);
        if (steps[i].later_extents >= KEPT_EXTENTS_MIN && size <= room) {
            room -= size;
        } else {
            steps[i].last_use = i;
        }
        bulk_step *last = &steps[steps[i].last_use];
        steps[i].next_expired = last->first_expired;
        last->first_expired = i;
    }
}

/* Only counts the segment if `sorted` is NULL. Else `end_segment` is the step's next free place. */
static void place_segment(bulk_plan *plan, bulk_segment segment, uint64_t size,
                          bulk_segment *sorted)
{
    bulk_step *step = &plan->steps.items[segment.step];
    if (sorted) {
        sorted[step->end_segment++] = segment;
        return;
    }
    step->segments_left++;
    step->delivered += size;
    plan->files.items[segment.file].segments_left++;
}

/* The extents of a block that is not kept long enough are split off, and delivered at its step. */
static void split_segment(bulk_plan *plan, const bulk_segment *whole, bulk_segment *sorted)
{
    bulk_segment part = *whole;
    uint64_t size = 0;
    part.extent_count = 0;
    for (uint32_t i = 0; i < whole->extent_count; i++) {
        const bulk_extent *extent = &plan->extents.items[whole->first_extent + i];
        const bool is_kept = plan->steps.items[extent->step].last_use >= whole->step;
        const uint32_t step = is_kept ? whole->step : extent->step;
        if (part.extent_count > 0 && step != part.step) {
            place_segment(plan, part, size, sorted);
            part =
                (bulk_segment){part.file_offset + size, part.file, whole->first_extent + i, 0, 0};
            size = 0;
        }
        part.step = step;
        part.extent_count++;
        size += extent->length;
    }
    place_segment(plan, part, size, sorted);
}

/* A counting sort by step, which keeps the order of the files within each step. */
static coffer_status sort_segments(bulk_plan *plan)
{
    for (size_t i = 0; i < plan->segments.count; i++) {
        split_segment(plan, &plan->segments.items[i], NULL);
    }
    uint32_t count = 0;
    for (size_t i = 0; i < plan->steps.count; i++) {
        plan->steps.items[i].end_segment = count;
        count += plan->steps.items[i].segments_left;
    }
    bulk_segment *sorted = calloc((size_t)count + 1, sizeof *sorted);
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

coffer_status bulk_plan_arrange(bulk_plan *plan, uint64_t room)
{
    pair_map_free(&plan->step_by_number);
    TRY(ensure_first_step(plan));
    choose_early_steps(plan, room);
    TRY(sort_steps(plan));
    find_last_uses(plan);
    choose_kept_blocks(plan, room);
    return sort_segments(plan);
}

coffer_status bulk_plan_verdict(const bulk_plan *plan, uint32_t file)
{
    const bulk_file *seen = &plan->files.items[file];
    if (seen->failed_step != 0) {
        return failure_raise(plan->steps.items[seen->failed_step].fault);
    }
    return seen->crc_left == 0 ? COFFER_OK
                               : FAIL_DAMAGED("damaged: the file's content fails its CRC-32 check");
}

void bulk_plan_free(bulk_plan *plan)
{
    for (size_t i = 0; i < plan->steps.count; i++) {
        region_free(&plan->steps.items[i].output);
        free(plan->steps.items[i].fault);
    }
    free(plan->files.items);
    free(plan->segments.items);
    free(plan->extents.items);
    free(plan->steps.items);
    pair_map_free(&plan->step_by_number);
    *plan = (bulk_plan){0};
}
