#include "parity/parity_writer.h"

#include "base/error.h"
#include "parity/field.h"

/* A group up to this size is encoded at its end, when the best shape for it is known. */
#define HELD_SIZE_MAX (4 * MIB)

/* Small shards need less parity for a stretch that straddles them, but more checksums. */
#define SMALL_SHARD_SHIFT 9
#define SMALL_GROUP_SIZE (256 * KIB)

/* An archive that stays under 4 KiB cannot outlive the loss of 4 KiB, and is better kept tiny. */
#define TINY_SIZE 3400

/* The default's checksums cover several shards each, if there would be more of them than this. */
#define DEFAULT_CHECKSUMS 128

#define INDEX_STRETCH_MIN (8 * KIB)
#define INDEX_STRETCH_MAX MIB
#define SPARE_TABLE_ROWS_MAX 8

static void open_group(parity_writer *writer, bool has_previous)
{
    writer->phase =
        writer->policy.index_only && !writer->in_index ? PARITY_PASSING : PARITY_HOLDING;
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

/* The loss that an index of this size must survive: a sixteenth of it, or all of a small one. */
static uint64_t index_stretch(uint64_t size)
{
    return min64(size, min64(max64(size / 16, INDEX_STRETCH_MIN), INDEX_STRETCH_MAX));
}

/* A stretch that starts inside a shard touches one more than it would fill. */
static uint32_t rows_for(uint64_t stretch, uint32_t shard_shift)
{
    return (uint32_t)((stretch - 1) >> shard_shift) + 2;
}

/* The rows of a group whose data and rows together use every element of the field. */
static uint32_t full_row_count(const parity_writer *writer)
{
    const uint32_t share = writer->policy.hundredths;
    const uint32_t whole = PARITY_HUNDREDTHS_MAX + share;
    const uint64_t stretch = writer->in_index ? INDEX_STRETCH_MAX : SECTOR_SIZE;
    return max32((FIELD_SIZE * share + whole - 1) / whole, rows_for(stretch, SECTOR_SHIFT));
}

static bool has_room(const parity_writer *writer, uint64_t size)
{
    const uint32_t rows =
        writer->phase == PARITY_STREAMING ? writer->group.row_count : full_row_count(writer);
    return writer->phase == PARITY_PASSING ||
           writer->group.start % SECTOR_SIZE + writer->group.data_size + size <=
               (uint64_t)cauchy_capacity(rows) * SECTOR_SIZE;
}

static uint64_t promised_stretch(const parity_writer *writer, uint64_t data_size)
{
    const uint64_t share = writer->policy.hundredths;
    if (share > 0 && writer->has_full_group) {
        return min64(data_size, full_row_count(writer) * (uint64_t)SECTOR_SIZE);
    }
    return data_size * share / PARITY_HUNDREDTHS_MAX;
}

static void choose_rows(const parity_writer *writer, size_t more, parity_group *group)
{
    const uint64_t index_size = writer->in_index ? writer->index_size + more : 0;
    const bool is_tiny = group_data_end(group) + index_size <= TINY_SIZE;
    const bool is_held = writer->phase == PARITY_HOLDING && group->data_size <= HELD_SIZE_MAX;
    const bool is_small = writer->policy.hundredths == 0 || group->data_size <= SMALL_GROUP_SIZE;
    uint64_t stretch = promised_stretch(writer, group->data_size);
    if (is_tiny) {
        /* The spare trailer has a copy already. */
        stretch = max64(stretch, max64(writer->index_size, 1));
        group->shard_shift = GROUP_SHARD_SHIFT_MIN;
    } else {
        stretch = max64(stretch, max64(index_stretch(index_size), SECTOR_SIZE));
        stretch = min64(stretch, max64(group->data_size, INDEX_STRETCH_MIN));
        group->shard_shift = is_held && is_small ? SMALL_SHARD_SHIFT : SECTOR_SHIFT;
    }
    group->row_count = rows_for(stretch, group->shard_shift);
    if (!is_held) {
        group->row_count =
            min32(group->row_count, writer->phase == PARITY_STREAMING ? writer->group.row_count
                                                                      : full_row_count(writer));
    }
}

parity_group parity_writer_plan(const parity_writer *writer, size_t size)
{
    parity_group group = writer->group;
    group.data_size += size;
    choose_rows(writer, size, &group);
    if (writer->policy.hundredths > 0) {
        group.table_row_count =
            group_lay_out(&group).slice_count + min32(group.row_count / 16, SPARE_TABLE_ROWS_MAX);
        return group;
    }
    while (group.span_shift < GROUP_SPAN_SHIFT_MAX &&
           group_lay_out(&group).span_count > DEFAULT_CHECKSUMS) {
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
    return writer->write(writer->context, data, size);
}

coffer_status parity_writer_finish(parity_writer *writer, const parity_group *planned)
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
    const parity_group planned = parity_writer_plan(writer, 0);
    TRY(parity_writer_finish(writer, &planned));
    open_group(writer, true);
    return COFFER_OK;
}

coffer_status parity_writer_make_room(parity_writer *writer, size_t size)
{
    if (has_room(writer, size)) {
        return COFFER_OK;
    }
    writer->has_full_group = true;
    return next_group(writer);
}

coffer_status parity_writer_put(parity_writer *writer, const void *data, size_t size)
{
    if (!has_room(writer, size)) {
        return FAIL(COFFER_ERROR_LIMIT, "a record is too large for a parity group");
    }
    if (writer->phase == PARITY_HOLDING && size > HELD_SIZE_MAX - writer->held.size) {
        writer->group.shard_shift = SECTOR_SHIFT;
        writer->group.row_count = full_row_count(writer);
        TRY(start_streaming(writer, &writer->group));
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

coffer_status parity_writer_begin_index(parity_writer *writer, uint64_t estimated_size)
{
    const uint32_t rows = rows_for(index_stretch(estimated_size + 1), SECTOR_SHIFT);
    if (writer->phase == PARITY_STREAMING && rows > writer->group.row_count) {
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
