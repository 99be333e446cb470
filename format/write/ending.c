#include "write/ending.h"

#include <stdlib.h>

#include "base/crc.h"
#include "container/parity.h"

/*
 * The spare trailer commits an update, so all before it is flushed first. The trailer says that
 * the parity is complete, so that is flushed before it.
 */
static coffer_status write_in_order(output *out, const buffer *index, const uint8_t *parity,
                                    const trailer *end)
{
    uint8_t bytes[TRAILER_SIZE_MAX];
    trailer_write(end, bytes);
    TRY(output_write(out, index->data, index->size));
    TRY(output_flush(out));
    TRY(output_write(out, bytes, end->size));
    TRY(output_write(out, parity, (size_t)end->parity_size));
    TRY(output_flush(out));
    TRY(output_write(out, bytes, end->size));
    return output_flush(out);
}

coffer_status ending_write(output *out, const buffer *index, uint32_t largest_page, trailer *end)
{
    const size_t size = end->needs.version == 1 ? parity_size_for(index->size, largest_page) : 0;
    uint8_t *parity = malloc(size + 1);
    if (!parity) {
        return FAIL_MEMORY();
    }
    if (size > 0) {
        parity_write(index->data, index->size, parity, size);
        end->parity_size = size;
        end->parity_crc = crc_update(0, parity, size);
    }
    const coffer_status status = write_in_order(out, index, parity, end);
    free(parity);
    return status;
}
