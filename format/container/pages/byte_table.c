#include "container/pages/byte_table.h"

#include "base/error.h"

void byte_page_write(const uint8_t *bytes, size_t size, page_builder *out)
{
    buffer_put(page_start(out, 1), bytes, size);
}

coffer_status byte_page_parse(page_columns *in, page *parsed)
{
    const size_t size = cursor_left(&in->columns[0]);
    if (parsed->count != 1 || size == 0 || size > BYTE_TABLE_PART_SIZE) {
        return FAIL_DAMAGED("damaged index: a page of bytes is empty or past its limit");
    }
    buffer_put(&parsed->bytes, in->columns[0].next, size);
    return parsed->bytes.failed ? FAIL_MEMORY() : COFFER_OK;
}
