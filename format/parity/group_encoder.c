#include "parity/group_encoder.h"

#include <stdlib.h>

#include "base/crc.h"
#include "base/error.h"
#include "container/record.h"

#define READ_STEP (256 * KIB)

coffer_status group_encoder_start(group_encoder *encoder, const parity_group *group)
{
    const size_t shard_size = (size_t)1 << group->shard_shift;
    TRY(region_reserve(&encoder->shard, shard_size));
    encoder->filled = (size_t)(group->start % shard_size);
    memset(encoder->shard.data, 0, encoder->filled);
    encoder->checksums.size = 0;
    return cauchy_start(&encoder->code, shard_size, group->row_count);
}

static void add_shard(group_encoder *encoder, const uint8_t *shard)
{
    buffer_put_u32(&encoder->checksums, crc_update(0, shard, encoder->code.shard_size));
    cauchy_add(&encoder->code, shard);
    encoder->filled = 0;
}

void group_encoder_add(group_encoder *encoder, const uint8_t *data, size_t size)
{
    const size_t shard_size = encoder->code.shard_size;
    while (size > 0) {
        const size_t taken = min_size(size, shard_size - encoder->filled);
        if (taken == shard_size) {
            add_shard(encoder, data);
        } else {
            memcpy(encoder->shard.data + encoder->filled, data, taken);
            encoder->filled += taken;
            if (encoder->filled == shard_size) {
                add_shard(encoder, encoder->shard.data);
            }
        }
        data += taken;
        size -= taken;
    }
}

/* A record while it is put together. The rows are too large to copy, so it has three parts. */
typedef struct {
    const parity_group *group;
    group_layout layout;
    uint8_t *front; /* the header, the head tag and the table's parity */
    size_t front_size;
    const uint8_t *rows;
    size_t rows_size;
    uint8_t *back; /* the table, in slices */
    size_t back_size;
    uint8_t *table; /* the same without the tags */
} record_parts;

static void fill_table(const record_parts *record, const uint8_t *shard_checksums)
{
    const group_layout *layout = &record->layout;
    for (size_t shard = 0; shard < layout->shard_count; shard++) {
        uint8_t *entry = record->table + 4 * (shard >> record->group->span_shift);
        store32(entry,
                crc_join(load32(entry), load32(shard_checksums + 4 * shard), layout->shard_size));
    }
    for (size_t row = 0; row < record->group->row_count; row++) {
        store32(record->table + 4 * (layout->span_count + row),
                crc_update(0, record->rows + row * layout->shard_size, layout->shard_size));
    }
}

static void put_slice(const record_parts *record, uint32_t number, const uint8_t *slice)
{
    const group_layout *layout = &record->layout;
    const uint64_t offset = group_tag_offset(layout, number);
    uint8_t *to = offset < layout->rows_offset ? record->front + (offset - layout->record_offset)
                                               : record->back + (offset - layout->table_offset);
    group_tag_write(&(group_tag){*record->group, number, crc_update(0, slice, layout->slice_size)},
                    to);
    memcpy(to + GROUP_TAG_SIZE, slice, layout->slice_size);
}

static coffer_status put_table_rows(const record_parts *record)
{
    const group_layout *layout = &record->layout;
    const uint32_t count = record->group->table_row_count;
    cauchy_encoder code = {0};
    const coffer_status status = cauchy_start(&code, layout->slice_size, count);
    if (status == COFFER_OK) {
        for (uint32_t i = 0; i < layout->slice_count; i++) {
            cauchy_add(&code, record->table + i * layout->slice_size);
        }
        const uint8_t *rows = cauchy_finish(&code, count);
        for (uint32_t i = 0; i < count; i++) {
            put_slice(record, layout->slice_count + i, rows + i * layout->slice_size);
        }
    }
    cauchy_free(&code);
    return status;
}

