#include "codec/bwt/parts.h"

static size_t start_of(const bwt_parts *parts, size_t part)
{
    return part * parts->size / parts->count;
}

static size_t size_of(const bwt_parts *parts, size_t part)
{
    return start_of(parts, part + 1) - start_of(parts, part);
}

void bwt_parts_forward(bwt_parts *parts, uint8_t *data, void *memory)
{
    for (size_t i = 0; i < parts->count; i++) {
        bwt_forward(data + start_of(parts, i), size_of(parts, i), memory, &parts->starts[i]);
        memcpy(data + start_of(parts, i), memory, size_of(parts, i));
    }
}

bool bwt_parts_inverse(const bwt_parts *parts, uint8_t *data, void *memory)
{
    for (size_t i = 0; i < parts->count; i++) {
        if (!bwt_inverse(data + start_of(parts, i), size_of(parts, i), memory, &parts->starts[i])) {
            return false;
        }
    }
    return true;
}

void bwt_parts_write(bit_writer *writer, const bwt_parts *parts, size_t block_size)
{
    bits_put(writer, parts->size, bwt_number_bits(block_size));
    bits_put(writer, parts->count - 1, BWT_PART_COUNT_BITS);
    for (size_t i = 0; i < parts->count; i++) {
        bwt_starts_write(writer, &parts->starts[i], size_of(parts, i));
    }
}

bool bwt_parts_read(bit_reader *reader, bwt_parts *parts, size_t block_size)
{
    parts->size = bits_get(reader, bwt_number_bits(block_size));
    parts->count = (size_t)bits_get(reader, BWT_PART_COUNT_BITS) + 1;
    bool valid = parts->size <= block_size && parts->count <= parts->size &&
                 parts->count >= bwt_parts_needed(parts->size);
    for (size_t i = 0; valid && i < parts->count; i++) {
        valid = bwt_starts_read(reader, &parts->starts[i], size_of(parts, i));
    }
    return valid;
}
