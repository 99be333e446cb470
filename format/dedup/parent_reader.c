#include "dedup/parent_reader.h"

#include <stdlib.h>

#include "index/archive.h"
#include "index/extents.h"

/* Keeps any failure but a lack of memory as damage, and goes on. */
static coffer_status note_damage(parent_reader *reader, coffer_status status)
{
    if (status == COFFER_ERROR_MEMORY) {
        return status;
    }
    failure_keep(&reader->damage, status);
    return COFFER_OK;
}

static coffer_status list_extents(parent_reader *reader, coffer_id id, uint64_t offset, size_t size)
{
    extent_reader extents;
    TRY(extents_open(&reader->base->index, id, offset, &extents));
    while (extents_remain(&extents) && extents.position < offset + size) {
        coffer_extent extent;
        TRY(extents_next(&extents, &extent));
        const bool is_hole = extent.block == COFFER_HOLE;
        const uint64_t first = max64(extent.file_offset, offset);
        const reference part = {
            .offset = (uint32_t)(first - offset),
            .length = (uint32_t)(min64(extents.position, offset + size) - first),
            .block = extent.block,
            .block_offset =
                is_hole ? 0 : extent.block_offset + (uint32_t)(first - extent.file_offset)};
        const coffer_status status =
            is_hole ? COFFER_OK : block_health_check_intact(reader->health, extent.block);
        if (status == COFFER_OK && !ARRAY_PUSH(reader->extents, part)) {
            return FAIL_MEMORY();
        }
        TRY(note_damage(reader, status));
    }
    return COFFER_OK;
}

/* Reads each run of adjacent extents in one call. */
static coffer_status read_bytes(parent_reader *reader, coffer_id id, uint64_t offset)
{
    const reference *parts = reader->extents.items;
    for (size_t next = 0; next < reader->extents.count;) {
        const size_t start = parts[next].offset;
        size_t end = start;
        while (next < reader->extents.count && parts[next].offset == end) {
            end += parts[next++].length;
        }
        size_t done = 0;
        TRY(coffer_read(reader->base, id, offset + start, parent_buffer(reader)->data + start,
                        end - start, &done));
    }
    return COFFER_OK;
}

coffer_status parent_read(parent_reader *reader, coffer_id id, uint64_t offset, size_t size)
{
    TRY(region_reserve(&reader->memory, sizeof(reload_buffer)));
    reader->extents.count = 0;
    coffer_status status = list_extents(reader, id, offset, size);
    if (references_size(&reader->extents) < size) {
        memset(parent_buffer(reader)->data, 0, size);
    }
    status = status == COFFER_OK ? read_bytes(reader, id, offset) : status;
    if (status != COFFER_OK) {
        reader->extents.count = 0;
        memset(parent_buffer(reader)->data, 0, size);
    }
    return note_damage(reader, status);
}

uint64_t parent_next_data(const parent_reader *reader, coffer_id id, uint64_t offset)
{
    extent_reader extents;
    coffer_extent extent;
    if (extents_open(&reader->base->index, id, offset, &extents) == COFFER_OK) {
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