static void seal(const record_parts *record)
{
    uint8_t *header = record->front;
    const uint64_t size = record->layout.end - record->layout.record_offset;
    record_describe(RECORD_PARITY, 0, (uint32_t)(size - RECORD_HEADER_SIZE), header);
    group_tag_write(&(group_tag){*record->group, GROUP_HEAD_TAG, 0}, header + RECORD_HEADER_SIZE);
    uint32_t crc = crc_update(0, header + 4, record->front_size - 4);
    crc = crc_update(crc, record->rows, record->rows_size);
    store32(header, crc_update(crc, record->back, record->back_size));
}

static coffer_status fill_record(const record_parts *record, const uint8_t *shard_checksums)
{
    fill_table(record, shard_checksums);
    for (uint32_t i = 0; i < record->layout.slice_count; i++) {
        put_slice(record, i, record->table + i * record->layout.slice_size);
    }
    if (record->group->table_row_count > 0) {
        TRY(put_table_rows(record));
    }
    seal(record);
    return COFFER_OK;
}

coffer_status group_encoder_seal(group_encoder *encoder, const parity_group *group,
                                 coffer_slice slices[PARITY_RECORD_SLICES])
{
    const group_layout layout = group_lay_out(group);
    INVARIANT(layout.shard_size == encoder->code.shard_size);
    INVARIANT(layout.shard_count == encoder->code.shard_count + (encoder->filled > 0));
    INVARIANT(group->row_count <= encoder->code.coset_count * encoder->code.coset_size);
    if (encoder->filled > 0) {
        memset(encoder->shard.data + encoder->filled, 0, layout.shard_size - encoder->filled);
        add_shard(encoder, encoder->shard.data);
    }
    record_parts record = {.group = group,
                           .layout = layout,
                           .front_size = (size_t)(layout.rows_offset - layout.record_offset),
                           .rows = cauchy_finish(&encoder->code, group->row_count),
                           .rows_size = group->row_count * layout.shard_size,
                           .back_size = (size_t)(layout.end - layout.table_offset)};
    free(encoder->framing);
    encoder->framing = record.front =
        encoder->checksums.failed ? NULL : calloc(1, record.front_size + 2 * record.back_size);
    if (!record.front) {
        return FAIL_MEMORY();
    }
    record.back = record.front + record.front_size;
    record.table = record.back + record.back_size;
    slices[0] = (coffer_slice){record.front, record.front_size};
    slices[1] = (coffer_slice){record.rows, record.rows_size};
    slices[2] = (coffer_slice){record.back, record.back_size};
    return fill_record(&record, encoder->checksums.data);
}

coffer_status group_encoder_finish(group_encoder *encoder, const parity_group *group,
                                   archive_write_fn write, void *context)
{
    coffer_slice record[PARITY_RECORD_SLICES];
    TRY(group_encoder_seal(encoder, group, record));
    for (size_t i = 0; i < PARITY_RECORD_SLICES; i++) {
        TRY(write(context, record[i].data, record[i].size));
    }
    return COFFER_OK;
}

void group_encoder_free(group_encoder *encoder)
{
    free(encoder->framing);
    encoder->framing = NULL;
    cauchy_free(&encoder->code);
    region_free(&encoder->shard);
    buffer_free(&encoder->checksums);
}

coffer_status parity_record_write(archive_read_fn read, void *read_context,
                                  const parity_group *group, archive_write_fn write,
                                  void *write_context)
{
    group_encoder encoder = {0};
    uint8_t *bytes = malloc(READ_STEP);
    coffer_status status = bytes ? group_encoder_start(&encoder, group) : FAIL_MEMORY();
    for (uint64_t done = 0; done < group->data_size && status == COFFER_OK; done += READ_STEP) {
        const size_t size = (size_t)min64(group->data_size - done, READ_STEP);
        status = read(read_context, bytes, size, group->start + done);
        if (status == COFFER_OK) {
            group_encoder_add(&encoder, bytes, size);
        }
    }
    if (status == COFFER_OK) {
        status = group_encoder_finish(&encoder, group, write, write_context);
    }
    free(bytes);
    group_encoder_free(&encoder);
    return status;
}
