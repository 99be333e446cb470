#include "container/pages/entry.h"

#include "base/error.h"

typedef struct {
    cursor *columns;
    const trailer *end;
    page *parsed;
    entry_context context;
} parser;

static coffer_status parse_place_in_tree(parser *in, entry_record *entry)
{
    const entry_context *context = &in->context;
    const uint64_t parent = context->parent + unzigzag(cursor_varint(&in->columns[ENTRY_PARENTS]));
    const buffer *bytes = &in->parsed->bytes;
    TRY(name_parse(&in->columns[ENTRY_NAME_SHARED], &in->columns[ENTRY_NAME_REST], context->name,
                   &in->parsed->bytes, &entry->name));
    entry->parent = (uint32_t)parent;
    if (context->id == COFFER_ROOT) {
        const bool valid = parent == COFFER_ROOT && entry->name.length == 0 &&
                           entry->metadata.type == COFFER_TYPE_DIRECTORY;
        return valid ? COFFER_OK : FAIL_DAMAGED("damaged index: the root is no nameless directory");
    }
    if (parent >= context->id || entry->name.length == 0) {
        return FAIL_DAMAGED("damaged index: an entry has no name, or comes before its parent");
    }
    if (parent == context->parent &&
        name_compare(name_in(bytes, context->name), name_in(bytes, entry->name)) >= 0) {
        return FAIL_DAMAGED("damaged index: names are repeated or out of order");
    }
    return COFFER_OK;
}

static coffer_status parse_metadata(parser *in, entry_record *entry)
{
    cursor *shapes = &in->columns[ENTRY_SHAPES];
    entry_metadata *metadata = &entry->metadata;
    const bool may_be_implied = in->context.version > 1 && metadata->type == COFFER_TYPE_DIRECTORY;
    const uint32_t mode = cursor_at_most(shapes, MODE_MASK | (may_be_implied ? MODE_IMPLIED : 0));
    metadata->mode = mode & MODE_MASK;
    entry->implied = mode & MODE_IMPLIED;
    metadata->uid = cursor_at_most(shapes, UINT32_MAX);
    metadata->gid = cursor_at_most(shapes, UINT32_MAX);
    metadata->attribute_set = cursor_at_most(shapes, COFFER_ENTRY_COUNT_MAX);
    entry->link_count = metadata->type == COFFER_TYPE_DIRECTORY
                            ? 2
                            : cursor_at_most(shapes, COFFER_ENTRY_COUNT_MAX);
    in->context.mtime += unzigzag(cursor_varint(&in->columns[ENTRY_TIMES]));
    in->context.mtime_nanoseconds += unzigzag(cursor_varint(&in->columns[ENTRY_TIMES]));
    metadata->mtime = (int64_t)in->context.mtime;
    metadata->mtime_nanoseconds = (uint32_t)in->context.mtime_nanoseconds;
    if (in->context.mtime_nanoseconds > NANOSECONDS_MAX || entry->link_count == 0 ||
        metadata->attribute_set > in->end->roots[TABLE_ATTRIBUTES].record_count) {
        return FAIL_DAMAGED("damaged index: a time, link count or attribute set is out of range");
    }
    return COFFER_OK;
}

static coffer_status parse_inline_extents(parser *in, entry_record *entry)
{
    cursor *columns = in->columns;
    uint64_t offset = 0;
    entry->file.first_extent = in->parsed->extents.size / sizeof(coffer_extent);
    for (uint64_t left = entry->file.extent_count; left > 0; left--) {
        const uint64_t rest = entry->file.size - offset;
        coffer_extent extent = {.file_offset = offset};
        extent.length =
            left > 1 ? cursor_varint(&columns[entry_length_column(&in->context)]) : rest;
        if (extent.length > rest ||
            !extent_parse_place(&columns[ENTRY_EXTENT_BLOCKS], &columns[ENTRY_EXTENT_OFFSETS],
                                in->end, &in->context.extent, &extent)) {
            return FAIL_DAMAGED("damaged index: an extent is empty or out of range");
        }
        buffer_put(&in->parsed->extents, &extent, sizeof extent);
        entry->file.data_size += extent.block == COFFER_HOLE ? 0 : extent.length;
        offset += extent.length;
    }
    return in->parsed->extents.failed ? FAIL_MEMORY() : COFFER_OK;
}

/* `code` is what stands for the count of extents. In version 2 an even one tells of holes. */
static coffer_status parse_list(parser *in, uint64_t code, entry_record *entry)
{
    entry->file.patched =
        in->context.has_list_kinds && cursor_at_most(&in->columns[ENTRY_LIST_KINDS], 1);
    const uint64_t available =
        in->end->roots[entry->file.patched ? TABLE_PATCHES : TABLE_EXTENTS].record_count;
    const bool has_data_size = in->context.version == 1 || code % 2 == 0;
    entry->file.listed = true;
    if (in->context.version == 1) {
        entry->file.first_extent = cursor_varint(&in->columns[ENTRY_DETAILS]);
    } else {
        entry->file.extent_count = (code - INLINE_EXTENTS_MAX + 1) / 2;
        entry->file.first_extent =
            in->context.next_list + unzigzag(cursor_varint(&in->columns[ENTRY_LISTS]));
        in->context.next_list = entry->file.first_extent + entry->file.extent_count;
    }
    entry->file.data_size =
        has_data_size ? cursor_varint(&in->columns[ENTRY_DETAILS]) : entry->file.size;
    if (entry->file.first_extent > available || entry->file.data_size > entry->file.size ||
        entry->file.extent_count > available - entry->file.first_extent) {
        return FAIL_DAMAGED("damaged index: a file has more extents than the archive");
    }
    return COFFER_OK;
}

