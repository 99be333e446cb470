/* Polynomials are reflected: the highest bit of a word is the coefficient of x^0. */
#include "zlib.h"

static uint32_t remainders[256];

static uint32_t times_x(uint32_t value)
{
    return value >> 1 ^ (value & 1 ? 0xEDB88320 : 0);
}

__attribute__((constructor)) static void fill_remainders(void)
{
    for (uint32_t byte = 0; byte < 256; byte++) {
        remainders[byte] = byte;
        for (int bit = 0; bit < 8; bit++) {
            remainders[byte] = times_x(remainders[byte]);
        }
    }
}

static uint32_t multiply(uint32_t a, uint32_t b)
{
    uint32_t product = 0;
    for (; a != 0; a <<= 1, b = times_x(b)) {
        product ^= a >> 31 ? b : 0;
    }
    return product;
}

unsigned long crc32_z(unsigned long crc, const unsigned char *data, size_t size)
{
    uint32_t state = ~(uint32_t)crc;
    for (size_t i = 0; i < size; i++) {
        state = state >> 8 ^ remainders[(state ^ data[i]) & 0xFF];
    }
    return ~state;
}

unsigned long crc32_combine(unsigned long first, unsigned long second, z_off_t second_size)
{
    uint32_t shifted = first;
    for (uint32_t power = 1U << (31 - 8); second_size > 0; second_size >>= 1) {
        shifted = second_size & 1 ? multiply(shifted, power) : shifted;
        power = multiply(power, power);
    }
    return shifted ^ second;
}
