#include "parity/checksums.h"

#include <stdlib.h>

#include "base/crc.h"
#include "base/error.h"
#include "parity/cauchy.h"
#include "parity/shard_math.h"

typedef struct {
    const archive_input *input;
    group_layout layout;
    uint32_t row_count; /* of the table's parity */
    uint8_t *slices;    /* those of the table, then those of its parity, then room for errors */
    uint32_t lost[GROUP_TABLE_ROWS_MAX];
    uint32_t lost_count;
    uint32_t rows[GROUP_TABLE_ROWS_MAX]; /* intact ones, as many as there are lost slices */
} table_reader;

static uint8_t *slice_at(const table_reader *reader, uint32_t number)
{
    return reader->slices + number * reader->layout.slice_size;
}

static bool read_slice(const table_reader *reader, uint32_t number)
{
    uint8_t stored[SECTOR_SIZE];
    const size_t size = reader->layout.slice_size;
    const uint64_t offset = group_tag_offset(&reader->layout, number);
    group_tag tag;
    input_read_leniently(reader->input, stored, GROUP_TAG_SIZE + size, offset);
    memcpy(slice_at(reader, number), stored + GROUP_TAG_SIZE, size);
    return group_tag_parse(stored, offset, &tag) &&
           tag.slice_crc == crc_update(0, stored + GROUP_TAG_SIZE, size);
}

/* False if more slices are lost than there are intact rows. */
static bool read_slices(table_reader *reader)
{
    uint32_t row = 0;
    for (uint32_t number = 0; number < reader->layout.slice_count; number++) {
        if (read_slice(reader, number)) {
            continue;
        }
        while (row < reader->row_count && !read_slice(reader, reader->layout.slice_count + row)) {
            row++;
        }
        if (row == reader->row_count) {
            return false;
        }
        reader->rows[reader->lost_count] = row++;
        reader->lost[reader->lost_count++] = number;
    }
    return true;
}

static coffer_status mend_slices(const table_reader *reader, cauchy_encoder *code)
{
    const size_t size = reader->layout.slice_size;
    const uint32_t count = reader->layout.slice_count;
    uint8_t *syndromes = slice_at(reader, count);
    uint8_t *errors = slice_at(reader, count + reader->row_count);
    TRY(cauchy_start(code, size, reader->row_count));
    for (uint32_t number = 0; number < count; number++) {
        cauchy_add(code, slice_at(reader, number));
    }
    shard_add(syndromes, cauchy_finish(code, reader->row_count), reader->row_count * size);
    TRY(cauchy_solve(
        &(cauchy_system){size, reader->lost_count, reader->rows, reader->lost, syndromes}, errors));
    for (uint32_t i = 0; i < reader->lost_count; i++) {
        shard_add(slice_at(reader, reader->lost[i]), errors + i * size, size);
    }
    return COFFER_OK;
}

coffer_status checksums_load(const archive_input *input, const parity_group *group, uint8_t **table)
{
    table_reader reader = {
        .input = input, .layout = group_lay_out(group), .row_count = group->table_row_count};
    *table = NULL;
    reader.slices =
        calloc(reader.layout.slice_count + 2 * reader.row_count, reader.layout.slice_size);
    if (!reader.slices) {
        return FAIL_MEMORY();
    }
    const bool is_enough = read_slices(&reader);
    cauchy_encoder code = {0};
    const coffer_status status =
        is_enough && reader.lost_count > 0 ? mend_slices(&reader, &code) : COFFER_OK;
    cauchy_free(&code);
    if (is_enough && status == COFFER_OK) {
        *table = reader.slices;
    } else {
        free(reader.slices);
    }
    return status;
}

span_range checksums_span_range(const parity_group *group, uint32_t span)
{
    const uint64_t size = (uint64_t)1 << (group->shard_shift + group->span_shift);
    const uint64_t start = group_lay_out(group).shards_offset + span * size;
    const uint64_t offset = max64(start, group->start);
    return (span_range){offset, (size_t)(min64(start + size, group_data_end(group)) - offset)};
}

coffer_status checksums_check_span(const archive_input *input, const parity_group *group,
                                   const uint8_t *table, uint32_t span)
{
    const span_range range = checksums_span_range(group, span);
    const uint64_t shard_size = (uint64_t)1 << group->shard_shift;
    uint8_t *bytes = malloc(range.size);
    if (!bytes) {
        return FAIL_MEMORY();
    }
    input_read_leniently(input, bytes, range.size, range.offset);
    uint32_t crc = crc_update(crc_add_zeros(0, range.offset % shard_size), bytes, range.size);
    crc = crc_add_zeros(crc, (0 - (range.offset + range.size)) % shard_size);
    free(bytes);
    return crc == load32(table + 4 * (size_t)span)
               ? COFFER_OK
               : FAIL_DAMAGED("the parity is not of these bytes");
}