static coffer_status parse_file(parser *in, entry_record *entry)
{
    cursor *columns = in->columns;
    entry->file.algorithm = (uint8_t)cursor_at_most(&columns[ENTRY_SHAPES], UINT8_MAX);
    entry->file.filter = (uint8_t)cursor_at_most(&columns[ENTRY_SHAPES], UINT8_MAX);
    entry->file.size = cursor_varint(&columns[ENTRY_SIZES]);
    if (entry->file.size == 0) {
        return COFFER_OK;
    }
    entry->file.crc = cursor_u32(&columns[ENTRY_CRCS]);
    const uint64_t code = cursor_varint(
        &columns[in->context.version == 1 ? ENTRY_EXTENT_BLOCKS : ENTRY_EXTENT_COUNTS]);
    entry->file.extent_count = code;
    if (entry->file.size > INT64_MAX || entry->file.extent_count == 0) {
        return FAIL_DAMAGED("damaged index: a file has no extents, or is past the size limit");
    }
    return code <= INLINE_EXTENTS_MAX ? parse_inline_extents(in, entry)
                                      : parse_list(in, code, entry);
}

/* Children come after their directory, so no directory can hold itself. */
static coffer_status parse_directory(parser *in, entry_record *entry)
{
    cursor *details = &in->columns[ENTRY_DETAILS];
    const uint64_t entries = in->end->roots[TABLE_ENTRIES].record_count;
    const uint32_t count = cursor_at_most(details, COFFER_ENTRY_COUNT_MAX);
    if (count == 0) {
        return COFFER_OK;
    }
    entry->link_count += cursor_at_most(details, count);
    const uint64_t first = in->context.next_child + unzigzag(cursor_varint(details));
    if (first <= in->context.id || first > entries || count > entries - first) {
        return FAIL_DAMAGED("damaged index: a directory's children are out of range");
    }
    entry->directory.first_child = (uint32_t)first;
    entry->directory.child_count = count;
    in->context.next_child = first + count;
    return COFFER_OK;
}

static coffer_status parse_symlink(parser *in, entry_record *entry)
{
    buffer *bytes = &in->parsed->bytes;
    size_t length = 0;
    const char *target = cursor_string(&in->columns[ENTRY_TARGETS], COFFER_TARGET_MAX, &length);
    if (length == 0) {
        return FAIL_DAMAGED("damaged index: a symlink is empty or past the limit of %d bytes",
                            COFFER_TARGET_MAX);
    }
    entry->target = (kept_name){(uint32_t)bytes->size, (uint32_t)length};
    buffer_put(bytes, target, length);
    return bytes->failed ? FAIL_MEMORY() : COFFER_OK;
}

static coffer_status parse_hard_link(parser *in, entry_record *entry)
{
    const uint32_t distance = cursor_at_most(&in->columns[ENTRY_DETAILS], in->context.id);
    entry->original = in->context.id - distance;
    return distance > 0 ? COFFER_OK
                        : FAIL_DAMAGED("damaged index: a hard link names no earlier entry");
}

static coffer_status parse_entry(parser *in, entry_record *entry)
{
    entry->metadata.type = (uint8_t)cursor_at_most(&in->columns[ENTRY_SHAPES], ENTRY_HARD_LINK);
    TRY(parse_place_in_tree(in, entry));
    if (entry->metadata.type == ENTRY_HARD_LINK) {
        return parse_hard_link(in, entry);
    }
    TRY(parse_metadata(in, entry));
    switch (entry->metadata.type) {
    case COFFER_TYPE_FILE:
        return parse_file(in, entry);
    case COFFER_TYPE_DIRECTORY:
        return parse_directory(in, entry);
    case COFFER_TYPE_SYMLINK:
        return parse_symlink(in, entry);
    case COFFER_TYPE_CHARACTER_DEVICE:
    case COFFER_TYPE_BLOCK_DEVICE:
        entry->device.major = cursor_at_most(&in->columns[ENTRY_DETAILS], UINT32_MAX);
        entry->device.minor = cursor_at_most(&in->columns[ENTRY_DETAILS], UINT32_MAX);
        return COFFER_OK;
    default:
        return COFFER_OK;
    }
}

coffer_status entry_page_parse(page_columns *in, const trailer *end, page *parsed)
{
    TRY(page_allocate_records(parsed, sizeof(entry_record)));
    parser state = {in->columns, end, parsed,
                    entry_context_start(parsed->first, end->needs.version, parsed->origin)};
    state.context.has_list_kinds = end->roots[TABLE_PATCHES].record_count > 0 &&
                                   cursor_left(&in->columns[ENTRY_LIST_KINDS]) > 0;
    entry_record *entries = parsed->records;
    for (entry_record *entry = entries; entry < entries + parsed->count; entry++) {
        TRY(parse_entry(&state, entry));
        state.context.id++;
        state.context.parent = entry->parent;
        state.context.name = entry->name;
    }
    return page_columns_finish(in, entry_column_count(end->needs.version) +
                                       state.context.has_list_kinds);
}
