#include "container/group.h"

#include "base/crc.h"
#include "container/record.h"

#define SLICE_SIZE_MAX (SECTOR_SIZE - SHARD_UNIT)
#define EXCESS_ROWS_SIZE_MAX (16 * KIB)
#define OFFSET_LIMIT ((uint64_t)1 << 62)

/* From this many rows on, it is cheap to give each slice a sector, so that each is lost alone. */
#define ALIGNED_ROWS_MIN 16

const uint8_t group_tag_magic[4] = {0x89, 'P', 'A', 'R'};

/*
 * Each coset costs a multiplication a byte, but one large coset would take more memory, and take
 * more field elements away from the data shards.
 */
#define ROW_COSETS_MAX 4
#define FIELD_ELEMENTS 65536u

uint32_t group_coset_size(uint32_t row_count)
{
    uint32_t size = 1;
    while (size * ROW_COSETS_MAX < row_count) {
        size *= 2;
    }
    return size;
}

uint32_t group_capacity(uint32_t row_count)
{
    return FIELD_ELEMENTS - (uint32_t)round_up(row_count, group_coset_size(row_count));
}

static uint64_t shard_count_of(const parity_group *group)
{
    return ((group_data_end(group) - 1) >> group->shard_shift) -
           (group->start >> group->shard_shift) + 1;
}

group_layout group_lay_out(const parity_group *group)
{
    const bool aligned = group->shard_shift >= SECTOR_SHIFT &&
                         group->row_count >= ALIGNED_ROWS_MIN && group->table_row_count > 0;
    group_layout layout = {
        .shard_size = (size_t)1 << group->shard_shift,
        .shards_offset = group->start >> group->shard_shift << group->shard_shift,
        .shard_count = (uint32_t)shard_count_of(group),
        .record_offset = group_data_end(group),
    };
    layout.span_count = ((layout.shard_count - 1) >> group->span_shift) + 1;
    const size_t table_size = 4 * ((size_t)layout.span_count + group->row_count);
    layout.slice_count = (uint32_t)((table_size - 1) / SLICE_SIZE_MAX + 1);
    layout.slice_size = round_up((table_size - 1) / layout.slice_count + 1, SHARD_UNIT);
    layout.slice_stride = aligned ? SECTOR_SIZE : GROUP_TAG_SIZE + layout.slice_size;
    layout.table_rows_offset = layout.record_offset + RECORD_HEADER_SIZE + GROUP_TAG_SIZE;
    if (aligned) {
        layout.table_rows_offset += (0 - layout.table_rows_offset) % SECTOR_SIZE;
    }
    layout.rows_offset = layout.table_rows_offset + group->table_row_count * layout.slice_stride;
    /* So a stretch that runs from the data into the rows touches no more shards than any other. */
    layout.rows_offset += (0 - layout.rows_offset) % layout.shard_size;
    layout.table_offset = layout.rows_offset + group->row_count * layout.shard_size;
    layout.end = layout.table_offset + layout.slice_count * layout.slice_stride;
    return layout;
}

uint64_t group_tag_offset(const group_layout *layout, uint32_t number)
{
    if (number == GROUP_HEAD_TAG) {
        return layout->record_offset + RECORD_HEADER_SIZE;
    }
    return number < layout->slice_count
               ? layout->table_offset + number * layout->slice_stride
               : layout->table_rows_offset + (number - layout->slice_count) * layout->slice_stride;
}

void group_write(const parity_group *group, uint8_t bytes[GROUP_DESCRIPTOR_SIZE])
{
    store64(bytes, group->start);
    store64(bytes + 8, group->data_size);
    store32(bytes + 16, group->row_count);
    bytes[20] = (uint8_t)group->table_row_count;
    bytes[21] = group->shard_shift;
    bytes[22] = group->span_shift;
    bytes[23] = group->has_previous;
}

bool group_parse(const uint8_t bytes[GROUP_DESCRIPTOR_SIZE], parity_group *group)
{
    *group = (parity_group){.start = load64(bytes),
                            .data_size = load64(bytes + 8),
                            .row_count = load32(bytes + 16),
                            .table_row_count = bytes[20],
                            .shard_shift = bytes[21],
                            .span_shift = bytes[22],
                            .has_previous = bytes[23] == 1};
    if (group->start >= OFFSET_LIMIT || group->data_size == 0 || group->data_size >= OFFSET_LIMIT ||
        group->shard_shift < GROUP_SHARD_SHIFT_MIN ||
        group->shard_shift + group->span_shift > GROUP_SHARD_SHIFT_MAX ||
        group->span_shift > GROUP_SPAN_SHIFT_MAX || group->table_row_count > GROUP_TABLE_ROWS_MAX ||
        bytes[23] > 1) {
        return false;
    }
    /* Rows that outweigh the data would let a short file ask for a long record. */
    const uint64_t rows_size = (uint64_t)group->row_count << group->shard_shift;
    return group->row_count > 0 && group->row_count <= GROUP_ROWS_MAX &&
           rows_size <= min64(group->data_size + EXCESS_ROWS_SIZE_MAX, GROUP_ROWS_SIZE_MAX) &&
           shard_count_of(group) <= group_capacity(group->row_count);
}

void group_tag_write(const group_tag *tag, uint8_t bytes[GROUP_TAG_SIZE])
{
    memcpy(bytes, group_tag_magic, sizeof group_tag_magic);
    group_write(&tag->group, bytes + 4);
    store32(bytes + 28, tag->number);
    store32(bytes + 32, tag->slice_crc);
    store32(bytes + 36, crc_update(0, bytes, 36));
}

bool group_tag_locate(const uint8_t bytes[GROUP_TAG_SIZE], uint64_t *offset, group_tag *tag)
{
    if (memcmp(bytes, group_tag_magic, sizeof group_tag_magic) != 0 ||
        load32(bytes + 36) != crc_update(0, bytes, 36) || !group_parse(bytes + 4, &tag->group)) {
        return false;
    }
    tag->number = load32(bytes + 28);
    tag->slice_crc = load32(bytes + 32);
    const group_layout layout = group_lay_out(&tag->group);
    *offset = group_tag_offset(&layout, tag->number);
    return tag->number == GROUP_HEAD_TAG ||
           tag->number < layout.slice_count + tag->group.table_row_count;
}

bool group_tag_parse(const uint8_t bytes[GROUP_TAG_SIZE], uint64_t offset, group_tag *tag)
{
    uint64_t stated = 0;
    return group_tag_locate(bytes, &stated, tag) && stated == offset;
}
