#include "codec/bwt/byte_set.h"

#include "codec/entropy/histogram.h"

byte_set byte_set_of(const uint8_t *data, size_t size)
{
    uint32_t counts[256];
    byte_set set = {0};
    histogram_bytes(data, size, counts);
    for (size_t byte = 0; byte < 256; byte++) {
        if (counts[byte]) {
            set.bytes[set.count++] = (uint8_t)byte;
        }
    }
    return set;
}

/* The lengths of the stretches of unused and used bytes in turn, the first with one added. */
void byte_set_write(bit_writer *writer, const byte_set *set)
{
    uint32_t length = 1;
    bool in_use = false;
    for (size_t byte = 0, seen = 0; byte < 256; byte++, length++) {
        const bool used = seen < set->count && set->bytes[seen] == byte;
        seen += used;
        if (used != in_use) {
            bits_put_gamma(writer, length);
            in_use = used;
            length = 0;
        }
    }
    bits_put_gamma(writer, length);
}

bool byte_set_read(bit_reader *reader, byte_set *set)
{
    *set = (byte_set){0};
    for (size_t byte = 0, stretch = 0; byte < 256; stretch++) {
        const uint32_t value = bits_get_gamma(reader);
        const size_t length = value - (stretch == 0);
        if (value == 0 || length > 256 - byte) {
            return false;
        }
        for (size_t i = 0; stretch % 2 == 1 && i < length; i++) {
            set->bytes[set->count++] = (uint8_t)(byte + i);
        }
        byte += length;
    }
    return set->count > 0;
}
