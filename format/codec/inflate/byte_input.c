#include "codec/inflate/byte_input.h"

coffer_status input_fail_cut_short(void)
{
    return FAIL_DAMAGED("the input is cut short");
}

coffer_status input_require(byte_input *input, size_t size)
{
    TRY(input_peek(input, size));
    return input_available(input) >= size ? COFFER_OK : input_fail_cut_short();
}

coffer_status input_read(byte_input *input, void *to, size_t size)
{
    for (uint8_t *next = to; size > 0;) {
        TRY(input_require(input, 1));
        const size_t part = min_size(size, input_available(input));
        memcpy(next, input->next, part);
        input->next += part;
        next += part;
        size -= part;
    }
    return COFFER_OK;
}

coffer_status input_skip(byte_input *input, uint64_t size)
{
    for (;;) {
        const size_t part = (size_t)min64(size, input_available(input));
        input->next += part;
        size -= part;
        if (size > 0 && input->seek) {
            size -= input->seek(input, size);
        }
        if (size == 0) {
            return COFFER_OK;
        }
        TRY(input_require(input, 1));
    }
}
