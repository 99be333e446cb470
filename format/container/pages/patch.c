#include "container/pages/patch.h"

#include "base/error.h"

enum {
    COLUMN_FORMS,
    COLUMN_LENGTHS,
    COLUMN_BLOCKS,
    COLUMN_OFFSETS,
    COLUMN_SHIFTS,
    COLUMN_STARTS,
    COLUMN_COUNT
};

/* What the writer and the parser both keep from one record to the next. */
typedef struct {
    uint64_t file_offset;
    uint64_t shift; /* of the latest copy: its offset in the base less that in the file */
    extent_position last;
} page_state;

static void write_start(const patch_record *start, buffer *column)
{
    buffer_put_varint(column, start->rank);
    buffer_put_varint(column, start->base.kind == LIST_PATCH);
    buffer_put_varint(column, start->base.first);
    buffer_put_varint(column, start->base.count);
}

void patch_page_write(const patch_record *records, size_t count, page_builder *out)
{
    buffer *columns = page_start(out, COLUMN_COUNT);
    page_state state = {.last.per_block = true};
    buffer_put_varint(&columns[COLUMN_STARTS],
                      records->form == PATCH_START ? 0 : records->extent.file_offset);
    for (const patch_record *record = records; record < records + count; record++) {
        buffer_put_varint(&columns[COLUMN_FORMS], record->form);
        if (record->form == PATCH_START) {
            write_start(record, &columns[COLUMN_STARTS]);
            state.shift = 0;
            continue;
        }
        const coffer_extent *extent = &record->extent;
        buffer_put_varint(&columns[COLUMN_LENGTHS], extent->length);
        if (record->form == PATCH_COPY) {
            const uint64_t shift = extent->block - extent->file_offset;
            buffer_put_varint(&columns[COLUMN_SHIFTS], zigzag(shift - state.shift));
            state.shift = shift;
        } else {
            extent_write_place(extent, &state.last, &columns[COLUMN_BLOCKS],
                               &columns[COLUMN_OFFSETS]);
        }
    }
}

/* A base in the patch table ends before the patch starts, which rules out loops. */
static bool parse_start(cursor *column, const trailer *end, uint64_t number, patch_record *start)
{
    list_ref *base = &start->base;
    start->rank = cursor_at_most(column, PATCH_RANK_MAX);
    base->kind = cursor_at_most(column, 1) ? LIST_PATCH : LIST_PLAIN;
    base->first = cursor_varint(column);
    base->count = cursor_varint(column);
    const uint64_t limit =
        base->kind == LIST_PATCH ? number : end->roots[TABLE_EXTENTS].record_count;
    return base->count > 0 && base->first < limit && base->count <= limit - base->first;
}

static bool parse_stretch(cursor *columns, const trailer *end, page_state *state,
                          patch_record *record)
{
    coffer_extent *extent = &record->extent;
    extent->file_offset = state->file_offset;
    extent->length = cursor_varint(&columns[COLUMN_LENGTHS]);
    state->file_offset += extent->length;
    if (extent->length == 0 || !extent_fits_a_file(extent)) {
        return false;
    }
    if (record->form == PATCH_EXTENT) {
        return extent_parse_place(&columns[COLUMN_BLOCKS], &columns[COLUMN_OFFSETS], end,
                                  &state->last, extent);
    }
    state->shift += unzigzag(cursor_varint(&columns[COLUMN_SHIFTS]));
    extent->block = extent->file_offset + state->shift;
    return extent->block <= INT64_MAX - extent->length;
}

coffer_status patch_page_parse(page_columns *in, const trailer *end, page *parsed)
{
    TRY(page_allocate_records(parsed, sizeof(patch_record)));
    cursor *columns = in->columns;
    patch_record *records = parsed->records;
    page_state state = {.file_offset = cursor_varint(&columns[COLUMN_STARTS]),
                        .last.per_block = true};
    for (size_t i = 0; i < parsed->count; i++) {
        patch_record *record = &records[i];
        record->form = (patch_form)cursor_at_most(&columns[COLUMN_FORMS], PATCH_START);
        if (record->form == PATCH_START) {
            state.file_offset = state.shift = 0;
        }
        if (record->form == PATCH_START
                ? !parse_start(&columns[COLUMN_STARTS], end, parsed->first + i, record)
                : !parse_stretch(columns, end, &state, record)) {
            return FAIL_DAMAGED("damaged index: a record of a patch is empty or out of range");
        }
    }
    return page_columns_finish(in, COLUMN_COUNT);
}
