/*
 * A parity group: a stretch of the archive, followed by the parity record that protects it.
 * spec/parity.md has the layouts.
 */
#ifndef COFFER_CONTAINER_GROUP_H
#define COFFER_CONTAINER_GROUP_H

#include "base/bytes.h"
#include "coffer.h"

#define GROUP_DESCRIPTOR_SIZE 24
#define GROUP_TAG_SIZE 40
#define GROUP_HEAD_TAG \
    UINT32_MAX /* the number in the tag at a record's start, which has no slice */
#define GROUP_SHARD_SHIFT_MIN 6
#define GROUP_SHARD_SHIFT_MAX 18 /* also of a span's size */
#define GROUP_SPAN_SHIFT_MAX 4
#define GROUP_ROWS_SIZE_MAX (128 * MIB)
#define GROUP_TABLE_ROWS_MAX 128
#define GROUP_SIZE_MAX (260 * MIB) /* with its record; only a huge index makes a larger one */
#define GROUP_ROWS_MAX 32768u
#define SHARD_UNIT 64 /* the size of every shard and slice is a multiple of this */
#define SECTOR_SHIFT 12
#define SECTOR_SIZE ((size_t)1 << SECTOR_SHIFT)

/* All that is needed to find a group's record, or to write it again. */
typedef struct {
    uint64_t start;
    uint64_t data_size;
    uint32_t row_count;       /* of the parity for the data */
    uint32_t table_row_count; /* of the parity for the table of checksums */
    uint8_t shard_shift;      /* a shard has 2^shard_shift bytes */
    uint8_t span_shift;       /* one checksum covers 2^span_shift data shards */
    bool has_previous;        /* a group of the same generation ends where this one starts */
} parity_group;

/* What follows from a group's descriptor. Offsets are in the archive. */
typedef struct {
    size_t shard_size;
    uint64_t shards_offset; /* the group's start, rounded down to a multiple of the shard size */
    uint32_t shard_count;
    uint32_t span_count;
    uint32_t
        slice_count; /* of the table itself; the slices of its parity are numbered after them */
    size_t slice_size;
    size_t slice_stride; /* from one slice's tag to the next one's */
    uint64_t record_offset;
    uint64_t table_rows_offset;
    uint64_t rows_offset;
    uint64_t table_offset;
    uint64_t end;
} group_layout;

group_layout group_lay_out(const parity_group *group);
uint64_t group_tag_offset(const group_layout *layout, uint32_t number);

static inline uint64_t group_data_end(const parity_group *group)
{
    return group->start + group->data_size;
}

/* The longest stretch that can be lost at any offset, given that many intact rows. */
static inline uint64_t group_tolerance(const parity_group *group, uint32_t row_count)
{
    return row_count > 0 ? (uint64_t)(row_count - 1) << group->shard_shift : 0;
}

void group_write(const parity_group *group, uint8_t bytes[GROUP_DESCRIPTOR_SIZE]);

/* False if the descriptor passes a limit. */
bool group_parse(const uint8_t bytes[GROUP_DESCRIPTOR_SIZE], parity_group *group);

/* What precedes each slice of the table, so that any one of them is enough to find the group. */
typedef struct {
    parity_group group;
    uint32_t number;
    uint32_t slice_crc;
} group_tag;

extern const uint8_t group_tag_magic[4];

void group_tag_write(const group_tag *tag, uint8_t bytes[GROUP_TAG_SIZE]);

/*
 * False unless the tag is intact and belongs at `offset`, unlike one in an archive stored inside.
 */
bool group_tag_parse(const uint8_t bytes[GROUP_TAG_SIZE], uint64_t offset, group_tag *tag);

/* Takes an intact tag wherever it lies, and gives the offset at which it belongs. */
bool group_tag_locate(const uint8_t bytes[GROUP_TAG_SIZE], uint64_t *offset, group_tag *tag);

/* The code takes rows in sets of this size, a power of two, of which there are at most four. */
uint32_t group_coset_size(uint32_t row_count);

/* The most data shards that a group with so many rows can have. */
uint32_t group_capacity(uint32_t row_count);

#endif
