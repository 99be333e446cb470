#include "container/pages/branch.h"

#include "base/error.h"

enum {
    COLUMN_COUNTS,
    COLUMN_GAPS,
    COLUMN_SIZES,
    COLUMN_NAME_SHARED,
    COLUMN_NAME_REST,
    COLUMN_ORIGINS, /* not in version 1 */
    COLUMN_COUNT,
    COLUMN_TRAITS = COLUMN_COUNT /* only above leaves of entries, and there it may be missing */
};

static size_t column_count(uint32_t version)
{
    return version == 1 ? COLUMN_ORIGINS : COLUMN_COUNT;
}

void branch_page_write(const branch_record *children, size_t count, const buffer *names,
                       uint32_t version, page_builder *out)
{
    buffer *columns = page_start(out, column_count(version) + (children->traits != 0));
    uint64_t next_offset = 0;
    name_view previous = {"", 0};
    page_origin origin = children->origin;
    buffer_put_varint(&columns[COLUMN_COUNTS], count);
    for (const branch_record *child = children; child < children + count; child++) {
        const name_view name = name_in(names, child->first_name);
        const uint64_t gap = child->place.offset - next_offset;
        buffer_put_varint(&columns[COLUMN_COUNTS], child->place.record_count);
        buffer_put_varint(&columns[COLUMN_GAPS], version == 1 ? gap : zigzag(gap));
        buffer_put_varint(&columns[COLUMN_SIZES], child->place.size);
        name_write(name, previous, &columns[COLUMN_NAME_SHARED], &columns[COLUMN_NAME_REST]);
        if (version > 1) {
            buffer_put_varint(&columns[COLUMN_ORIGINS], child->origin.parent - origin.parent);
            buffer_put_varint(&columns[COLUMN_ORIGINS], child->origin.child - origin.child);
        }
        if (children->traits != 0) {
            buffer_put_varint(&columns[COLUMN_TRAITS], child->traits);
        }
        next_offset = child->place.offset + child->place.size;
        previous = name;
        origin = child->origin;
    }
}

/* Children lie before their branch, which rules out loops. In version 1 they also lie in order. */
static bool parse_place(cursor *columns, const page_place *branch, uint32_t version,
                        uint64_t *next_offset, page_place *child)
{
    const uint64_t gap = cursor_varint(&columns[COLUMN_GAPS]);
    const bool in_order = gap <= branch->offset - *next_offset;
    child->record_count = cursor_varint(&columns[COLUMN_COUNTS]);
    child->size = cursor_at_most(&columns[COLUMN_SIZES], PAGE_SIZE_MAX);
    child->height = branch->height - 1;
    child->offset = *next_offset + (version == 1 ? gap : unzigzag(gap));
    *next_offset = child->offset + child->size;
    return (in_order || version > 1) && child->offset <= branch->offset &&
           child->size <= branch->offset - child->offset && child->record_count > 0 &&
           child->record_count <= branch->record_count;
}

static void parse_origin(cursor *column, page_origin *origin)
{
    origin->parent += cursor_at_most(column, COFFER_ENTRY_COUNT_MAX - origin->parent);
    origin->child += cursor_at_most(column, COFFER_ENTRY_COUNT_MAX - origin->child);
}

coffer_status branch_page_parse(page_columns *in, const page_place *place, uint32_t version,
                                page *parsed)
{
    cursor *columns = in->columns;
    parsed->count = cursor_at_most(&columns[COLUMN_COUNTS], PAGE_RECORDS_MAX);
    TRY(page_allocate_records(parsed, sizeof(branch_record)));
    branch_record *children = parsed->records;
    uint64_t next_offset = 0;
    uint64_t records = 0;
    kept_name previous = {0};
    page_origin origin = parsed->origin;
    const bool has_traits = version > 1 && cursor_left(&columns[COLUMN_TRAITS]) > 0;
    for (branch_record *child = children; child < children + parsed->count; child++) {
        if (!parse_place(columns, place, version, &next_offset, &child->place)) {
            return FAIL_DAMAGED("damaged index: a page has an impossible place or count");
        }
        TRY(name_parse(&columns[COLUMN_NAME_SHARED], &columns[COLUMN_NAME_REST], previous,
                       &parsed->bytes, &child->first_name));
        if (version > 1) {
            parse_origin(&columns[COLUMN_ORIGINS], &origin);
        }
        child->origin = origin;
        child->traits = has_traits ? cursor_varint(&columns[COLUMN_TRAITS]) & LEAF_TRAITS_MASK : 0;
        child->first = parsed->first + records;
        records += child->place.record_count;
        previous = child->first_name;
    }
    if (records != place->record_count) {
        return FAIL_DAMAGED("damaged index: the pages' record counts do not add up");
    }
    return page_columns_finish(in, column_count(version) + has_traits);
}
