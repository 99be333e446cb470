#include "read/content.h"

#include <stdlib.h>

#include "read/block_load.h"
#include "read/extents.h"

coffer_status content_pin(coffer_archive *archive, const coffer_extent *extent, bool may_wait,
                          cached_block **block, const uint8_t **data)
{
    *data = NULL;
    TRY(block_acquire(&archive->blocks, extent->block, may_wait, block));
    if (!may_wait && !*block) {
        return COFFER_OK;
    }
    if (extent->block_offset + extent->length > (*block)->record.original_size) {
        block_release(*block, 0);
        return FAIL_DAMAGED("damaged index: an extent passes the end of its block");
    }
    *data = (*block)->output.data + BLOCK_CONTENT_AT + extent->block_offset;
    return COFFER_OK;
}

/* A stretch of a file, taken an extent at a time. */
typedef struct {
    extent_reader extents;
    uint64_t offset;
    uint64_t end;
} range;

static coffer_status range_open(coffer_archive *archive, coffer_id id, uint64_t offset, size_t size,
                                range *wanted)
{
    TRY(extents_open(&archive->index, id, offset, &wanted->extents));
    const uint64_t file_size = wanted->extents.file_size;
    wanted->offset = min64(offset, file_size);
    wanted->end = wanted->offset + min64(size, file_size - wanted->offset);
    return COFFER_OK;
}

/* The next extent, cut to the range. */
static coffer_status range_next(range *wanted, coffer_extent *extent)
{
    TRY(extents_next(&wanted->extents, extent));
    const uint64_t skipped = wanted->offset - extent->file_offset;
    if (skipped >= extent->length) {
        return FAIL_DAMAGED("damaged index: a file's extents leave a gap");
    }
    extent->block_offset += (uint32_t)skipped;
    extent->length = min64(extent->length - skipped, wanted->end - wanted->offset);
    wanted->offset += extent->length;
    return COFFER_OK;
}

static coffer_status copy_range(coffer_archive *archive, range *wanted, uint8_t *to)
{
    while (wanted->offset < wanted->end) {
        coffer_extent extent;
        TRY(range_next(wanted, &extent));
        if (extent.block == COFFER_HOLE) {
            memset(to, 0, (size_t)extent.length);
        } else {
            cached_block *block = NULL;
            const uint8_t *data = NULL;
            TRY(content_pin(archive, &extent, true, &block, &data));
            memcpy(to, data, (size_t)extent.length);
            block_release(block, extent.length);
        }
        to += extent.length;
    }
    return COFFER_OK;
}

coffer_status coffer_read(coffer_archive *archive, coffer_id id, uint64_t offset, void *buffer,
                          size_t size, size_t *done)
{
    range wanted;
    *done = 0;
    TRY(range_open(archive, id, offset, size, &wanted));
    const size_t length = (size_t)(wanted.end - wanted.offset);
    TRY(copy_range(archive, &wanted, buffer));
    *done = length;
    return COFFER_OK;
}

typedef struct {
    coffer_slice slices[COFFER_SLICES_MAX];
    cached_block *blocks[COFFER_SLICES_MAX];
    size_t count;
    bool whole; /* false at a hole, or when slices or the cache's room ran out */
} loan;

static coffer_status gather(coffer_archive *archive, range *wanted, loan *lent)
{
    while (wanted->offset < wanted->end) {
        coffer_extent extent;
        const uint8_t *data = NULL;
        TRY(range_next(wanted, &extent));
        if (extent.block != COFFER_HOLE && lent->count < COFFER_SLICES_MAX) {
            TRY(content_pin(archive, &extent, lent->count == 0, &lent->blocks[lent->count], &data));
        }
        if (!data) {
            return COFFER_OK;
        }
        lent->slices[lent->count++] = (coffer_slice){data, (size_t)extent.length};
    }
    lent->whole = true;
    return COFFER_OK;
}

static coffer_status lend_a_copy(coffer_archive *archive, coffer_id id, uint64_t offset,
                                 size_t size, coffer_slices_fn use, void *context)
{
    void *copy = malloc(max_size(size, 1));
    if (!copy) {
        return FAIL_MEMORY();
    }
    coffer_slice slice = {.data = copy};
    coffer_status status = coffer_read(archive, id, offset, copy, size, &slice.size);
    if (status == COFFER_OK) {
        status = use(context, &slice, 1);
    }
    free(copy);
    return status;
}

coffer_status coffer_borrow(coffer_archive *archive, coffer_id id, uint64_t offset, size_t size,
                            coffer_slices_fn use, void *context)
{
    range wanted;
    loan lent = {.count = 0};
    TRY(range_open(archive, id, offset, size, &wanted));
    const size_t length = (size_t)(wanted.end - wanted.offset);
    coffer_status status = gather(archive, &wanted, &lent);
    if (lent.whole) {
        status = use(context, lent.slices, lent.count);
    }
    for (size_t i = 0; i < lent.count; i++) {
        block_release(lent.blocks[i], lent.whole ? lent.slices[i].size : 0);
    }
    return lent.whole || status != COFFER_OK
               ? status
               : lend_a_copy(archive, id, offset, length, use, context);
}
