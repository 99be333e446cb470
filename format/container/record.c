#include "container/record.h"

#include "base/bytes.h"
#include "base/crc.h"

void record_describe(record_kind kind, uint32_t value, uint32_t payload_size, uint8_t *header)
{
    store32(header + 4, (uint32_t)kind << 24);
    store32(header + 8, value);
    store32(header + 12, payload_size);
}

void record_seal(record_kind kind, uint32_t value, uint32_t payload_size, uint8_t *stored)
{
    record_describe(kind, value, payload_size, stored);
    store32(stored, crc_update(0, stored + 4, RECORD_HEADER_SIZE - 4 + (size_t)payload_size));
}

bool record_match(const uint8_t *header, record_kind kind, uint32_t value, uint32_t *payload_size)
{
    *payload_size = load32(header + 12);
    return load32(header + 4) == (uint32_t)kind << 24 && load32(header + 8) == value;
}

bool record_is_intact(const uint8_t *stored, size_t size)
{
    return load32(stored) == crc_update(0, stored + 4, size - 4);
}
