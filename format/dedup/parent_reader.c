#include "dedup/parent_reader.h"

#include <stdlib.h>

#include "index/archive.h"
#include "index/extents.h"
#include "read/content.h"

/* Keeps any failure but a lack of memory as damage, and goes on. */
static coffer_status note_damage(parent_reader *reader, coffer_status status)
{
    if (status == COFFER_ERROR_MEMORY) {
        return status;
    }
    failure_keep(&reader->damage, status);
    return COFFER_OK;
}

static coffer_status add_part(parent_reader *reader, reference part)
{
    coffer_status status = COFFER_OK;
    if (part.block != COFFER_HOLE) {
        status = block_health_check_intact(reader->health, part.block);
    }
    if (status == COFFER_OK) {
        status = block_health_check_extent(
            reader->health, &(coffer_extent){0, part.length, part.block, part.block_offset});
    }
    return status == COFFER_OK && !ARRAY_PUSH(reader->extents, part) ? FAIL_MEMORY()
                                                                     : note_damage(reader, status);
}

static coffer_status list_extents(parent_reader *reader, const earlier_file *file, uint64_t offset,
                                  size_t size)
{
    extent_reader extents;
    TRY(extents_open(&file->generation->index, file->id, offset, &extents));
    while (extents_remain(&extents) && extents.position < offset + size) {
        coffer_extent extent;
        TRY(extents_next(&extents, &extent));
        const uint64_t first = max64(extent.file_offset, offset);
        if (first >= extents.position) {
            return FAIL_DAMAGED("damaged index: a file's extents leave a gap");
        }
        const uint32_t skipped =
            extent.block == COFFER_HOLE ? 0 : (uint32_t)(first - extent.file_offset);
        TRY(add_part(reader, (reference){(uint32_t)(first - offset),
                                         (uint32_t)(min64(extents.position, offset + size) - first),
                                         extent.block, extent.block_offset + skipped}));
    }
    return COFFER_OK;
}

static coffer_status read_bytes(parent_reader *reader)
{
    for (size_t i = 0; i < reader->extents.count; i++) {
        const reference *part = &reader->extents.items[i];
        uint8_t *to = parent_buffer(reader)->data + part->offset;
        block_pin pin;
        if (part->block == COFFER_HOLE) {
            memset(to, 0, part->length);
            continue;
        }
        TRY(content_borrow(reader->base,
                           &(coffer_extent){0, part->length, part->block, part->block_offset},
                           BORROW_IN_PASS, &pin));
        memcpy(to, pin.data, part->length);
        block_return(reader->base->blocks, &pin, part->length);
    }
    return COFFER_OK;
}

/* `status` is that of listing the extents. */
static coffer_status fill_buffer(parent_reader *reader, size_t size, coffer_status status)
{
    TRY(region_reserve(&reader->memory, sizeof(reload_buffer)));
    if (references_size(&reader->extents) < size) {
        memset(parent_buffer(reader)->data, 0, size);
    }
    status = status == COFFER_OK ? read_bytes(reader) : status;
    if (status != COFFER_OK) {
        reader->extents.count = 0;
        memset(parent_buffer(reader)->data, 0, size);
    }
    return note_damage(reader, status);
}

coffer_status parent_read(parent_reader *reader, const earlier_file *file, uint64_t offset,
                          size_t size)
{
    reader->extents.count = 0;
    return fill_buffer(reader, size, list_extents(reader, file, offset, size));
}

coffer_status parent_read_block(parent_reader *reader, uint32_t block, uint32_t offset, size_t size)
{
    reader->extents.count = 0;
    return fill_buffer(reader, size,
                       add_part(reader, (reference){0, (uint32_t)size, block, offset}));
}

uint64_t parent_next_data(const earlier_file *file, uint64_t offset)
{
    extent_reader extents;
    coffer_extent extent;
    if (extents_open(&file->generation->index, file->id, offset, &extents) == COFFER_OK) {
        while (extents_remain(&extents) && extents_next(&extents, &extent) == COFFER_OK) {
            if (extent.block != COFFER_HOLE) {
                return max64(extent.file_offset, offset);
            }
        }
    }
    return UINT64_MAX;
}

void parent_reader_free(parent_reader *reader)
{
    free(reader->extents.items);
    region_free(&reader->memory);
}
