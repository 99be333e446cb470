#include "read/bulk/bulk_delivery.h"

#include "base/crc.h"
#include "read/cache/block_load.h"

#define RANGES_MAX 64

/* The consecutive segments of one file that a thread has in hand. */
typedef struct {
    uint32_t file;
    uint32_t segment_count;
    uint32_t crc; /* their share of the file's */
    size_t joined_size;
    size_t range_count; /* not yet given to the consumer */
    bulk_range ranges[RANGES_MAX];
} parcel;

static const uint8_t *piece_data(const bulk_plan *plan, const bulk_extent *part)
{
    return plan->steps.items[part->step].output.data + BLOCK_CONTENT_AT + part->offset;
}

/* The segment's length. A block that failed to load marks the file as failed. */
static size_t measure(bulk_plan *plan, const bulk_segment *segment)
{
    size_t size = 0;
    for (uint32_t i = 0; i < segment->extent_count; i++) {
        const bulk_extent *part = &plan->extents.items[segment->first_extent + i];
        if (plan->steps.items[part->step].fault) {
            plan->files.items[segment->file].failed_step = part->step;
        }
        size += part->length;
    }
    return size;
}

static coffer_status hand_over(const bulk_courier *courier, parcel *held)
{
    const size_t count = held->range_count;
    const bulk_consumer *to = courier->consumer;
    held->range_count = held->joined_size = 0;
    return count > 0 ? to->part(to->context, courier->worker, held->file, held->ranges, count)
                     : COFFER_OK;
}

/* Adds a segment's bytes to the parcel as one range, copying them together if need be. */
static coffer_status add_range(bulk_courier *courier, parcel *held, const bulk_segment *segment,
                               size_t size)
{
    const bulk_extent *extents = &courier->plan->extents.items[segment->first_extent];
    const bool is_joined = segment->extent_count > 1;
    if (held->range_count == RANGES_MAX ||
        (is_joined && size > SEGMENT_SIZE_MAX - held->joined_size)) {
        TRY(hand_over(courier, held));
    }
    bulk_range range = {segment->file_offset, piece_data(courier->plan, extents), size};
    if (is_joined) {
        if (!courier->joined && !(courier->joined = malloc(SEGMENT_SIZE_MAX))) {
            return FAIL_MEMORY();
        }
        range.data = courier->joined + held->joined_size;
        for (uint32_t i = 0; i < segment->extent_count; i++) {
            memcpy(courier->joined + held->joined_size, piece_data(courier->plan, &extents[i]),
                   extents[i].length);
            held->joined_size += extents[i].length;
        }
    }
    held->ranges[held->range_count++] = range;
    return COFFER_OK;
}

static coffer_status take_segment(bulk_courier *courier, parcel *held, const bulk_segment *segment)
{
    bulk_plan *plan = courier->plan;
    const bulk_file *file = &plan->files.items[segment->file];
    const size_t size = measure(plan, segment);
    held->segment_count++;
    if (size == 0 || file->failed_step != 0) {
        return COFFER_OK;
    }
    uint32_t crc = 0;
    if (courier->consumer) {
        TRY(add_range(courier, held, segment, size));
        crc = crc_update(crc, held->ranges[held->range_count - 1].data, size);
    } else {
        for (uint32_t i = 0; i < segment->extent_count; i++) {
            const bulk_extent *part = &plan->extents.items[segment->first_extent + i];
            crc = crc_update(crc, piece_data(plan, part), part->length);
        }
    }
    const uint64_t after = file->size - segment->file_offset - size;
    held->crc ^= after > 0 ? crc_join(crc, 0, after) : crc;
    return COFFER_OK;
}

/* The count of segments falls last, so that whoever brings it to zero sees every part done. */
static coffer_status finish_parcel(const bulk_courier *courier, parcel *held)
{
    const bulk_consumer *to = courier->consumer;
    bulk_file *file = &courier->plan->files.items[held->file];
    const bool is_intact =
        atomic_fetch_xor(&file->crc_left, held->crc) == held->crc && file->failed_step == 0;
    if (!to) {
        return COFFER_OK;
    }
    const size_t first_size = held->range_count > 0 ? held->ranges[0].size : 0;
    if (first_size == file->size && is_intact) {
        return to->whole(to->context, courier->worker, held->file,
                         first_size > 0 ? held->ranges[0].data : NULL);
    }
    TRY(hand_over(courier, held));
    return atomic_fetch_sub(&file->segments_left, held->segment_count) == held->segment_count
               ? to->end(to->context, courier->worker, held->file)
               : COFFER_OK;
}

coffer_status bulk_deliver(bulk_courier *courier, uint32_t first, uint32_t end)
{
    const bulk_segment *segments = courier->plan->segments.items;
    parcel held;
    while (first < end) {
        memset(&held, 0, offsetof(parcel, ranges));
        held.file = segments[first].file;
        for (; first < end && segments[first].file == held.file; first++) {
            TRY(take_segment(courier, &held, &segments[first]));
        }
        TRY(finish_parcel(courier, &held));
    }
    return COFFER_OK;
}
