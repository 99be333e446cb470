#include "write/ending.h"

#include <stdlib.h>

#include "base/crc.h"
#include "parity/index_xor.h"

static coffer_status commit(uncommitted_generation written, const sealed_ending *ending)
{
    written.ending = ending;
    TRY(written.out->file ? transaction_write_held(written.out->file) : COFFER_OK);
    TRY(read_back(&written));
    return output_commit(written.out, ending);
}

static coffer_status end_version_1(uncommitted_generation written, uint32_t largest_page,
                                   trailer *end)
{
    const buffer *index = written.index;
    const size_t size = index_xor_size_for(index->size, largest_page);
    uint8_t *parity = malloc(size);
    if (!parity) {
        return FAIL_MEMORY();
    }
    index_xor_write(index->data, index->size, parity, size);
    end->parity_size = size;
    end->parity_crc = crc_update(0, parity, size);
    sealed_ending ending = {.end = end, .parity = {{parity, size}}};
    trailer_write(end, ending.trailer_bytes);
    const coffer_status status = commit(written, &ending);
    free(parity);
    return status;
}

coffer_status ending_write(uncommitted_generation written, uint32_t largest_page, trailer *end)
{
    output *out = written.out;
    const buffer *index = written.index;
    INVARIANT(out->offset == end->index_offset);
    TRY(output_write(out, index->data, index->size));
    if (end->needs.version == 1) {
        return end_version_1(written, largest_page, end);
    }
    sealed_ending ending = {.end = end};
    TRY(parity_writer_plan_last(&out->parity, end->size, &end->last_group));
    end->parity_size = group_lay_out(&end->last_group).end - trailer_parity_offset(end);
    trailer_write(end, ending.trailer_bytes);
    TRY(parity_writer_seal_last(&out->parity, &end->last_group, ending_slice(&ending, 0),
                                ending.parity));
    return commit(written, &ending);
}
