#include "container/record.h"

#include "base/bytes.h"
#include "base/crc.h"

void record_seal(record_kind kind, uint32_t value, uint32_t payload_size, uint8_t *stored)
{
    memset(stored + 4, 0, 3);
    stored[7] = (uint8_t)kind;
    store32(stored + 8, value);
    store32(stored + 12, payload_size);
    store32(stored, crc_update(0, stored + 4, RECORD_HEADER_SIZE - 4 + (size_t)payload_size));
}
