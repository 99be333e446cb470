/* CRC-32, as zip and zlib have it. The CRC of nothing is 0. */
#ifndef COFFER_BASE_CRC_H
#define COFFER_BASE_CRC_H

#include <stddef.h>
#include <stdint.h>

uint32_t crc_update(uint32_t crc, const uint8_t *data, size_t size);

/* The CRC of two stretches, one after the other. */
uint32_t crc_join(uint32_t first, uint32_t second, uint64_t second_size);

/* The CRC after so many zero bytes, in logarithmic time. */
uint32_t crc_add_zeros(uint32_t crc, uint64_t count);

#endif
