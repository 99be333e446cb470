#include "container/pages/entry.h"

static void write_metadata(const entry_record *entry, entry_context *context, buffer *columns)
{
    const entry_metadata *metadata = &entry->metadata;
    buffer_put_varint(&columns[ENTRY_SHAPES],
                      metadata->mode | (entry->implied ? MODE_IMPLIED : 0U));
    buffer_put_varint(&columns[ENTRY_SHAPES], metadata->uid);
    buffer_put_varint(&columns[ENTRY_SHAPES], metadata->gid);
    buffer_put_varint(&columns[ENTRY_SHAPES], metadata->attribute_set);
    if (metadata->type != COFFER_TYPE_DIRECTORY) {
        buffer_put_varint(&columns[ENTRY_SHAPES], entry->link_count);
    }
    buffer_put_varint(&columns[ENTRY_TIMES], zigzag((uint64_t)metadata->mtime - context->mtime));
    buffer_put_varint(&columns[ENTRY_TIMES],
                      zigzag(metadata->mtime_nanoseconds - context->mtime_nanoseconds));
    context->mtime = (uint64_t)metadata->mtime;
    context->mtime_nanoseconds = metadata->mtime_nanoseconds;
}

static void write_list(const entry_record *entry, entry_context *context, buffer *columns)
{
    if (context->version == 1) {
        buffer_put_varint(&columns[ENTRY_DETAILS], entry->file.first_extent);
        buffer_put_varint(&columns[ENTRY_DETAILS], entry->file.data_size);
        return;
    }
    buffer_put_varint(&columns[ENTRY_LISTS], zigzag(entry->file.first_extent - context->next_list));
    if (context->has_list_kinds) {
        buffer_put_varint(&columns[ENTRY_LIST_KINDS], entry->file.patched);
    }
    if (entry->file.data_size < entry->file.size) {
        buffer_put_varint(&columns[ENTRY_DETAILS], entry->file.data_size);
    }
    context->next_list = entry->file.first_extent + entry->file.extent_count;
}

static void write_extents(const entry_record *entry, const coffer_extent *extents,
                          entry_context *context, buffer *columns)
{
    const uint64_t count = entry->file.extent_count;
    if (context->version == 1) {
        buffer_put_varint(&columns[ENTRY_EXTENT_BLOCKS], count);
    } else if (entry->file.listed) {
        const bool sparse = entry->file.data_size < entry->file.size;
        buffer_put_varint(&columns[ENTRY_EXTENT_COUNTS], INLINE_EXTENTS_MAX + 2 * count - !sparse);
    } else {
        buffer_put_varint(&columns[ENTRY_EXTENT_COUNTS], count);
    }
    if (entry->file.listed) {
        write_list(entry, context, columns);
        return;
    }
    for (uint64_t i = 0; i < entry->file.extent_count; i++) {
        if (i + 1 < entry->file.extent_count) {
            buffer_put_varint(&columns[entry_length_column(context)], extents[i].length);
        }
        extent_write_place(&extents[i], &context->extent, &columns[ENTRY_EXTENT_BLOCKS],
                           &columns[ENTRY_EXTENT_OFFSETS]);
    }
}

static void write_file(const entry_record *entry, const coffer_extent *extents,
                       entry_context *context, buffer *columns)
{
    buffer_put_varint(&columns[ENTRY_SHAPES], entry->file.algorithm);
    buffer_put_varint(&columns[ENTRY_SHAPES], entry->file.filter);
    buffer_put_varint(&columns[ENTRY_SIZES], entry->file.size);
    if (entry->file.size > 0) {
        buffer_put_u32(&columns[ENTRY_CRCS], entry->file.crc);
        write_extents(entry, extents, context, columns);
    }
}

static void write_directory(const entry_record *entry, entry_context *context, buffer *details)
{
    buffer_put_varint(details, entry->directory.child_count);
    if (entry->directory.child_count > 0) {
        buffer_put_varint(details, entry->link_count - 2);
        buffer_put_varint(details, zigzag(entry->directory.first_child - context->next_child));
        context->next_child = (uint64_t)entry->directory.first_child + entry->directory.child_count;
    }
}

static void write_by_type(const entry_record *entry, const buffer *bytes,
                          const coffer_extent *extents, entry_context *context, buffer *columns)
{
    switch (entry->metadata.type) {
    case COFFER_TYPE_FILE:
        write_file(entry, extents, context, columns);
        break;
    case COFFER_TYPE_DIRECTORY:
        write_directory(entry, context, &columns[ENTRY_DETAILS]);
        break;
    case COFFER_TYPE_SYMLINK:
        buffer_put(&columns[ENTRY_TARGETS], bytes->data + entry->target.at, entry->target.length);
        buffer_put(&columns[ENTRY_TARGETS], "", 1);
        break;
    case COFFER_TYPE_CHARACTER_DEVICE:
    case COFFER_TYPE_BLOCK_DEVICE:
        buffer_put_varint(&columns[ENTRY_DETAILS], entry->device.major);
        buffer_put_varint(&columns[ENTRY_DETAILS], entry->device.minor);
        break;
    case ENTRY_HARD_LINK:
        buffer_put_varint(&columns[ENTRY_DETAILS], context->id - entry->original);
        break;
    default:
        break;
    }
}

void entry_write(const entry_record *entry, const buffer *bytes, const coffer_extent *extents,
                 entry_context *context, buffer *columns)
{
    buffer_put_varint(&columns[ENTRY_SHAPES], entry->metadata.type);
    buffer_put_varint(&columns[ENTRY_PARENTS], zigzag((uint64_t)entry->parent - context->parent));
    name_write(name_in(bytes, entry->name), name_in(bytes, context->name),
               &columns[ENTRY_NAME_SHARED], &columns[ENTRY_NAME_REST]);
    if (entry->metadata.type != ENTRY_HARD_LINK) {
        write_metadata(entry, context, columns);
    }
    write_by_type(entry, bytes, extents, context, columns);
    context->id++;
    context->parent = entry->parent;
    context->name = entry->name;
}
