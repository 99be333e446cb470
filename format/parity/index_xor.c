#include "parity/index_xor.h"

#include <stdlib.h>

#include "base/error.h"
#include "parity/shard_math.h"

uint64_t index_promised_stretch(uint64_t index_size)
{
    return min64(index_size, min64(max64(index_size / 16, PARITY_SIZE_MIN), INDEX_STRETCH_MAX));
}

/* A page is rebuilt whole, so a stretch of damage is mended if it and a page fit the parity. */
uint32_t index_xor_size_for(uint64_t index_size, uint32_t largest_page)
{
    return (uint32_t)min64(index_size, largest_page + index_promised_stretch(index_size));
}

void index_xor_write(const uint8_t *index, size_t index_size, uint8_t *parity, size_t parity_size)
{
    memset(parity, 0, parity_size);
    for (size_t end = index_size; end > 0;) {
        const size_t size = min_size(end, parity_size);
        shard_add(parity + parity_size - size, index + end - size, size);
        end -= size;
    }
}

/* Reads from the string of index and parity, stepping over the backup trailer between them. */
static coffer_status read_string(const trailer *end, archive_read_fn read, void *context,
                                 uint64_t at, uint8_t *bytes, size_t size)
{
    const size_t in_index = at < end->index_size ? (size_t)min64(size, end->index_size - at) : 0;
    if (in_index > 0) {
        TRY(read(context, bytes, in_index, end->index_offset + at));
    }
    if (in_index < size) {
        TRY(read(context, bytes + in_index, size - in_index,
                 end->index_offset + TRAILER_V1_SIZE + at + in_index));
    }
    return COFFER_OK;
}

coffer_status index_xor_rebuild(const trailer *end, archive_read_fn read, void *context,
                                uint64_t offset, uint8_t *rebuilt, size_t size)
{
    const uint64_t stride = end->parity_size;
    if (size > stride) {
        return FAIL_DAMAGED("damaged index: a page fails its check, and has no parity");
    }
    uint8_t *stripe = malloc(size);
    if (!stripe) {
        return FAIL_MEMORY();
    }
    memset(rebuilt, 0, size);
    coffer_status status = COFFER_OK;
    /* Counted from one stride before the string, so that a stripe may begin before it. */
    const uint64_t string_end = stride + end->index_size + stride;
    for (uint64_t at = offset % stride; at < string_end && status == COFFER_OK; at += stride) {
        const uint64_t from = max64(at, stride);
        const uint64_t to = min64(at + size, string_end);
        if (from < to && at != offset + stride) {
            status = read_string(end, read, context, from - stride, stripe, (size_t)(to - from));
            if (status == COFFER_OK) {
                shard_add(rebuilt + (from - at), stripe, (size_t)(to - from));
            }
        }
    }
    free(stripe);
    return status;
}
