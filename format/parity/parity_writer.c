#include "parity/parity_writer.h"

#include "base/error.h"
#include "base/thresholds.h"
#include "parity/index_xor.h"

#define SMALL_SHARD_SHIFT 9

#define SPARE_TABLE_ROWS_MAX 8

static void open_group(parity_writer *writer, bool has_previous)
{
    const parity_scope needed = writer->in_index ? PARITY_FOR_INDEX : PARITY_FOR_ALL;
    writer->phase = writer->policy.scope >= needed ? PARITY_HOLDING : PARITY_PASSING;
    writer->group = (parity_group){.start = writer->offset, .has_previous = has_previous};
    writer->held.size = 0;
}

void parity_writer_init(parity_writer *writer, parity_policy policy, uint64_t offset,
                        archive_write_fn write, void *context)
{
    *writer =
        (parity_writer){.policy = policy, .write = write, .context = context, .offset = offset};
    open_group(writer, false);
}

/* A stretch that starts inside a shard touches one more than it would fill. */
static uint32_t rows_for(uint64_t stretch, uint32_t shard_shift)
{
    return (uint32_t)((stretch - 1) >> shard_shift) + 2;
}

static uint64_t index_stretch(const parity_writer *writer, uint64_t index_size)
{
    if (CROSSES(INDEX_STRETCH_MAX, index_size <= INDEX_STRETCH_MAX) &&
        writer->policy.covers_whole_index) {
        return index_size;
    }
    return writer->policy.covers_whole_index ? INDEX_STRETCH_MAX
                                             : index_promised_stretch(index_size);
}

/* The rows of a group whose data and rows together are as many as a group may have. */
static uint32_t full_row_count(const parity_writer *writer)
{
    const uint32_t share = writer->policy.hundredths;
    const uint32_t whole = PARITY_WHOLE + share;
    const uint64_t stretch = writer->in_index ? INDEX_STRETCH_MAX : SECTOR_SIZE;
    return max32((FULL_GROUP_SHARDS * share + whole - 1) / whole, rows_for(stretch, SECTOR_SHIFT));
}

/* The shape that the open group has, or would get if it began to stream now. */
static parity_group streaming_shape(const parity_writer *writer)
{
    parity_group shape = writer->group;
    if (writer->phase != PARITY_STREAMING) {
        shape.shard_shift = SECTOR_SHIFT;
        shape.row_count = full_row_count(writer);
    }
    return shape;
}

static bool fits(const parity_group *shape, uint64_t size)
{
    const uint64_t capacity =
        min32(group_capacity(shape->row_count), FULL_GROUP_SHARDS - shape->row_count);
    const uint64_t needed =
        shape->start % ((size_t)1 << shape->shard_shift) + shape->data_size + size;
    return CROSSES(FULL_GROUP_SHARDS, needed <= capacity << shape->shard_shift);
}

static bool has_room(const parity_writer *writer, uint64_t size)
{
    const parity_group shape = streaming_shape(writer);
    return writer->phase == PARITY_PASSING || fits(&shape, size);
}

/* An index is never split, so one that is larger than a full group gets larger shards. */
static parity_group shape_to_fit(const parity_writer *writer, uint64_t size)
{
    parity_group shape = streaming_shape(writer);
    while (writer->in_index && !fits(&shape, size + TRAILER_SIZE_MAX) &&
           shape.shard_shift < GROUP_SHARD_SHIFT_MAX) {
        shape.shard_shift++;
        shape.row_count =
            min32(shape.row_count, (uint32_t)(GROUP_ROWS_SIZE_MAX >> shape.shard_shift));
    }
    return shape;
}

static uint64_t promised_stretch(const parity_writer *writer, uint64_t data_size)
{
    const uint64_t share = writer->policy.hundredths;
    if (share > 0 && writer->has_full_group) {
        return min64(data_size, full_row_count(writer) * (uint64_t)SECTOR_SIZE);
    }
    return data_size * share / PARITY_WHOLE;
}

static void choose_rows(const parity_writer *writer, size_t more, parity_group *group)
{
    const uint64_t index_size = writer->in_index ? writer->index_size + more : 0;
    const parity_group limit = streaming_shape(writer);
    uint64_t stretch = promised_stretch(writer, group->data_size);
    if (writer->in_index && CROSSES(TINY_SIZE, group_data_end(group) + index_size <= TINY_SIZE)) {
        group->shard_shift = GROUP_SHARD_SHIFT_MIN;
        group->row_count = rows_for(max64(stretch, writer->index_size), group->shard_shift);
        return;
    }
    stretch = max64(stretch, max64(index_stretch(writer, index_size), SECTOR_SIZE));
    if (writer->phase == PARITY_STREAMING) {
        group->row_count = min32(rows_for(stretch, group->shard_shift), limit.row_count);
        return;
    }
    const bool is_small = writer->policy.hundredths == 0 ||
                          CROSSES(SMALL_GROUP_SIZE, group->data_size <= SMALL_GROUP_SIZE);
    group->shard_shift = is_small ? SMALL_SHARD_SHIFT : SECTOR_SHIFT;
    group->row_count = rows_for(stretch, group->shard_shift);
}

