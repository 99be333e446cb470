/* Stands in for zlib in builds for other machines, which need only its CRC-32. */
#ifndef COFFER_TESTS_ZLIB_H
#define COFFER_TESTS_ZLIB_H

#include <stddef.h>
#include <stdint.h>

#define ZLIB_VERSION "1.2.13"

typedef int64_t z_off_t;

unsigned long crc32_z(unsigned long crc, const unsigned char *data, size_t size);
unsigned long crc32_combine(unsigned long first, unsigned long second, z_off_t second_size);

#endif
