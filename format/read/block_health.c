#include "read/block_health.h"

#include <inttypes.h>
#include <stdlib.h>

#include "index/archive.h"
#include "index/table.h"
#include "read/cache/block_load.h"

typedef enum {
    BLOCK_UNCHECKED,
    BLOCK_INTACT,
    BLOCK_FAILING, /* the parity has not been tried */
    BLOCK_NOT_LOST,
    BLOCK_LOST
} block_state;

coffer_status block_health_init(block_health *health, coffer_archive *base,
                                const block_record *blocks)
{
    const size_t count = (size_t)base->ends.end.roots[TABLE_BLOCKS].record_count;
    *health = (block_health){.base = base,
                             .count = count,
                             .sizes = calloc(count + 1, sizeof *health->sizes),
                             .states = calloc(count + 1, 1)};
    for (size_t number = 0; health->sizes && number < count; number++) {
        health->sizes[number] = blocks[number].original_size;
    }
    return health->sizes && health->states ? COFFER_OK : FAIL_MEMORY();
}

static bool is_intact(coffer_archive *archive, const block_record *block, uint8_t *room)
{
    return source_read(&archive->input, room, block_stored_size(block), block->offset) ==
               COFFER_OK &&
           block_is_intact(block, room);
}

coffer_status block_health_check_intact(block_health *health, uint64_t number)
{
    if (number >= health->count) {
        return FAIL_DAMAGED("damaged index: an extent names a block that there is not");
    }
    uint8_t *state = &health->states[number];
    if (*state == BLOCK_INTACT) {
        return COFFER_OK;
    }
    block_record block;
    TRY(table_block(&health->base->index, number, &block));
    if (*state == BLOCK_UNCHECKED) {
        const size_t size = block_stored_size(&block);
        TRY(region_reserve(&health->stored, size + CODEC_PADDING));
        const bool intact = is_intact(health->base, &block, health->stored.data);
        *state = intact ? BLOCK_INTACT : BLOCK_FAILING;
        health->is_suspicious |= !intact;
    }
    return *state == BLOCK_INTACT ? COFFER_OK
                                  : FAIL_DAMAGED("the block at byte %" PRIu64
                                                 " fails its CRC-32 check or cannot be read",
                                                 block.offset);
}

static coffer_status check_mendable(block_health *health, uint64_t number)
{
    uint8_t *state = &health->states[number];
    const coffer_status checked = block_health_check_intact(health, number);
    if (checked != COFFER_ERROR_DAMAGED) {
        return checked;
    }
    if (*state == BLOCK_FAILING) {
        block_record block;
        TRY(table_block(&health->base->index, number, &block));
        TRY(region_reserve(&health->stored, block_stored_size(&block) + CODEC_PADDING));
        const coffer_status mended =
            block_read_stored(&health->base->input, &block, health->stored.data);
        TRY(mended == COFFER_ERROR_MEMORY ? mended : COFFER_OK);
        *state = mended == COFFER_ERROR_DAMAGED ? BLOCK_LOST : BLOCK_NOT_LOST;
    }
    return *state == BLOCK_LOST
               ? FAIL_DAMAGED("damaged: a block is lost, beyond what the parity mends")
               : COFFER_OK;
}

coffer_status block_health_check_extent(block_health *health, const coffer_extent *extent)
{
    if (extent->block == COFFER_HOLE) {
        return COFFER_OK;
    }
    if (extent->block >= health->count ||
        extent->block_offset + extent->length > health->sizes[extent->block]) {
        return FAIL_DAMAGED("damaged index: the record of a block is lost or wrong");
    }
    return health->is_suspicious ? check_mendable(health, extent->block) : COFFER_OK;
}

coffer_status block_health_measure_intact(coffer_archive *archive, uint64_t *intact_size)
{
    const uint64_t count = archive->ends.end.roots[TABLE_BLOCKS].record_count;
    region stored = {0};
    coffer_status status = COFFER_OK;
    *intact_size = 0;
    for (uint64_t number = 0; number < count && status != COFFER_ERROR_MEMORY; number++) {
        block_record block;
        status = table_block(&archive->index, number, &block);
        const size_t size = status == COFFER_OK ? block_stored_size(&block) : 0;
        status = status == COFFER_OK ? region_reserve(&stored, size + CODEC_PADDING) : status;
        if (status == COFFER_OK && is_intact(archive, &block, stored.data)) {
            *intact_size += size;
        }
    }
    region_free(&stored);
    return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
}

void block_health_free(block_health *health)
{
    free(health->sizes);
    free(health->states);
    region_free(&health->stored);
}