/* Describes the open group as it will be after `size` more bytes. */
static parity_group plan_group(const parity_writer *writer, size_t size)
{
    parity_group group = writer->group;
    group.data_size += size;
    choose_rows(writer, size, &group);
    if (writer->policy.hundredths > 0) {
        group.table_row_count =
            group_lay_out(&group).slice_count + min32(group.row_count / 16, SPARE_TABLE_ROWS_MAX);
        return group;
    }
    while (group.span_shift < GROUP_SPAN_SHIFT_MAX && group.shard_shift <= SECTOR_SHIFT &&
           CROSSES(DEFAULT_CHECKSUMS, group_lay_out(&group).span_count > DEFAULT_CHECKSUMS)) {
        group.span_shift++;
    }
    return group;
}

static coffer_status start_streaming(parity_writer *writer, const parity_group *shape)
{
    TRY(group_encoder_start(&writer->encoder, shape));
    group_encoder_add(&writer->encoder, writer->held.data, writer->held.size);
    buffer_free(&writer->held);
    writer->phase = PARITY_STREAMING;
    return COFFER_OK;
}

static coffer_status pass_on(void *context, const void *data, size_t size)
{
    parity_writer *writer = context;
    writer->offset += size;
    return size > 0 ? writer->write(writer->context, data, size) : COFFER_OK;
}

static coffer_status finish_group(parity_writer *writer, const parity_group *planned)
{
    if (writer->phase == PARITY_HOLDING) {
        TRY(start_streaming(writer, planned));
    }
    TRY(group_encoder_finish(&writer->encoder, planned, pass_on, writer));
    writer->phase = PARITY_PASSING;
    return COFFER_OK;
}

static coffer_status next_group(parity_writer *writer)
{
    const parity_group planned = plan_group(writer, 0);
    TRY(finish_group(writer, &planned));
    open_group(writer, true);
    return COFFER_OK;
}

coffer_status parity_writer_make_room(parity_writer *writer, uint64_t size)
{
    if (has_room(writer, size)) {
        return COFFER_OK;
    }
    writer->has_full_group = true;
    return next_group(writer);
}

static coffer_status stream_if_too_long(parity_writer *writer, size_t size)
{
    if (writer->phase != PARITY_HOLDING ||
        CROSSES(HELD_GROUP_SIZE_MAX, size <= HELD_GROUP_SIZE_MAX - writer->held.size)) {
        return COFFER_OK;
    }
    writer->group = shape_to_fit(writer, size);
    return start_streaming(writer, &writer->group);
}

coffer_status parity_writer_seal_last(parity_writer *writer, const last_bytes *last,
                                      coffer_slice record[PARITY_RECORD_SLICES])
{
    TRY(stream_if_too_long(writer, last->size));
    const parity_group group = plan_group(writer, last->size);
    TRY(writer->phase == PARITY_HOLDING ? start_streaming(writer, &group) : COFFER_OK);
    INVARIANT(writer->phase == PARITY_STREAMING &&
              group_data_end(&group) == writer->offset + last->size);
    group_encoder_add(&writer->encoder, last->describe(last->context, &group), last->size);
    writer->phase = PARITY_PASSING;
    return group_encoder_seal(&writer->encoder, &group, record);
}

coffer_status parity_writer_put(parity_writer *writer, const void *data, size_t size)
{
    TRY(stream_if_too_long(writer, size));
    if (!has_room(writer, size)) {
        return FAIL(COFFER_ERROR_LIMIT, "the index is past the limit of 15 GiB");
    }
    if (writer->phase == PARITY_HOLDING) {
        buffer_put(&writer->held, data, size);
    } else if (writer->phase == PARITY_STREAMING) {
        group_encoder_add(&writer->encoder, data, size);
    }
    writer->group.data_size += size;
    writer->index_size += writer->in_index ? size : 0;
    return writer->held.failed ? FAIL_MEMORY() : pass_on(writer, data, size);
}

static bool has_rows_for_index(const parity_writer *writer, uint64_t size)
{
    return writer->phase != PARITY_STREAMING ||
           rows_for(index_stretch(writer, size), SECTOR_SHIFT) <= writer->group.row_count;
}

coffer_status parity_writer_confirm_index(parity_writer *writer, uint64_t size, bool *has_moved)
{
    *has_moved = writer->phase == PARITY_STREAMING &&
                 !(has_room(writer, size) && has_rows_for_index(writer, size));
    if (!*has_moved) {
        return COFFER_OK;
    }
    writer->in_index = false;
    TRY(next_group(writer));
    writer->in_index = true;
    return COFFER_OK;
}

coffer_status parity_writer_begin_index(parity_writer *writer, uint64_t estimated_size,
                                        uint64_t size_bound)
{
    if (writer->phase == PARITY_STREAMING) {
        TRY(parity_writer_make_room(writer, size_bound + TRAILER_SIZE_MAX));
    }
    if (!has_rows_for_index(writer, estimated_size + TRAILER_SIZE_MIN)) {
        TRY(next_group(writer));
    }
    writer->in_index = true;
    if (writer->phase == PARITY_PASSING) {
        open_group(writer, false);
    }
    return COFFER_OK;
}

void parity_writer_free(parity_writer *writer)
{
    buffer_free(&writer->held);
    group_encoder_free(&writer->encoder);
}
