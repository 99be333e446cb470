#include "container/pages/checkpoint.h"

#include <stdlib.h>

#include "base/error.h"
#include "container/record.h"

/* The most that the varints of each can take. */
#define ENTRY_WEIGHT 64
#define EXTENT_WEIGHT 14
#define BLOCK_WEIGHT 15

static bool changes_block(const coffer_extent *extents, size_t index)
{
    return index == 0 || extents[index].block != extents[index - 1].block;
}

size_t checkpoint_entry_weight(const checkpoint_entry *entry)
{
    size_t weight = ENTRY_WEIGHT + entry->name.length + entry->attributes.size +
                    entry->target.length + EXTENT_WEIGHT * entry->extent_count;
    for (size_t i = 0; i < entry->extent_count; i++) {
        weight += changes_block(entry->extents, i) ? BLOCK_WEIGHT : 0;
    }
    return weight;
}

size_t checkpoint_weight(const checkpoint_builder *builder)
{
    size_t weight = BLOCK_WEIGHT * builder->blocks.count;
    for (size_t column = 0; column < CHECKPOINT_COLUMN_COUNT; column++) {
        weight += builder->columns.columns[column].size;
    }
    return weight;
}

static void put_step(buffer *column, uint64_t value, uint64_t *previous)
{
    buffer_put_varint(column, zigzag(value - *previous));
    *previous = value;
}

static void put_metadata(const checkpoint_entry *entry, checkpoint_context *context,
                         buffer *columns)
{
    const entry_metadata *metadata = &entry->metadata;
    buffer *shapes = &columns[CHECKPOINT_SHAPES];
    buffer_put_varint(shapes, metadata->mode);
    buffer_put_varint(shapes, metadata->uid);
    buffer_put_varint(shapes, metadata->gid);
    buffer_put_varint(shapes, entry->implied);
    if (metadata->attribute_set == 0) {
        buffer_put_varint(shapes, ATTRIBUTES_NONE);
    } else if (metadata->attribute_set == context->attribute_set) {
        buffer_put_varint(shapes, ATTRIBUTES_AS_BEFORE);
    } else {
        buffer_put_varint(shapes, ATTRIBUTES_NEW);
        buffer_put(&columns[CHECKPOINT_ATTRIBUTES], entry->attributes.data, entry->attributes.size);
        context->attribute_set = metadata->attribute_set;
    }
    put_step(&columns[CHECKPOINT_TIMES], (uint64_t)metadata->mtime, &context->mtime);
    put_step(&columns[CHECKPOINT_TIMES], metadata->mtime_nanoseconds, &context->mtime_nanoseconds);
}

static void put_extent(checkpoint_builder *builder, const coffer_extent *extent, buffer *columns)
{
    checkpoint_context *context = &builder->context;
    buffer_put_varint(&columns[CHECKPOINT_LENGTHS], extent->length);
    if (extent->block == COFFER_HOLE) {
        buffer_put_varint(&columns[CHECKPOINT_EXTENT_BLOCKS], 0);
        return;
    }
    if (extent->block != context->block || builder->blocks.count == 0) {
        builder->failed |= !ARRAY_PUSH(builder->blocks, (checkpoint_block){extent->block, 0});
    }
    buffer_put_varint(&columns[CHECKPOINT_EXTENT_BLOCKS],
                      1 + zigzag(extent->block - context->block));
    context->block = extent->block;
    uint64_t *end = &context->block_ends[extent->block % CHECKPOINT_BLOCK_SLOTS];
    put_step(&columns[CHECKPOINT_EXTENT_OFFSETS], extent->block_offset, end);
    *end += extent->length;
}

void checkpoint_add(checkpoint_builder *builder, const checkpoint_entry *entry)
{
    buffer *columns = page_start(&builder->columns, CHECKPOINT_COLUMN_COUNT);
    checkpoint_context *context = &builder->context;
    const uint8_t type = entry->metadata.type;
    builder->entry_count++;
    buffer_put_varint(&columns[CHECKPOINT_SHAPES], type);
    buffer_put_varint(&columns[CHECKPOINT_DEPTHS], entry->depth);
    name_write(entry->name, (name_view){context->name, context->name_length},
               &columns[CHECKPOINT_NAME_SHARED], &columns[CHECKPOINT_NAME_REST]);
    memcpy(context->name, entry->name.text, entry->name.length);
    context->name_length = entry->name.length;
    if (type < ENTRY_HARD_LINK) {
        put_metadata(entry, context, columns);
    }
    if (type == COFFER_TYPE_SYMLINK || type == ENTRY_HARD_LINK) {
        buffer_put(&columns[CHECKPOINT_TARGETS], entry->target.text, entry->target.length);
        buffer_put(&columns[CHECKPOINT_TARGETS], "", 1);
    } else if (type == COFFER_TYPE_CHARACTER_DEVICE || type == COFFER_TYPE_BLOCK_DEVICE) {
        buffer_put_varint(&columns[CHECKPOINT_DETAILS], entry->device_major);
        buffer_put_varint(&columns[CHECKPOINT_DETAILS], entry->device_minor);
    } else if (type == COFFER_TYPE_FILE) {
        buffer_put_varint(&columns[CHECKPOINT_DETAILS], entry->extent_count);
        for (size_t i = 0; i < entry->extent_count; i++) {
            put_extent(builder, &entry->extents[i], columns);
        }
    }
}

coffer_status checkpoint_seal(checkpoint_builder *builder, uint32_t level, region *scratch,
                              buffer *record)
{
    buffer *column = &page_start(&builder->columns, CHECKPOINT_COLUMN_COUNT)[CHECKPOINT_BLOCKS];
    checkpoint_block previous = {0};
    ARRAY_SORT(builder->blocks, checkpoint_compare_blocks);
    for (size_t i = 0; i < builder->blocks.count; i++) {
        const checkpoint_block *block = &builder->blocks.items[i];
        if (i == 0 || block->number != previous.number) {
            buffer_put_varint(column, block->number - previous.number);
            buffer_put_varint(column, zigzag(block->offset - previous.offset));
            previous = *block;
        }
    }
    record->size = 0;
    buffer_put(record, (uint8_t[RECORD_HEADER_SIZE]){0}, RECORD_HEADER_SIZE);
    return builder->failed ? FAIL_MEMORY() : page_seal(&builder->columns, level, scratch, record);
}

void checkpoint_free(checkpoint_builder *builder)
{
    page_discard(&builder->columns);
    free(builder->blocks.items);
}
