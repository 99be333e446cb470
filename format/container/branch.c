#include "container/branch.h"

#include "base/error.h"

enum {
    COLUMN_COUNTS,
    COLUMN_GAPS,
    COLUMN_SIZES,
    COLUMN_NAME_SHARED,
    COLUMN_NAME_REST,
    COLUMN_COUNT
};

void branch_page_write(const branch_record *children, size_t count, const buffer *names,
                       page_builder *out)
{
    buffer *columns = page_start(out, COLUMN_COUNT);
    uint64_t next_offset = 0;
    name_view previous = {"", 0};
    buffer_put_varint(&columns[COLUMN_COUNTS], count);
    for (const branch_record *child = children; child < children + count; child++) {
        const name_view name = name_in(names, child->first_name);
        buffer_put_varint(&columns[COLUMN_COUNTS], child->place.record_count);
        buffer_put_varint(&columns[COLUMN_GAPS], child->place.offset - next_offset);
        buffer_put_varint(&columns[COLUMN_SIZES], child->place.size);
        name_write(name, previous, &columns[COLUMN_NAME_SHARED], &columns[COLUMN_NAME_REST]);
        next_offset = child->place.offset + child->place.size;
        previous = name;
    }
}

/* Children lie in order and before their branch, which rules out loops and repeats. */
static bool parse_place(cursor *columns, const page_place *branch, uint64_t *next_offset,
                        page_place *child)
{
    const uint64_t gap = cursor_varint(&columns[COLUMN_GAPS]);
    const uint64_t room = branch->offset - *next_offset;
    child->record_count = cursor_varint(&columns[COLUMN_COUNTS]);
    child->size = cursor_at_most(&columns[COLUMN_SIZES], PAGE_SIZE_MAX);
    child->height = branch->height - 1;
    child->offset = *next_offset + gap;
    *next_offset = child->offset + child->size;
    return gap <= room && child->size <= room - gap && child->record_count > 0 &&
           child->record_count <= branch->record_count;
}

coffer_status branch_page_parse(page_columns *in, const page_place *place, page *parsed)
{
    cursor *columns = in->columns;
    parsed->count = cursor_at_most(&columns[COLUMN_COUNTS], PAGE_RECORDS_MAX);
    TRY(page_allocate_records(parsed, sizeof(branch_record)));
    branch_record *children = parsed->records;
    uint64_t next_offset = 0;
    uint64_t records = 0;
    kept_name previous = {0};
    for (branch_record *child = children; child < children + parsed->count; child++) {
        if (!parse_place(columns, place, &next_offset, &child->place)) {
            return FAIL_DAMAGED("damaged index: a page has an impossible place or count");
        }
        TRY(name_parse(&columns[COLUMN_NAME_SHARED], &columns[COLUMN_NAME_REST], previous,
                       &parsed->bytes, &child->first_name));
        child->first = parsed->first + records;
        records += child->place.record_count;
        previous = child->first_name;
    }
    if (records != place->record_count) {
        return FAIL_DAMAGED("damaged index: the pages' record counts do not add up");
    }
    return page_columns_finish(in, COLUMN_COUNT);
}
