#include "tree/tar/header.h"

#define BASE_256_FLAG 0x80
#define BASE_256_SIGN 0x40

bool tar_is_zeros(const void *data, size_t size)
{
    const uint8_t *bytes = data;
    return size == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, size - 1) == 0);
}

/* The sum of a header's bytes, with spaces for the checksum. Also counts the bytes above 127. */
static uint32_t sum_bytes(const tar_header *header, uint32_t *high_count)
{
    const uint8_t *bytes = (const uint8_t *)header;
    uint32_t sum = 0;
    uint32_t high = 0;
    for (size_t i = 0; i < TAR_BLOCK_SIZE; i++) {
        sum += bytes[i];
        high += bytes[i] >> 7U;
    }
    for (size_t i = 0; i < sizeof header->checksum; i++) {
        sum = sum + ' ' - (uint8_t)header->checksum[i];
    }
    *high_count = high;
    return sum;
}

/* Some old programs summed the bytes as signed numbers. */
bool tar_checksum_holds(const void *block)
{
    const tar_header *header = block;
    int64_t stated = 0;
    uint32_t high_count = 0;
    const int64_t sum = sum_bytes(header, &high_count);
    return TAR_PARSE(header->checksum, &stated) &&
           (stated == sum || (stated > 0 && stated == sum - 256 * (int64_t)high_count));
}

void tar_set_checksum(tar_header *header)
{
    uint32_t high_count = 0;
    tar_format_number(header->checksum, sizeof header->checksum - 1,
                      sum_bytes(header, &high_count));
    header->checksum[sizeof header->checksum - 1] = ' ';
}

bool tar_begins(const uint8_t *data, size_t size)
{
    const size_t magic_at = offsetof(tar_header, magic);
    const size_t magic_size = strlen(TAR_USTAR_MAGIC);
    if (size >= TAR_BLOCK_SIZE &&
        (tar_checksum_holds(data) || tar_is_zeros(data, TAR_BLOCK_SIZE))) {
        return true;
    }
    /* A zip that stores a tar has the magic number too, and it may fall on this offset. */
    return size >= magic_at + magic_size && memcmp(data, "PK\3\4", 4) != 0 &&
           memcmp(data + magic_at, TAR_USTAR_MAGIC, magic_size) == 0;
}

/* A big-endian two's complement number, in all but the first bit of the field. */
static bool parse_base_256(const uint8_t *field, size_t size, int64_t *value)
{
    *value = (field[0] & (BASE_256_SIGN - 1)) - (field[0] & BASE_256_SIGN);
    for (size_t i = 1; i < size; i++) {
        if (*value > INT64_MAX / 256 || *value < INT64_MIN / 256) {
            return false;
        }
        *value = *value * 256 + field[i];
    }
    return true;
}

bool tar_parse_number(const char *field, size_t size, int64_t *value)
{
    if ((uint8_t)field[0] & BASE_256_FLAG) {
        return parse_base_256((const uint8_t *)field, size, value);
    }
    size_t at = 0;
    while (at < size && field[at] == ' ') {
        at++;
    }
    for (*value = 0; at < size && field[at] >= '0' && field[at] <= '7'; at++) {
        *value = *value * 8 + (field[at] - '0');
    }
    return at == size || field[at] == '\0' || field[at] == ' ';
}

bool tar_format_number(char *field, size_t size, uint64_t value)
{
    if (value >> 3 * (size - 1) == 0) {
        field[size - 1] = '\0';
        for (size_t i = size - 1; i-- > 0; value >>= 3) {
            field[i] = (char)('0' + (value & 7));
        }
        return true;
    }
    uint8_t *bytes = (uint8_t *)field;
    for (size_t i = size; i-- > 1; value >>= 8) {
        bytes[i] = (uint8_t)value;
    }
    bytes[0] = BASE_256_FLAG;
    return false;
}
