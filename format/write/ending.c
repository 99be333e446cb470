#include "write/ending.h"

#include <stdlib.h>

#include "base/crc.h"
#include "parity/index_xor.h"

static coffer_status write_trailer(output *out, const trailer *end)
{
    uint8_t bytes[TRAILER_SIZE_MAX];
    trailer_write(end, bytes);
    return output_write(out, bytes, end->size);
}

/*
 * The spare trailer commits an update, so all before it is flushed first. The trailer says that
 * the parity is complete, so that is flushed before it. `xor_parity` is NULL in version 2.
 */
static coffer_status commit(output *out, const trailer *end, const uint8_t *xor_parity)
{
    TRY(output_flush(out));
    TRY(write_trailer(out, end));
    TRY(xor_parity ? output_write(out, xor_parity, (size_t)end->parity_size)
                   : parity_writer_finish(&out->parity, &end->last_group));
    TRY(output_flush(out));
    TRY(write_trailer(out, end));
    return output_flush(out);
}

static coffer_status end_version_1(output *out, const buffer *index, uint32_t largest_page,
                                   trailer *end)
{
    const size_t size = index_xor_size_for(index->size, largest_page);
    uint8_t *parity = malloc(size);
    if (!parity) {
        return FAIL_MEMORY();
    }
    index_xor_write(index->data, index->size, parity, size);
    end->parity_size = size;
    end->parity_crc = crc_update(0, parity, size);
    const coffer_status status = commit(out, end, parity);
    free(parity);
    return status;
}

coffer_status ending_write(output *out, const buffer *index, uint32_t largest_page, trailer *end)
{
    TRY(output_write(out, index->data, index->size));
    if (end->needs.version == 1) {
        return end_version_1(out, index, largest_page, end);
    }
    TRY(parity_writer_plan_last(&out->parity, end->size, &end->last_group));
    end->parity_size = group_lay_out(&end->last_group).end - trailer_parity_offset(end);
    return commit(out, end, NULL);
}

typedef struct {
    coffer_read_at_fn read;
    coffer_write_fn write;
    void *context;
} restoration;

static coffer_status read_group(void *context, void *bytes, size_t size, uint64_t offset)
{
    const restoration *file = context;
    const int error = file->read(file->context, bytes, size, offset);
    return error == 0 ? COFFER_OK : FAIL_IO("cannot read the archive", error);
}

static coffer_status write_parity(void *context, const void *data, size_t size)
{
    const restoration *file = context;
    const int error = file->write(file->context, data, size);
    return error == 0 ? COFFER_OK : FAIL_IO("cannot write", error);
}

coffer_status ending_restore(coffer_read_at_fn read, coffer_write_fn write, void *context,
                             const trailer *end)
{
    restoration file = {read, write, context};
    return end->parity_size == 0
               ? COFFER_OK
               : parity_record_write(read_group, &file, &end->last_group, write_parity, &file);
}
