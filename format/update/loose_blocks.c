#include "update/loose_blocks.h"

#include <inttypes.h>

#include "base/thresholds.h"
#include "read/block_load.h"

static coffer_status decode(loose_blocks *set, const uint8_t *header, loose_block *loaded)
{
    const block_record block = {.offset = loaded->offset,
                                .algorithm = header[4],
                                .filter = header[5],
                                .filter_parameter = header[6],
                                .original_size = load32(header + 8),
                                .payload_size = load32(header + 12)};
    if (block.algorithm == 0 || block.original_size == 0 ||
        block.original_size > COFFER_BLOCK_SIZE_MAX || block.payload_size > block.original_size ||
        block_stored_size(&block) > set->input->size - block.offset) {
        return FAIL_DAMAGED("damaged: the block at byte %" PRIu64 " is lost", block.offset);
    }
    loaded->size = block.original_size;
    TRY(region_reserve(&loaded->output, block_output_size(&block)));
    TRY(region_reserve(&set->workspace, block_workspace_size(&block)));
    return block_load(set->input, &block, loaded->output.data, set->workspace.data);
}

/* A header has no CRC of its own. Whether it was mended rightly shows when its block is checked. */
static bool is_anything(const void *context, const uint8_t *bytes, size_t size)
{
    (void)context;
    (void)bytes;
    (void)size;
    return true;
}

static coffer_status load(loose_blocks *set, loose_block *loaded)
{
    uint8_t header[BLOCK_HEADER_SIZE];
    failure first = {0};
    failure_keep(&first, source_read(set->input, header, sizeof header, loaded->offset));
    failure_keep(&first, first.status == COFFER_OK ? decode(set, header, loaded) : COFFER_OK);
    const checked_read mended = {header, sizeof header, loaded->offset, is_anything, NULL, false};
    if ((first.status == COFFER_ERROR_DAMAGED || first.status == COFFER_ERROR_IO) &&
        loaded->offset < set->input->size &&
        source_mend(set->input, &mended, COFFER_OK) == COFFER_OK) {
        return decode(set, header, loaded);
    }
    return failure_raise(&first);
}

static void drop_oldest(loose_blocks *set)
{
    loose_block *oldest = &set->blocks[--set->count];
    set->kept_size -= oldest->output.capacity;
    region_free(&oldest->output);
}

/* Puts the block at the end of the list, and returns its place. */
static size_t add(loose_blocks *set, uint64_t offset)
{
    while (CROSSES(LOOSE_BLOCKS_MAX, set->count == LOOSE_BLOCKS_MAX) ||
           CROSSES(LOOSE_SIZE_MAX, set->kept_size > LOOSE_SIZE_MAX)) {
        drop_oldest(set);
    }
    loose_block *loaded = &set->blocks[set->count];
    *loaded = (loose_block){.offset = offset};
    failure_keep(&loaded->failed, load(set, loaded));
    set->kept_size += loaded->output.capacity;
    return set->count++;
}

coffer_status loose_blocks_get(loose_blocks *set, const coffer_extent *extent, const uint8_t **data)
{
    size_t place = 0;
    while (place < set->count && set->blocks[place].offset != extent->block) {
        place++;
    }
    place = place < set->count ? place : add(set, extent->block);
    const loose_block block = set->blocks[place];
    memmove(set->blocks + 1, set->blocks, place * sizeof block);
    set->blocks[0] = block;
    TRY(failure_raise(&block.failed));
    if (extent->block_offset + extent->length > block.size) {
        return FAIL_DAMAGED("damaged: an extent lies outside its block");
    }
    *data = block.output.data + BLOCK_CONTENT_AT + extent->block_offset;
    return COFFER_OK;
}

void loose_blocks_free(loose_blocks *set)
{
    while (set->count > 0) {
        drop_oldest(set);
    }
    region_free(&set->workspace);
}
