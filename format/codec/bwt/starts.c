#include "codec/bwt/transform.h"

void bwt_starts_write(bit_writer *writer, const bwt_starts *starts, size_t size)
{
    for (size_t i = 0; i < bwt_segment_count(size); i++) {
        bits_put(writer, starts->rows[i], bwt_number_bits(size));
    }
}

bool bwt_starts_read(bit_reader *reader, bwt_starts *starts, size_t size)
{
    for (size_t i = 0; i < bwt_segment_count(size); i++) {
        starts->rows[i] = bits_get(reader, bwt_number_bits(size));
        if (starts->rows[i] == 0 || starts->rows[i] > size) {
            return false;
        }
    }
    return !bits_overran(reader);
}
